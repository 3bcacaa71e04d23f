"""An estimation from its checked options to its record.

1. Search for the best fit. Where a bound is missing, search again in a wider range if the estimate needs the room.
2. Evaluate the model afresh at the estimate, to confirm that it gives the same moments each time and in each process.
3. Run the methods of inference that apply, and gather the headline and the warnings.
4. If one of them meets a better fit, search on from there, and go back to 2.
"""

import contextlib
import copy
import functools
import platform
from dataclasses import dataclass, replace
from importlib import metadata

from smm import inference, search
from smm._errors import InputError, suggestion
from smm._version import __version__
from smm.emulator import StoredEvaluations
from smm.estimation import _adopting, _forecast, _stopping, _unbounded
from smm.estimation._inferring import summarised, with_inference
from smm.estimation._same_model import confirmed_moments
from smm.estimation._setup import Setup
from smm.estimation._summary import moment_rows
from smm.estimation._taking_over import Loan
from smm.fit import (
    Configuration,
    Failures,
    Inference,
    InferenceOptions,
    Notice,
    Record,
    cautions,
)
from smm.inference import BetterFit, Estimate, Request, checked_draws
from smm.loading import takes_seed
from smm.problem import Problem, finite_number, whole_number
from smm.running import (
    FORMAT,
    BudgetSpent,
    Journal,
    Ledger,
    Workers,
)
from smm.smoothing import Replicates

# Far more than any search could finish, so that a slip is refused at once.
_MOST_LOCAL_SEARCHES = 10_000
_MOST_POINTS = 1_000_000
# Each move to a better fit repeats the inference, so there are at most this many. A further one gets a warning.
_MOST_ADOPTIONS = 3


def checked_exact(exact: object) -> bool:
    if not isinstance(exact, bool):
        raise InputError(f"exact is {exact!r}. Give True or False.")
    return exact


def _check_options(setup: Setup) -> None:
    options = setup.search
    if not setup.free:
        raise InputError("No parameter is free, so there is nothing to estimate. Give one a lower and upper bound.")
    if options.method not in search.METHODS:
        hint = suggestion(options.method, search.METHODS)
        raise InputError(f"There is no search method {options.method!r}. {hint}")
    if options.method == "smoothed" and setup.exact is True:
        raise InputError("The method 'smoothed' estimates a surface, and `exact` forbids one. Leave one of them out.")
    whole_number(options.local_searches, "local_searches", 1, _MOST_LOCAL_SEARCHES)
    if options.points is not None:
        whole_number(options.points, "points", 1, _MOST_POINTS)
    if setup.simulated is not None and (isinstance(setup.simulated, bool) or not isinstance(setup.simulated, int)):
        raise InputError(f"simulated is {setup.simulated!r}. Give the size of the sample, as a whole number.")
    ratio = setup.simulation_ratio
    if ratio is not None and finite_number(ratio, "simulation_ratio") <= 0:
        raise InputError(f"simulation_ratio is {ratio}. Give a positive number.")


@dataclass(frozen=True)
class _Found:
    """The end of a search: the estimate without inference, any warnings, and where the budget stopped it if it did."""

    estimate: Estimate
    notices: list[Notice]
    stopped_in: str | None
    learnt: StoredEvaluations | None = None  # another run's training set, if that lies around this estimate too


