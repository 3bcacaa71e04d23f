"""Dates in their several stored forms, as days since 1 January 1960, which is how Stata counts them."""

import datetime
import re

import numpy as np

_EPOCH = datetime.date(1960, 1, 1)
_DAY = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(?:[ T](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?)?")
_PERIOD = re.compile(r"(\d{4})(?:[-: ]?([qmh])|-)(\d{1,2})", re.IGNORECASE)
_STATA_DAY = re.compile(r"(\d{1,2})-?([a-z]{3})-?(\d{4})", re.IGNORECASE)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}


def day_of(text: str) -> float | None:
    """Of 2020-10-15, 15oct2020, 2020q4 or 2020-10, a period counting as its first day. None for any other text."""
    seconds = 0.0
    if found := _DAY.fullmatch(text):
        year, month, day = map(int, found.groups()[:3])
        seconds = sum(float(part or 0) * size for part, size in zip(found.groups()[3:], (3600, 60, 1), strict=True))
    elif found := _PERIOD.fullmatch(text):
        year, month, day = int(found[1]), (int(found[3]) - 1) * _MONTHS_IN[(found[2] or "m").lower()] + 1, 1
    elif (found := _STATA_DAY.fullmatch(text)) and found[2].lower() in _MONTHS:
        year, month, day = int(found[3]), _MONTHS.index(found[2].lower()) + 1, int(found[1])
    else:
        return None
    try:
        return (datetime.date(year, month, day) - _EPOCH).days + seconds / 86400
    except ValueError:
        return None


def days_from(values: np.ndarray, unit: str) -> np.ndarray:
    """From counts of the unit that a Stata format names: c for milliseconds, d, w, m, q, h or y."""
    if unit in "cd":
        return values / 86_400_000 if unit == "c" else values
    whole = np.nan_to_num(values).astype(int)
    months = {"y": 12 * (whole - 1960), "w": 12 * (whole // 52)}.get(unit, whole * _MONTHS_IN.get(unit, 1))
    firsts = (np.datetime64("1960-01") + months).astype("datetime64[D]")
    days = (firsts - np.datetime64(_EPOCH)).astype(float) + (7 * (whole % 52) if unit == "w" else 0)
    return np.where(np.isnan(values), np.nan, days)


def as_dates(days: np.ndarray) -> np.ndarray:
    return np.datetime64(_EPOCH) + np.floor(days).astype(int)


def periods_from(days: np.ndarray) -> np.ndarray:
    """Whole numbers that rise by one a period: a year, quarter, month, week or day, whichever the dates keep to."""
    dates = as_dates(days)
    months = dates.astype("datetime64[M]")
    counts = (
        months.astype(int) if len(np.unique(months)) == len(np.unique(days)) else np.round(days * 86400).astype(int)
    )
    counts = counts - counts.min()
    return counts // max(np.gcd.reduce(counts), 1)
