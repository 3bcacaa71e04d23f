"""The surveys of Bryan, Chowdhury and Mobarak (2014), joined into one table."""

from pathlib import Path

import pandas as pd

from data_moments._errors import DataError
from data_moments._study import Study
from data_moments.files._reading import read_table
from data_moments.files._sheet import Sheet
from data_moments.files._text import key
from data_moments.files._wanted import Wanted

_SURVEYS = {
    "r1": ("Round1_Savings", ["tsave_d_r1"]),
    "r2": (
        "Round2",
        ["incentivized", "control", "info", "migrant", "migrant_new", "average_exp1", "average_exp2", "upazila"],
    ),
    "r3": ("Round3", ["incentivized", "info", "migrant_r3", "average_exp1", "upazila"]),
}
_FORMATS = (".dta", ".csv", ".tsv", ".xlsx")

_LEVELS = {"log": False, "relative": True, "regressor": "r2_migrant", "where": None}
_OTHER_DEFINITIONS: dict[str, dict[str, dict[str, object]]] = {
    "Control villages only": {"no_assets": {"where": "r2_control == 1"}},
    "Drop household 711": {"var_consumption_growth": {"where": "r2_control == 1 and hhid != 711"}},
    "Migration at any time, not before December": {name: {"regressor": "r2_migrant"} for name in ("ols", "late")},
    "Consumption by the second head count": {name: {"outcome": "r2_average_exp2"} for name in ("ols", "late")},
    "Leave out the information arm": {
        "migration_effect": {"where": "r2_info == 0"},
        "migration_effect_year2": {"where": "r3_info == 0"},
        "late": {"where": "r2_info == 0"},
    },
    "Sub-district fixed effects": {
        "migration_effect": {"fixed_effects": ["r2_upazila"]},
        "migration_effect_year2": {"fixed_effects": ["r3_upazila"]},
        "late": {"fixed_effects": ["r2_upazila"]},
    },
    "The model's recipe: levels, pooled arms, over the mean": {"ols": dict(_LEVELS), "late": dict(_LEVELS)},
}


def read_surveys(folder: Path) -> Sheet:
    """Joined on the exact hhid. Columns carry their round, as in r2_migrant, and in_r2 marks that round's records."""
    rounds = []
    for prefix, (stem, columns) in _SURVEYS.items():
        files = [file for end in _FORMATS for file in sorted(folder.iterdir()) if key(file.name) == key(stem + end)]
        if not files:
            raise DataError(f"{folder} has no {stem}.dta. Give the folder of Bryan, Chowdhury and Mobarak's surveys.")
        sheet = read_table(files[0], Wanted(["hhid", *columns]))
        # Split households have ids such as 143.1, whose last digits depend on how a file stored them.
        ids = pd.Index(sheet.numbers("hhid", complete=True).round(3), name="hhid")
        if ids.has_duplicates:
            raise DataError(f"{sheet.place('hhid', int(ids.duplicated().argmax()))} repeats an id. Keep one record.")
        values = {f"{prefix}_{name}": sheet.numbers(name) for name in columns}
        rounds.append(pd.DataFrame(values | {f"in_{prefix}": 1.0}, ids))
    joined = pd.concat(rounds, axis=1).fillna({f"in_{prefix}": 0.0 for prefix in _SURVEYS})
    return Sheet.from_frame(joined.sort_index().reset_index(), "the surveys")


def other_definitions(study: Study, sheet: Sheet) -> pd.DataFrame:
    baseline = study.values_on(sheet)
    rows = [
        (change, name, baseline[name], value)
        for change, edits in _OTHER_DEFINITIONS.items()
        for name, value in study.with_changes(edits).values_on(sheet).items()
    ]
    return pd.DataFrame(rows, columns=["change", "moment", "baseline", "value"])
