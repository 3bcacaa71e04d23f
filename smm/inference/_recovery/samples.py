"""Samples of the data's size from the model at the estimate, as the targets and covariances that they would give.

A model that returns a table is simulated once for each sample, and each table is measured as the data were. For any
other model, the samples are normal draws around its moments, and all have the data's covariance.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, cast

import numpy as np

from smm._errors import ComputationError, InputError
from smm.inference._bootstrap.draws import normal_errors
from smm.inference._estimate import Estimate, Request
from smm.loading import takes_seed
from smm.problem import CROSS_FITTED, Folds, Measurement, Problem, cross_fit, influence_on

# A sample's covariance is journalled whole, and with more moments 500 of them would fill hundreds of megabytes.
_MOST_MOMENTS = 100
# The samples' seeds, and those of their normal errors, start here. That is far from any other use of the run's seed.
_FIRST_SEED = 1_000_000
# The size is checked on this many samples, before the rest are paid for.
_PILOT_SAMPLES = 4
# A sample may have this share more or fewer rows than the data, since a balanced panel cannot match every count.
_SIZE_TOLERANCE = 0.02
# A simulation whose size is itself random, as with attrition, may miss by this share.
_RANDOM_SIZE_TOLERANCE = 0.1
# The model's expected moments are measured under one seed for this many samples, which puts them within a tenth of a
# standard error or so.
_SAMPLES_A_SEED = 5


class TableModel(Protocol):
    """A model whose simulated table is measured as the data were. `rows` is the most that a moment of the data used."""

    rows: int | None

    def measured_sample(self, parameters: Mapping[str, Any], seed: int) -> tuple[Measurement, int] | None:
        """One simulation's measurement and its rows, or None if the model returns moments and no table."""


@dataclass(frozen=True)
class Samples:
    """One row for each sample that could be measured.

    Attributes:
        are_tables: whether they are simulated tables, and not normal draws.
        targets: the moments to fit, [sample, moment].
        covariances: S as each sample estimates it, [sample, moment, moment].
        weighed_by: the covariance from which each sample makes its weights, for the fitted moments. It is None if
            they all have the estimate's weights.
    """

    are_tables: bool
    targets: np.ndarray
    covariances: np.ndarray
    weighed_by: np.ndarray | None


@dataclass(frozen=True)
class _Sampler:
    """A model whose results are a sample's rows, targets, covariance and weights' covariance, as one vector."""

    model: TableModel
    names: list[str]
    fitted: np.ndarray
    redundant: int
    is_cross_fitted: bool

    @property
    def ends(self) -> np.ndarray:
        """Where each of the parts ends. Only cross-fitted weights need the last."""
        size = len(self.names)
        return np.cumsum([1, size, size**2, len(self.fitted) ** 2 if self.is_cross_fitted else 0])

    def __call__(self, parameters: Mapping[str, Any], seed: int) -> dict[str, np.ndarray]:
        sample = self.model.measured_sample(parameters, seed)
        if sample is None:
            return {"sample": np.zeros(self.ends[-1])}
        found, rows = sample
        values = found.targets["value"].reindex(self.names).to_numpy(float)
        covariance = found.covariance.reindex(index=self.names, columns=self.names).to_numpy(float)
        if not self.is_cross_fitted or np.isnan(values).any():
            return {"sample": np.concatenate([[rows], values, covariance.ravel()])}
        folds = Folds.dealt(influence_on(self.names, found), seed)
        fit = cross_fit(folds, covariance, self.fitted, self.redundant)
        return {
            "sample": np.concatenate([[rows], values + fit.shift, fit.covariance.ravel(), fit.inverse_weights.ravel()])
        }


