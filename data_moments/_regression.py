"""One moment on one sample: its value and its standard errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data_moments._errors import DataError
from data_moments._fixed_effects import FixedEffects
from data_moments._sheet import Sheet
from data_moments._study import Moment

# The share of a column's variation below which what is left of it is rounding error.
_NOTHING_LEFT = 1e-14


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


class Sample:
    """The complete rows that a moment uses. Its columns are the outcome, regressor, instruments and controls."""

    def __init__(self, moment: Moment, sheet: Sheet) -> None:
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
        basis = _basis(controls)
        return main - basis @ (basis.T @ main), self.effects.rank + basis.shape[1]

    def fit(self) -> Fitted:
        from statsmodels.regression.linear_model import OLS

        moment, rows = self.moment, len(self.rows)
        columns, used = self.partialled
        outcome = columns[:, 0] * self.outcome_unit
        if rows <= used + len(moment.regressor):
            raise DataError(f"{moment.place}: {rows} rows are too few for its controls and fixed effects. Use fewer.")
        if moment.kind == "mean":
            return Fitted(self.mean, outcome / rows, 1)
        if moment.kind == "variance":
            squares = outcome**2
            return Fitted(squares.sum() / (rows - used), (squares - squares.mean()) / rows, used)

        regressor = predicted = self._varying(columns[:, 1:2], "regressor", moment.regressor[0].text)[:, 0]
        if moment.instruments:
            instruments = self._varying(columns[:, 2:], "instrument", ", ".join(f.text for f in moment.instruments))
            predicted = OLS(regressor, instruments, hasconst=False).fit().fittedvalues
            if predicted @ predicted < _NOTHING_LEFT * rows:
                raise DataError(f"{moment.place}: the instrument does not move the regressor at all. Choose another.")
        slope = float(OLS(outcome, predicted, hasconst=False).fit().params[0])
        influence = predicted * (outcome - slope * regressor) / (predicted @ predicted) / self.units[1]
        slope /= self.units[1]
        if moment.relative:
            if abs(self.mean) <= 1e-12 * self.outcome_unit:
                raise DataError(f"{moment.place}: the mean outcome is 0, so the slope cannot be relative to it.")
            slope /= self.mean
            influence = (influence - slope * self.data[:, 0] * self.outcome_unit / rows) / self.mean
        return Fitted(slope, influence, used + 1)

    def _varying(self, columns: np.ndarray, role: str, text: str) -> np.ndarray:
        if not _basis(columns).size:
            given = (
                ", given the controls and fixed effects" if self.moment.controls or self.moment.fixed_effects else ""
            )
            raise DataError(
                f"{self.moment.place}: the {role} {text} is constant in the sample{given}. Check it, and `where`."
            )
        return columns

    def first_stage_f(self, groups: np.ndarray | None) -> float:
        """The robust or clustered F statistic of the instruments."""
        from statsmodels.regression.linear_model import OLS

        columns, used = self.partialled
        instruments = _basis(columns[:, 2:])
        clustered = groups is not None and len(np.unique(groups)) > instruments.shape[1]
        options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}} if clustered else {"cov_type": "HC1"}
        stage = OLS(columns[:, 1], instruments, hasconst=False).fit(**options)
        if stage.ssr < _NOTHING_LEFT * len(columns):
            return np.inf
        wald = stage.params @ np.linalg.pinv(stage.cov_params()) @ stage.params
        return float(wald / instruments.shape[1] * (stage.df_resid - used) / stage.df_resid)


def _basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span what is not rounding error."""
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular**2 > _NOTHING_LEFT * len(columns)]
