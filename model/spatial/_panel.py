"""Simulated households of an experiment, followed under fixed random numbers. Every second one is treated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from model._domains import Domain
from model._errors import ModelInputError
from model.spatial._plans import Plans
from model.spatial._primitives import Destinations
from model.spatial._steady_state import SteadyState

MAX_HOUSEHOLDS = 2_000_000
MAX_ROWS = 6_000_000


@dataclass(frozen=True)
class Treatment:
    """What the treated do in the period of the offer, and where that takes them."""

    plans: Plans
    destinations: Destinations


def check_panel_size(households: int, seed: int, periods: int = 3) -> tuple[int, int, int]:
    """The three as integers."""
    households = int(Domain(2, ends="[)", whole=True).checked("households", households))
    periods = int(Domain(1, ends="[)", whole=True).checked("periods", periods))
    if households > MAX_HOUSEHOLDS:
        raise ModelInputError(f"households = {households:,} is over the limit of {MAX_HOUSEHOLDS:,}. Ask for fewer.")
    if households * periods > MAX_ROWS:
        raise ModelInputError(
            f"households * periods is {households * periods:,}, and the limit is {MAX_ROWS:,}. Lower one of them."
        )
    Domain(0, ends="[)", whole=True).checked("seed", seed)
    return households, int(seed), periods


def follow_households(
    state: SteadyState, season: int, sample: np.ndarray, treatment: Treatment, households: int, periods: int, seed: int
) -> dict[str, np.ndarray]:
    """Columns with a row for each household and period. `survey_draw` is a spare uniform, for errors of reporting."""
    economy, random = state.economy, np.random.default_rng(seed)
    treated = np.arange(households) % 2 == 1
    z, shock, place, asset = _draw_states(sample, random.random((4, households)))

    by_period = []
    for period in range(periods):
        now = (season + period) % economy.n_seasons
        option_draw, savings_draw, survey_draw, place_draw, shock_draw = random.random((5, households))
        where, draws = (z, shock, place, asset), (option_draw, savings_draw, place_draw)
        outcome = _choose(state.plans[:, now], economy.followed, where, draws)
        if period == 0:
            offered = _choose(treatment.plans, treatment.destinations, where, draws)
            outcome = tuple(np.where(treated, *pair) for pair in zip(offered, outcome, strict=True))
        option, consumption, next_asset, next_place = outcome
        by_period.append(
            {
                "household": np.arange(1, households + 1),
                "period": np.full(households, period + 1),
                "treated": treated.astype(int),
                "season": np.full(households, now),
                "type": z,
                "place": place,
                "shock": shock,
                "asset_point": asset,
                "income": economy.income[z, now, shock, place],
                # The few who are stranded are left out of the moments, as in the exact ones.
                "consumption": np.where(consumption > economy.subsistence, consumption, np.nan),
                "option": option,
                "survey_draw": survey_draw,
            }
        )
        place, asset, shock = next_place, next_asset, _pick_from_rows(economy.shock_transition, shock, shock_draw)
    return {name: np.column_stack([each[name] for each in by_period]).ravel() for name in by_period[0]}


def _pick(chance_of: Callable[[int], np.ndarray], count: int, uniform: np.ndarray) -> np.ndarray:
    """For each household, the one of `count` outcomes in which its uniform draw falls."""
    picked, cumulative = np.zeros(len(uniform), int), np.zeros(len(uniform))
    for outcome in range(count - 1):
        cumulative += chance_of(outcome)
        picked += cumulative <= uniform
    return picked


def _pick_from_rows(chances: np.ndarray, row: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    return _pick(lambda column: chances[row, column], chances.shape[1], uniform)


def _draw_states(sample: np.ndarray, uniforms: np.ndarray) -> list[np.ndarray]:
    """One coordinate at a time, each with its own draw, so that a small change of parameters moves few households."""
    drawn = np.zeros(uniforms.shape[1], int)
    for axis, uniform in enumerate(uniforms):
        weights = sample.sum(axis=tuple(range(axis + 1, sample.ndim))).reshape(-1, sample.shape[axis])
        cumulative = np.cumsum(weights, axis=1)
        cumulative /= np.maximum(cumulative[:, -1:], 1e-300)
        # Row r occupies [r, r + 1] of one ascending line, so a single search serves all rows.
        line = (cumulative + np.arange(len(cumulative))[:, None]).ravel()
        drawn = np.searchsorted(line, drawn + np.clip(uniform, 1e-9, 1 - 1e-9))
    return list(np.unravel_index(drawn, sample.shape))


def _choose(
    plans: Plans, destinations: Destinations, where: tuple[np.ndarray, ...], draws: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    """Each household's option and consumption, and the asset point and the place in which it lands."""
    z, shock, place, asset = where
    option_draw, savings_draw, place_draw = draws
    first, last = plans.options.first[place], plans.options.first[place + 1] - 1
    most = int(np.diff(plans.options.first).max())
    rank = _pick(lambda k: plans.prob[z, shock, np.minimum(first + k, last), asset], most, option_draw)
    option = np.minimum(first + rank, last)
    chosen = (z, shock, option, asset)
    next_asset = plans.segment[chosen] + (savings_draw < plans.weight[chosen])
    next_place = destinations.place[option, _pick_from_rows(destinations.chance, option, place_draw)]
    return option, plans.consumption[chosen], next_asset, next_place
