"""Runs methods of inference on a record, and brings its headline and its warnings up to date."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from smm import inference
from smm.advice import advise
from smm.estimation import _forecast, _stopping
from smm.estimation._same_model import stored_moments
from smm.estimation._setup import Setup
from smm.estimation._summary import covariance, moment_rows, parameter_rows, sandwich_covariance
from smm.estimation._warnings import all_warnings, of_the_targets
from smm.fit import Failures, Inference, Record, Work, cautions, version
from smm.inference import Estimate, Method, Request
from smm.running import FORMAT, BudgetSpent, Cost, Journal, Ledger, Workers
from smm.search import Effort


def extended(record: Record, setup: Setup, method: str, request: Request, workers: Workers, journal: Journal) -> Record:
    """A finished record with the results of one more method, and of whatever that method makes necessary."""
    problem = setup.problem(record.windows)
    methods = _methods_to_add(record, method, has_outcomes=bool(setup.outcomes))
    record = replace(record, format=FORMAT, ancestors=[*record.ancestors, version(record)])
    if method == "bootstrap":
        record = record.with_draws(request.all_draws)
    if request.exact and record.search.smoothing is not None:
        ignored = cautions.NO_EFFECT(
            what="The option `exact`",
            why="the estimates rest on a smooth surface, and so must their errors",
            remedy="To use only the model itself, estimate again with that option.",
        )
        record = replace(record, notices=[*(each for each in record.notices if each != ignored), ignored])
    ledger = Ledger(problem, record.configuration.seed, workers, journal)
    ledger.watch_for_sentinels(record.failures.sentinels or (), sound=stored_moments(record))
    record, estimate = with_inference(record, ledger, method, methods, request, setup.effort)
    return summarised(record, estimate)


def _methods_to_add(record: Record, method: str, has_outcomes: bool) -> list[Method]:
    asked = {method}
    # Outcomes rest on the bootstrap's draws, and their profile sets stand beside them.
    if method == "bootstrap" and record.outcomes is not None:
        asked.add("outcomes")
    if has_outcomes and (method == "profile" or not record.outcomes):
        asked.add("outcomes")
    methods = []
    for name, each in inference.METHODS.items():
        if name in asked:
            methods.append(replace(each, unasked=lambda *_: True))
        elif each.follows and asked & {"bootstrap", "outcomes"}:
            methods.append(each)
        elif each.result.key not in record.inference and (each.is_check or name == "profile"):
            # A check that the run lacks is made now, and new draws may show that the profile is needed.
            methods.append(each)
    return methods


def with_inference(
    record: Record,
    ledger: Ledger,
    stage: str,
    methods: Sequence[Method],
    request: Request,
    effort: Effort,
    stopped_in: str | None = None,
) -> tuple[Record, Estimate]:
    """The record with the results of these methods, or of those that the budget allows, and the work that they took.

    The work is filed under `stage`. `stopped_in` says where the budget has already run out, if it has.
    """
    estimate = Estimate(
        ledger, record.search, stored_moments(record), Inference(record.inference), effort, record.learnt
    )
    key = _stopping.CHECKS
    try:
        for position, method in enumerate(methods):
            key = method.result.key
            if method.unasked(estimate, request):
                with _stage(estimate, request, method, later=methods[position + 1 :]):
                    estimate.inference[key] = method.run(estimate, request)
                    if key == inference.Sandwich.key:
                        record = replace(record, covariance=sandwich_covariance(estimate))
        key = _stopping.CHECKS
        of_the_targets(estimate)  # it may need the derivatives, whose evaluations must be counted
    except BudgetSpent:
        stopped_in = stopped_in or key
    work = Work(
        ledger.evaluations, ledger.failures, ledger.time_outs or None, stopped_in, ledger.sentinel_failures or None
    )
    failures = Failures(
        count=0,  # `summarised` adds up the stages
        rejection=record.failures.rejection or ledger.infeasible,
        traceback=record.failures.traceback or ledger.traceback,
        timed_out=record.failures.timed_out or ledger.timed_out,
        sentinels=ledger.sentinels or None,
    )
    record = replace(
        record,
        failures=failures,
        inference=estimate.inference,
        work=record.work | {stage: work},
        learnt=estimate.training_set,
    )
    return record, estimate


def _stage(
    estimate: Estimate, request: Request, method: Method, later: Sequence[Method]
) -> AbstractContextManager[None]:
    """Bring the forecast up to date as a method begins, and give the method's stage of the progress display."""
    key = method.result.key
    cost = _forecast.of_method(key, request, estimate.problem)
    ahead = cost + _forecast.of_foreseen(later, request, estimate.problem)
    if estimate.surface is not None:
        # The smooth surface answers in place of the model.
        later_seconds = ahead.own_seconds - cost.own_seconds
        cost = _forecast.on_the_surface(key, cost, len(estimate.point))
        ahead = cost + Cost(own_seconds=later_seconds)
    why = None
    if key == inference.AdvisedSets.key and request.asked != inference.Profile.key:
        why = "Standard errors may not be enough here, so the parameters are profiled too."
    estimate.true_ledger.expect(ahead, why)
    return estimate.true_ledger.stage(method.result.title, cost)


def summarised(record: Record, estimate: Estimate) -> Record:
    """The record with its totals, its headline and its warnings brought up to date."""
    estimate.inference = record.inference
    try:
        about_the_targets = of_the_targets(estimate)
    except BudgetSpent:
        # Without derivatives this cannot be judged again, so what an earlier command found stands.
        causes = (cautions.OVERPRECISE_WEIGHTS, cautions.SINGULAR_COVARIANCE)
        about_the_targets = [each for each in record.warnings if each.is_one_of(*causes)]
    record = replace(
        record,
        evaluations=sum(part.evaluations for part in record.work.values()),
        moments=moment_rows(estimate.true_moments, estimate.problem, record.inference),
        failures=replace(record.failures, count=sum(part.failures for part in record.work.values())),
    )
    warnings = all_warnings(record, estimate, about_the_targets)
    rows = parameter_rows(estimate, warnings, _stopping.is_checked(record))
    outcomes = record.inference.of(inference.Outcomes)
    record = replace(
        record,
        warnings=warnings,
        parameters=rows,
        covariance=covariance(estimate, rows, of_the_sandwich=record.covariance),
        outcomes=outcomes.outcomes if outcomes else None,
        untargeted=(outcomes.untargeted or None) if outcomes else None,
    )
    return replace(record, advised=advise(record))
