"""The warnings about the education model and its files."""

from smm.fit import Caution

NOT_IDENTIFIED = Caution(
    "not_identified",
    "The states are calibrated, which always rests on a normalisation.",
    "A state's h and TFP are not separately identified: it has four unknowns and three targets, and every "
    "normalisation fits them exactly.",
    "Compare the three before relying on either.",
)
OTHER_PLACES = Caution(
    "rows_dropped", "A file of flows has places besides the 47 states.", "Not in the model, and left out: {places}.", ""
)
COSTS_RESCALED = Caution(
    "costs_rescaled",
    "A file of moving costs is not split by degree.",
    "{path} gives only a pattern of costs.",
    "Each degree gets it at the paper's mean and spread.",
)
