"""Re-estimation on draws of the data moments."""

from dataclasses import dataclass

import numpy as np

from smm._errors import InputError, listed
from smm.fit import Intervals, Notice, Withheld, by_name, cautions
from smm.inference._estimate import Estimate, Request, SimulationNoise, sample_intervals
from smm.problem import Targets, labelled_values, whole_number
from smm.search import Descent, Objectives

DEFAULT_DRAWS, MAX_DRAWS = 100, 100_000
_TOLERANCE = 1e-3
# A draw starts from the best-fitting solution of the earlier waves.
_WAVE_ENDS = (6, 16, 36, 66)
_MOST_DERIVATIVES_A_WAVE = 5_000_000


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Intervals, key="bootstrap", title="Bootstrap"):
    count: int
    source: str  # "normal" or "given"
    failures: int
    share_on_lower: dict[str, float]
    share_on_upper: dict[str, float]
    moment_sd: dict[str, float]
    draws: dict[str, list[float]]
    objectives: list[float]


def checked_draws(targets: Targets, count: int | None, draws: object) -> tuple[int, np.ndarray | None]:
    """How many draws to solve; and, if a table of them is given, that many of its rows in the targets' order."""
    if count is not None and whole_number(count, "bootstrap", 0, MAX_DRAWS) == 1:
        raise InputError("One bootstrap draw gives no standard error. Ask for 2 or more, or 0 for none.")
    if count == 0 or (targets.covariance is None and not count and draws is None):
        return 0, None
    if targets.covariance is None:
        raise InputError("The bootstrap needs the targets' standard errors. Estimate with them, or with draws.")
    if draws is None:
        return int(count or DEFAULT_DRAWS), None
    values = labelled_values(draws, "The draws", targets.names)
    if count is not None and count > len(values):
        raise InputError(f"{count} bootstrap draws are asked for, but only {len(values)} are given. Ask for fewer.")
    if not 2 <= len(values := values[:count]) <= MAX_DRAWS:
        raise InputError(f"There are {len(values):,} draws. Give between 2 and {MAX_DRAWS:,}.")
    return len(values), values


def _normal(covariance: np.ndarray, count: int, seed: int) -> np.ndarray:
    size = np.sqrt(np.diag(covariance))
    unit = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    # The symmetric root is unique, so the draws do not depend on the linear-algebra library.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.random.default_rng([seed, 1]).standard_normal((count, len(size))) @ root * size


def _solve_draws(estimate: Estimate, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each draw's point, the moments there, and whether its search converged."""
    distance, search = estimate.problem.distance, estimate.search
    shape = (1, len(distance.root), len(search.point))
    points, moments = search.point[None], estimate.moments[None]
    jacobians = np.zeros(shape) if search.jacobian is None else search.jacobian.reshape(shape)
    solved, most = [], max(_MOST_DERIVATIVES_A_WAVE // jacobians.size, 30)
    for wave in np.split(draws, [*_WAVE_ENDS, *range(_WAVE_ENDS[-1] + most, len(draws), most)]):
        if not len(wave):
            break
        reached, wanted = distance.residuals(moments), distance.residuals(wave)
        nearest = (np.vecdot(reached, reached) - 2 * wanted @ reached.T).argmin(axis=1)
        found = Objectives(estimate.ledger, distance, points[nearest], wave)
        descent = Descent(found, _TOLERANCE, search.step).run(jacobians[nearest])
        solved.append((found.points, found.moments, descent.converged))
        if len(points) <= _WAVE_ENDS[-2] + 1:
            usable = np.isfinite(found.values)
            points, moments = np.vstack([points, found.points[usable]]), np.vstack([moments, found.moments[usable]])
            jacobians = np.vstack([jacobians, descent.jacobians[usable]])
    points, moments, converged = map(np.concatenate, zip(*solved, strict=True))
    return points, moments, converged


def bootstrap(estimate: Estimate, request: Request) -> Bootstrap | Withheld:
    problem, count, warnings = estimate.problem, request.bootstrap, []
    if (draws := request.draws) is None:
        draws = problem.targets.values + _normal(estimate.covariance, count, request.seed)
    else:
        warnings += _off_centre(problem.targets, draws)
        if noise := estimate.inference.of(SimulationNoise):
            draws = draws + _normal(noise.covariance, count, request.seed)

    points, moments, converged = _solve_draws(estimate, draws)
    kept = ~np.isnan(moments[:, 0])
    points, moments, draws, failed = points[kept], moments[kept], draws[kept], int(np.sum(~kept))
    if not converged.all():
        warnings.append(cautions.DRAWS_UNFINISHED(count=count, failed=failed, unfinished=np.sum(kept & ~converged)))
    if len(points) < 2:
        return Withheld(withheld="fewer than two draws could be re-estimated", warnings=warnings)
    if len(points) < 50:
        warnings.append(cautions.FEW_DRAWS(count=len(points)))

    warnings += _better_fit(estimate, moments)
    totals, variances = problem.with_measurement_error(moments, draws)
    names, values = estimate.names, np.hstack([problem.space.from_box(points), variances])
    on_lower, on_upper = (values <= estimate.lower).mean(axis=0), (values >= estimate.upper).mean(axis=0)
    if confined := [name for name, share in zip(problem.space.free, on_lower + on_upper, strict=False) if share > 0.1]:
        warnings.append(cautions.DRAWS_AT_BOUND(names=listed(confined)))
    return Bootstrap(
        count=count,
        source="normal" if request.draws is None else "given",
        failures=failed,
        intervals=sample_intervals(names, values),
        share_on_lower=by_name(names, on_lower),
        share_on_upper=by_name(names, on_upper),
        moment_sd=by_name(problem.targets.names, totals.std(axis=0, ddof=1)),
        draws=by_name(names, values.T),
        objectives=problem.distance(moments, draws).tolist(),
        warnings=warnings,
    )


def _better_fit(estimate: Estimate, moments: np.ndarray) -> list[Notice]:
    """The draws have explored the neighbourhood, so they test the search at no cost."""
    distance = estimate.problem.distance
    objectives, moved = distance(moments), (np.abs(moments - estimate.moments) / estimate.scale)[:, distance.fitted]
    better = (objectives < 0.9 * distance(estimate.moments)) & (moved.max(axis=1) > 0.5)
    return [cautions.DRAW_FITS_BETTER(objective=objectives[better].min())] if better.any() else []


def _off_centre(targets: Targets, draws: np.ndarray) -> list[Notice]:
    far = np.abs(draws.mean(axis=0) - targets.values) > draws.std(axis=0, ddof=1) * (1 + 4 / np.sqrt(len(draws)))
    return [cautions.DRAWS_OFF_CENTRE(names=listed(np.array(targets.names)[far]))] if far.any() else []
