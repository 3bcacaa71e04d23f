"""A second solver of the general economy: plain value iteration and dense matrices, straight from the equations."""

import numpy as np


def random_economy(seed, locations=3, seasons=2, levels=2, by_move=False, **changes):
    """The keywords of an economy. Some moves are forbidden, staying among them, but all locations are connected."""
    random = np.random.default_rng(seed)
    costs = random.uniform(0.02, 0.25, (locations, locations)) * (1 - np.eye(locations))
    forbidden = random.random(costs.shape) < 0.3
    forbidden[np.arange(locations), (np.arange(locations) + 1) % locations] = False
    leading = (locations, locations) if by_move else (locations,)
    return {
        "income": random.uniform(0.5, 1.6, (2, seasons, 2, locations)),
        "moving_cost": np.where(forbidden, np.inf, costs),
        "type_mass": np.array([0.6, 0.4]),
        "shock_transition": random.dirichlet([3, 3], 2),
        "experience_transition": random.dirichlet([2] * levels, (*leading, levels)),
        "disutility": random.uniform(1, 1.4, (locations, levels)),
        "assets": 1.5 * np.linspace(0, 1, 7) ** 1.5,
        "R": 1.05,
        "beta": 0.85,
        "risk_aversion": 2.0,
        "sigma_nu": 0.3,
    } | changes


def felicity(e, surplus):
    safe = np.maximum(surplus, 1e-30)
    return np.log(safe) if e.risk_aversion == 1 else safe ** (1 - e.risk_aversion) / (1 - e.risk_aversion)


def experience_of(e):
    """[from, to, now, next]"""
    chain, count = e.experience_transition, len(e.moving_cost)
    return chain if chain.ndim == 4 else np.repeat(chain[:, None], count, axis=1)


def step(e, income, later, grant=0.0):
    """The value [shock, from, experience, asset], and chance, consumption and savings with a last axis for `to`."""
    grid, allowed = e.assets, np.isfinite(e.moving_cost)
    future = e.beta * np.einsum("st,jkxy,tkya->sjxka", e.shock_transition, experience_of(e), later)[:, :, :, None]
    net = np.where(allowed, grant - e.moving_cost, 0)
    cash = income[:, :, None, None, None] + e.R * grid[:, None] + net[:, None, None, :] - e.subsistence
    dislike = e.disutility[:, :, None, None, None]
    # The last axis holds the candidates for savings: the grid's points, or the best point of each of its segments.
    saved = grid
    if e.savings == "smooth":
        slope = np.diff(future) / np.diff(grid)
        wanted = (dislike / np.maximum(slope, 1e-30)) ** (1 / e.risk_aversion)
        saved = np.clip(cash[..., None] - wanted, grid[:-1], grid[1:])
        future = future[..., :-1] + slope * (saved - grid[:-1])
    surplus = cash[..., None] - saved
    total = np.where(surplus > 0, dislike * felicity(e, surplus) + future, -1e10)
    best = np.where(allowed[:, None, None, :], total.max(axis=-1), -np.inf)
    best = best + (0 if e.amenity is None else e.amenity[:, :, None, None])
    saved = np.take_along_axis(np.broadcast_to(saved, total.shape), total.argmax(-1)[..., None], -1)[..., 0]
    value = e.sigma_nu * np.logaddexp.reduce(best / e.sigma_nu, axis=-1)
    return value, np.exp((best - value[..., None]) / e.sigma_nu), cash + e.subsistence - saved, saved


def transition(e, chance, saved):
    """[state, next state]"""
    landing = np.stack([np.interp(saved, e.assets, unit) for unit in np.eye(len(e.assets))], axis=-1)
    full = np.einsum("sjxak,sjxakb,st,jkxy->sjxatkyb", chance, landing, e.shock_transition, experience_of(e))
    return full.reshape(chance[..., 0].size, -1)


def solve(e):
    """Values and masses, [type, season, shock, location, experience, asset], and each type's steps by season."""
    shape = (*e.income.shape, e.disutility.shape[1], len(e.assets))
    values, masses, steps = np.zeros(shape), np.zeros(shape), []
    seasons = range(shape[1])
    for z, value in enumerate(values):
        while True:
            before = value.copy()
            for i in reversed(seasons):
                value[i] = step(e, e.income[z, i], value[(i + 1) % shape[1]])[0]
            if np.abs(value - before).max() < 1e-11:
                break
        steps.append([step(e, e.income[z, i], value[(i + 1) % shape[1]]) for i in seasons])
        moves = [transition(e, each[1], each[3]) for each in steps[z]]
        year = np.linalg.multi_dot([np.eye(len(moves[0])), *moves])
        births = np.zeros(shape[2:])
        births[shape[2] // 2, :, 0, 0] = 1e-6 / shape[3]
        mass = np.linalg.solve(np.eye(len(year)) - (1 - 1e-6) * year.T, births.ravel())
        for i in seasons:
            masses[z, i], mass = e.type_mass[z] * mass.reshape(shape[2:]), mass @ moves[i]
    return values, masses, steps


def value_of_scaled_consumption(e, steps, factor):
    """One type's value in the first season, with the same choices and consumption above subsistence scaled."""
    rewards, moves = [], []
    for _, chance, consumption, saved in steps:
        utility = e.disutility[:, :, None, None] * felicity(e, factor * (consumption - e.subsistence))
        taste = -e.sigma_nu * np.log(np.maximum(chance, 1e-300))
        amenity = 0 if e.amenity is None else e.amenity[:, :, None, None]
        rewards.append((chance * (utility + taste + amenity)).sum(axis=-1).ravel())
        moves.append(e.beta * transition(e, chance, saved))
    total, ahead = 0, np.eye(len(rewards[0]))
    for reward, move in zip(rewards, moves, strict=True):
        total, ahead = total + ahead @ reward, ahead @ move
    return np.linalg.solve(np.eye(len(ahead)) - ahead, total).reshape(steps[0][0].shape)
