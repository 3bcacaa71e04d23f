"""A model, its free parameters, its targets and their weights."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from smm._errors import InputError
from smm._json import Array, Json
from smm._vectors import Supplied, Vector, grouped
from smm.loading import Model, takes_seed
from smm.problem._cross_fitting import Folds, cross_fit
from smm.problem._parameters import Bounds
from smm.problem._rank import inverse_root, redundant_moments
from smm.problem._shrinkage import EstimatedCovariance
from smm.problem._space import ParameterSpace
from smm.problem._targets import Targets
from smm.problem._untargeted import Untargeted
from smm.problem._weighting import CROSS_FITTED, Distance, weighting_root

CALIBRATED_REACH = 2  # standard errors, on each side


@dataclass(frozen=True)
class Statement:
    """A problem without its model, as a run stores it."""

    parameters: dict[str, Bounds | float]
    targets: dict[str, float]
    covariance: Array | None
    correlations_known: bool
    weights: str | Array
    measurement_error: dict[str, str]
    # Each of these is None if there is none, so that configurations from before these fields keep their hash.
    _: KW_ONLY
    vectors: dict[str, Vector] | None = None
    unbounded: dict[str, tuple[bool, bool]] | None = None  # below and above, where `parameters` says how far to look
    calibrated: dict[str, float] | None = None  # the standard errors of fixed parameters
    untargeted: Untargeted | None = None
    estimated_covariance: EstimatedCovariance | None = None
    folds: Folds | None = None


class Problem:
    """Minimise the `distance` between model and data over the unit box.

    `measurement_error` maps a name to a target that is a variance. That target stays out of the objective,
    and is met instead by a measurement-error variance of that name, max(data - model, 0).

    Attributes:
        measured: the data's moments, as the user gave them.
        targets: what is fitted. It is `measured`, except under cross-fitted weights.
        redundant: how many of the fitted moments follow from the others.
        root: the matrix R with R'R = W.
        supplied: the settings and the tied parameters, which the model is given too.
    """

    def __init__(
        self,
        model: Model,
        identity: dict[str, Json],
        space: ParameterSpace,
        targets: Targets,
        weights: str | pd.DataFrame,
        measurement_error: Mapping[str, str],
        *,
        unbounded: Mapping[str, tuple[bool, bool]] | None = None,
        calibrated: Mapping[str, float] | None = None,
        untargeted: Untargeted | None = None,
        supplied: Supplied | None = None,
    ) -> None:
        self.supplied = supplied or Supplied()
        self.unbounded, self.calibrated, self.untargeted = dict(unbounded or {}), dict(calibrated or {}), untargeted
        self.model, self.identity, self.space, self.targets = model, identity, space, targets
        self.measurement_error, names = dict(measurement_error), targets.names
        for name in measurement_error:
            if name in space.entries:
                raise InputError(f"{name!r} is both a parameter and a measurement error. Rename one.")
        self.absorbed = np.array([names.index(moment) for moment in measurement_error.values()], int)
        self.fitted = np.setdiff1d(np.arange(len(names)), self.absorbed)
        self.fitted_names = [names[k] for k in self.fitted]
        if not self.fitted_names:
            raise InputError("Every target is met by measurement error, so none is left to fit.")
        self.weights = weights if isinstance(weights, str) else "matrix"
        self.measured = targets
        self.redundant = self._count_redundant()
        # The covariance that the weights are made from, if they are made from one.
        self._weighed_by = None if targets.covariance is None else self.to_invert(self.on_fitted(targets.covariance))
        self._roughness: np.ndarray | float = 0.0
        if self.weights == CROSS_FITTED:
            self._cross_fit()
        self.root = self._root_of(weights, self._weighed_by)
        self.distance = Distance(self.root, self.targets, self.fitted)

    def _count_redundant(self) -> int:
        if self.targets.covariance is None:
            return 0
        redundant = redundant_moments(self.on_fitted(self.targets.covariance))
        estimated = self.targets.estimated
        # The covariance of n draws has a rank of at most n - 1, which says nothing of identities among the moments.
        if estimated and len(self.fitted) - redundant >= estimated.draws - 1:
            return 0
        return redundant

    def _cross_fit(self) -> None:
        measured = self.measured
        if measured.folds is None or measured.covariance is None:
            raise InputError(
                "Cross-fitted weights need the raw data. Give the configuration a table [data], or in Python give "
                "the result of data_moments.measure or data_moments.bootstrap as the targets. A finished run keeps no "
                "raw data, so for a variant give --config in place of --from, or estimate again with these weights."
            )
        found = cross_fit(measured.folds, measured.covariance, self.fitted, self.redundant)
        self.targets = replace(
            measured, values=measured.values + found.shift, covariance=found.covariance, estimated=None
        )
        self._weighed_by = found.inverse_weights

    def _root_of(self, weights: str | pd.DataFrame, covariance: np.ndarray | None) -> np.ndarray:
        data = dict(zip(self.fitted_names, self.targets.values[self.fitted].tolist(), strict=True))
        return weighting_root(weights, data, covariance, self.redundant)

    @property
    def is_overidentified(self) -> bool:
        """Whether there are more independent moments than free parameters. Only then do the weights matter."""
        return len(self.fitted) - self.redundant > len(self.space.free)

    def to_invert(self, covariance: np.ndarray) -> np.ndarray:
        """A covariance of the moments, shrunk if the data's comes from too few draws to be inverted as it is."""
        estimated = self.targets.estimated
        return covariance if estimated is None else estimated.shrunk(covariance)

    @cached_property
    def optimal_distance(self) -> Distance | None:
        """Q = g'S^-1 g for the data's covariance S, if there is one."""
        if self.targets.covariance is None:
            return None
        root = inverse_root(self.to_invert(self.on_fitted(self.targets.covariance)), self.redundant)
        return Distance(root, self.targets, self.fitted)

    def is_implausible(self, objective: float) -> bool:
        """Whether the true parameters give so high an objective in under 5% of samples, by Satterthwaite's rule."""
        if self.targets.covariance is None:
            return False
        spread = self.root @ self.on_fitted(self.targets.covariance) @ self.root.T
        # A simulator's noise is not yet measured. It is taken to be as large as the data's.
        mean, square = np.trace(spread), np.vdot(spread, spread)
        return objective > square / mean * chdtri(mean**2 / square, 0.05) * (1 + takes_seed(self.model))

    def on_fitted(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(self.fitted, self.fitted)]

    def with_measurement_error(self, moments: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's moments with measurement error added, and its variances."""
        total = np.array(moments, float)
        variances = np.maximum(data[..., self.absorbed] - total[..., self.absorbed], 0.0)
        total[..., self.absorbed] += variances
        return total, variances

    def beside(self, function: Model, identity: dict[str, Json], names: Sequence[str]) -> "Problem":
        """These results of a function of the same parameters. Calibrated ones follow as further coordinates."""
        reach = {name: CALIBRATED_REACH * se for name, se in self.calibrated.items()}
        fixed = self.space.fixed
        varied = {name: Bounds(fixed[name], fixed[name] - each, fixed[name] + each) for name, each in reach.items()}
        space = ParameterSpace(self.space.entries, self.space.vectors, varied)
        results = Targets(list(names), np.zeros(len(names)), None, False)
        return Problem(function, identity, space, results, "identity", {}, supplied=self.supplied)

    def argument(self, point: np.ndarray) -> dict[str, Any]:
        """What the model is called with at a point of the unit box."""
        return grouped(self.supplied.added_to(self.space.named(point)), self.space.vectors)

    @property
    def has_reset(self) -> bool:
        """Whether the model may start from its last solution, which it forgets before each chunk."""
        return callable(getattr(self.model, "reset", None))

    def with_model(self, model: Model, identity: dict[str, Json]) -> "Problem":
        other = copy.copy(self)
        other.model, other.identity = model, identity
        return other

    def with_results(self, function: Model, identity: dict[str, Json], names: Sequence[str]) -> "Problem":
        """For a ledger of these results of another function, in the same box. Nothing is to be fitted to them."""
        other = self.with_model(function, identity)
        other.targets = Targets(list(names), np.zeros(len(names)), None, False)
        return other

    def root_for(self, targets: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The root of the same named weights for other data, given their targets and the fitted ones' covariance."""
        data = dict(zip(self.fitted_names, targets[self.fitted].tolist(), strict=True))
        return weighting_root(self.weights, data, self.to_invert(covariance) + self._roughness, self.redundant)

    def with_roughness(self, roughness: np.ndarray) -> "Problem":
        """The same problem, with this covariance added to the data's wherever the weights are made from that.

        A moment that jumps by many standard errors would otherwise have the weight of a precise one.
        """
        if self._weighed_by is None or self.weights not in ("diagonal", "optimal", CROSS_FITTED):
            return self
        if not self.targets.correlations_known:
            roughness = np.diag(np.diag(roughness))
        other = copy.copy(self)
        other._roughness = self.on_fitted(roughness)
        other.root = self._root_of(self.weights, self._weighed_by + other._roughness)
        other.distance = Distance(other.root, self.targets, self.fitted)
        return other

    def statement(self) -> Statement:
        targets = self.measured
        return Statement(
            self.space.entries,
            dict(zip(targets.names, targets.values.tolist(), strict=True)),
            targets.covariance,
            targets.correlations_known,
            self.root.T @ self.root if self.weights == "matrix" else self.weights,
            self.measurement_error,
            vectors=self.space.vectors or None,
            unbounded=self.unbounded or None,
            calibrated=self.calibrated or None,
            untargeted=self.untargeted,
            estimated_covariance=targets.estimated,
            folds=targets.folds if self.weights == CROSS_FITTED else None,
        )
