"""Outcomes with their errors, and the tests of untargeted moments.

An outcome is any function of the parameters that the user wants reported. An untargeted moment is one that has data
but was not fitted. Its t statistic is model less data over the standard error of that gap, which allows for the
estimate's error. Both are called *results* here.

1. Find the functions that give the results (`sources`).
2. Find their errors by the delta method (`delta_method`), over the bootstrap's draws (`over_draws`), or both ways.
3. For each result, choose between the two, and make its row of the table.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np

from smm._errors import listed
from smm._json import plain
from smm.fit import Notice, OutcomeRow, UntargetedRow, cautions
from smm.inference._bootstrap.bias import bias_corrected
from smm.inference._bootstrap.method import Bootstrap
from smm.inference._diagnostics.numbers import name_of_outcome
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import Z, percentile_interval
from smm.inference._noise.results import SimulationNoise
from smm.inference._outcomes.delta_method import DeltaErrors, delta_errors
from smm.inference._outcomes.dependence import moving_parameters, slopes_over_draws
from smm.inference._outcomes.over_draws import samples_over_draws
from smm.inference._outcomes.sources import Outcomes, Source, earlier_outcomes, sources
from smm.inference._recovery.method import Recovery
from smm.inference._sets.need import suspects
from smm.inference._sets.result import AdvisedSets, Profile, Sets

T = TypeVar("T")

# The `se_method` of an error from the delta method.
DELTA = "delta"

# These numbers are rules of thumb.

# The draws at which an outcome fails are no random sample, so beyond this share there is no interval.
_MOST_FAILED = 0.1
# Noise that offsets under this share of a variance is ignored, since it would change the error by only 1%.
_LEAST_OFFSET = 0.02


def has_outcomes(estimate: Estimate, request: Request) -> bool:
    """Whether there is any result to report. A table of variants shows them only if it has bootstrap draws."""
    is_wanted = request.bootstrap > 0 or not estimate.effort.for_a_table
    return is_wanted and bool(request.outcomes or estimate.true_ledger.others or estimate.problem.untargeted)


def outcomes(estimate: Estimate, request: Request) -> Outcomes:
    """All outcomes and untargeted moments. Earlier outcomes whose function is not given again are kept as they are.

    This has one side effect. It removes from `estimate.inference` the sets and the recovery check of any outcome that
    has been redefined. A method can return only its own result, and those are stored in others.
    """
    all_sources, warnings = sources(estimate, request)
    earlier = earlier_outcomes(estimate, request)
    rows = dict(earlier.outcomes)
    of_functions = list(earlier.of_functions)
    slopes = dict(earlier.slopes or {})
    depends_on = dict(earlier.depends_on or {})
    tests: dict[str, UntargetedRow] = {}
    for source in all_sources:
        delta, samples = _errors(estimate, source, request)
        new_rows = _outcome_rows(source, delta, samples)
        rows |= new_rows
        slopes = _without(slopes, new_rows) | _slopes(estimate, source, delta, samples)
        depends_on = _without(depends_on, new_rows) | _dependence(estimate, source, delta, samples)
        tests |= _untargeted_rows(source, delta, samples)
        warnings += _warnings_of_failures(source, samples)
        is_the_model = source.ledger.problem.identity == estimate.problem.identity
        if not is_the_model:
            of_functions += [name for name in new_rows if name not in of_functions]
    _drop_outdated(estimate, rows, has_new_draws=request.asked == Bootstrap.key)
    return Outcomes(
        outcomes=rows,
        untargeted=tests,
        of_functions=of_functions,
        slopes=slopes or None,
        depends_on=depends_on or None,
        warnings=warnings,
    )


def _without(table: dict[str, T], names: Collection[str]) -> dict[str, T]:
    return {name: value for name, value in table.items() if name not in names}


def _slopes(
    estimate: Estimate, source: Source, delta: DeltaErrors, samples: list[np.ndarray]
) -> dict[str, list[float]]:
    drawn = estimate.inference.of(Bootstrap)
    found = {}
    for k in source.columns_of_outcomes:
        if delta.slopes is not None:
            found[source.names[k]] = delta.slopes[k]
        elif drawn:
            found[source.names[k]] = slopes_over_draws(estimate, drawn, samples[k])
    return {name: slopes.tolist() for name, slopes in found.items() if np.isfinite(slopes).all()}


def _dependence(
    estimate: Estimate, source: Source, delta: DeltaErrors, samples: list[np.ndarray]
) -> dict[str, list[str]]:
    drawn = estimate.inference.of(Bootstrap)
    if not (source.columns_of_outcomes and suspects(estimate.inference, estimate.standings)):
        return {}
    if drawn:
        moving = moving_parameters(estimate, source, drawn, samples)
    elif delta.slopes is not None:
        moving = [estimate.names_moved_by(slopes != 0) for slopes in delta.slopes]
    else:
        return {}
    return {source.names[k]: moving[k] for k in source.columns_of_outcomes}


def _errors(estimate: Estimate, source: Source, request: Request) -> tuple[DeltaErrors, list[np.ndarray]]:
    """The delta method's errors, and each result's sample over the draws. Each is computed only if it has a use."""
    count = len(source.names)
    drawn = estimate.inference.of(Bootstrap)

    # Even with draws, the delta method gives the untargeted moments' tests, and the effect of a simulator's noise.
    delta = DeltaErrors.unknown(seed_variance=np.zeros(count))
    if estimate.has_errors and (not drawn or source.untargeted or estimate.inference.of(SimulationNoise)):
        delta = delta_errors(estimate, source)

    samples = [np.zeros(0)] * count
    has_an_outcome = count > source.untargeted_count
    if drawn and (has_an_outcome or np.isnan(delta.se).any()):
        samples = samples_over_draws(estimate, source, drawn, request.exact)
    return delta, samples


def _outcome_rows(source: Source, delta: DeltaErrors, samples: list[np.ndarray]) -> dict[str, OutcomeRow]:
    return {source.names[k]: _row(source, k, delta, samples[k]) for k in source.columns_of_outcomes}


def _untargeted_rows(source: Source, delta: DeltaErrors, samples: list[np.ndarray]) -> dict[str, UntargetedRow]:
    data = source.untargeted
    if data is None:
        return {}
    rows = {}
    for k, name in enumerate(source.names[: source.untargeted_count]):
        # A moment whose data have no standard error cannot be tested.
        gap = source.centre[k] - data.values[name] if data.se[k] >= 0 else np.nan
        se_of_gap = _row(source, k, delta, samples[k]).se
        worst_case = None if data.correlations_known else delta.worst_case[k]
        rows[name] = UntargetedRow(
            data=plain(data.values[name]),
            se=plain(data.se[k]),
            model=plain(source.centre[k]),
            t=plain(gap / se_of_gap) if se_of_gap else None,
            t_worst_case=plain(gap / worst_case) if worst_case else None,
        )
    return rows


def _row(source: Source, k: int, delta: DeltaErrors, sample: np.ndarray) -> OutcomeRow:
    """Result k's error and interval. They come from its sample over the draws, unless the delta method's are better."""
    se = delta.se[k]
    # A test needs only a standard error, which the delta method gives without the draws' sampling error.
    is_tested = k < source.untargeted_count
    # The draws hold the simulator's seed fixed, so they cannot show its noise offsetting that in the estimates.
    has_offsetting_noise = delta.seed_variance[k] < -_LEAST_OFFSET * se**2
    prefers_delta = se > 0 and (is_tested or has_offsetting_noise)
    if prefers_delta or not len(sample):
        return row_from_se(source.centre[k], se)
    return row_from_draws(source.centre[k], sample, extra_variance=max(delta.seed_variance[k], 0))


def row_from_se(value: float, se: float) -> OutcomeRow:
    """A normal interval. A standard error of NaN leaves all but the value blank."""
    return OutcomeRow(
        estimate=plain(value),
        se=plain(se),
        low=plain(value - Z * se),
        high=plain(value + Z * se),
        se_method=None if np.isnan(se) else DELTA,
    )


def row_from_draws(value: float, sample: np.ndarray, extra_variance: float) -> OutcomeRow:
    """Efron's percentile interval, corrected for any bias. The sample is first stretched to add `extra_variance`."""
    without_error = OutcomeRow(estimate=plain(value), se=None, low=None, high=None, se_method=None)
    kept = sample[~np.isnan(sample)]
    if np.isnan(value) or len(kept) < 2 or len(kept) < (1 - _MOST_FAILED) * len(sample):
        return without_error
    if not np.diff(percentile_interval(kept)):
        # Draws that nearly all agree show where the search is stuck, and not that the value is certain.
        return without_error
    if extra_variance and kept.var() > 0:
        median = np.median(kept)
        kept = median + (kept - median) * np.sqrt(1 + extra_variance / kept.var())
    corrected = bias_corrected(value, kept)
    low, high = (corrected.low, corrected.high) if corrected else percentile_interval(kept)
    return OutcomeRow(
        estimate=plain(value),
        se=plain(kept.std(ddof=1)),
        low=plain(low),
        high=plain(high),
        se_method=Bootstrap.key,
        draws=len(kept),
        bias=corrected.bias if corrected else None,
    )


