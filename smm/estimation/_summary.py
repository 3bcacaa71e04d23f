"""The headline of a run: which standard error stands for each parameter, and what the reader is warned of."""

import numpy as np

from smm._errors import listed
from smm._json import plain
from smm.fit import Inference, Interval, MomentRow, Notice, ParameterRow, Record, cautions
from smm.inference import Bootstrap, Estimate, Profile, Sandwich, flat_parameters, unidentified_parameters
from smm.problem import Problem


def moment_rows(moments: np.ndarray, problem: Problem) -> dict[str, MomentRow]:
    targets = problem.targets
    total = problem.with_measurement_error(moments, targets.values)[0]
    errors = np.full(len(total), np.nan) if targets.se is None else targets.se
    fitted = np.isin(np.arange(len(total)), problem.fitted)
    columns = (targets.values, errors, total, (total - targets.values) / errors, fitted, moments)
    return dict(zip(targets.names, map(MomentRow, *plain(columns)), strict=True))


def parameter_rows(estimate: Estimate) -> dict[str, ParameterRow]:
    values = estimate.problem.space.named(estimate.point)
    rows = {
        name: ParameterRow(value, True, False, None, None, None, None, None, None) for name, value in values.items()
    }
    columns = plain((estimate.values, estimate.at_bound, estimate.lower, estimate.upper))
    for name, value, at_bound, lower, upper in zip(estimate.names, *columns, strict=True):
        method, found = _headline(name, estimate.inference)
        verdict = _verdict(name, found, lower, upper, estimate.inference)
        rows[name] = ParameterRow(
            value, False, at_bound, found.se, method, found.low, found.high, lower, upper, verdict
        )
    return rows


def _headline(name: str, inference: Inference) -> tuple[str | None, Interval]:
    """The bootstrap's error if it ran, or else the sandwich's if it can be trusted."""
    for result in (inference.of(Bootstrap), inference.of(Sandwich)):
        if result and name not in unidentified_parameters(inference):
            found = result.intervals[name]
            # Draws that all end at one value show where the search is stuck, not that the value is certain.
            if found.se is not None and found.low != found.high:
                return result.key, found
    return None, Interval(None, None, None)


def _verdict(name: str, headline: Interval, lower: float, upper: float | None, inference: Inference) -> str | None:
    """Whether the data, and not the bounds, limit the parameter: by the profile if there is one."""
    found = profile.intervals.get(name, headline) if (profile := inference.of(Profile)) else headline
    if found.low is None or found.high is None:
        return "not pinned down" if name in flat_parameters(inference) else None
    margin = 0.02 * (found.high - found.low)
    above, below = found.low - margin > lower, upper is None or found.high + margin < upper
    if above == below:
        return "pinned down" if above else "not pinned down"
    return "lower limit only" if above else "upper limit only"


def all_warnings(record: Record) -> list[Notice]:
    found, search, failures = list(record.notices), record.search, record.failures
    if not search.converged:
        found.append(cautions.SEARCH_UNFINISHED())
    if sum(local.reached_optimum for local in search.local_searches) < min(2, len(search.local_searches)):
        found.append(cautions.OPTIMUM_UNCONFIRMED())
    if on_bound := [name for name, row in record.parameters.items() if row.at_bound]:
        found.append(cautions.AT_BOUND(names=listed(on_bound)))
    if failures.count:
        caution = cautions.MODEL_RAISED if failures.traceback else cautions.MODEL_INFEASIBLE
        cause = failures.traceback.splitlines()[-1] if failures.traceback else failures.rejection
        start = " The start was one of them." * search.start_failed
        found.append(caution(count=failures.count, total=record.evaluations, start=start, cause=cause))
    if record.configuration.covariance is None:
        found.append(cautions.NO_STANDARD_ERRORS())
    found += _rival_optima(record) + _disagreeing_errors(record.inference)
    return found + [warning for result in record.inference.values() for warning in result.warnings]


def _rival_optima(record: Record) -> list[Notice]:
    rivals = {
        name: value
        for local in record.search.local_searches
        for name, value in local.parameters.items()
        if local.reached_optimum and (row := record.parameters[name]).se and abs(value - row.estimate) > 4 * row.se
    }
    return [cautions.MULTIPLE_OPTIMA(rival=listed(f"{n} = {v:.4g}" for n, v in rivals.items()))] if rivals else []


def _disagreeing_errors(inference: Inference) -> list[Notice]:
    bootstrap, sandwich, apart = inference.of(Bootstrap), inference.of(Sandwich), []
    if bootstrap is None or len(bootstrap.objectives) < 20:
        return []
    for name, drawn in bootstrap.intervals.items():
        analytic = sandwich.intervals[name].se if sandwich else None
        stuck = drawn.low == drawn.high and name not in flat_parameters(inference)
        inside = bootstrap.share_on_lower[name] + bootstrap.share_on_upper[name] < 0.1
        if inside and (stuck or (analytic and not 0.5 < (drawn.se or 0) / analytic < 2)):
            apart.append(name)
    return [cautions.ERRORS_DISAGREE(names=listed(apart))] if apart else []
