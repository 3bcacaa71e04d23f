"""The education model's tables and figures."""

from collections.abc import Mapping
from typing import NotRequired

from model.education import WORKERS, Change, Equilibrium, kim_table
from results._education.maps import tile_maps
from results._education.published import READ_OFF, figures, state_figures
from results._education.scatters import Relation, against_the_paper, relations
from smm.reporting import Column, Figure, Row, Section, Table, dig, either, listing, styled

_H = either("h", "$h$")
NORMALISATIONS = {"tfp": "TFP given", "h": _H + " given", "prices": "Prices equal"}
NATIONAL = {
    "college_share": ("College share", ".3f"),
    "migration_noncollege": ("Migration rate, non-college", ".3f"),
    "migration_college": ("Migration rate, college", ".3f"),
    "mean_h": (f"Mean {_H}", ".3f"),
    "h_90_10": (f"90/10 ratio of {_H}", ".3f"),
    "mean_ces_college": ("Mean CES share of college", ".3f"),
    "human_capital_share": ("Human capital's share of income gaps", ".1%"),
}
SCHEMES = {
    "no_migration": "No migration",
    "race_to_the_top": "Race to the Top",
    "bottom_five": "Bottom five",
    "top_five": "Top five",
    "own_grants": "Your grants",
}
_DEGREES = {"noncollege": "non-college", "college": "college"}
_MEASURES = {
    "net_inflow": ("Net inflow of skill", ".3f"),
    "relative_skill": ("Arrivals' skill over natives'", ".1%"),
}
_MEASURES_BY_DEGREE = {
    f"{key}_{degree}": f"{title}, {words}"
    for key, (title, _) in _MEASURES.items()
    for degree, words in _DEGREES.items()
}
ByState = Mapping[str, Mapping[str, float]]


class Counterfactual(Change):
    grants: NotRequired[dict[str, float]]
    cost_dollars: NotRequired[float]
    gain_dollars: NotRequired[float]
    lowest: float  # of the changes in output per head, in the states affected
    highest: float


def _column(states: ByState, name: str, factor: float = 1.0) -> dict[str, float]:
    return {code: factor * row[name] for code, row in states.items()}


def calibration(
    economy: Equilibrium, normalisation: str, headlines: Mapping[str, Mapping[str, float] | None], comparable: bool
) -> list[Section]:
    paper, states = figures() if comparable else None, economy.table().to_dict("index")
    rows: list[Row] = [
        [
            label,
            *(styled(each[key] if (each := headlines[name]) else None, style) for name in NORMALISATIONS),
            *(styled(dig(paper, source, key), style) for source in ("model", "data")),
        ]
        for key, (label, style) in NATIONAL.items()
    ]
    columns = [Column("", "text"), *(Column(t, group="Ours, by normalisation") for t in NORMALISATIONS.values())]
    columns += [Column(either(each, each.capitalize()), group="Paper", paper=True) for each in ("model", "data")]
    notes = [
        f"The paper sets {listing(['chi', 'sigma_z'])} from the college share alone, which cannot identify both.",
        f"A share of {economy.mass_at_grid_ends:.2%} of children lie at the ends of the skill grid.",
    ]
    notes += [
        f"With {NORMALISATIONS[name]}, the calibration did not converge."
        for name, each in headlines.items()
        if not each
    ]
    national = Table("education_national", "The calibrated economy", columns, rows, notes).without_empty_columns()

    stated, own = kim_table()[1], ("amenity", "real_wage_noncollege", "real_wage_college", "college_share")
    fundamentals = {"h": _H, "tfp": "TFP", "ces_college": "CES share"}
    rows = [
        [
            code,
            *(v for key in fundamentals for v in (row[key], stated[key][k] if paper else None)),
            *(row[key] for key in own),
        ]
        for k, (code, row) in enumerate(states.items())
    ]
    columns = [
        Column("State", "text"),
        *(Column(s, group=title, paper=s == "Paper") for title in fundamentals.values() for s in ("Ours", "Paper")),
    ]
    columns += [Column("Amenity"), *(Column(d, group="Real wage") for d in _DEGREES.values()), Column("College share")]
    by_state = Table(
        "education_states",
        "Fundamentals by state",
        columns,
        rows,
        [f"The calibration is that with {NORMALISATIONS[normalisation]}."],
    ).without_empty_columns()
    titles = {"h": "Schooling productivity h", "tfp": "TFP", "amenity": "Amenity", "college_share": "College share"}
    drawn = tile_maps(
        "fundamentals", "The calibrated states.", {title: _column(states, key) for key, title in titles.items()}
    )
    names = {"h": "Schooling productivity h", "tfp": "TFP", "ces_college": "CES share of college"}
    # What the normalisation takes from the paper would agree by construction.
    names.pop(normalisation, None)
    pairs = {
        title: (dict(zip(states, stated[key].tolist(), strict=True)), _column(states, key))
        for key, title in names.items()
    }
    caption = "Each state's fundamentals against the paper's. On the dotted line they are equal."
    compared = [against_the_paper("fundamentals_against_paper", caption, pairs)] if comparable else []
    return [Section("Calibration", tables=[national, by_state], figures=[drawn, *compared], brief=True)]


