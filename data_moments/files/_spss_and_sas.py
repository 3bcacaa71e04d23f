"""Reads SPSS and SAS files through pyreadstat, with their value labels, dates and declared missing values."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from data_moments._errors import DataError
from data_moments.files._formats import library, unreadable
from data_moments.files._limits import BYTES_A_NUMBER, past_the_limit, refuse_too_many
from data_moments.files._sheet import Sheet
from data_moments.files._wanted import Wanted

_READERS = {"SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}


def read_spss_or_sas(path: Path, kind: str, wanted: Wanted, source: str, most_bytes: int) -> Sheet:
    """SAS keeps value labels in a catalog, which is read if it lies beside the file."""
    pyreadstat = library("pyreadstat", source, kind)
    read, options = getattr(pyreadstat, _READERS[kind]), {"encoding": wanted.encoding} if wanted.encoding else {}
    try:
        _, about = read(str(path), metadataonly=True, **options)
        header = list(about.column_names)
        selected = wanted.select(header, source)
        columns, rows = [header[place] for place in selected.values()], max(about.number_rows or 0, 0)
        refuse_too_many(rows, source)
        size = rows * sum(max(BYTES_A_NUMBER, about.variable_storage_width.get(name) or 0) for name in columns)
        if size > most_bytes:
            raise past_the_limit(source, size, most_bytes)
        frame, about = read(str(path), usecols=columns, **options)
        label_sets = about.value_labels | (_catalog(pyreadstat, path, options) if kind == "SAS" else {})
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise unreadable(source, f"an {kind} file" if kind == "SPSS" else f"a {kind} file", error) from None
    refuse_too_many(len(frame), source)  # a transport file does not state its rows
    table, labels = {}, {}
    for name, heading in zip(selected, columns, strict=True):
        table[name], own = _with_dates(frame[heading]), label_sets.get(about.variable_to_label.get(heading), {})
        if table[name].dtype.kind == "f":
            labels[name] = {float(value): label for value, label in own.items() if not isinstance(value, str)}
    sheet = Sheet.from_frame(pd.DataFrame(table), source)
    return replace(sheet, labels=labels, headings=dict(zip(selected, columns, strict=True)))


def _catalog(pyreadstat: Any, path: Path, options: dict[str, str]) -> dict[str, dict[Any, str]]:
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.is_file():
            try:
                return pyreadstat.read_sas7bcat(str(catalog), **options)[1].value_labels
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
                raise DataError(f"{catalog} cannot be read as a SAS catalog. Copy it again, or move it away.") from None
    return {}


def _with_dates(column: pd.Series) -> pd.Series:
    """pyreadstat gives dates as Python's objects."""
    known = column.dropna()
    if column.dtype == object and len(known) and isinstance(known.iloc[0], datetime.date):
        return column.astype("datetime64[ms]")
    return column