def _warnings_of_failures(source: Source, samples: list[np.ndarray]) -> list[Notice]:
    warnings = []
    at_draws = [
        f"{name} at {np.isnan(sample).sum()} of {len(sample)}"
        for name, sample in zip(source.names, samples, strict=True)
        if np.isnan(sample).any()
    ]
    if at_draws:
        warnings.append(cautions.OUTCOME_FAILED_AT_DRAWS(where=listed(at_draws)))
    at_estimate = [name for name, value in zip(source.names, source.centre, strict=True) if np.isnan(value)]
    if at_estimate:
        warnings.append(cautions.NO_OUTCOMES(cause=f"The value of {listed(at_estimate)} is not a number there."))
    return warnings


def _drop_outdated(estimate: Estimate, rows: dict[str, OutcomeRow], has_new_draws: bool) -> None:
    """Edit the stored results. An outcome whose row has changed has another meaning, so those about it are void."""
    inference = estimate.inference
    before = inference.of(Outcomes)
    if before is None:
        return
    changed = [
        name
        for name, row in before.outcomes.items()
        if name not in rows or rows[name].estimate != row.estimate or (rows[name].se != row.se and not has_new_draws)
    ]
    if recovery := inference.of(Recovery):
        numbers = [name_of_outcome(name, estimate.names) for name in changed]
        inference[Recovery.key] = replace(recovery, numbers=_without(recovery.numbers, numbers))
    if advised := inference.of(AdvisedSets):
        inference[AdvisedSets.key] = replace(advised, outcomes=_without(advised.outcomes, changed))
    profile = inference.of(Profile)
    if profile and profile.outcome_sets:
        kept = Sets(_without(profile.outcome_sets.profile, changed), _without(profile.outcome_sets.weak, changed))
        inference[Profile.key] = replace(profile, outcome_sets=kept if kept.profile else None)
