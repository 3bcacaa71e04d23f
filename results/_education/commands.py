"""`smm education calibrate`, `accounts` and `counterfactuals`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from model import InfeasibleError, NotConvergedError, education
from model.education._calibration import NORMALISATIONS
from model.education._counterfactuals import built_in_grants
from results._commands.folders import Folder, collected_notices, job
from results._commands.setup import estimates_from
from results._education import files, sections
from results._output.report import Report, Section
from smm.running._journal import digest

_NOT_IDENTIFIED = (
    "A state's h and TFP are not separately identified: it has four unknowns and three targets, and every "
    "normalisation fits them exactly. Compare the three before relying on either."
)


@dataclass(frozen=True)
class _Calibrated:
    economy: education.Equilibrium
    normalisation: str
    costs: np.ndarray | None
    notices: list[dict[str, str]]

    @classmethod
    def of(
        cls, settings: Any, from_run: str | Path | None, normalisation: str, costs: str | Path | None
    ) -> "_Calibrated":
        parameters = education.Parameters().replace(estimates_from(from_run, "education") | dict(settings or {}))
        with collected_notices() as notices:
            table = None if costs is None else files.read_costs(costs)
        notices.append({"code": "not_identified", "message": _NOT_IDENTIFIED})
        return cls(education.calibrate(parameters, normalisation, costs=table), normalisation, table, notices)

    @property
    def comparable(self) -> bool:
        """Whether the paper's figures are for this economy."""
        return self.economy.parameters.as_dict() == education.Parameters().as_dict()

    def under_each_normalisation(self) -> dict[str, dict[str, float] | None]:
        """Headline figures; None under a normalisation that has no solution."""
        found: dict[str, Any] = {}
        for name in NORMALISATIONS:
            try:
                own = name == self.normalisation
                found[name] = _headline(
                    self.economy if own else education.calibrate(self.economy.parameters, name, costs=self.costs)
                )
            except (InfeasibleError, NotConvergedError):
                found[name] = None
        return found

    def report(self, name: str, title: str, document: Any, parts: list[Section], out: Folder, **options: Any) -> Report:
        economy = {"economy": self.economy.parameters.as_dict(), "normalisation": self.normalisation}
        with job(f"education {name}", economy | {"costs": digest(self.costs), **options}, out) as work:
            return work.finish(Report(title, document, parts, self.notices))


def _headline(economy: education.Equilibrium) -> dict[str, float]:
    states = economy.states
    return economy.moments() | {
        "mean_h": float(states.h.mean()),
        "h_90_10": float(np.divide(*np.percentile(states.h, [90, 10]))),
        "mean_ces_college": float(states.ces_college.mean()),
        "human_capital_share": education.human_capital_share(economy),
    }


def education_calibrate(
    settings: Mapping[str, Any] | None = None,
    *,
    normalisation: str = "tfp",
    costs: str | Path | None = None,
    from_run: str | Path | None = None,
    out: Folder = None,
) -> Report:
    """`smm education calibrate`: the states' fundamentals. `costs` is a file that `education_costs` wrote."""
    found = _Calibrated.of(settings, from_run, normalisation, costs)
    economy, others = found.economy, found.under_each_normalisation()
    document = {
        **_headline(economy),
        "normalisation": normalisation,
        "mass_at_grid_ends": economy.mass_at_grid_ends,
        "parameters": economy.parameters.as_dict(),
        "states": economy.table().to_dict("index"),
        "normalisations": others,
    }
    return found.report(
        "calibrate", "Calibration of the states", document, sections.calibration(document, found.comparable), out
    )


def education_accounts(
    settings: Mapping[str, Any] | None = None,
    *,
    normalisation: str = "tfp",
    costs: str | Path | None = None,
    from_run: str | Path | None = None,
    out: Folder = None,
) -> Report:
    """`smm education accounts`: flows of skill, and development accounting."""
    found = _Calibrated.of(settings, from_run, normalisation, costs)
    document = {
        "human_capital_share": education.human_capital_share(found.economy),
        "normalisations": {
            name: each and each["human_capital_share"] for name, each in found.under_each_normalisation().items()
        },
        "states": education.skill_flows(found.economy).to_dict("index"),
    }
    return found.report(
        "accounts", "Skill accounts of the states", document, sections.accounts(document, found.comparable), out
    )


def education_counterfactuals(
    settings: Mapping[str, Any] | None = None,
    *,
    grants: str | Path | Mapping[str, float] | None = None,
    normalisation: str = "tfp",
    costs: str | Path | None = None,
    from_run: str | Path | None = None,
    out: Folder = None,
) -> Report:
    """`smm education counterfactuals`. `grants` adds a scheme of your own: a file, or {state: rise in h}."""
    schemes = built_in_grants()
    with collected_notices() as notices:
        if grants is not None:
            schemes["own_grants"] = dict(grants) if isinstance(grants, Mapping) else files.read_grants(grants)
    found = _Calibrated.of(settings, from_run, normalisation, costs)
    found.notices.extend(notices)
    baseline = found.economy
    document = {"no_migration": education.compare(baseline, education.without_migration(baseline))}
    for name, scheme in schemes.items():
        document[name] = education.compare(baseline, education.with_grants(baseline, scheme)) | {"grants": scheme}
    for each in document.values():
        changes = [each["output_per_head"][code] for code in each.get("grants") or each["output_per_head"]]
        each |= {"lowest": min(changes), "highest": max(changes)}
    parts = sections.counterfactuals(document, found.comparable)
    return found.report("counterfactuals", "Counterfactuals", document, parts, out, grants=schemes.get("own_grants"))