def accounts(by_normalisation: Mapping[str, float | None], states: ByState, comparable: bool) -> list[Section]:
    shares = {NORMALISATIONS[name]: share for name, share in by_normalisation.items()}
    if comparable:
        shares["Paper"] = figures()["model"]["human_capital_share"]
    rows: list[Row] = [[label, share, share and 1 - share] for label, share in shares.items()]
    note = (
        "These are shares of the variance of log output per head across states. They depend on output and TFP "
        "alone, so with the paper's TFP given, matching its figure is arithmetic and no test of the model."
    )
    columns = [Column("Normalisation", "text"), Column("Human capital", ".1%"), Column("TFP", ".1%")]
    development = Table("development_accounting", "Development accounting", columns, rows, [note])

    rows = [
        [code, *(row[f"{key}_{degree}"] for key in _MEASURES for degree in _DEGREES)] for code, row in states.items()
    ]
    columns = [
        Column("State", "text"),
        *(Column(d, style, title) for title, style in _MEASURES.values() for d in _DEGREES.values()),
    ]
    flows = Table(
        "skill_flows", "Flows of skill", columns, rows, ["Net inflows are for each person born in the state."]
    )
    drawn, units = [], [("for each person born in the state", 1, ".2f"), ("in per cent", 100, ".1f")]
    for (key, (title, _)), (unit, factor, style) in zip(_MEASURES.items(), units, strict=True):
        maps = {label.capitalize(): _column(states, f"{key}_{degree}", factor) for degree, label in _DEGREES.items()}
        drawn.append(tile_maps(key, f"{title}, {unit}.", maps, style))
    if comparable:
        pairs = {title: (state_figures()[key], _column(states, key)) for key, title in _MEASURES_BY_DEGREE.items()}
        caption = f"Each state's flows of skill against the paper's. On the dotted line they are equal. {READ_OFF}"
        drawn.append(against_the_paper("skill_flows_against_paper", caption, pairs))
    return [
        Section("Skill accounts", tables=[development, flows], figures=drawn, brief=True),
        Section("Gross flows", tables=[_gross_flows(states), _migrants(states)]),
    ]


def _gross_flows(states: ByState) -> Table:
    keys = {
        f"{what}_{way}_{degree}": Column(way, ".3f", f"{what.capitalize()}, {words}")
        for what in ("skill", "people")
        for degree, words in _DEGREES.items()
        for way in ("in", "out")
    }
    rows: list[Row] = [[code, *(row[key] for key in keys)] for code, row in states.items()]
    note = "Flows count workers who live outside their birth state, for each person of that degree born in the state."
    return Table(
        "gross_flows", "Gross flows of skill and people", [Column("State", "text"), *keys.values()], rows, [note]
    )


def _migrants(states: ByState) -> Table:
    rows: list[Row] = [[code, row["migrants_income_share"], row["mean_birth_h"]] for code, row in states.items()]
    columns = [Column("State", "text"), Column("Migrants' share of income", ".1%"), Column(f"Mean birth {_H}")]
    note = f"Mean birth {_H} is that of workers' birth states, weighted by their skill over that {_H}."
    return Table("migrants", "Migrants in each state's economy", columns, rows, [note])


