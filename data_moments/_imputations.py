"""Multiple imputations: each implicate is measured alone, and the results are combined by Rubin's (1987) rule.

The value is the mean of the M implicates' values. Its covariance is the mean of their own covariances, plus 1 + 1/M
times the covariance between their values.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_moments._errors import DataError
from data_moments._warnings import STACKED_IMPLICATES
from data_moments.files._sheet import Sheet
from data_moments.statistics._formulas import Formula
from data_moments.statistics._groups import codes_of
from data_moments.statistics._sample import Sample

MOST_IMPLICATES = 200
_MOST_COPIES_NOTICED, _USUAL_IMPLICATES = 20, 5
# By chance, at most 37% of rows have a value that occurs exactly twice, and fewer for any other count.
_LEAST_SHARE_REPEATED = 0.5
# Sets of rows must agree this much more often than neighbouring sets do. With 50 sets, chance gives a third of it.
_LEAST_EXCESS, _FEWEST_SETS = 0.35, 50
# A column that repeats itself within fewer rows than this is a design, as of treatments or seasons.
_LONGEST_CYCLE = 50


def rows_of_implicates(formula: Formula, sheet: Sheet, admitted: np.ndarray) -> list[np.ndarray]:
    """An implicate that `where` leaves out altogether is none, as with the original rows of Stata's `mi`."""
    codes = codes_of(formula, sheet, admitted)
    if (lacking := admitted & (codes < 0)).any():
        raise DataError(f"{sheet.source}, row {sheet.rows[lacking.argmax()]} has no implicate. Fill it in.")
    present = np.unique(codes[admitted])
    if not 2 <= len(present) <= MOST_IMPLICATES:
        raise DataError(
            f"{formula.place}: {formula.text} has {len(present):,} values. It should number 2 to {MOST_IMPLICATES} "
            'imputations. Where it is the last digit of an id, write a formula such as "y1 - 10 * yy1".'
        )
    members = [np.flatnonzero(codes == code) for code in present]
    sizes = sorted(set(map(len, members)))
    if len(sizes) > 1 and len({int(admitted[rows].sum()) for rows in members}) > 1:
        raise DataError(
            f"{sheet.source}: its implicates have from {sizes[0]:,} to {sizes[-1]:,} rows. Each must be a whole copy "
            "of the data, as in Stata's style flong."
        )
    return members


def refuse_the_original(formula: Formula, first: Sheet, dropped: Sequence[int]) -> None:
    """Stata and R's mice put the rows without imputations first, and number them 0."""
    if dropped[0] > max(dropped[1:]) and formula.column and first.text(formula.column)[0] == "0":
        raise DataError(
            f"{first.source}: implicate 0 lacks values that the others have, and so is no imputation. Leave it out "
            f'with where = "{formula.text} > 0".'
        )


def aligned(values: Sequence[dict[str, float]], source: str) -> pd.DataFrame:
    """[implicate, moment]."""
    table = pd.DataFrame(values)
    if len(lacking := table.columns[table.isna().any()]):
        raise DataError(f"{source}: some implicates have no rows for {lacking[0]!r}. Leave it out with `where`.")
    return table


def between(values: np.ndarray) -> np.ndarray:
    """What the imputations add to the covariance of the moments, from their `values`, [implicate, moment]."""
    return (1 + 1 / len(values)) * np.atleast_2d(np.cov(values.T))


def warn_if_stacked(sheet: Sheet, samples: Sequence[Sample], by_weights_too: bool) -> None:
    """For rows that are taken to be independent. An outcome may be imputed throughout, so weights are tried too."""
    parts = [sample.moment.outcome for sample in samples]
    parts += [weight for sample in samples for weight in sample.moment.weight] if by_weights_too else []
    outcomes = {name for sample in samples for name in sample.moment.outcome.columns}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        codes = pd.factorize(sheet.numbers(name, among=sheet.no_rows))[0]
        # Rows may share a weight for many reasons, so only the usual number of copies counts there.
        if (copies := _copies(codes)) and (name in outcomes or copies == _USUAL_IMPLICATES):
            STACKED_IMPLICATES.warn(source=sheet.source, count=copies, column=name)
            return


def _copies(codes: np.ndarray) -> int:
    """How many times each row is there, judged by one column. It is 0 if rows do not repeat.

    This is a rule of thumb of our own.
    """
    if any(np.array_equal(codes[step:], codes[:-step]) for step in range(1, _LONGEST_CYCLE)):
        return 0
    counts = np.bincount(codes[codes >= 0])
    for copies in range(_MOST_COPIES_NOTICED, 1, -1):
        is_possible = len(codes) % copies == 0 and len(codes) >= _FEWEST_SETS * copies
        if is_possible and (_counts_show(counts, copies) or _order_shows(codes, copies)):
            return copies
    return 0


def _counts_show(counts: np.ndarray, copies: int) -> bool:
    """In a column with many values, most occur exactly `copies` times, in any order of the rows."""
    repeated = int(np.sum(counts == copies))
    return repeated >= _FEWEST_SETS and repeated * copies >= _LEAST_SHARE_REPEATED * int(counts.sum())


def _order_shows(codes: np.ndarray, copies: int) -> bool:
    """In a column with few values, only the order tells: each row's copies follow each other, or whole tables do."""
    rows, rows_shifted = codes.reshape(-1, copies).T, np.roll(codes, 1).reshape(-1, copies).T
    tables = codes.reshape(copies, -1)
    tables_shifted = np.array([np.roll(table, k) for k, table in enumerate(tables)])
    excess = max(_agreement(rows) - _agreement(rows_shifted), _agreement(tables) - _agreement(tables_shifted))
    return excess > _LEAST_EXCESS


def _agreement(sets: np.ndarray) -> float:
    return float((sets == sets[0]).all(axis=0).mean())
