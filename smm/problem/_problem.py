"""A model, its free parameters, its targets and their weights."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smm._errors import InputError, suggestion
from smm.problem._parameters import ParameterSpace
from smm.problem._targets import make_targets
from smm.problem._weighting import weighting_root

Model = Callable[..., Any]


class Problem:
    """Minimise g'Wg over the unit box, where g = model - data on the `fitted` moments.

    `measurement_error` maps a name to a target that is a variance. That target stays out of the objective,
    and is met instead by a measurement-error variance of that name, max(data - model, 0).
    """

    def __init__(
        self,
        model: Model,
        targets: Any,
        parameters: Mapping[str, Any],
        weights: Any = "diagonal",
        covariance: Any = None,
        measurement_error: Mapping[str, str] | None = None,
        draws: Any = None,
    ) -> None:
        if not callable(model):
            raise InputError("The model must be a function from named parameters to named moments.")
        self.model = model
        self.space = ParameterSpace(parameters)
        self.targets = make_targets(targets, covariance, draws)
        names = self.targets.names
        self.measurement_error = dict(measurement_error or {})
        for name, moment in self.measurement_error.items():
            if moment not in names:
                raise InputError(
                    f"The measurement error {name!r} has no target {moment!r}. {suggestion(moment, names)}"
                )
            if name in self.space.entries:
                raise InputError(f"{name!r} is both a parameter and a measurement error. Rename one.")
        self.absorbed = np.array([names.index(moment) for moment in self.measurement_error.values()], int)
        self.fitted = np.setdiff1d(np.arange(len(names)), self.absorbed)
        self.fitted_names = [names[k] for k in self.fitted]
        if not self.fitted_names:
            raise InputError("Every target is met by measurement error, so none is left to fit.")
        self.weights = weights if isinstance(weights, str) else "matrix"
        self.root = weighting_root(weights, self.fitted_names, self.on_fitted(self.targets.covariance))

    def on_fitted(self, matrix: np.ndarray | None) -> Any:
        return None if matrix is None else matrix[np.ix_(self.fitted, self.fitted)]

    def objective(self, moments: Any) -> float:
        """g'Wg for the model's moments, in the targets' order."""
        return float(np.sum((self.root @ (moments - self.targets.values)[self.fitted]) ** 2))

    def with_measurement_error(self, moments: Any, data: Any) -> tuple[np.ndarray, np.ndarray]:
        """The model's moments with measurement error added, and its variances."""
        total = np.array(moments, float)
        variances = np.maximum(np.asarray(data)[..., self.absorbed] - total[..., self.absorbed], 0.0)
        total[..., self.absorbed] += variances
        return total, variances

    def describe(self) -> dict[str, Any]:
        """All but the model, as plain data from which `rebuild` makes the same problem."""
        targets = self.targets
        return {
            "parameters": self.space.entries,
            "targets": dict(zip(targets.names, targets.values.tolist(), strict=True)),
            "covariance": None if targets.covariance is None else targets.covariance.tolist(),
            "correlations_known": targets.correlations_known,
            "weights": (self.root.T @ self.root).tolist() if self.weights == "matrix" else self.weights,
            "measurement_error": self.measurement_error,
        }

    @staticmethod
    def tables(described: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame | None, Any]:
        """The targets, covariance and weights of a description, in the form that the constructor takes."""
        names, covariance, weights = list(described["targets"]), described["covariance"], described["weights"]
        errors = np.nan if covariance is None else np.sqrt(np.diag(covariance))
        targets = pd.DataFrame({"value": list(described["targets"].values()), "se": errors}, names)
        if not isinstance(weights, str):
            fitted = [name for name in names if name not in described["measurement_error"].values()]
            weights = pd.DataFrame(weights, fitted, fitted)
        return targets, pd.DataFrame(covariance, names, names) if described["correlations_known"] else None, weights

    @classmethod
    def rebuild(cls, model: Model, described: Mapping[str, Any]) -> "Problem":
        targets, covariance, weights = cls.tables(described)
        return cls(model, targets, described["parameters"], weights, covariance, described["measurement_error"])
