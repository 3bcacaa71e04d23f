"""Notices values such as -99 that stand for "no answer", where a moment would use them as numbers."""

import re
from collections.abc import Sequence

import numpy as np

from data_moments._errors import DataError
from data_moments._warnings import MISSING_CODE
from data_moments.files._sheet import Sheet
from data_moments.statistics._sample import Sample

_NO_ANSWER = re.compile(
    r"(n.t|not) (know|say|answer|appl|asked|stated|avail|report|sure|in univ)|refus|missing|unknown|inappl"
    r"|no (answer|resp)|^(dk|n/?a|n\.a\.|niu|skip\w*)$|non-?resp"
    r"|weiß nicht|keine angabe|ne sait pas|no sabe|não sabe",
    re.IGNORECASE,
)
_USUAL_CODE = re.compile(r"-9|-?9+[6-9]|-?8{3,}|-?7{3,}|-88|-77")


def _suspects(sheet: Sheet, name: str) -> list[float]:
    """Values whose label says so; and usual codes, or labelled negative values, that lie apart from all the rest."""
    try:
        values = np.unique(sheet.numbers(name))
    except DataError:
        return []  # a column of words
    values, labels = values[~np.isnan(values)], sheet.labels.get(name, {})
    ends = np.unique(np.r_[values[:4], values[-4:]]).tolist()
    is_a_scale = len(labels) >= len(values)
    codes = [v for v in ends if _USUAL_CODE.fullmatch(f"{v:.15g}") or (v < 0 and v in labels and not is_a_scale)]
    rest = values[~np.isin(values, codes)]
    apart = [v for v in codes if len(rest) and (v < 0 <= rest[0] or abs(v) > 3 * np.abs(rest[[0, -1]]).max())]
    return sorted({*apart, *(float(value) for value, label in labels.items() if _NO_ANSWER.search(label))})


def warn_of_missing_codes(sheet: Sheet, samples: Sequence[Sample]) -> None:
    users = dict[str, list[np.ndarray]]()
    for sample in samples:
        moment = sample.moment
        for name in {name for part in (*moment.numeric, *moment.where, *moment.weight) for name in part.columns}:
            users.setdefault(name, []).append(sample.rows)
    for name in sorted(users.keys() - sheet.unordered):
        for code in _suspects(sheet, name):
            if count := np.sum(sheet.numbers(name)[np.unique(np.concatenate(users[name]))] == code):
                label = f" ({text!r:.40})" if (text := sheet.labels.get(name, {}).get(code)) else ""
                MISSING_CODE.warn(source=sheet.source, column=name, code=code, label=label, count=count)
