"""The slope of the outcome on a regressor, by OLS or by 2SLS."""

import numpy as np

from data_moments._errors import DataError
from data_moments.statistics._formulas import Formula
from data_moments.statistics._sample import NOTHING_LEFT, Fitted, Sample, explained_products, orthonormal_basis


def fit(sample: Sample) -> Fitted:
    from statsmodels.regression.linear_model import OLS

    (columns, used), moment, rows = sample.partialled, sample.moment, len(sample.rows)
    outcome, regressor = columns[:, 0] * sample.outcome_unit, columns[:, 1]
    _refuse_constant(sample, columns[:, 1:2], "regressor", moment.regressor)
    predicted = regressor
    if moment.instruments:
        _refuse_constant(sample, columns[:, 2:], "instrument", moment.instruments)
        predicted = OLS(regressor, columns[:, 2:], hasconst=False).fit().fittedvalues
        if predicted @ predicted < NOTHING_LEFT * rows:
            raise DataError(f"{moment.place}: the instrument does not move the regressor at all. Choose another.")
    slope = float(OLS(outcome, predicted, hasconst=False).fit().params[0])
    influence = predicted * (outcome - slope * regressor) / (predicted @ predicted) / sample.units[1]
    slope /= sample.units[1]
    if moment.relative:
        if abs(sample.mean) <= 1e-12 * sample.outcome_unit:
            raise DataError(f"{moment.place}: the mean outcome is 0, so the slope cannot be relative to it.")
        slope /= sample.mean
        influence = (influence - slope * sample.data[:, 0] * sample.outcome_unit / rows) / sample.mean
    return Fitted(slope, influence, used + 1)


def in_draw(sample: Sample, rows: float, mean: float, products: np.ndarray) -> float:
    if sample.moment.instruments:
        products = explained_products(products[2:, 2:], products[2:, :2], rows)
    if products[1, 1] < 1e-10 * rows:
        return np.nan
    slope = products[0, 1] / products[1, 1] * sample.outcome_unit / sample.units[1]
    return slope / mean if sample.moment.relative else slope


def _refuse_constant(sample: Sample, columns: np.ndarray, role: str, formulas: list[Formula]) -> None:
    if not orthonormal_basis(columns).size:
        moment, text = sample.moment, ", ".join(formula.text for formula in formulas)
        given = ", given the controls and fixed effects" if moment.controls or moment.fixed_effects else ""
        raise DataError(f"{moment.place}: the {role} {text} is constant in the sample{given}. Check it, and `where`.")


def first_stage_f(sample: Sample, groups: np.ndarray | None) -> float:
    """The robust or clustered F statistic of the instruments."""
    from statsmodels.regression.linear_model import OLS

    columns, used = sample.partialled
    instruments = orthonormal_basis(columns[:, 2:])
    clustered = groups is not None and len(np.unique(groups)) > instruments.shape[1]
    options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}} if clustered else {"cov_type": "HC1"}
    stage = OLS(columns[:, 1], instruments, hasconst=False).fit(**options)
    if stage.ssr < NOTHING_LEFT * len(columns):
        return np.inf
    wald = stage.params @ np.linalg.pinv(stage.cov_params()) @ stage.params
    return float(wald / instruments.shape[1] * (stage.df_resid - used) / stage.df_resid)
