"""The planner: full insurance at the market's choices, and the efficient allocation."""

from dataclasses import dataclass, replace

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model._fixed_point import Anderson
from model.migration._distribution import stationary_distribution
from model.migration._experiment import seasonal_chance
from model.migration._household import TIGHT_TOLERANCE, solve_values
from model.migration._kernels import choice, transition
from model.migration._options import FIRST_OPTION, GOOD, PLACE
from model.migration._plans import Plans
from model.migration._published import planner_wages
from model.migration._solution import Solution
from model.migration.policy._allocation import Allocation, clearing_wages, farm_income, gain
from model.migration.policy._decomposition import decompose
from model.migration.policy._results import Outcome, Outcomes

_TOLERANCE, _DAMPING, _MOST_STEPS = 1e-9, 0.3, 300
# The planner holds no assets, but the operators interpolate between two points. Everyone stays on the first.
_ASSET_POINTS = 2


def pareto_weights(market: Solution, alpha_z: float) -> np.ndarray:
    exponent = alpha_z / market.economy.talent
    return np.exp(exponent - exponent.max())


def negishi_weights(market: Solution) -> np.ndarray:
    """Inverse mean marginal utility in the market, which leaves no motive to redistribute between types."""
    economy, consumption = market.economy, market.plans.consumption
    marginal = np.where(consumption > 0, consumption, np.inf) ** -economy.parameters.risk_aversion
    return 1 / Allocation.of(market).by_type_and_season(economy.utility_scale[PLACE, None] * marginal).mean(axis=1)


@dataclass(frozen=True)
class Planned:
    allocation: Allocation
    level: np.ndarray  # by season: the consumption of someone with a weight of one, at ease


class Planner:
    def __init__(self, market: Solution, weights: np.ndarray, landlords_paid: bool = False) -> None:
        self.market, self.economy, self.baseline = market, market.economy, Allocation.of(market)
        self.weights = weights / (self.economy.type_mass @ weights)
        if not self.weights.min() > 1e-30:
            raise InfeasibleError("The Pareto weights leave some types nothing. Bring alpha_z closer to 0.")
        self.withheld = self.baseline.rents * landlords_paid
        # Equal weighted marginal utility makes consumption the season's level times this, [type, 1, 1, option, 1].
        scale = self.weights[:, None, None, None, None] * self.economy.utility_scale[PLACE, None]
        self._claim = scale ** (1 / self.economy.parameters.risk_aversion)

    def share_out(self, allocation: Allocation) -> Planned:
        """The same choices, with each season's resources divided as the planner would."""
        level = (allocation.output - allocation.moving_costs - self.withheld) / allocation.by_season(self._claim)
        if not level.min() > 0:
            raise InfeasibleError("Moving costs and rents use up all of a season's output, leaving nothing to consume.")
        consumption = np.broadcast_to(level[:, None, None, None] * self._claim, allocation.plans.prob.shape)
        return Planned(replace(allocation, plans=replace(allocation.plans, consumption=consumption)), level)

    def allocation_of(self, plans: Plans) -> Allocation:
        """The long run of some choices, with farm workers paid their marginal product."""
        # The authors' planner is followed as planned: their simulator's departure is the market's alone.
        economy = replace(self.economy, followed=self.economy.planned)
        mass = stationary_distribution(economy, plans, None, tight=True) * economy.type_mass[:, None, None, None, None]
        allocation = Allocation(economy, mass, economy.income, plans)
        wages = clearing_wages(economy, allocation.rural_labour, self.baseline.rural_labour)
        return replace(allocation, income=farm_income(economy, wages))

    def _best_choices(
        self, wages: np.ndarray, level: np.ndarray, previous: np.ndarray | None
    ) -> tuple[np.ndarray, Plans]:
        """Social values and choices, when each place's output and consumption are priced at marginal utility."""
        economy, p = self.economy, self.economy.parameters
        valued = farm_income(economy, planner_wages(p, wages, self.baseline.rural_labour))
        consumption = level[:, None, None, None] * self._claim
        price = level[:, None, None, None] ** -p.risk_aversion / self.weights[:, None, None, None, None]
        surplus = valued[:, :, :, PLACE, None] - consumption - economy.moving_cost[:, None]
        own = economy.utility_scale[PLACE, None] * consumption ** (1 - p.risk_aversion) / (1 - p.risk_aversion)
        reward = own + price * surplus

        def step(z: int, season: int, next_value: np.ndarray, plans: Plans) -> np.ndarray:
            future, value = np.empty_like(plans.prob), np.empty_like(next_value)
            transition.expect(next_value, economy.shock_transition, economy.planned, future)
            choice.choose_option(reward[z, season] + p.beta * future, FIRST_OPTION, p.sigma_nu, value, plans.prob)
            return value

        plans = Plans.blank((p.n_types, 2, p.n_shocks), _ASSET_POINTS)
        plans.weight[:] = 0.0
        return solve_values(economy, step, plans, TIGHT_TOLERANCE, previous), plans

    def efficient(self) -> Planned:
        point = np.log([1.0, 1.0, *self.share_out(self.baseline).level])
        mix, values = Anderson(memory=4, longest=0.1), None
        for _ in range(_MOST_STEPS):
            values, plans = self._best_choices(np.exp(point[:2]), np.exp(point[2:]), values)
            planned = self.share_out(self.allocation_of(plans))
            wages = clearing_wages(self.economy, planned.allocation.rural_labour, self.baseline.rural_labour)
            change = np.log([*wages, *planned.level]) - point
            if np.abs(change).max() < _TOLERANCE:
                return planned
            if not np.isfinite(change).all():
                break
            point = mix(point, _DAMPING * change)
        raise NotConvergedError(
            f"The planner's wages and consumption did not converge (last change {np.abs(change).max():.1e})."
        )

    def outcomes(self, without_taste_shocks: np.ndarray) -> Outcomes:
        """`without_taste_shocks` is the market's value evaluated without them."""
        p = self.economy.parameters
        before = self.baseline.social_welfare(self.market.value, self.weights)
        plain = self.baseline.social_welfare(without_taste_shocks, self.weights)

        def outcome(planned: Planned) -> Outcome:
            allocation = planned.allocation
            after = allocation.social_welfare(allocation.value(), self.weights)
            return {
                "welfare_gain": float(gain(p, after, before)),
                "welfare_gain_strict": float(gain(p, after - before + plain, plain)),
                "social_welfare": after,
                **allocation.aggregates(),
                "level": planned.level.tolist(),
                **allocation.accounts(),
                "decomposition": decompose(self.baseline, allocation, self.weights),
                "seasonal_migration_by_type": seasonal_by_type(allocation),
            }

        insured, efficient = map(outcome, (self.share_out(self.baseline), self.efficient()))
        weights = self.weights.tolist()
        return {"full_insurance": insured, "efficient": efficient, "market_social_welfare": before, "weights": weights}


def seasonal_by_type(allocation: Allocation) -> list[list[float]]:
    """The chance that an inexperienced farm worker makes a seasonal move in the good season, [type][shock]."""
    # The restart of dynasties keeps some of every type in this state.
    mass = np.maximum(allocation.mass[:, GOOD, :, 0], 1e-300)
    return np.average(seasonal_chance(allocation.plans[:, GOOD])[:, :, 0], axis=-1, weights=mass).tolist()
