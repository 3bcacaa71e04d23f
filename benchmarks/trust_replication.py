"""One replication of a design, estimated by smm or by estimagic."""

import functools
import math
import warnings
import zlib
from dataclasses import dataclass

import numpy as np

import smm
from benchmarks.trust_design import Design, Interval, Sample

WITHHELD = (math.nan, math.nan)
SAY_NOTHING_OF_THE_INTERVAL = {"failed_evaluations"}


@dataclass(frozen=True)
class Outcome:
    interval: Interval
    truth: float
    codes: frozenset[str]
    evaluations: int | None = None

    @property
    def given(self) -> bool:
        return not any(map(math.isnan, self.interval))

    @property
    def covers(self) -> bool:
        return self.interval[0] <= self.truth <= self.interval[1]

    @property
    def wrong_and_silent(self) -> bool:
        """The interval misses or is withheld, and no warning says to distrust it."""
        return not self.covers and not self.codes - SAY_NOTHING_OF_THE_INTERVAL


def _sample(design: Design, seed: int) -> Sample:
    # A stream of its own, so that the data share no shocks with the simulator or the bootstrap.
    return design.draw_sample(np.random.default_rng([zlib.crc32(design.name.encode()), seed]))


def with_smm(design: Design, seed: int, exact: bool) -> Outcome:
    sample = _sample(design, seed)
    arguments = sample.arguments() | ({"exact": True} if exact else {})
    parameters = {name: smm.Parameter(*box) for name, box in design.parameters.items()} | dict(sample.more_parameters)
    try:
        fit = smm.estimate(
            design.model, parameters=parameters, weights=design.weights, seed=seed, progress=False, **arguments
        )
    except (smm.InputError, smm.ComputationError) as refusal:
        return Outcome(WITHHELD, design.truth, frozenset({type(refusal).__name__}))
    codes = frozenset(warning["code"] for warning in fit.warnings)
    return Outcome(design.interval(fit), design.truth, codes, fit.evaluations)


def with_estimagic(design: Design, seed: int) -> Outcome:
    import estimagic
    import optimagic as om

    sample, names = _sample(design, seed), list(design.parameters)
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
            low, high = (float(end[names.index(design.focal)]) for end in result.ci())
        except Exception as error:
            return Outcome(WITHHELD, design.truth, frozenset({type(error).__name__}))
    return Outcome((low, high), design.truth, frozenset(each.category.__name__ for each in caught))