def counterfactuals(document: Mapping[str, Counterfactual], flows: ByState, comparable: bool) -> list[Section]:
    """`flows` are the baseline's flows of skill."""
    paper = figures()["counterfactuals"] if comparable else None
    rows: list[Row] = [
        [
            SCHEMES[name],
            *(each["output"], each["output_fixed_weights"], dig(paper, name, "output")),
            *(each["lowest"], each["highest"], dig(paper, name, "lowest"), dig(paper, name, "highest")),
        ]
        for name, each in document.items()
    ]
    columns = [Column("", "text"), *(Column(t, ".3%", "National output") for t in ("total", "fixed weights"))]
    columns += [Column("Paper", ".2%", "National output", paper=True)]
    columns += [
        Column(t, ".1%", group, "paper" in group)
        for group in ("States affected", "In the paper")
        for t in ("lowest", "highest")
    ]
    notes = [
        "The changes are those of the long run. Fixed weights hold each state's population at its baseline.",
        "The figures for states are changes in output per head.",
    ]
    national = Table("counterfactuals", "Counterfactuals", columns, rows, notes).without_empty_columns()

    changes = {SCHEMES[name]: each["output_per_head"] for name, each in document.items()}
    rows = [[code, *(change[code] for change in changes.values())] for code in kim_table()[0]]
    columns = [Column("State", "text"), *(Column(title, ".2%") for title in changes)]
    by_state = Table("counterfactuals_by_state", "Change in output per head, by state", columns, rows)
    per_cent = {title: {code: 100 * value for code, value in change.items()} for title, change in changes.items()}
    drawn = tile_maps("counterfactuals", "The change in output per head, in per cent.", per_cent)
    return [
        Section("Counterfactuals", tables=[national, _dollars(document, comparable)], figures=[drawn], brief=True),
        Section(
            "Counterfactuals by state",
            tables=[by_state],
            figures=_without_migration(document["no_migration"]["output_per_head"], flows, comparable),
        ),
    ]


def _dollars(document: Mapping[str, Counterfactual], comparable: bool) -> Table:
    rows = list[Row]()
    for name, each in document.items():
        if "grants" in each:
            paper = figures().get(name, {}) if comparable else {}
            amounts = (each["cost_dollars"], paper.get("cost_dollars"), each["gain_dollars"], paper.get("gain_dollars"))
            rows.append([SCHEMES[name], *(None if amount is None else amount / 1e9 for amount in amounts)])
    columns = [Column("", "text")]
    columns += [
        Column(t, ".2f", group, paper=t == "Paper") for group in ("Cost", "Yearly gain") for t in ("Ours", "Paper")
    ]
    notes = [
        "The cost is that of the grant, paid once. The gain is in the long run, as if its effect were permanent.",
        f"Output is scaled to the {WORKERS / 1e6:g} million workers of 2015. Where Race to the Top gave no grant, "
        "pupils are taken to be in proportion to population.",
        "That programme also paid 0.175 billion to DE and DC, which the model omits.",
    ]
    return Table("grants_in_dollars", "Grants, in billions of dollars", columns, rows, notes).without_empty_columns()


def _without_migration(change: Mapping[str, float], flows: ByState, comparable: bool) -> list[Figure]:
    paper = state_figures()
    panels = [
        Relation(title, (_column(flows, key), change), (paper[key], paper["no_migration"]) if comparable else None)
        for key, title in _MEASURES_BY_DEGREE.items()
    ]
    caption = "Each state's change in output per head without migration, against its flows of skill with migration."
    caption += f" {READ_OFF}" if comparable else ""
    drawn = [relations("no_migration_and_flows", caption, "Change without migration", panels)]
    if comparable:
        caption = f"Each state's change in output per head without migration, against the paper's. {READ_OFF}"
        pair = {"Change without migration": (paper["no_migration"], change)}
        drawn.append(against_the_paper("no_migration_against_paper", caption, pair))
    return drawn
