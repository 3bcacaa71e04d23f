"""The built-in economies, in the form that `smm` wants: functions from named parameters to named moments."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import data_moments
import smm
from model import InfeasibleError, ModelInputError, NotConvergedError, education, migration
from model.education import _equilibrium
from model.migration import _moments, _panel
from model.migration._solution import Solution
from smm.running._progress import announce


@contextmanager
def _as_bad_draws() -> Iterator[None]:
    try:
        yield
    except (InfeasibleError, NotConvergedError, ModelInputError) as error:
        raise smm.InfeasibleError(str(error)) from None


@functools.cache
def compile_kernels() -> None:
    """Once, before any workers start, so that they all find the cache filled."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            announce("Compiling the model. This takes some seconds, and only happens once...", not self.said)
            self.said = True

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        migration.moments(migration.Parameters(n_types=2, n_shocks=3, n_assets=10))


class _WarmStarted:
    """Each solution starts from the last, which `reset` forgets and which never travels to a worker."""

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self.settings = dict(settings)
        self.identity: dict[str, Any] = {"name": name, "settings": self.settings}
        self._last: Any = None

    def reset(self) -> None:
        self._last = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}


class MigrationModel(_WarmStarted):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__("migration", settings)

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        with _as_bad_draws():
            economy = migration.Parameters().replace(self.settings, **parameters)
            self._last, moments = _moments.solve_for_moments(economy, self._last)
        return moments


class SimulatedMigrationModel(MigrationModel):
    """The experiment's moments are measured on a panel. The three national ones stay exact."""

    def __init__(self, settings: Mapping[str, Any], households: int) -> None:
        super().__init__(settings)
        _panel.check_panel_size(households, 0)
        self.identity["simulated"] = self.households = households

    def __call__(self, parameters: Mapping[str, float], seed: int = 0) -> dict[str, float]:
        exact = super().__call__(parameters)
        solution: Solution = self._last
        panel = _panel.simulate_panel(solution, self.households, seed)
        try:
            return exact | data_moments.panel_moments(panel, like_for_like=solution.economy.parameters.like_for_like)
        except data_moments.DataError as error:
            raise smm.InfeasibleError(f"The simulated panel is too small for its moments. {error}") from None


class EducationModel(_WarmStarted):
    """National moments, with the states' fundamentals held at their calibration under Kim's parameters."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__("education", settings)
        self._states = _calibrated_states(tuple(sorted(settings.items())))

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        with _as_bad_draws():
            economy = education.Parameters().replace(self.settings, **parameters)
            self._last = _equilibrium.solve_equilibrium(economy, self._states, self._last)
        return self._last.moments()


@functools.cache
def _calibrated_states(settings: tuple[tuple[str, Any], ...]) -> education.States:
    return education.calibrate(education.Parameters().replace(dict(settings))).states


def _migration_model(settings: Mapping[str, Any], simulated: int | None) -> MigrationModel:
    return MigrationModel(settings) if simulated is None else SimulatedMigrationModel(settings, simulated)


@dataclass(frozen=True)
class BuiltIn:
    """All that the commands need to know about a built-in model."""

    defaults: Any
    bounds: Mapping[str, tuple[float, float]]
    moments: tuple[str, ...]
    shares: tuple[str, ...]
    make: Callable[[Mapping[str, Any], int | None], Any]
    weights: str = "diagonal"
    targets: Callable[[], Any] | None = None
    measurement_error: Mapping[str, str] = field(default_factory=dict)
    wide_bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    simulates: bool = False
    prepare: Callable[[], None] = lambda: None


BUILT_IN = {
    "migration": BuiltIn(
        defaults=migration.Parameters(),
        bounds={
            "sigma_s": (0.75, 2.25),
            "inv_theta": (0.40, 0.60),
            "urban_tfp": (1.10, 1.70),
            "rho": (0.15, 0.95),
            "ubar": (1.00, 1.90),
            "lam": (0.10, 0.90),
            "pi": (0.10, 0.90),
            "gamma": (0.15, 1.50),
            "sigma_nu": (0.01, 0.30),
        },
        wide_bounds={
            "sigma_s": (0.25, 5.25),
            "inv_theta": (0.3, 0.6),
            "urban_tfp": (1.0, 5.7),
            "rho": (0.05, 0.95),
            "ubar": (1.0, 5.9),
            "lam": (0.05, 0.95),
            "pi": (0.05, 0.95),
            "gamma": (0.15, 5.5),
            "sigma_nu": (0.01, 1.0),
        },
        moments=_moments.MOMENT_NAMES,
        shares=tuple(name for name in _moments.MOMENT_NAMES if not name.startswith(("wage", "var"))),
        make=_migration_model,
        weights="identity",
        targets=data_moments.bangladesh_targets,
        measurement_error={"me_var_urban_wage": "var_log_urban_wage", "me_var_consumption": "var_consumption_growth"},
        simulates=True,
        prepare=compile_kernels,
    ),
    "education": BuiltIn(
        defaults=education.Parameters(),
        bounds={"chi": (0.0, 2.5), "sigma_eps": (0.005, 0.3)},
        moments=_equilibrium.MOMENT_NAMES,
        shares=("college_share", "spending_share", "migration_noncollege", "migration_college"),
        make=lambda settings, _: EducationModel(settings),
    ),
}
