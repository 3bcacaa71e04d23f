"""The planner of Lagakos, Mobarak and Waugh: full insurance at the market's choices, and the efficient allocation.

The planner owns the land, and cannot store goods. Each season's output, less moving costs, is shared so that weighted
marginal utilities are equal. Moves are chosen as a household would choose them if its reward were its own utility,
plus what it produces beyond its consumption and its fare, valued at marginal utility. Wages and each season's level of
consumption are found as a fixed point.

A `Guide` from a similar economy saves time. The solution then stops at a residual of 1e-5.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model._fixed_point import Anderson, Broyden, newton_response, powell_root
from model.spatial._allocation import Allocation
from model.spatial._distribution import stationary_distribution
from model.spatial._household import TIGHT_TOLERANCE, solve_values
from model.spatial._kernels import choice
from model.spatial._plans import Plans, expect
from model.spatial._steady_state import SteadyState
from model.spatial._wages import relative_wages
from model.spatial._welfare import (
    crra,
    discounted_mass,
    marginal_value_of_scale,
    other_rewards,
    social_welfare,
    strict_gain,
    utility,
    value_of,
)

# Anderson mixing usually takes 10 to 30 steps. If it fails within this limit, Powell's method takes over.
_TOLERANCE, _DAMPING, _MOST_STEPS = 1e-9, 0.3, 100
# Very elastic labour magnifies rounding errors, so the tolerance may be out of reach.
_ACCEPTED = 1e-6
_NOT_CONVERGED = "The planner's wages and consumption did not converge (last change {change:.1e})."
_ROUGH_TOLERANCE, _ROUGH_VALUE_TOLERANCE, _GUIDED_STEPS, _NUDGE = 1e-5, 1e-5, 8, 1e-4
# The planner holds no assets, but the operators interpolate between two points. Everyone stays on the first.
_ASSET_POINTS = 2


@dataclass(frozen=True)
class MarketSums:
    """All that planners need from the market's asset grid. None of it depends on their weights."""

    pooled: Allocation
    discounted_flow: np.ndarray  # [type, season, shock, option, 1]
    # These are present values, by type.
    utility: np.ndarray
    other_rewards: np.ndarray
    marginal_value_of_scale: np.ndarray

    @classmethod
    def of(cls, market: SteadyState) -> "MarketSums":
        economy, plans, allocation = market.economy, market.plans, Allocation.of(market)
        mass = discounted_mass(allocation)[:, :, :, plans.place] / economy.n_seasons
        flow = mass * plans.prob
        return cls(
            allocation.pooled(),
            flow.sum(axis=-1, keepdims=True),
            _by_type(flow * utility(economy, plans)),
            _by_type(mass * other_rewards(economy, plans)),
            _by_type(flow * marginal_value_of_scale(economy, plans)),
        )


def _by_type(by_option: np.ndarray) -> np.ndarray:
    return by_option.sum(axis=(1, 2, 3, 4))


@dataclass(frozen=True)
class Shared:
    """An allocation whose consumption the planner has shared out."""

    allocation: Allocation
    level: np.ndarray  # by season: the consumption above subsistence at a Pareto weight and a disutility of one


@dataclass(frozen=True)
class _Solved:
    point: np.ndarray  # the logs of the wages that can move, then of each season's level
    gap: np.ndarray
    values: np.ndarray
    planned: Shared


@dataclass(frozen=True)
class Guide:
    """One economy's efficient allocation, as a start for those of similar economies."""

    shift: np.ndarray  # of log wages and levels, from those of full insurance
    response: np.ndarray
    solved: _Solved


