"""The education economy as a model to estimate."""

import functools
from dataclasses import replace

from model import education
from results._economies import describe_economy
from results._warm_start import WarmStarted
from smm.problem import Value, Values


@functools.cache
def _calibrated_states(settings: tuple[tuple[str, Value], ...]) -> education.States:
    return education.calibrate(education.Parameters().replace(dict(settings))).states


class EducationModel(WarmStarted[education.Equilibrium]):
    """National moments, with the states' fundamentals held at their calibration under Kim's parameters."""

    def __init__(self, settings: Values) -> None:
        super().__init__(settings)
        self._states = _calibrated_states(tuple(sorted(settings.items())))

    def solve(self, values: Values) -> dict[str, float]:
        self.last = education.solve_equilibrium(education.Parameters().replace(values), self._states, self.last)
        return self.last.moments()


DESCRIPTION = replace(
    describe_economy(
        "education", EducationModel, education.Parameters(), {"chi": (0.0, 2.5), "sigma_eps": (0.005, 0.3)}
    ),
    moments=education.MOMENT_NAMES,
    shares=("college_share", "spending_share", "migration_noncollege", "migration_college"),
)
