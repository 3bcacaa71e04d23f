"""The slope of the outcome on a regressor, by OLS or by 2SLS."""

import numpy as np

from data_moments._errors import DataError
from data_moments.statistics._formulas import Formula
from data_moments.statistics._sample import Fitted, Sample
from data_moments.statistics._sums import Sums, explained

_NOTHING_LEFT = 1e-14  # of a column's variance


def fit(sample: Sample) -> Fitted:
    partialled, moment, weights, rows = sample.partialled, sample.moment, sample.weights, len(sample.rows)
    (outcome, regressor), instruments = partialled.main.T, partialled.instruments
    if not partialled.units[1]:
        raise _constant(sample, "regressor", moment.regressor)
    predicted = regressor
    if moment.instruments:
        if not instruments.shape[1]:
            raise _constant(sample, "instrument", moment.instruments)
        predicted = instruments @ (weights * regressor @ instruments / rows)
        if weights @ predicted**2 < _NOTHING_LEFT * rows:
            raise DataError(f"{sample.place}: the instrument does not move the regressor at all. Choose another.")
    bearing, unit = weights * predicted**2, partialled.units[0] / partialled.units[1]
    slope = float(weights * predicted @ outcome / bearing.sum())
    influence = weights * predicted * (outcome - slope * regressor) / bearing.sum() * unit
    slope *= unit
    if moment.relative:
        if abs(sample.mean) <= 1e-12 * np.abs(sample.main[:, 0]).max():
            raise DataError(f"{sample.place}: the mean outcome is 0, so the slope cannot be relative to it.")
        slope /= sample.mean
        influence = (influence - slope * weights * (sample.main[:, 0] - sample.mean) / rows) / sample.mean
    alone = sample.effects.alone
    return Fitted(slope, influence, sample.used + 1 - (0 if alone is None else int(alone.sum())), bearing)


def in_draws(sample: Sample, sums: Sums) -> np.ndarray:
    products, units = sums.products, sample.partialled.units
    if sample.moment.instruments:
        products = np.nan_to_num(products)
        products = explained(products[:, 2:, 2:], products[:, 2:, :2], sums.weight)
    slopes = np.where(products[:, 1, 1] > 1e-10 * sums.weight, products[:, 0, 1] / products[:, 1, 1], np.nan)
    return slopes * units[0] / units[1] / (sums.mean if sample.moment.relative else 1)


def _constant(sample: Sample, role: str, formulas: list[Formula]) -> DataError:
    moment, text = sample.moment, ", ".join(formula.text for formula in formulas)
    given = ", given the controls and fixed effects" if moment.controls or moment.fixed_effects else ""
    return DataError(f"{sample.place}: the {role} {text} is constant in the sample{given}. Check it, and `where`.")


def first_stage(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The instruments' coefficients, and each row's influence on them."""
    regressor, instruments, weights = sample.partialled.main[:, 1], sample.partialled.instruments, sample.weights
    coefficients = weights * regressor @ instruments / len(weights)
    return coefficients, instruments * (weights * (regressor - instruments @ coefficients) / len(weights))[:, None]
