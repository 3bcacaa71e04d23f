"""The migration economy as a case of `model.spatial`: its types, shocks, assets and incomes.

A period is half a year, and good and lean seasons alternate. A household's talent z for urban work is permanent, and
Pareto distributed with mean 1 and shape 1 / inv_theta. It is cut into types: bins of equal width in logs up to the
90th percentile, of which the last stands for the tail.

The income shock e is an AR(1) with persistence rho, whose innovation has the standard deviation sigma_s * (1 - rho).
Rouwenhorst's method approximates it. With v for the variance of e, incomes are

    village income = season / urban_tfp * exp(e - v / 2)
    city income    = z * exp(gamma * e - gamma^2 * v / 2)

where season is lean_factor in the lean season, and its inverse in the good one.

Utility is multiplied by ubar for the inexperienced in the city. With `additive`, ubar is subtracted instead.

Of the asset grid's points, 30% lie evenly below 0.3, and the rest evenly from there to asset_max.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from model._errors import InfeasibleError
from model.migration._hints import MigrationHints
from model.migration._options import AWAY, CITY, LOCATIONS, VILLAGE, experience_transition, moving_costs
from model.migration._parameters import Parameters
from model.migration._published import conventions
from model.spatial._economy import Economy as SpatialEconomy
from model.spatial._primitives import Primitives, tabulate

_FINE_GRID_END = 0.3
_FINE_GRID_SHARE = 0.3


@dataclass(frozen=True)
class Economy(Primitives):
    """The solver's arrays, and what else a set of parameters implies."""

    parameters: Parameters
    talent: np.ndarray  # [type]
    efficiency: np.ndarray  # [shock], rural efficiency units


def _shocks(p: Parameters) -> tuple[np.ndarray, float]:
    """The points of the log shock, and its variance."""
    variance = (p.sigma_s * (1 - p.rho)) ** 2 / (1 - p.rho**2)
    return math.sqrt(variance * (p.n_shocks - 1)) * np.linspace(-1, 1, p.n_shocks), variance


def _efficiency(p: Parameters, exponent: float) -> np.ndarray:
    """exp(exponent * e), scaled to a mean of one."""
    shocks, variance = _shocks(p)
    return np.exp(exponent * shocks - exponent**2 * variance / 2)


def spatial_economy(p: Parameters) -> SpatialEconomy:
    talent, type_mass = pareto_types(p.inv_theta, p.n_types)
    income = np.empty((p.n_types, 2, p.n_shocks, len(LOCATIONS)))
    income[:] = np.outer(talent, _efficiency(p, p.gamma))[:, None, :, None]
    income[..., VILLAGE] = np.outer([1 / p.lean_factor, p.lean_factor], _efficiency(p, 1) / p.urban_tfp)
    if not (np.isfinite(income).all() and income.min() > 0):
        raise InfeasibleError("Incomes overflow or vanish at these parameters. Lower sigma_s or gamma.")

    uneasy = np.zeros((len(LOCATIONS), 2), bool)
    uneasy[[AWAY, CITY], 0] = True
    return SpatialEconomy(
        locations=LOCATIONS,
        income=income,
        moving_cost=moving_costs(p),
        type_mass=type_mass,
        shock_transition=rouwenhorst(p.rho, p.n_shocks),
        experience_transition=experience_transition(p),
        disutility=np.where(uneasy & (not p.additive), p.ubar, 1.0),
        amenity=np.where(uneasy & p.additive, -p.ubar, 0.0),
        assets=asset_grid(p.n_assets, p.asset_max, conventions(p).even_asset_grid),
        R=p.R,
        beta=p.beta,
        risk_aversion=p.risk_aversion,
        sigma_nu=p.sigma_nu,
        savings="smooth" if p.smooth else "grid",
        subsistence=p.subsistence,
        phi=[p.phi, 1, 1],
        birthplace=[1, 0, 0],
    )


def build_economy(p: Parameters) -> Economy:
    general = tabulate(spatial_economy(p))
    talent = pareto_types(p.inv_theta, p.n_types)[0]
    shock_mass = np.array([math.comb(p.n_shocks - 1, k) / 2 ** (p.n_shocks - 1) for k in range(p.n_shocks)])
    followed = general.planned.changed(conventions(p).departures)
    general = replace(general, followed=followed, hints=MigrationHints(p, talent, shock_mass))
    return Economy(**vars(general), parameters=p, talent=talent, efficiency=_efficiency(p, 1))


def pareto_types(inv_theta: float, n_types: int) -> tuple[np.ndarray, np.ndarray]:
    """Talent and its probability: log-even bins up to the 90th percentile, the last replaced by the tail."""
    lowest = 1 - inv_theta
    survival = np.logspace(0, -1, n_types + 1)
    edges = lowest * survival**-inv_theta
    talent, mass = (edges[:-1] + edges[1:]) / 2, -np.diff(survival)
    talent[-1], mass[-1] = edges[-1] / lowest, survival[-1]
    return talent, mass / mass.sum()


def rouwenhorst(rho: float, n_shocks: int) -> np.ndarray:
    """Rouwenhorst's chain: the state counts how many of n - 1 independent switches are on."""
    keep = (1 + rho) / 2
    transition = np.empty((n_shocks, n_shocks))
    for on in range(n_shocks):
        row = np.ones(1)
        for switch in range(n_shocks - 1):
            row = np.convolve(row, [1 - keep, keep] if switch < on else [keep, 1 - keep])
        transition[on] = row
    return transition


def asset_grid(n_assets: int, asset_max: float, even: bool) -> np.ndarray:
    if even:
        return np.linspace(0, asset_max, n_assets)
    n_fine = round(_FINE_GRID_SHARE * n_assets)
    fine = np.linspace(0, _FINE_GRID_END, n_fine, endpoint=False)
    return np.concatenate([fine, np.linspace(_FINE_GRID_END, asset_max, n_assets - n_fine)])
