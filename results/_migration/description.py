"""The migration economy as a model to estimate: its defaults, published figures, variants and extra section."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import cast

import data_moments
import smm
from model import migration
from model.migration import policy
from results._economies import describe_economy
from results._migration.function import MigrationModel, SimulatedMigrationModel, coarse_model, compile_kernels
from results._migration.outcomes import outcomes
from results._migration.policy.layout import OFFER_LINES
from results._migration.published import APPENDIX, FINAL, figures
from results._migration.who_migrates import who_migrates
from smm.problem import Figures

# The default bounds of each parameter, and then the wider ones that variants use.
_BOUNDS = {
    "sigma_s": ((0.75, 2.25), (0.25, 5.25)),
    "inv_theta": ((0.40, 0.60), (0.3, 0.6)),
    "urban_tfp": ((1.10, 1.70), (1.0, 5.7)),
    "rho": ((0.15, 0.95), (0.05, 0.95)),
    "ubar": ((1.00, 1.90), (1.0, 5.9)),
    "lam": ((0.10, 0.90), (0.05, 0.95)),
    "pi": ((0.10, 0.90), (0.05, 0.95)),
    "gamma": ((0.15, 1.50), (0.15, 5.5)),
    "sigma_nu": ((0.01, 0.30), (0.01, 1.0)),
}
BOUNDS = {name: usual for name, (usual, _) in _BOUNDS.items()}
_HERE = Path(__file__).parent


def _variants_in(edition: str) -> dict[str, smm.PublishedVariant]:
    return {
        name: smm.PublishedVariant(each["parameters"], each.get("moments", {}), each.get("offer", {}))
        for name, each in figures(edition)["variants"].items()
    }


_ECONOMY = describe_economy("migration", MigrationModel, migration.Parameters(), BOUNDS)

DESCRIPTION = replace(
    _ECONOMY,
    moments=migration.MOMENT_NAMES,
    shares=[name for name in migration.MOMENT_NAMES if not name.startswith(("wage", "var"))],
    targets=data_moments.bangladesh_targets,
    weights="identity",
    measurement_error={"me_var_urban_wage": "var_log_urban_wage", "me_var_consumption": "var_consumption_growth"},
    simulator=SimulatedMigrationModel,
    prepare=compile_kernels,
    variants=_HERE / "variants.toml",
    wide_bounds={name: wide for name, (_, wide) in _BOUNDS.items()},
    published=replace(
        cast(smm.Published, _ECONOMY.published),
        intervals=figures()["intervals"],
        targets={name: (value, se) for name, value, se in data_moments.bangladesh_targets()[0].itertuples()},
        targets_note="The paper's errors treat households as independent, though villages were randomised.",
        source=FINAL,
    ),
    published_variants=_variants_in("published"),
    editions={"appendix": smm.Edition(APPENDIX, _HERE / "appendix.toml", _variants_in("appendix"))},
    labels=tomllib.loads((_HERE / "labels.toml").read_text(encoding="utf-8")),
    conventions={"as_published": True},
    same_economy=("savings", "as_published"),
    welfare=smm.Welfare(
        "conditional_transfer",
        "the one-time conditional transfer",
        lambda values: cast(Figures, policy.conditional_offer(migration.Parameters().replace(values))),
        OFFER_LINES,  # type: ignore[arg-type]
    ),
    exhibits=who_migrates,
    outcomes=outcomes,
    coarse=coarse_model,
)