class Plan:
    """An estimation, checked and ready to run.

    Attributes:
        setup: what it was made from.
        problem: what the search minimises.
        request: the options of the inference.
        labels: the description's and the user's, or None.
        configuration: all that makes it this run and no other.
        loan: what it takes over from another run, if anything.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.problem = setup.problem()
        _check_options(setup)
        count, draws, all_draws = checked_draws(setup.targets, setup.bootstrap, setup.draws)
        self.request = Request(
            seed=whole_number(setup.seed, "seed", 0, 2**31),
            bootstrap=count,
            draws=draws,
            all_draws=all_draws,
            simulation_ratio=setup.simulation_ratio,
            exact=checked_exact(setup.exact),
            asked="estimate",
            outcomes=setup.outcome_functions(),
            raw=setup.raw,
        )
        self.loan: Loan | None = None
        self.labels = setup.all_labels or None
        self.configuration = Configuration(
            model=self.problem.identity,
            **vars(self.problem.statement()),
            seed=self.request.seed,
            search=setup.search,
            inference=InferenceOptions(count, draws, setup.simulation_ratio, setup.exact or None),
        )

    def with_loan(self, loan: Loan) -> "Plan":
        """The same run, with the help of another's evaluations."""
        other = copy.copy(self)
        other.loan = loan
        other.setup = self.setup.starting_near(loan.start_for(self.problem, self.setup.search, self.request.seed))
        other.problem = other.setup.problem()
        return other

    def check_before_the_search(self, timeout: float | None) -> None:
        """Find a slip in the outcomes or the untargeted moments now, and not after a long search."""
        if self.setup.outcomes:
            inference.check_outcomes(self.problem, self.setup.outcomes, self.request.seed, timeout)
        if self.setup.untargeted and not self.setup.only_left_out:
            inference.check_untargeted(self.problem, self.request.seed, timeout)

    def run(self, workers: Workers, journal: Journal, earlier: Record | None = None) -> Record:
        """The record, or as much of it as the budget allows. `earlier` is one that a budget stopped before."""
        record, estimate = self._solve(workers, journal, silent=False)
        if earlier:
            if record.stopped_in and record.work["estimate"].evaluations < earlier.work["estimate"].evaluations:
                return earlier  # a lower budget must not undo what a higher one found
            record = _stopping.with_added_inference(record, earlier)
        return summarised(record, estimate)

    def run_to_the_end(self, workers: Workers, journal: Journal, silent: bool = False) -> Record:
        """The finished record. Raises BudgetSpent if the budget does not allow one."""
        record, estimate = self._solve(workers, journal, silent)
        if record.stopped_in:
            raise BudgetSpent(f"The budget of {workers.budget.most:,.0f} evaluations is spent.")
        return summarised(record, estimate)

    def _solve(self, workers: Workers, journal: Journal, silent: bool) -> tuple[Record, Estimate]:
        found = self._widened(self._search(self._ledger(self.problem, workers, journal, silent)), journal, silent)
        for _ in range(_MOST_ADOPTIONS):
            try:
                return self._infer(found, replace(self.request, adopts_better_fit=True))
            except BetterFit as better:
                found = self._widened(self._adopt(found, better), journal, silent)
        return self._infer(found, self.request)

    def _infer(self, found: _Found, request: Request) -> tuple[Record, Estimate]:
        estimate = found.estimate
        record = Record(
            format=FORMAT,
            objective=float(estimate.true_ledger.problem.distance(estimate.true_moments)),
            evaluations=0,
            parameters={},
            moments=moment_rows(estimate.true_moments, estimate.problem, Inference()),
            warnings=[],
            notices=[*self.setup.notices, *found.notices],
            failures=Failures(0, None, None),
            configuration=self.configuration,
            ancestors=[],
            origin=dict(self.setup.origin),
            versions=_versions(),
            search=estimate.search,
            inference=Inference(),
            work={},
            published=self.setup.description.published,
            windows=_unbounded.windows(estimate) or None,
            learnt=found.learnt or self.setup.learnt,
            taken_over=self.loan.summary if self.loan else None,
            labels=self.labels,
            readings=list(self.setup.readings) or None,
        )
        if not self.setup.effort.for_a_table:
            record = record.with_draws(request.all_draws)
        methods = [] if found.stopped_in else [*inference.NOISES, *inference.METHODS.values()]
        effort = self.setup.effort
        return with_inference(record, estimate.true_ledger, "estimate", methods, request, effort, found.stopped_in)

    def _ledger(self, problem: Problem, workers: Workers, journal: Journal, silent: bool) -> Ledger:
        ledger = Ledger(problem, self.request.seed, workers, journal, silent)
        ledger.of_a_variant = self.setup.effort.for_a_table
        ledger.watch_for_sentinels([])
        if self.loan and (table := self.loan.table):
            ledger.take_over(table)
        ledger.expect(_forecast.of_estimation(self.setup.search.method, self.request, problem))
        return ledger

    def _widened(self, found: _Found, journal: Journal, silent: bool) -> _Found:
        """Search again from the estimate, for as long as it is too near the end of a range that is no bound."""
        widenings = 0
        while True:
            estimate = found.estimate
            wider = None
            if not found.stopped_in:
                with contextlib.suppress(BudgetSpent):
                    wider = _unbounded.wider_windows(estimate, widenings)
            if wider is None:
                return found
            problem = self.setup.starting_at(estimate.problem.space.named(estimate.point)).problem(wider)
            narrower = estimate.true_ledger
            ledger = self._ledger(problem, narrower.workers, journal, silent)
            ledger.evaluations = narrower.evaluations
            ledger.watch_for_sentinels(narrower.sentinels)
            found = self._search(ledger)
            widenings += 1

    def _adopt(self, found: _Found, better: BetterFit) -> _Found:
        """The end of a search that goes on from a better fit. It keeps the ledger, and so the count of evaluations."""
        ledger = found.estimate.true_ledger
        before = found.estimate.search
        why = f"{better.finder} met a better fit. The search goes on from there, and the inference is repeated."
        ledger.expect(_forecast.of_estimation(_forecast.LOCAL, self.request, ledger.problem), why)
        searching = search.Search(ledger, self.setup.search, self.setup.effort)
        notices = found.notices
        stopped_in = None
        try:
            with ledger.stage("Search", _forecast.of_search(_forecast.LOCAL, len(before.point))):
                _adopting.search_from(searching, better.point, before)
            result = _adopting.joined(before, searching.result())
            moments, is_reproducible = confirmed_moments(ledger, result.point)
            if not is_reproducible and cautions.NOT_REPRODUCIBLE() not in notices:
                notices = [*notices, cautions.NOT_REPRODUCIBLE()]
        except BudgetSpent:
            result, moments = _stopping.best_so_far(_adopting.joined(before, searching.result()), ledger)
            stopped_in = _stopping.SEARCH
        return _Found(Estimate(ledger, result, moments, Inference(), self.setup.effort), notices, stopped_in)

    def _search(self, ledger: Ledger) -> _Found:
        setup = self.setup
        known = setup.learnt.within(ledger.problem) if setup.learnt else None
        searching = search.Search(ledger, setup.search, setup.effort, known, self._coarse_ledger(ledger))
        notices = []
        stopped_in = None
        learnt = None
        try:
            method = setup.search.method
            if self.loan:
                searching.head_start = self.loan.head_start(ledger, setup.search, may_smooth=not setup.exact)
            if self.loan and searching.head_start.findings:
                learnt = self.loan.training_set(ledger.problem, ledger.seed)
                method = _forecast.LOCAL
                ledger.expect(_forecast.of_estimation(method, self.request, ledger.problem))
            with ledger.stage("Search", _forecast.of_search(method, len(ledger.problem.space.free))):
                self._run_method(searching)
            result = searching.result()
            moments, is_reproducible = confirmed_moments(ledger, result.point)
            if not is_reproducible:
                notices.append(cautions.FRESH_RANDOM_NUMBERS() if result.smoothing else cautions.NOT_REPRODUCIBLE())
            # Fresh random numbers are averaged over and counted.
            is_counted = setup.simulation_ratio is not None or (result.smoothing and not is_reproducible)
            if ledger.generator and not is_counted:
                notices.append(cautions.NOISE_NOT_COUNTED(why=f"uses {ledger.generator}"))
        except BudgetSpent:
            result, moments = _stopping.best_so_far(searching.result(), ledger)
            stopped_in = _stopping.SEARCH
        return _Found(Estimate(ledger, result, moments, Inference(), setup.effort), notices, stopped_in, learnt)

    def _run_method(self, searching: search.Search) -> None:
        method = search.METHODS[self.setup.search.method]
        if self.setup.exact:
            method(searching)
            return
        # Whoever states the simulation's size is promised that no other seed is tried.
        if takes_seed(self.problem.model) and self.setup.simulation_ratio is None:
            searching.replicates = Replicates.SEEDS
        search.run_on_the_right_route(searching, method)

    def _coarse_ledger(self, ledger: Ledger) -> Ledger | None:
        function = self.setup.coarse_function()
        if function is None:
            return None
        identity = ledger.problem.identity | {"coarse": True}
        return ledger.beside(ledger.problem.with_model(function, identity), lenient=False)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "spatial-smm": __version__}
    for package in ("numpy", "scipy", "numba", "pandas", "statsmodels", "emcee"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
