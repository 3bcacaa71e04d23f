"""The values of moments without their errors, quickly enough to be taken of every simulated table."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_moments._errors import DataError
from data_moments._study import Study
from data_moments.files._reading import read_frame

Statistic = Callable[[pd.DataFrame], Any]


def moments(table: pd.DataFrame | str | Path, study: str | Path | Statistic) -> dict[str, float]:
    """The moments of a table by name, without errors. Use it to measure a simulation exactly as the data were.

    Args:
        table: a DataFrame, or a file of rows. It needs no columns for the clusters or the strata.
        study: the path of a study file; or a function that takes the DataFrame and returns named numbers.
    """
    if callable(study):
        return named_numbers(study(read_frame(table) if isinstance(table, str | Path) else table))
    path = Path(study).resolve()
    definition = _read(path, path.read_bytes()) if path.is_file() and path.stat().st_size < 1e6 else Study.read(study)
    return definition.values(table)


@functools.lru_cache(maxsize=8)
def _read(path: Path, _content: bytes) -> Study:
    return Study.read(path)


def named_numbers(returned: Any) -> dict[str, float]:
    """What a user's function of a table returns. The elements of a Series or an array are named as in name[LABEL]."""
    if not isinstance(returned, Mapping | pd.Series) or not len(returned):
        raise DataError(
            f"The function of the data returned {returned!r:.60}. Return a dict or a Series of named numbers."
        )

    def text(label: object) -> str:
        if isinstance(label, tuple):
            return ",".join(map(text, label))
        return f"{label:.15g}" if isinstance(label, float) else str(label)

    found = dict[str, float]()
    for name, value in returned.items():
        if isinstance(value, Mapping | pd.Series):
            entries = [(f"{text(name)}[{text(label)}]", each) for label, each in value.items()]
        elif np.ndim(value):
            entries = [(f"{text(name)}[{text(index)}]", each) for index, each in np.ndenumerate(value)]
        else:
            entries = [(text(name), value)]
        for key, each in entries:
            if key in found:
                raise DataError(f"The function of the data returned {key!r} twice. Give each number its own name.")
            try:
                found[key] = np.nan if each is None or each is pd.NA else float(each)
            except (TypeError, ValueError):
                raise DataError(
                    f"The function of the data returned {each!r:.60} for {key!r}. Return a number."
                ) from None
    return found
