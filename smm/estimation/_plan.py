"""An estimation from its checked options to its record, and further inference on a record."""

import contextlib
import functools
import platform
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np

from smm import inference, search
from smm._errors import ComputationError, InputError, suggestion
from smm.estimation import _effort, _stopping
from smm.estimation._same_model import check_model, refuse_another_model, stored_moments
from smm.estimation._setup import Setup
from smm.estimation._summary import moment_rows, parameter_rows
from smm.estimation._warnings import all_warnings, of_the_targets
from smm.fit import (
    RESULT,
    Configuration,
    Failures,
    Fit,
    Inference,
    InferenceOptions,
    Notice,
    Record,
    Work,
    cautions,
    latest,
    load,
    record_of,
    store,
    version,
)
from smm.inference import Estimate, Method, Request, checked_draws
from smm.problem import finite_number, whole_number
from smm.running import (
    FORMAT,
    BudgetSpent,
    Journal,
    Ledger,
    Workers,
    another_model_error,
    begun_by_release,
    open_journal,
)


def checked_exact(exact: object) -> bool:
    if not isinstance(exact, bool):
        raise InputError(f"exact is {exact!r}. Give True or False.")
    return exact


class Plan:
    """An estimation, checked and ready to run."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.problem, options = setup, setup.problem(), setup.search
        if not setup.free:
            raise InputError("No parameter is free, so there is nothing to estimate. Give one a lower and upper bound.")
        if options.method not in search.METHODS:
            hint = suggestion(options.method, search.METHODS)
            raise InputError(f"There is no search method {options.method!r}. {hint}")
        whole_number(options.local_searches, "local_searches", 1, 10_000)
        if options.points is not None:
            whole_number(options.points, "points", 1, 1_000_000)
        if (ratio := setup.simulation_ratio) is not None and finite_number(ratio, "simulation_ratio") <= 0:
            raise InputError(f"simulation_ratio is {ratio}. Give a positive number.")
        count, draws, all_draws = checked_draws(setup.targets, setup.bootstrap, setup.draws)
        seed, exact = whole_number(setup.seed, "seed", 0, 2**31), checked_exact(setup.exact)
        self.request = Request(seed, count, draws, all_draws, ratio, exact=exact, brief=setup.is_variant)
        self.configuration = Configuration(
            model=self.problem.identity,
            **vars(self.problem.statement()),
            seed=self.request.seed,
            search=options,
            inference=InferenceOptions(count, draws, ratio, setup.exact or None),
        )

    def or_as_released(self, folder_of: Callable[[Configuration], Path | None]) -> "Plan":
        """The first release's plan for the same input, if that began the folder; or else this one."""
        with contextlib.suppress(InputError):
            released = Plan(self.setup.as_released())
            if (folder := folder_of(released.configuration)) and begun_by_release(folder, released.configuration):
                return released
        return self

    def run(self, workers: Workers, out: str | Path | None) -> Fit:
        """The fit, from the folder `out` if it is finished there. If the budget runs out, the best there is."""
        self.setup.description.prepare()
        with workers, open_journal(out, self.configuration) as journal:
            stored = load(out) if out is not None and (Path(out) / RESULT).exists() else None
            earlier = record_of(stored) if stored else None
            finished = earlier is not None and not earlier.stopped_in
            check_model(self.problem, self.request.seed, journal, workers, not finished, self.setup.known_start())
            if earlier:
                refuse_another_model(self.problem, earlier, workers, vet=False)
            if stored and finished:
                return stored
            record, estimate = self._solve(workers, journal, silent=False)
            if stored and earlier:
                if record.stopped_in and record.work["estimate"].evaluations < earlier.work["estimate"].evaluations:
                    return stored  # a lower budget must not undo what a higher one found
                record = _stopping.with_added_inference(record, earlier)
            fit = Fit(_summarised(record, estimate))
            if out is not None:
                store(fit, out)
            return fit

    def solve(self, workers: Workers, journal: Journal, silent: bool = False) -> Record:
        """A finished estimation, or else BudgetSpent."""
        record, estimate = self._solve(workers, journal, silent)
        if record.stopped_in:
            raise BudgetSpent(f"The budget of {workers.budget.most:,.0f} evaluations is spent.")
        return _summarised(record, estimate)

    def _confirmed(self, ledger: Ledger, point: np.ndarray, notices: list[Notice]) -> np.ndarray:
        """The moments at the estimate, evaluated afresh and compared."""
        problem = self.problem
        moments, again = ledger.moments([point] * 2, repeat=[1, 2])
        if np.isnan(moments + again).any():
            remedy = "Raise the timeout." if ledger.timed_out else "Let it depend on nothing but them."
            raise ComputationError(f"The model fails at the estimates, where it succeeded before. {remedy}")
        if problem.targets.differing(moments, again):
            notices.append(cautions.NOT_REPRODUCIBLE())
        elif ledger.workers.are_elsewhere:
            # A change to the model may show only near the estimate.
            here = Ledger(problem, ledger.seed, ledger.workers.for_checks())
            if (changed := problem.targets.differing(here.moments([point])[0], moments)) and not here.timed_out:
                raise another_model_error("At the estimate, a worker", changed)
        return moments

    def _solve(self, workers: Workers, journal: Journal, silent: bool) -> tuple[Record, Estimate]:
        problem, notices, method = self.problem, list(self.setup.notices), self.setup.search.method
        ledger, size = Ledger(problem, self.request.seed, workers, journal, silent), len(problem.space.free)
        ledger.expect(_effort.of_estimation(method, self.request, size))
        known = self.setup.learnt.within(problem) if self.setup.learnt else None
        searching, stopped_in = search.Search(ledger, self.setup.search, self.setup.is_variant, known), None
        try:
            with ledger.stage("Search", _effort.of_search(method, size)):
                search.METHODS[method](searching)
            found = searching.result()
            moments = self._confirmed(ledger, found.point, notices)
        except BudgetSpent:
            (found, moments), stopped_in = _stopping.best_so_far(searching.result(), ledger), _stopping.SEARCH
        record = Record(
            format=FORMAT,
            objective=float(problem.distance(moments)),
            evaluations=0,
            parameters={},
            moments=moment_rows(moments, problem, Inference()),
            warnings=[],
            notices=notices,
            failures=Failures(0, None, None),
            configuration=self.configuration,
            ancestors=[],
            origin=dict(self.setup.origin),
            versions=_versions(),
            search=found,
            inference=Inference(),
            work={},
            published=self.setup.description.published,
            learnt=self.setup.learnt,
        )
        methods = [] if stopped_in else [inference.NOISE, *inference.METHODS.values()]
        return _with_inference(record, ledger, "estimate", methods, self.request, stopped_in)


