"""What is estimated: the model's description, parameters, targets and weights. Nothing here is public."""

from smm._errors import listed, suggestion
from smm._model_file import ModelFile
from smm._program.model import ConfiguredProgram, Program
from smm._vectors import Vector, flattened, grouped
from smm.problem._description import (
    Description,
    Edition,
    Exhibit,
    Figures,
    Model,
    Published,
    PublishedVariant,
    Value,
    Values,
    Welfare,
    describe,
    identify,
    takes_seed,
)
from smm.problem._entries import check_constraint, read_entry
from smm.problem._formulas import Formulas
from smm.problem._parameters import (
    Bounds,
    Parameter,
    checked_bounds,
    finite_number,
    given_bounds,
    whole_number,
)
from smm.problem._problem import CALIBRATED_REACH, Problem, Statement
from smm.problem._rank import correlation, inverse_root, is_diagonal, spectrum
from smm.problem._space import ParameterSpace
from smm.problem._targets import Targets, aligned_matrix, labelled_values, labels_of_targets, make_targets
from smm.problem._untargeted import Untargeted, members, split_targets
from smm.problem._weighting import WEIGHTINGS, Distance, sum_of_squares
