"""The rows that one moment uses, and what a kind of moment computes from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from data_moments._errors import DataError
from data_moments.files._sheet import Sheet
from data_moments.statistics._fixed_effects import FixedEffects

if TYPE_CHECKING:
    from data_moments.statistics._moment import Moment

# The share of a column's variation below which what is left of it is rounding error.
NOTHING_LEFT = 1e-14


@dataclass(frozen=True)
class Fitted:
    value: float
    influence: np.ndarray  # each row's share of the estimate's error
    parameters: int  # degrees of freedom used

    def standard_error(self, groups: np.ndarray | None = None) -> float:
        """HC1, or clustered with the factor G / (G - 1) * (N - 1) / (N - K)."""
        rows = len(self.influence)
        sums = (
            self.influence if groups is None else np.bincount(np.unique(groups, return_inverse=True)[1], self.influence)
        )
        if len(sums) < 2:
            return np.nan
        return float(np.sqrt(sums @ sums * len(sums) / (len(sums) - 1) * (rows - 1) / (rows - self.parameters)))


@dataclass(frozen=True)
class Kind:
    """A kind of moment. `in_draw` takes a bootstrap draw's rows, mean outcome and partialled sums of products."""

    fit: Callable[["Sample"], Fitted]
    in_draw: Callable[["Sample", float, float, np.ndarray], float]
    needs: tuple[str, ...] = ()  # the keys that a study must give, besides the outcome
    takes_controls: bool = True
    may_be_relative: bool = False


class Sample:
    """The complete rows that a moment uses. Its columns are the outcome, regressor, instruments and controls."""

    def __init__(self, moment: "Moment", sheet: Sheet) -> None:
        self.moment = moment
        eligible = moment.where[0].values(sheet) if moment.where else np.ones(len(sheet))
        columns = [formula.values(sheet) for formula in moment.numeric]
        groupings = [formula.groups(sheet) for formula in moment.fixed_effects]
        complete = np.all([~np.isnan(column) for column in (eligible, *columns)] + [g >= 0 for g in groupings], axis=0)
        self.rows = np.flatnonzero(complete & (eligible != 0))
        self.dropped = int(np.sum(eligible != 0)) - len(self.rows)
        if len(self.rows) < 2:
            cause = f"{self.dropped} lack a value that it needs" if self.dropped else "no others meet its condition"
            gaps = [np.isnan(column) for column in columns] + [grouping < 0 for grouping in groupings]
            for formula, gap in zip([*moment.numeric, *moment.fixed_effects], gaps, strict=True):
                if gap.all():
                    cause = f"{formula.text} is missing or undefined in every row"
            raise DataError(
                f"{moment.place}: the sample is empty or nearly so ({len(self.rows)} rows; {cause}). "
                "Check `where`, and that logs are taken of positive values."
            )
        data = np.column_stack([column[self.rows] for column in columns])
        self.mean = float(data[:, 0].mean())
        # Centred and scaled, so that sums of products lose no digits.
        data -= data.mean(axis=0)
        self.units = np.where(np.ptp(data, axis=0) > 0, data.std(axis=0), np.inf)
        self.data = data / self.units
        self.effects = FixedEffects([grouping[self.rows] for grouping in groupings], len(data))
        self.main = len(columns) - len(moment.controls)
        self.outcome_unit = self.units[0] if np.isfinite(self.units[0]) else 0.0

    @cached_property
    def partialled(self) -> tuple[np.ndarray, int]:
        """The main columns less what fixed effects and controls explain, and the degrees of freedom that takes."""
        try:
            within = self.effects.remove(self.data, np.ones(len(self.data)))
        except ArithmeticError as error:
            raise DataError(f"{self.moment.place}: {error}. Use fewer of them.") from None
        main, controls = within[:, : self.main], within[:, self.main :]
        basis = orthonormal_basis(controls)
        return main - basis @ (basis.T @ main), self.effects.rank + basis.shape[1]

    def fit(self) -> Fitted:
        moment, rows = self.moment, len(self.rows)
        if rows <= self.partialled[1] + len(moment.regressor):
            raise DataError(f"{moment.place}: {rows} rows are too few for its controls and fixed effects. Use fewer.")
        return moment.kind.fit(self)


def orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span what is not rounding error."""
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular**2 > NOTHING_LEFT * len(columns)]


def explained_products(own: np.ndarray, cross: np.ndarray, rows: float) -> np.ndarray:
    """Computes cross' own^-1 cross, ignoring directions that do not vary."""
    values, vectors = np.linalg.eigh(own)
    loadings = vectors[:, values > 1e-11 * rows].T @ cross
    return loadings.T @ (loadings / values[values > 1e-11 * rows, None])
