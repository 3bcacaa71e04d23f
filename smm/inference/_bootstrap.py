"""Re-estimation on draws of the data moments."""

from dataclasses import dataclass

import numpy as np

from smm._errors import InputError, listed
from smm.fit import Inference, Intervals, Notice, Withheld, by_name, cautions
from smm.inference._estimate import Estimate, Request, SimulationNoise
from smm.inference._identification import Doubt
from smm.inference._sandwich import Sandwich, flat_parameters
from smm.problem import Targets, labelled_values, whole_number
from smm.search import Descent, Objectives, OtherOptimum

DEFAULT_DRAWS, MAX_DRAWS = 1000, 100_000
_TOLERANCE = 1e-3
# A draw starts from the best-fitting solution of the earlier waves.
_WAVE_ENDS = (6, 16, 36, 66)
_MOST_DERIVATIVES_A_WAVE = 5_000_000
# Another optimum is tried for every draw if its g'S^-1 g is within this of the estimate's.
WITHIN_REACH = 12.0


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


def checked_draws(
    targets: Targets, count: int | None, draws: object
) -> tuple[int, np.ndarray | None, np.ndarray | None]:
    """How many draws to solve; and, if a table of them is given, that many of its rows and then all of them."""
    if count is not None and whole_number(count, "bootstrap", 0, MAX_DRAWS) == 1:
        raise InputError("One bootstrap draw gives no standard error. Ask for 2 or more, or 0 for none.")
    if targets.covariance is None:
        if count or (draws is not None and count is None):
            raise InputError("The bootstrap needs the targets' standard errors. Estimate with them, or with draws.")
        return 0, None, None
    if draws is None:
        return DEFAULT_DRAWS if count is None else int(count), None, None
    values = labelled_values(draws, "The draws", targets.names)
    if count is not None and count > len(values):
        raise InputError(f"{count} bootstrap draws are asked for, but only {len(values)} are given. Ask for fewer.")
    if count != 0 and not 2 <= len(values[:count]) <= MAX_DRAWS:
        raise InputError(f"There are {len(values):,} draws. Give between 2 and {MAX_DRAWS:,}.")
    return len(values[:count]), None if count == 0 else values[:count], values if len(values) > 1 else None


def _normal(covariance: np.ndarray, count: int, seed: int) -> np.ndarray:
    size = np.sqrt(np.diag(covariance))
    unit = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    # The symmetric root is unique, so the draws do not depend on the linear-algebra library.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.random.default_rng([seed, 1]).standard_normal((count, len(size))) @ root * size


@dataclass(frozen=True)
class _Solutions:
    """One row for each draw."""

    points: np.ndarray
    moments: np.ndarray
    converged: np.ndarray
    blocked: np.ndarray  # by points at which the model fails


def _solve_from(estimate: Estimate, start: OtherOptimum, jacobian: np.ndarray | None, draws: np.ndarray) -> _Solutions:
    distance, shape = estimate.problem.distance, (1, len(estimate.problem.root), len(start.point))
    points, moments = start.point[None], start.moments[None]
    jacobians = np.zeros(shape) if jacobian is None else jacobian.reshape(shape)
    solved, most = [], max(_MOST_DERIVATIVES_A_WAVE // jacobians.size, 30)
    for wave in np.split(draws, [*_WAVE_ENDS, *range(_WAVE_ENDS[-1] + most, len(draws), most)]):
        if not len(wave):
            break
        reached, wanted = distance.residuals(moments), distance.residuals(wave)
        nearest = (np.vecdot(reached, reached) - 2 * wanted @ reached.T).argmin(axis=1)
        found = Objectives(estimate.ledger, distance, points[nearest], wave)
        descent = Descent(found, _TOLERANCE, estimate.search.step).run(jacobians[nearest])
        solved.append((found.points, found.moments, descent.converged, descent.blocked))
        if len(points) <= _WAVE_ENDS[-2] + 1:
            usable = np.isfinite(found.values)
            points, moments = np.vstack([points, found.points[usable]]), np.vstack([moments, found.moments[usable]])
            jacobians = np.vstack([jacobians, descent.jacobians[usable]])
    return _Solutions(*map(np.concatenate, zip(*solved, strict=True)))


def _solve_draws(estimate: Estimate, draws: np.ndarray) -> _Solutions:
    """From the estimate and from each optimum that fits nearly as well. Each draw keeps its best."""
    tries = [_solve_from(estimate, OtherOptimum(estimate.point, estimate.moments), estimate.search.jacobian, draws)]
    tries += [_solve_from(estimate, other, None, draws) for other in estimate.optima_within(WITHIN_REACH)]
    distance = estimate.problem.distance
    values = np.array([distance(each.moments, draws) for each in tries])
    # Exact ties, as between labels that can be swapped, are settled by lot.
    tied = values <= values.min(axis=0) + 10 * _TOLERANCE * np.median(distance(estimate.moments, draws)) / len(
        distance.root
    )
    best = np.argmax(tied * (1 + np.random.default_rng(0).random(values.shape)), axis=0), np.arange(len(draws))
    return _Solutions(*(np.array(field)[best] for field in zip(*(vars(each).values() for each in tries), strict=True)))


def bootstrap(estimate: Estimate, request: Request) -> Bootstrap | Withheld:
    problem, count, warnings = estimate.problem, request.bootstrap, []
    if (draws := request.draws) is None:
        draws = problem.targets.values + _normal(estimate.covariance, count, request.seed)
    else:
        warnings += _off_centre(problem.targets, draws)
        if noise := estimate.inference.of(SimulationNoise):
            draws = draws + _normal(noise.covariance, count, request.seed)

    if isinstance(doubt := estimate.linear, Doubt) and doubt.kind == "wall":
        return Withheld(withheld=doubt.reason)
    solved = _solve_draws(estimate, draws)
    if (walled := solved.blocked.mean()) > 0.1:
        warnings.append(cautions.AT_WALL(what=f"{walled:.0%} of the bootstrap's draws end"))
        return Withheld(withheld="many draws end where the model starts to fail", warnings=warnings)
    points, moments, converged = solved.points, solved.moments, solved.converged
    kept = ~np.isnan(moments[:, 0])
    points, moments, draws, failed = points[kept], moments[kept], draws[kept], int(np.sum(~kept))
    if np.mean(~converged) > 0.01:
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
        intervals=estimate.sample_intervals(values),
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


def disagreeing_errors(inference: Inference) -> list[str]:
    """The parameters whose bootstrap error is nil, or far from the sandwich's, although no bound is in the way."""
    drawn, sandwich, apart = inference.of(Bootstrap), inference.of(Sandwich), []
    if drawn is None or len(drawn.objectives) < 20:
        return []
    for name, found in drawn.intervals.items():
        analytic = sandwich.intervals[name].se if sandwich else None
        stuck = found.low == found.high and name not in flat_parameters(inference)
        inside = drawn.share_on_lower[name] + drawn.share_on_upper[name] < 0.1
        if inside and (stuck or (analytic and not 0.5 < (found.se or 0) / analytic < 2)):
            apart.append(name)
    return apart
