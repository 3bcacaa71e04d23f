"""The education economy as a model to estimate."""

import functools
from dataclasses import replace

import smm
from model import education
from results._economies import describe_economy
from results._education.published import SOURCE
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


_SYMBOLS = {
    "beta": ("Discount factor", r"\beta"),
    "alpha": ("Weight on the child", r"\alpha"),
    "rho": ("Risk aversion", r"\rho"),
    "eta": ("Elasticity of skill to spending", r"\eta"),
    "sigma": ("Substitution between degrees", r"\sigma"),
    "nu": ("Scale of moving shocks", r"\nu"),
    "sigma_eps": ("Std. deviation of log ability", r"\sigma_\varepsilon"),
    "chi": ("Utility cost of college", r"\chi"),
    "sigma_z": ("Scale of the college shock", r"\sigma_z"),
    "working_ages": ("Periods of work", "q_R"),
    "parent_age": ("Period of parenthood", "q_P"),
    "common_spending": ("Spending on every child", r"\bar{e}"),
    "skill_min": ("Lowest skill", r"s_{\min}"),
    "skill_max": ("Highest skill", r"s_{\max}"),
}
_LABELS: dict[str, str | dict[str, str]] = {
    **{name: {"label": label, "symbol": symbol} for name, (label, symbol) in _SYMBOLS.items()},
    "method": "Solution method",
    "n_skills": "Skill points",
    "n_abilities": "Ability nodes",
    "college_share": "College share",
    "sd_college_share": "Std. deviation of states' college shares",
    "sd_log_income": "Std. deviation of log income",
    "spending_share": "Share of income spent on children",
    "migration_noncollege": "Migration rate, non-college",
    "migration_college": "Migration rate, college",
}
_ECONOMY = describe_economy(
    "education", EducationModel, education.Parameters(), {"chi": (0.0, 2.5), "sigma_eps": (0.005, 0.3)}
)
DESCRIPTION = replace(
    _ECONOMY,
    published=replace(_ECONOMY.published or smm.Published(), source=SOURCE),
    moments=education.MOMENT_NAMES,
    labels=_LABELS,
    shares=("college_share", "spending_share", "migration_noncollege", "migration_college"),
)
