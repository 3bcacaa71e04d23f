"""`smm education calibrate`, `accounts` and `counterfactuals`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from model import InfeasibleError, NotConvergedError, education
from results._commands.notices import collected_notices
from results._economies import estimates_from, stated
from results._education import files, sections
from results._education.description import DESCRIPTION
from results._education.published import SOURCE
from results._education.warnings import NOT_IDENTIFIED
from smm.api import job
from smm.fit import Notice
from smm.reporting import Report, Section, with_notes
from smm.running import Folder, digest

Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class _Calibrated:
    economy: education.Equilibrium
    normalisation: str
    costs: np.ndarray | None
    notices: list[Notice]
    settings: Settings
    run: Folder

    @classmethod
    def of(cls, settings: Settings, from_run: Folder, normalisation: str, costs: str | Path | None) -> "_Calibrated":
        parameters = education.Parameters().replace(estimates_from(from_run, "education") | dict(settings or {}))
        with collected_notices() as notices:
            table = None if costs is None else files.read_costs(costs, notices)
        notices.append(NOT_IDENTIFIED())
        return cls(
            education.calibrate(parameters, normalisation, costs=table),
            normalisation,
            table,
            notices,
            settings,
            from_run,
        )

    @property
    def comparable(self) -> bool:
        """Whether the paper's figures are for this economy."""
        return self.economy.parameters.as_dict() == education.Parameters().as_dict()

    def under_each_normalisation(self) -> dict[str, dict[str, float] | None]:
        """Headline figures; None under a normalisation that has no solution."""
        found: dict[str, dict[str, float] | None] = {}
        for name in education.NORMALISATIONS:
            try:
                own = name == self.normalisation
                found[name] = headline(
                    self.economy if own else education.calibrate(self.economy.parameters, name, costs=self.costs)
                )
            except (InfeasibleError, NotConvergedError):
                found[name] = None
        return found

    def report(
        self,
        name: str,
        title: str,
        document: Mapping[str, object],
        parts: list[Section],
        out: Folder,
        **options: object,
    ) -> Report:
        economy = {"economy": self.economy.parameters.as_dict(), "normalisation": self.normalisation}
        with job(f"education {name}", economy | {"costs": digest(self.costs), **options}, out) as work:
            notes = ["The moving costs are those of a file, and not the built-in ones."] * (self.costs is not None)
            report = Report(title, document, with_notes(parts, notes), self.notices)
            return work.finish(stated(report, DESCRIPTION, SOURCE, self.settings, self.run))


def headline(economy: education.Equilibrium) -> dict[str, float]:
    states = economy.states
    return economy.moments() | {
        "mean_h": float(states.h.mean()),
        "h_90_10": float(np.divide(*np.percentile(states.h, [90, 10]))),
        "mean_ces_college": float(states.ces_college.mean()),
        "human_capital_share": education.human_capital_share(economy),
    }


def education_calibrate(
    settings: Settings = None,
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
        **headline(economy),
        "normalisation": normalisation,
        "mass_at_grid_ends": economy.mass_at_grid_ends,
        "parameters": economy.parameters.as_dict(),
        "states": economy.table().to_dict("index"),
        "normalisations": others,
    }
    parts = sections.calibration(economy, normalisation, others, found.comparable)
    return found.report("calibrate", "Calibration of the states", document, parts, out)


def education_accounts(
    settings: Settings = None,
    *,
    normalisation: str = "tfp",
    costs: str | Path | None = None,
    from_run: str | Path | None = None,
    out: Folder = None,
) -> Report:
    """`smm education accounts`: flows of skill, and development accounting."""
    found = _Calibrated.of(settings, from_run, normalisation, costs)
    others, states = found.under_each_normalisation(), education.skill_flows(found.economy).to_dict("index")
    shares = {name: each["human_capital_share"] if each else None for name, each in others.items()}
    document = {"human_capital_share": shares[normalisation], "normalisations": shares, "states": states}
    parts = sections.accounts(shares, states, found.comparable)
    return found.report("accounts", "Skill accounts of the states", document, parts, out)


def education_counterfactuals(
    settings: Settings = None,
    *,
    grants: str | Path | Mapping[str, float] | None = None,
    normalisation: str = "tfp",
    costs: str | Path | None = None,
    from_run: str | Path | None = None,
    out: Folder = None,
) -> Report:
    """`smm education counterfactuals`. `grants` adds a scheme of your own: a file, or {state: rise in h}."""
    schemes = education.built_in_grants()
    with collected_notices() as notices:
        if grants is not None:
            schemes["own_grants"] = dict(grants) if isinstance(grants, Mapping) else files.read_grants(grants)
    found = _Calibrated.of(settings, from_run, normalisation, costs)
    found.notices.extend(notices)
    baseline = found.economy
    document = {"no_migration": counterfactual(baseline, None)}
    document |= {name: counterfactual(baseline, scheme) for name, scheme in schemes.items()}
    parts = sections.counterfactuals(document, education.skill_flows(baseline).to_dict("index"), found.comparable)
    return found.report("counterfactuals", "Counterfactuals", document, parts, out, grants=schemes.get("own_grants"))


def counterfactual(baseline: education.Equilibrium, grants: dict[str, float] | None) -> sections.Counterfactual:
    """The effect of the grants or, if there are none, of ending migration."""
    changed = education.without_migration(baseline) if grants is None else education.with_grants(baseline, grants)
    change = education.compare(baseline, changed)
    affected = [change["output_per_head"][code] for code in grants or change["output_per_head"]]
    if grants is None:
        return {**change, "lowest": min(affected), "highest": max(affected)}
    return {
        **change,
        "grants": grants,
        "lowest": min(affected),
        "highest": max(affected),
        "cost_dollars": education.cost_of_grants(grants),
        "gain_dollars": change["output"] * education.national_output(baseline),
    }
