"""One replication of a design, estimated by smm or by estimagic."""

import functools
import math
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import data_moments
import smm
from benchmarks.trust_design import Design, Interval

# These warnings do not ask the user to doubt any figure.
SAY_NOTHING_OF_THE_INTERVAL = {"failed_evaluations"}
NOTHING_TO_REPORT = "Nothing here can be reported"


@dataclass(frozen=True)
class Run:
    """What one estimation told its user.

    Attributes:
        estimates: those of the numbers that it gave.
        intervals: the advised interval of each number that has one.
        codes: those of its warnings.
    """

    estimates: Mapping[str, float]
    intervals: Mapping[str, Interval]
    codes: frozenset[str]
    conclusion: str = ""
    evaluations: int | None = None

    @classmethod
    def refused(cls, error: Exception) -> "Run":
        return cls({}, {}, frozenset({type(error).__name__}), NOTHING_TO_REPORT)

    def is_misled(self, name: str, truth: float) -> bool:
        """The advised interval misses the truth, whatever the warnings, and the conclusion allows it to be reported."""
        if name not in self.intervals or self.conclusion.startswith(NOTHING_TO_REPORT):
            return False
        low, high = self.intervals[name]
        return not low <= truth <= high


def _stream(design: Design, seed: int) -> np.random.Generator:
    """A stream of its own, so that the data share no shocks with the simulator or the bootstrap."""
    return np.random.default_rng([zlib.crc32(design.data.encode()), seed])


def fit_of(design: Design, seed: int, **options: object) -> smm.Fit:
    rng = _stream(design, seed)
    sample = design.draw_sample(rng)
    with warnings.catch_warnings(action="ignore", category=data_moments.DataWarning):
        arguments = sample.arguments(design.form, rng) | options
    parameters = {name: smm.Parameter(*box) for name, box in design.parameters.items()} | dict(sample.more_parameters)
    return smm.estimate(
        design.model, parameters=parameters, weights=design.weights, seed=seed, progress=False, **arguments
    )


def with_smm(design: Design, seed: int, exact: bool = False) -> Run:
    try:
        fit = fit_of(design, seed, exact=exact)
    except (smm.InputError, smm.ComputationError) as refusal:
        return Run.refused(refusal)
    advised = fit.advised
    intervals = {str(name): (row["low"], row["high"]) for name, row in advised.iterrows()}
    estimates = {str(name): value for name, value in advised["estimate"].items()}
    for name, (low, high) in (design.further(fit) if design.further else {}).items():
        intervals[name] = (low, high)
        estimates[name] = (low + high) / 2
    given = {name: ends for name, ends in intervals.items() if not math.isnan(ends[0])}
    codes = frozenset(warning["code"] for warning in fit.warnings)
    return Run(estimates, given, codes, fit.conclusion, fit.evaluations)


def with_estimagic(design: Design, seed: int) -> Run:
    import estimagic
    import optimagic as om

    sample, names = design.draw_sample(_stream(design, seed)), list(design.parameters)
    start, lower, upper = np.array(list(design.parameters.values()), dtype=float).T
    model, covariance = design.model, sample.covariance
    if design.simulation_ratio:
        model, covariance = functools.partial(model, seed=seed), covariance * (1 + 1 / design.simulation_ratio)
    steps = om.NumdiffOptions(method="central", step_size=design.peer_step) if design.peer_step else None

    def simulate(x: np.ndarray) -> np.ndarray:
        moments = model(dict(zip(names, x.tolist(), strict=True)))
        return np.array([moments[name] for name in sample.names])

    with warnings.catch_warnings(record=True, action="always") as caught:
        for about_code_not_numbers in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", about_code_not_numbers)
        try:
            result = estimagic.estimate_msm(
                simulate,
                sample.values,
                covariance,
                start,
                {"algorithm": "scipy_ls_trf", "numdiff_options": steps},
                bounds=om.Bounds(lower, upper),
                weights=design.weights or "diagonal",
                jacobian_numdiff_options=steps,
            )
            ends = zip(*result.ci(), strict=True)
        except Exception as error:
            return Run.refused(error)
    intervals = {name: (float(low), float(high)) for name, (low, high) in zip(names, ends, strict=True)}
    given = {name: ends for name, ends in intervals.items() if not math.isnan(ends[0])}
    return Run({}, given, frozenset(each.category.__name__ for each in caught))