def add_inference(
    fit: Fit, setup: Setup, method: str, request: Request, workers: Workers, out: str | Path | None
) -> Fit:
    problem, configuration = setup.problem(), record_of(fit).configuration
    setup.description.prepare()
    with workers, open_journal(out, configuration) as journal:
        record = record_of(latest(fit, out))
        _stopping.refuse_unfinished(record)
        refuse_another_model(problem, record, workers)
        record = replace(record, format=FORMAT, ancestors=[*record.ancestors, version(record)])
        # A run of format 1 lacks the checks, and new draws may show that the profile is needed.
        methods = [
            replace(each, unasked=lambda *_: True) if name == method else each
            for name, each in inference.METHODS.items()
            if name == method or (each.result.key not in record.inference and (each.is_check or name == "profile"))
        ]
        ledger = Ledger(problem, configuration.seed, workers, journal)
        ledger.expect(_effort.of_method(method, request, len(problem.space.free)) or 0)
        fit = Fit(_summarised(*_with_inference(record, ledger, method, methods, request)))
        if out is not None:
            store(fit, out)
        return fit


def _with_inference(
    record: Record,
    ledger: Ledger,
    stage: str,
    methods: Iterable[Method],
    request: Request,
    stopped_in: str | None = None,
) -> tuple[Record, Estimate]:
    """The record with the results of these methods, or of those that the budget allows, and the work that they took."""
    estimate = Estimate(ledger, record.search, stored_moments(record), Inference(record.inference), record.learnt)
    key = _stopping.CHECKS
    try:
        for method in methods:
            key = method.result.key
            if method.unasked(estimate, request):
                with ledger.stage(method.result.title, _effort.of_method(key, request, len(estimate.point))):
                    estimate.inference[key] = method.run(estimate, request)
        key = _stopping.CHECKS
        of_the_targets(estimate)  # it may need the derivatives, whose evaluations must be counted
    except BudgetSpent:
        stopped_in = stopped_in or key
    work, earlier = Work(ledger.evaluations, ledger.failures, ledger.time_outs or None, stopped_in), record.failures
    failures = Failures(
        0,
        earlier.rejection or ledger.infeasible,
        earlier.traceback or ledger.traceback,
        earlier.timed_out or ledger.timed_out,
    )
    record = replace(record, failures=failures, inference=estimate.inference, work=record.work | {stage: work})
    return replace(record, learnt=estimate.learnt), estimate


def _summarised(record: Record, estimate: Estimate) -> Record:
    """With its totals, headline and warnings brought up to date."""
    estimate.inference = record.inference
    try:
        warnings = of_the_targets(estimate)
    except BudgetSpent:
        # Without derivatives this cannot be judged again, so what an earlier command found stands.
        rows = (cautions.OVERPRECISE_WEIGHTS, cautions.SINGULAR_COVARIANCE)
        warnings = [each for each in record.warnings if each.row in rows]
    record = replace(
        record,
        evaluations=sum(part.evaluations for part in record.work.values()),
        moments=moment_rows(estimate.moments, estimate.problem, record.inference),
        failures=replace(record.failures, count=sum(part.failures for part in record.work.values())),
    )
    warnings = all_warnings(record, estimate, warnings)
    return replace(
        record, warnings=warnings, parameters=parameter_rows(estimate, warnings, _stopping.is_checked(record))
    )


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("spatial-smm", "numpy", "scipy", "numba", "pandas", "statsmodels", "emcee"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
