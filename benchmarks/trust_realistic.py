"""Designs of the size of a paper's model, both correct and mildly misspecified."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from benchmarks.trust_design import (
    Form,
    Sample,
    Values,
    numbered,
    sample_means,
    treacherous,
    well_behaved,
)

PERIODS = np.arange(8)
EARLIER, LATER = np.triu_indices(8)
LIFE_CYCLE = {"rho": 0.75, "ve": 0.04, "ge": 0.2, "v0": 0.06, "vt": 0.05, "gt": 0.3, "qt": 0.1, "va": 0.1, "load": 0.3}
LIFE_CYCLE_BOX = {
    "rho": (0.6, 0, 1),
    "ve": (0.05, 0, 0.3),
    "ge": (0, -2, 2),
    "v0": (0.1, 0, 0.5),
    "vt": (0.1, 0, 0.3),
    "gt": (0, -2, 2),
    "qt": (0, -2, 2),
    "va": (0.05, 0, 0.5),
    "load": (0, -1, 2),
}
OMITTED_MOVING_AVERAGE = 0.15


def pseudo_true(model: Callable[[Values], Values], means: np.ndarray, spreads: np.ndarray, near: Values) -> Values:
    """What the estimator converges to under diagonal weights, given each moment's mean and spread in one row."""

    def residuals(values: np.ndarray) -> np.ndarray:
        return (np.array(list(model(dict(zip(near, values, strict=True))).values())) - means) / spreads

    found = least_squares(residuals, list(near.values()), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    return dict(zip(near, found.x.tolist(), strict=True))


def earnings_covariance(p: Values, moving_average: float = 0.0) -> np.ndarray:
    """A fixed effect with a rising load, an AR(1) and a transitory shock, whose variances change with age."""
    age = (PERIODS - 3.5) / 7
    persistent = [p["v0"]]
    for shock in (p["ve"] * np.exp(p["ge"] * age))[:-1]:
        persistent.append(p["rho"] ** 2 * persistent[-1] + shock)
    transitory = p["vt"] * np.exp(p["gt"] * age + p["qt"] * (2 * age) ** 2)
    load = 1 + p["load"] * PERIODS / 7
    first = np.minimum.outer(PERIODS, PERIODS)
    lags = np.abs(np.subtract.outer(PERIODS, PERIODS))
    omitted = moving_average * ((lags == 1) + 0.5 * (lags == 2) * np.cos(2 * first))
    of_transitory = (np.eye(8) + omitted) * np.sqrt(np.outer(transitory, transitory))
    return p["va"] * np.outer(load, load) + np.array(persistent)[first] * p["rho"] ** lags + of_transitory


def life_cycle_model(p: Values) -> Values:
    return dict(zip(numbered(36), earnings_covariance(p)[EARLIER, LATER], strict=True))


def life_cycle_sample(rng: np.random.Generator, moving_average: float) -> Sample:
    panel = rng.normal(size=(3000, 8)) @ np.linalg.cholesky(earnings_covariance(LIFE_CYCLE, moving_average)).T
    return sample_means(numbered(36), panel[:, EARLIER] * panel[:, LATER])


def _limit_with_omitted_term() -> Values:
    covariance = earnings_covariance(LIFE_CYCLE, OMITTED_MOVING_AVERAGE)
    spreads = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)) + covariance**2)
    return pseudo_true(life_cycle_model, covariance[EARLIER, LATER], spreads[EARLIER, LATER], LIFE_CYCLE)


# Workers of five schooling groups choose among eight regions, by wages, distance and each region's amenity.
REGIONS, GROUPS, WORKERS = 8, 5, 6000
_FIXED = np.random.default_rng(11)
WAGES = _FIXED.normal(0, 0.3, (GROUPS, REGIONS))
DISTANCES = _FIXED.uniform(0, 1.5, (GROUPS, REGIONS))
OMITTED_TASTES = _FIXED.normal(0, 0.06, (GROUPS, REGIONS))
SCHOOLING = np.linspace(-1, 1, GROUPS)[:, None]
AMENITIES = {f"amenity{k}": 0.3 * float(np.sin(k)) for k in range(1, REGIONS)}
SORTING = {**AMENITIES, "wage": 1.2, "wage_by_school": 0.3, "cost": 0.8, "cost_by_school": -0.2}


def region_shares(p: Values, tastes: np.ndarray | float = 0.0) -> np.ndarray:
    """The share of all workers in each group and region, [group, region]."""
    amenities = np.array([0.0, *(p[name] for name in AMENITIES)])
    returns = p["wage"] * np.exp(p["wage_by_school"] * SCHOOLING)
    costs = p["cost"] * np.exp(p["cost_by_school"] * SCHOOLING)
    odds = np.exp(amenities + returns * WAGES - costs * DISTANCES + tastes)
    return odds / odds.sum(axis=1, keepdims=True) / GROUPS


def sorting_model(p: Values) -> Values:
    return dict(zip(numbered(GROUPS * REGIONS), region_shares(p).ravel(), strict=True))


def gain_from_free_moves(p: Values) -> Values:
    """The rise in the mean log wage if distance cost nothing."""
    return {"gain": float(np.sum((region_shares({**p, "cost": 0.0}) - region_shares(p)) * WAGES))}


def sorting_sample(rng: np.random.Generator) -> Sample:
    rows = rng.multinomial(1, region_shares(SORTING, OMITTED_TASTES).ravel(), WORKERS).astype(float)
    return replace(sample_means(numbered(GROUPS * REGIONS), rows), options={"outcomes": gain_from_free_moves})


def _limit_with_omitted_tastes() -> Values:
    shares = region_shares(SORTING, OMITTED_TASTES).ravel()
    limit = pseudo_true(sorting_model, shares, np.sqrt(shares * (1 - shares)), SORTING)
    return {**limit, **gain_from_free_moves(limit)}


CORRECT = well_behaved(
    "life_cycle", life_cycle_model, partial(life_cycle_sample, moving_average=0.0), LIFE_CYCLE_BOX, LIFE_CYCLE
)
MISSPECIFIED = treacherous(
    "life_cycle_mild",
    life_cycle_model,
    partial(life_cycle_sample, moving_average=OMITTED_MOVING_AVERAGE),
    LIFE_CYCLE_BOX,
    _limit_with_omitted_term(),
)
REALISTIC = [
    CORRECT,
    *MISSPECIFIED.given(Form.COVARIANCE, Form.ROWS),
    treacherous(
        "sorting_mild",
        sorting_model,
        sorting_sample,
        {**dict.fromkeys(SORTING, (0, -2, 2)), "wage": (1, 0, 4), "cost": (0.5, 0, 3)},
        _limit_with_omitted_tastes(),
        form=Form.DRAWS,
    ),
]
