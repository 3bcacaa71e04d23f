"""An estimation from its checked options to its record, and further inference on a record."""

import contextlib
import functools
import platform
from collections.abc import Iterable
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np

from smm import inference, search
from smm._errors import ComputationError, InputError, suggestion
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
from smm.running import FORMAT, Journal, Ledger, Workers, another_model_error, open_journal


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
        self.request = Request(whole_number(setup.seed, "seed", 0, 2**31), count, draws, all_draws, ratio)
        self.configuration = Configuration(
            model=self.problem.identity,
            **vars(self.problem.statement()),
            seed=self.request.seed,
            search=options,
            inference=InferenceOptions(count, draws, ratio),
        )

    def run(self, workers: Workers, out: str | Path | None) -> Fit:
        """The fit, from the folder `out` if it is finished there."""
        self.setup.description.prepare()
        with workers, open_journal(out, self.configuration) as journal:
            finished = out is not None and (Path(out) / RESULT).exists()
            check_model(self.problem, self.request.seed, journal, None if finished else workers)
            if out is not None and finished:
                refuse_another_model(self.problem, record_of(fit := load(out)))
                return fit
            fit = Fit(self.solve(workers, journal))
            if out is not None:
                store(fit, out)
            return fit

    def solve(self, workers: Workers, journal: Journal) -> Record:
        problem, notices = self.problem, list(self.setup.notices)
        ledger = Ledger(problem, self.request.seed, workers, journal)
        searching = search.Search(ledger, self.setup.search)
        with ledger.stage("Search"):
            search.METHODS[self.setup.search.method](searching)
        found = searching.result()
        moments, again = ledger.moments([found.point] * 2, repeat=[1, 2])
        if np.isnan(moments + again).any():
            raise ComputationError(
                "The model fails at the estimates, where it succeeded before. Let it depend on nothing but them."
            )
        if problem.targets.differing(moments, again):
            notices.append(cautions.NOT_REPRODUCIBLE())
        elif workers.are_elsewhere:
            # A change to the model may show only near the estimate.
            [here] = Ledger(problem, ledger.seed, Workers()).moments([found.point])
            if changed := problem.targets.differing(here, moments):
                raise another_model_error("At the estimate, a worker", changed)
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
        )
        return _with_inference(record, ledger, "estimate", [inference.NOISE, *inference.METHODS.values()], self.request)


def add_inference(
    fit: Fit, setup: Setup, method: str, request: Request, workers: Workers, out: str | Path | None
) -> Fit:
    problem, configuration = setup.problem(), record_of(fit).configuration
    setup.description.prepare()
    with workers, open_journal(out, configuration) as journal:
        record = record_of(latest(fit, out))
        refuse_another_model(problem, record, workers)
        record = replace(record, format=FORMAT, ancestors=[*record.ancestors, version(record)])
        # A run of format 1 lacks the checks, and new draws may show that the profile is needed.
        methods = [
            replace(each, unasked=lambda *_: True) if name == method else each
            for name, each in inference.METHODS.items()
            if name == method or (each.result.key not in record.inference and (each.is_check or name == "profile"))
        ]
        ledger = Ledger(problem, configuration.seed, workers, journal)
        fit = Fit(_with_inference(record, ledger, method, methods, request))
        if out is not None:
            store(fit, out)
        return fit


def _with_inference(record: Record, ledger: Ledger, stage: str, methods: Iterable[Method], request: Request) -> Record:
    """The record with these methods' results, and with its headline and warnings brought up to date."""
    estimate = Estimate(ledger, record.search, stored_moments(record), Inference(record.inference))
    for method in methods:
        if method.unasked(estimate, request):
            with ledger.stage(method.result.title):
                estimate.inference[method.result.key] = method.run(estimate, request)
    warnings = of_the_targets(estimate)
    work, earlier = record.work | {stage: Work(ledger.evaluations, ledger.failures)}, record.failures
    record = replace(
        record,
        evaluations=sum(part.evaluations for part in work.values()),
        moments=moment_rows(estimate.moments, ledger.problem, estimate.inference),
        failures=Failures(
            sum(part.failures for part in work.values()),
            earlier.rejection or ledger.rejection,
            earlier.traceback or ledger.traceback,
        ),
        inference=estimate.inference,
        work=work,
    )
    warnings = all_warnings(record, estimate, warnings)
    return replace(record, warnings=warnings, parameters=parameter_rows(estimate, warnings))


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("spatial-smm", "numpy", "scipy", "numba", "pandas", "statsmodels", "emcee"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
