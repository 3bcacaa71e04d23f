"""`smm education readings`: the paper's figures beside ours, under other readings of its text.

Where the paper is silent or has a slip, our defaults are these:

- There are three working ages, with parenthood in the second, as on the author's slides.
- Its 1.62 is nu and not 1 / nu, and its moving costs are tau / nu.
- Amenities count at every working age, and average zero.
- Wage targets reveal only each state's college premium, and the model works in real wages.
- Moving costs are symmetric, since fixed effects absorb the rest.
- The second step of the cost estimation uses the next period's origin effect. With this period's, as printed, it does
  not recover a known elasticity.
- Development accounting uses labour per head, so that its two shares add to one.
"""

import math

import numpy as np

from model import NotConvergedError, education
from results._economies import stated
from results._education.commands import counterfactual, headline
from results._education.contradictions import check_the_paper, in_words
from results._education.description import DESCRIPTION
from results._education.published import READ_OFF, SOURCE, figures, state_figures
from results._education.sections import NATIONAL, SCHEMES
from smm.api import job
from smm.reporting import Column, Json, Report, Row, Section, Table, dig, styled
from smm.running import Folder

READINGS = {
    "default": "Our defaults",
    "lower_costs": "Lower moving costs",
    "ability_variance": "0.05 as a variance",
    "later_parenthood": "Later parenthood",
}
_WITH_H_GIVEN = {"h_given": "Our defaults", "common_spending": "Common spending"}
# These are met by construction under lower costs, which therefore explain nothing about them.
MIGRATION_RATES = ("migration_noncollege", "migration_college")
EFFECTS = {"output": "national output", "lowest": "lowest change in a state", "highest": "highest change in a state"}


def _with_kims_migration(baseline: education.Equilibrium) -> tuple[education.Equilibrium, np.ndarray]:
    """Each degree's moving costs, lowered by as much as makes its migration rate the paper's."""
    goal, costs = np.array([figures()["model"][name] for name in MIGRATION_RATES]), baseline.states.moving_costs
    economy, cuts = baseline, np.zeros(2)
    for _ in range(20):
        # A rate is about proportional to exp(-cost).
        gaps = np.log(goal / [economy.moments()[name] for name in MIGRATION_RATES])
        if np.abs(gaps).max() < 2e-4:
            return economy, cuts
        cuts = cuts + 1.05 * gaps
        economy = education.calibrate(costs=costs - cuts[:, None, None] * (costs > 0))
    raise NotConvergedError("No moving costs were found that give the paper's migration rates.")


def _figures_of(economy: education.Equilibrium) -> Json:
    schemes = {"no_migration": None, **education.built_in_grants()}
    effects = {name: counterfactual(economy, grants) for name, grants in schemes.items()}
    kept = (*EFFECTS, "output_fixed_weights")
    found: Json = headline(economy) | {name: {key: dig(each, key) for key in kept} for name, each in effects.items()}
    found["race_to_the_top"]["tennessee"] = effects["race_to_the_top"]["output_per_head"]["TN"]
    flows = education.skill_flows(economy)
    for key in ("relative_skill_noncollege", "relative_skill_college"):
        gaps = [flows[key][code] - value for code, value in state_figures()[key].items()]
        found[f"{key}_rmse"] = math.sqrt(np.mean(np.square(gaps)))
    return found


def _counterfactual_rows(readings: list[Json]) -> list[Row]:
    rows = list[Row]()
    for scheme, printed in figures()["counterfactuals"].items():
        rows.append(SCHEMES[scheme])
        for key, value in printed.items():
            values = (value, *(each[scheme][key] for each in readings))
            rows.append([EFFECTS[key].capitalize(), *(styled(each, ".2%") for each in values)])
    return rows


def _readings_table(found: Json) -> Table:
    readings, cuts = [found[name] for name in READINGS], found["lower_costs"]["cuts"]
    rows: list[Row] = [
        [label, *(styled(each[key], style) for each in (figures()["model"], *readings))]
        for key, (label, style) in NATIONAL.items()
    ]
    notes = [
        f"The moving costs are lowered by {cuts[0]:.3f} without a degree and by {cuts[1]:.3f} with one, which "
        "makes both migration rates the paper's.",
        "The next column takes 0.05 for the variance of log ability, where we take it for the standard deviation.",
        "The last has parenthood in the third period of work. The author's slides have it in the second, as we do, so "
        "it explains no gap.",
    ]
    columns = [Column("", "text"), Column("Paper", paper=True), *map(Column, READINGS.values())]
    rows += _counterfactual_rows(readings)
    return Table("education_readings", "Other readings of the paper", columns, rows, notes)


def _common_spending_table(found: Json) -> Table:
    readings, paper = [found[name] for name in _WITH_H_GIVEN], figures()
    label, style = NATIONAL["human_capital_share"]
    tennessee = [each["race_to_the_top"]["tennessee"] for each in (paper, *readings)]
    rows: list[Row] = [
        [label, *(styled(each["human_capital_share"], style) for each in (paper["model"], *readings))],
        ["Tennessee under Race to the Top", *(styled(each, ".2%") for each in tennessee)],
        *_counterfactual_rows(readings),
        "Relative skill: root mean square gap to the paper",
    ]
    for degree, words in (("noncollege", "Non-college"), ("college", "College")):
        rows.append([words, None, *(styled(each[f"relative_skill_{degree}_rmse"], ".3f") for each in readings)])
    notes = [
        *in_words(found["default"]["checks_of_the_paper"]),
        "Under common spending, 0.05 is the variance of log ability, and every child gets the national mean of "
        f"spending, {found['common_spending']['spending']:.4f}. This reading was inferred from the changes without "
        "migration, so only the other rows test it.",
        READ_OFF,
    ]
    columns = [Column("", "text"), Column("Paper", paper=True), *map(Column, _WITH_H_GIVEN.values())]
    return Table("common_spending", "Spending that does not vary, with the paper's h given", columns, rows, notes)


def education_readings(*, out: Folder = None) -> Report:
    """`smm education readings`: the paper's figures beside ours, under our defaults and other readings of it."""
    usual = education.calibrate()
    cheaper, cuts = _with_kims_migration(usual)
    wider = education.calibrate(education.Parameters(sigma_eps=math.sqrt(0.05)))
    spending = education.mean_spending(wider)
    economies = {
        "default": usual,
        "lower_costs": cheaper,
        "ability_variance": wider,
        "later_parenthood": education.calibrate(education.Parameters(parent_age=3)),
        "h_given": education.calibrate(normalisation="h"),
        "common_spending": education.calibrate(wider.parameters.replace(common_spending=spending), "h"),
    }
    found = {name: _figures_of(each) for name, each in economies.items()}
    found["default"]["checks_of_the_paper"] = check_the_paper(usual)
    found["lower_costs"]["cuts"] = cuts
    found["common_spending"]["spending"] = spending
    tables = [_readings_table(found), _common_spending_table(found)]
    report = Report(tables[0].title, found, [Section(tables[0].title, tables=tables, brief=True)])
    with job("education readings", {}, out) as work:
        return work.finish(stated(report, DESCRIPTION, SOURCE, None, None))
