"""A second solver of the migration economy: dense matrices, plain loops, and no kernels."""

import itertools

import numpy as np

from model.migration._primitives import build_economy

R0, R1, S0, S1, U0, U1 = range(6)


def options(p):
    """place, whether it is a seasonal move, cost, and the chances of next places"""
    m, big = p.m_seasonal, p.permanent_cost
    return [
        (R0, False, 0, {R0: 1}),
        (R0, True, m, {S0: 1}),
        (R0, False, big, {U0: 1}),
        (R1, False, 0, {R1: p.pi, R0: 1 - p.pi}),
        (R1, True, m, {S1: p.pi, S0: 1 - p.pi}),
        (R1, False, big, {U1: p.pi, U0: 1 - p.pi}),
        (S0, False, 0, {R0: p.lam, R1: 1 - p.lam}),
        (S1, False, 0, {R1: 1}),
        (U0, False, 0, {U0: p.lam, U1: 1 - p.lam}),
        (U0, False, big, {R0: 1}),
        (U1, False, 0, {U1: 1}),
        (U1, False, big, {R1: 1}),
    ]


def step(p, economy, income, later, free_fare=False):
    """The value, and for each option (place, seasonal, chances, probability, consumption, savings)."""
    grid, found = economy.assets, []
    for place, seasonal, cost, chances in options(p):
        future = p.beta * economy.shock_transition @ sum(c * later[:, to] for to, c in chances.items())
        cash = income[:, place, None] + p.R * grid - (0 if seasonal and free_fare else cost)
        uneasy = place in (S0, U0)
        scale, penalty = (p.ubar if uneasy and not p.additive else 1), (p.ubar if uneasy and p.additive else 0)
        trials = np.broadcast_to(grid, (*cash.shape, len(grid)))
        if p.smooth:
            slope = np.maximum(np.diff(future) / np.diff(grid), 1e-30)[:, None]
            trials = np.clip(
                cash[..., None] - p.subsistence - (scale / slope) ** (1 / p.risk_aversion), grid[:-1], grid[1:]
            )
        surplus = cash[..., None] - trials - p.subsistence
        safe, power = np.maximum(surplus, 1e-30), 1 - p.risk_aversion
        total = scale * (safe**power / power if power else np.log(safe)) - penalty
        total = np.where(
            surplus > 0, total + [np.interp(t, grid, f) for t, f in zip(trials, future, strict=True)], -1e10
        )
        saved = np.take_along_axis(trials, total.argmax(-1)[..., None], -1)[..., 0]
        found.append((place, seasonal, chances, total.max(-1), cash - saved, saved))
    value = np.stack(
        [p.sigma_nu * np.logaddexp.reduce([f[3] / p.sigma_nu for f in found if f[0] == place]) for place in range(6)], 1
    )
    return value, [(*f[:3], np.exp((f[3] - value[:, f[0]]) / p.sigma_nu), *f[4:]) for f in found]


def matrices(economy, choices):
    """Over rows (option, shock, asset): the chance from each state, the chance of each next state, c, and M."""
    grid, shocks = economy.assets, economy.shock_transition
    shape = (len(shocks), 6, len(grid))
    picks, leads, consumption, moved = [], [], [], []
    for (place, seasonal, chances, prob, c, saved), s, a in itertools.product(
        choices, range(shape[0]), range(shape[2])
    ):
        pick, lead = np.zeros(shape), np.zeros(shape)
        pick[s, place, a] = prob[s, a]
        landing = [np.interp(saved[s, a], grid, unit) for unit in np.eye(len(grid))]
        for to, chance in chances.items():
            lead[:, to] = chance * np.outer(shocks[s], landing)
        picks.append(pick.ravel())
        leads.append(lead.ravel())
        consumption.append(max(c[s, a], 1e-30))
        moved.append(seasonal)
    return np.array(picks).T, np.array(leads), np.array(consumption), np.array(moved, float)


def moments(p):
    economy, types = build_economy(p), []
    shape = (p.n_shocks, 6, p.n_assets)
    for income in economy.income:
        value, change = np.zeros(shape), 1
        while change > 1e-11:
            lean_value, lean = step(p, economy, income[1], value)
            updated, good = step(p, economy, income[0], lean_value)
            change, value = np.abs(updated - value).max(), updated
        good, lean, treated = (
            matrices(economy, c) for c in (good, lean, step(p, economy, income[0], lean_value, True)[1])
        )
        birth = np.zeros(shape)
        birth[p.n_shocks // 2, R0, 0] = 1e-6
        year = good[0] @ good[1] @ lean[0] @ lean[1]
        first = np.linalg.solve(np.eye(len(year)) - (1 - 1e-6) * year.T, birth.ravel())
        types.append(([first.reshape(shape), (first @ good[0] @ good[1]).reshape(shape)], good, lean, treated))
    mass = np.array([each[0] for each in types]) * economy.type_mass[:, None, None, None, None]

    held = mass[:, 0, :, :4].sum(axis=(0, 1, 2)) / mass[:, 0, :, :4].sum()
    below = np.cumsum(held)
    if p.smooth:
        poor = np.clip((0.5 - below + held) / held.clip(1e-300), 0, 1)
    else:
        poor = economy.assets <= economy.assets[[np.argmax(below >= 0.45), np.argmax(below >= 0.55)]].mean() + 1e-12
    sample = mass[:, 0] * poor * (np.arange(6) < 2)[:, None]
    sample /= sample.sum()

    # One row for each path of choices in periods 1 and 2: weight, arm, M1, c1, c2, E[M3].
    paths = []
    for start, (_, good, lean, treated) in zip(sample, types, strict=True):
        for arm, first in enumerate((good, treated)):
            weight = (start.ravel() @ first[0])[:, None] * (first[1] @ lean[0]) / 2
            columns = (weight, arm, first[3][:, None], first[2][:, None], lean[2], lean[1] @ good[0] @ good[3])
            paths.append(np.array(np.broadcast_arrays(*columns))[:, weight > 0])
    w, arm, m1, c1, c2, m3 = np.hstack(paths)

    def slope(y, x, z, keep=1):
        covariance = np.cov([y, x, z], aweights=w * keep)
        return covariance[0, 2] / covariance[1, 2]

    people, income = mass.sum(-1), economy.income
    urban, outcome = people[..., 4:].ravel(), np.log(c2) if p.like_for_like else c2 / (w @ c2)
    return {
        "wage_gap": np.average(income[..., 4:].ravel(), weights=urban)
        / np.average(income[..., :4], weights=people[..., :4]),
        "rural_share": people[..., :4].sum() / 2,
        "no_assets": 0.95 * sample[..., 0].sum() + 0.05 * sample[..., 1].sum(),
        "migration_control": np.average(m1, weights=w * (1 - arm)),
        "migration_effect": slope(m1, arm, arm),
        "migration_effect_year2": slope(m3, arm, arm),
        "late": slope(outcome, m1, arm),
        "ols": slope(outcome, m1, m1, 1 - arm if p.like_for_like else 1),
        "repeat_migration": np.average(m3, weights=w * (1 - arm) * m1),
        "var_log_urban_wage": np.cov(np.log(income[..., 4:]).ravel(), aweights=urban, ddof=0),
        "var_consumption_growth": np.cov(np.log(c2 / c1), aweights=w, ddof=0),
    }