class Planner:
    """`weights` are the types' Pareto weights. Landlords, if paid, keep the rents that they have in the market."""

    def __init__(
        self, market: MarketSums, weights: np.ndarray, landlords_paid: bool = False, guide: Guide | None = None
    ) -> None:
        self._market, self._guide, self._rough = market, guide, guide is not None
        self.baseline, self.economy = market.pooled, market.pooled.economy
        self.weights = weights / (self.economy.type_mass @ weights)
        self.withheld = self.baseline.rents * landlords_paid
        # Equal weighted marginal utility makes consumption above subsistence the season's level times this claim.
        self._scale = self.economy.utility_scale[self.economy.options.place, None]
        self._claim = (self.weights[:, None, None, None, None] * self._scale) ** (1 / self.economy.risk_aversion)
        self._wage_moves = np.tile(self.economy.phi < 1, (self.economy.n_seasons, 1))

    @property
    def market_welfare(self) -> float:
        return float(self.weights @ (self._market.utility + self._market.other_rewards))

    def strict_gain(self, welfare: float) -> float:
        slope = float(self.weights @ self._market.marginal_value_of_scale)
        return float(strict_gain(self.economy.risk_aversion, welfare - self.market_welfare, slope))

    def full_insurance(self) -> tuple[Shared, float]:
        """The market's moves with output shared, and the social welfare of that."""
        shared = self.share_out(self.baseline)
        from_consumption = _by_type(self._market.discounted_flow * utility(self.economy, shared.allocation.plans))
        # Pooling hides how choices vary with assets, so the taste shocks are taken from the market itself.
        return shared, float(self.weights @ (from_consumption + self._market.other_rewards))

    def efficient(self) -> tuple[Shared, float]:
        """The planner's own moves, and their social welfare."""
        best = self._solve().planned
        return best, social_welfare(best.allocation, value_of(best.allocation, self._rough), self.weights)

    def as_guide(self) -> Guide:
        solved = self._solve()
        nudged = [self._at(solved.point + step, solved).gap for step in _NUDGE * np.eye(len(solved.point))]
        return Guide(solved.point - self._insured_point(), newton_response(solved.gap, nudged, _NUDGE), solved)

    def share_out(self, allocation: Allocation) -> Shared:
        """The same choices, with each season's resources divided as the planner would."""
        left = allocation.output - allocation.moving_costs - self.withheld - self.economy.subsistence
        level = left / allocation.by_season(self._claim)
        if not level.min() > 0:
            raise InfeasibleError(
                "Moving costs, rents and subsistence use up all of a season's output, leaving nothing to share."
            )
        consumption = self.economy.subsistence + level[:, None, None, None] * self._claim
        plans = replace(allocation.plans, consumption=np.broadcast_to(consumption, allocation.plans.prob.shape))
        return Shared(replace(allocation, plans=plans), level)

    def allocation_of(self, plans: Plans, previous: Allocation | None = None) -> Allocation:
        """The long run of some choices, with workers paid their marginal product."""
        economy = replace(self.economy, followed=self.economy.planned)
        type_mass = economy.type_mass[:, None, None, None, None]
        shares = previous.mass / type_mass if previous else None
        mass = stationary_distribution(economy, plans, shares, tight=not self._rough) * type_mass
        allocation = Allocation(economy, mass, economy.income, plans)
        return replace(allocation, income=economy.income_at(relative_wages(allocation, self.baseline)))

    def valued_wages(self, wages: np.ndarray) -> np.ndarray:
        """The wages, relative to the market's, by which work is valued: the marginal products themselves."""
        return wages

    def _best_choices(
        self, wages: np.ndarray, level: np.ndarray, previous: np.ndarray | None
    ) -> tuple[np.ndarray, Plans]:
        """Social values and choices, when each place's output and consumption are priced at marginal utility."""
        economy, place = self.economy, self.economy.options.place
        produced = economy.income_at(self.valued_wages(wages))[:, :, :, place, None]
        above_subsistence = level[:, None, None, None] * self._claim
        price = level[:, None, None, None] ** -economy.risk_aversion / self.weights[:, None, None, None, None]
        surplus = produced - above_subsistence - economy.subsistence - economy.moving_cost[:, None]
        own = self._scale * crra(above_subsistence, economy.risk_aversion) - economy.utility_penalty[place, None]
        reward = own + price * surplus

        def step(z: int, season: int, next_value: np.ndarray, plans: Plans) -> np.ndarray:
            future, value = np.empty_like(plans.prob), np.empty_like(next_value)
            expect(economy, economy.planned, next_value, future)
            option_value = reward[z, season] + economy.beta * future
            choice.choose_option(option_value, plans.options.first, economy.sigma_nu, value, plans.prob)
            return value

        plans = Plans.blank(economy, _ASSET_POINTS)
        plans.weight[:] = 0.0
        tolerance = _ROUGH_VALUE_TOLERANCE if self._rough else TIGHT_TOLERANCE
        return solve_values(economy, step, plans, tolerance, previous), plans

    def _point_of(self, planned: Shared) -> np.ndarray:
        wages = relative_wages(planned.allocation, self.baseline)
        return np.log([*wages[self._wage_moves], *planned.level])

    def _insured_point(self) -> np.ndarray:
        return self._point_of(self.share_out(self.baseline))

    def _at(self, point: np.ndarray, previous: _Solved | None) -> _Solved:
        wages = np.ones(self._wage_moves.shape)
        wages[self._wage_moves], level = np.split(np.exp(point), [-self.economy.n_seasons])
        values, plans = self._best_choices(wages, level, previous.values if previous else None)
        planned = self.share_out(self.allocation_of(plans, previous.planned.allocation if previous else None))
        return _Solved(point, self._point_of(planned) - point, values, planned)

    def _iterate(
        self,
        point: np.ndarray,
        solved: _Solved | None,
        propose: Callable[[np.ndarray, np.ndarray], np.ndarray],
        steps: int,
    ) -> _Solved:
        for _ in range(steps):
            solved = self._at(point, solved)
            if (change := np.abs(solved.gap).max()) < (_ROUGH_TOLERANCE if self._rough else _TOLERANCE):
                return solved
            if not np.isfinite(change):
                break
            point = propose(point, solved.gap)
        raise NotConvergedError(_NOT_CONVERGED.format(change=change))

    def _solve(self) -> _Solved:
        start = self._insured_point()
        if guide := self._guide:
            # A guide that misleads must not cost the solution.
            with suppress(InfeasibleError, NotConvergedError):
                return self._iterate(
                    start + guide.shift, guide.solved, Broyden(guide.response, longest=0.1), _GUIDED_STEPS
                )
        mix = Anderson(memory=len(start), longest=0.1)
        with suppress(InfeasibleError, NotConvergedError):
            return self._iterate(start, None, lambda point, gap: mix(point, _DAMPING * gap), _MOST_STEPS)
        return self._by_powells_method(start)

    def _by_powells_method(self, start: np.ndarray) -> _Solved:
        """For economies whose labour is so elastic that iteration overshoots."""
        solved = self._at(start, None)

        def gap_at(point: np.ndarray) -> np.ndarray:
            nonlocal solved
            solved = self._at(point, solved)
            return solved.gap

        change = np.abs(gap_at(powell_root(gap_at, start, _TOLERANCE))).max()
        if not change < _ACCEPTED:
            raise NotConvergedError(_NOT_CONVERGED.format(change=change))
        return solved