def make_samples(estimate: Estimate, request: Request) -> Samples:
    problem = request.resized or estimate.true_ledger.problem
    samples = _simulated_tables(estimate, request, problem) if getattr(problem.model, "rows", None) else None
    if samples is not None:
        return samples
    if request.resized is not None:
        raise InputError(
            "Settings for the recovery check size a simulated table, and this run has none that is measured like its "
            "data. Leave them out, to check the model's curvature alone."
        )
    errors = normal_errors(estimate.covariance, request.samples, request.seed + _FIRST_SEED)
    covariances = np.broadcast_to(estimate.covariance, (request.samples, *estimate.covariance.shape))
    return Samples(are_tables=False, targets=estimate.moments + errors, covariances=covariances, weighed_by=None)


def _simulated_tables(estimate: Estimate, request: Request, resized: Problem) -> Samples | None:
    problem = estimate.problem
    model = cast(TableModel, resized.model)
    sampler = _Sampler(model, problem.targets.names, problem.fitted, problem.redundant, problem.weights == CROSS_FITTED)
    size = len(sampler.names)
    if size > _MOST_MOMENTS:
        raise InputError(
            f"The recovery check takes at most {_MOST_MOMENTS} moments from raw data, and there are {size}."
        )
    names = [f"sample[{k}]" for k in range(sampler.ends[-1])]
    identity = resized.identity | {"sample": sampler.is_cross_fitted}
    ledger = estimate.true_ledger.beside(resized.with_results(sampler, identity, names), lenient=False, counted=True)
    points = np.tile(estimate.point, (request.samples, 1))
    seeds = request.seed + _FIRST_SEED + np.arange(request.samples)

    pilot = ledger.moments(points[:_PILOT_SAMPLES], seeds[:_PILOT_SAMPLES])
    rows = pilot[:, 0]
    if np.isnan(rows).all():
        raise ComputationError(f"The recovery check's first samples all failed. {ledger.traceback or ledger.rejection}")
    if not np.nanmax(rows):
        return None
    if not takes_seed(resized.model) or not np.ptp(pilot[:, 1 : 1 + size], axis=0).any():
        raise InputError("The recovery check needs different samples. Give the model an argument `seed`, and use it.")
    _check_size(rows[~np.isnan(rows)], model.rows or 0)

    answers = ledger.moments(points, seeds)
    _, values, covariances, inverse_weights = np.hsplit(answers[~np.isnan(answers[:, 0])], sampler.ends[:-1])
    covariances = covariances.reshape(-1, size, size)
    weighed_by = covariances[:, problem.fitted][:, :, problem.fitted]
    if sampler.is_cross_fitted:
        weighed_by = inverse_weights.reshape(weighed_by.shape)

    # The estimator's own simulation has a fixed error under the run's seed, which would pass for a bias. It is taken
    # out, and each sample gets a new one, together with new errors in any calibrated parameters.
    added = estimate.covariance - problem.targets.covariance
    values = values + estimate.moments - _expected_moments(estimate, request.samples // _SAMPLES_A_SEED)
    values = values + normal_errors(added, len(values), request.seed + _FIRST_SEED)
    has_own_weights = problem.is_overidentified and problem.weights not in ("identity", "matrix")
    return Samples(True, values, covariances + added, weighed_by if has_own_weights else None)


def _check_size(rows: np.ndarray, of_the_data: int) -> None:
    tolerance = _RANDOM_SIZE_TOLERANCE if np.ptp(rows) else _SIZE_TOLERANCE
    if abs(rows.mean() / of_the_data - 1) > tolerance:
        raise InputError(
            f"The recovery check needs samples of the data's size. The data's moments use up to {of_the_data:,} rows, "
            f"and a simulation's {rows.mean():,.0f}. Make the simulation's size a fixed parameter of the model, and "
            "set it for this check, as in --set n=500."
        )


def _expected_moments(estimate: Estimate, count: int) -> np.ndarray:
    ledger = estimate.true_ledger
    moments = ledger.moments(np.tile(estimate.point, (count, 1)), seeds=ledger.seed + 1 + np.arange(count))
    return np.nanmean(moments, axis=0)
