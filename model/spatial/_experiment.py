"""An experiment in any economy: who is offered what, the two arms' moves, and their panel."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from model._domains import Domain
from model._errors import InfeasibleError, ModelInputError
from model.spatial._arrays import check_labels, checked
from model.spatial._economy import location_index
from model.spatial._offer import control_plans, mean_strict_gain, present_value_of_scale, surprise_offer
from model.spatial._panel import Treatment, check_panel_size, follow_households
from model.spatial._plans import Plans
from model.spatial._results import Solution, by_move, steady_state_of

if TYPE_CHECKING:
    import pandas as pd

Locations = int | str | Sequence[int | str]


class Offer:
    """A surprise offer of cash for some moves, this once, to a sample of households. Wages stay as they are.

    Args:
        solution: the economy in its long run, from which the sample is drawn.
        grant: [from, to], the cash that comes with each move. Its diagonal is paid for staying.
        season: the season of the offer.
        locations: the sample lives in this location, or in any of a list. By default it is everywhere.
        max_assets: the sample holds at most these assets.

    Attributes:
        control_moves: the share of the sample that chooses each move without the offer, [from, to].
        treated_moves: the same with the offer.
        cost: the cash paid out for each household in the sample.
        welfare_gain: the sample's mean of the permanent proportional rise in consumption that is worth as much as
            the offer.
    """

    def __init__(
        self,
        solution: Solution,
        grant: ArrayLike,
        *,
        season: int = 0,
        locations: Locations | None = None,
        max_assets: float | None = None,
    ) -> None:
        self._solution, self._state = solution, steady_state_of(solution)
        economy = self._state.economy
        self._season = int(Domain(0, economy.n_seasons - 1, "[]", whole=True).checked("season", season))
        self._grant = _checked_grant(solution, grant)
        self._sample = _sample(solution, self._season, locations, max_assets)
        amounts = self._grant[economy.options.origin, economy.options.to]
        self._value, self._plans = surprise_offer(self._state, self._season, self._sample, amounts)

    def _moves(self, plans: Plans) -> np.ndarray:
        by_option = (self._sample[:, :, plans.place] * plans.prob).sum(axis=(0, 1, 3))
        return by_move(self._solution._allocation, by_option)

    @cached_property
    def control_moves(self) -> np.ndarray:
        return self._moves(control_plans(self._state, self._season, self._sample))

    @cached_property
    def treated_moves(self) -> np.ndarray:
        return self._moves(self._plans)

    @property
    def cost(self) -> float:
        return float(np.vdot(self._grant, self.treated_moves))

    @cached_property
    def welfare_gain(self) -> float:
        slope = present_value_of_scale(self._state)
        return mean_strict_gain(self._state, self._season, self._sample, self._value, slope)

    def panel(self, households: int, *, periods: int = 3, seed: int = 0) -> "pd.DataFrame":
        """Households drawn from the sample, of which every second is treated, with a row for each period.

        Period 1 is the season of the offer. The columns are `household`, `period`, `treated`, `season`, `type`,
        `location`, `experience`, `shock`, `assets`, `income`, `consumption`, and `move_to`, the location chosen for
        the next period. The limits are 2,000,000 households and 6,000,000 rows.
        """
        import pandas as pd

        households, seed, periods = check_panel_size(households, seed, periods)
        economy, names = self._state.economy, self._solution.economy.locations
        treatment = Treatment(self._plans, economy.followed)
        long = follow_households(self._state, self._season, self._sample, treatment, households, periods, seed)

        def named(locations: np.ndarray) -> "np.ndarray | pd.Categorical":
            return pd.Categorical.from_codes(locations, list(names)) if names else locations

        return pd.DataFrame(
            {
                **{name: long[name] for name in ("household", "period", "treated", "season", "type")},
                "location": named(long["place"] // economy.levels),
                "experience": long["place"] % economy.levels,
                "shock": long["shock"],
                "assets": economy.assets[long["asset_point"]],
                "income": long["income"],
                "consumption": long["consumption"],
                "move_to": named(economy.options.to[long["option"]]),
            }
        )


def _checked_grant(solution: Solution, grant: ArrayLike) -> np.ndarray:
    forbidden = np.isinf(np.asarray(solution.economy.moving_cost))
    sizes = dict.fromkeys(("from", "to"), len(forbidden))
    check_labels("grant", grant, ("from", "to"), solution.economy.locations)
    amounts = checked("grant", grant, ("from", "to"), sizes, Domain(0, ends="[)"))
    if amounts.any() and not amounts[~forbidden].any():
        raise ModelInputError("grant pays only for moves that are forbidden. Its axes are [from, to].")
    return amounts


def _sample(solution: Solution, season: int, locations: Locations | None, max_assets: float | None) -> np.ndarray:
    """The distribution of those who qualify, cut off after the last place and the last asset point that do."""
    economy = solution._state.economy
    living = np.full(len(economy.phi), locations is None)
    if locations is not None:
        for location in np.atleast_1d(np.asarray(locations, object)):
            living[location_index(solution.economy, location)] = True
    limit = math.inf if max_assets is None else Domain(-math.inf, ends="(]").checked("max_assets", max_assets)
    # A grid point that is meant to equal the limit may differ from it by rounding.
    poor = (economy.assets <= limit) | np.isclose(economy.assets, limit, rtol=1e-12, atol=0)
    if not (living.any() and poor.any()):
        raise ModelInputError("The sample is empty. Give a location, and max_assets of at least the lowest assets.")

    places = np.repeat(living, economy.levels)
    n_places, n_assets = np.flatnonzero(places)[-1] + 1, max(poor.sum(), 2)
    sample = solution._state.mass[:, season, :, :n_places, :n_assets] * np.outer(places[:n_places], poor[:n_assets])
    if not sample.sum() > 0:
        raise InfeasibleError("No household qualifies for the offer at these parameters.")
    return sample / sample.sum()
