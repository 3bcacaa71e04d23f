"""The field experiment: a surprise offer of the bus fare, and the moments of its two arms."""

import numpy as np

from model._errors import InfeasibleError
from model.migration._options import FARM, GOOD, LEAN, N_FARM_OPTIONS, PLACE, SEASONAL
from model.migration._published import conventions
from model.migration._solution import Solution
from model.spatial import _offer
from model.spatial._kernels.choice import consumption_means, outcome_sums
from model.spatial._panel import Treatment
from model.spatial._plans import Plans, backward, expect

# Below these, moments would be ratios of rounding errors.
_SMALLEST_GROUP = 1e-13
_SMALLEST_FIRST_STAGE = 1e-6
_SEASONAL_OPTIONS = np.flatnonzero(SEASONAL)
# The outcomes of period 2 that are followed, the last being the chance of a seasonal move in period 3.
_PEOPLE, _LEVEL, _LOG, _LOG_SQUARED, _MOVES = range(5)


def surprise_offer(solution: Solution, amount_by_option: np.ndarray) -> tuple[np.ndarray, Plans]:
    """The sample's good-season values and plans when some options come with extra cash, this once."""
    return _offer.surprise_offer(solution, GOOD, solution.sample, amount_by_option)


def control_plans(solution: Solution) -> Plans:
    return _offer.control_plans(solution, GOOD, solution.sample)


def treatment(solution: Solution) -> Treatment:
    p = solution.economy.parameters
    plans = surprise_offer(solution, p.m_seasonal * SEASONAL)[1]
    return Treatment(plans, solution.economy.followed.changed(conventions(p).treated_departures))


def seasonal_chance(plans: Plans) -> np.ndarray:
    """The probability of a seasonal move, [..., shock, R0 or R1, asset]."""
    return plans.prob[..., _SEASONAL_OPTIONS, :]


def seasonal_chance_by_assets(solution: Solution) -> np.ndarray:
    """The good season's chance of a seasonal move, [shock, R0 or R1, asset], averaged over the village's types."""
    by_type = solution.mass[:, GOOD, :, FARM].sum(axis=(1, 2, 3))
    return np.average(seasonal_chance(solution.plans[:, GOOD]), axis=0, weights=by_type)


class _Arm:
    """One arm's outcomes. M1 and M3 are seasonal moves in periods 1 and 3; c1 and c2 are consumption."""

    def __init__(self, sample: np.ndarray, plans: Plans, sums: np.ndarray) -> None:
        moved = SEASONAL[:N_FARM_OPTIONS]
        self.moved = float(np.vdot(sample, seasonal_chance(plans)))  # E[M1]
        self.moved_later = sums[:, 0, _MOVES].sum()  # E[M3]
        self.moved_twice = sums[moved, 0, _MOVES].sum()  # E[M1 M3]
        # The mass of those with M1 = 1 and with M1 = 0, and their sums of c2 and ln c2.
        self.movers, self.others = sums[moved, 0].sum(axis=0), sums[~moved, 0].sum(axis=0)
        by_power = sums.sum(axis=0) / sums[:, 0, _PEOPLE].sum()
        self.growth = by_power[0, _LOG] - by_power[1, _PEOPLE]  # E[ln c2 - ln c1]
        self.growth_squared = by_power[0, _LOG_SQUARED] - 2 * by_power[1, _LOG] + by_power[2, _PEOPLE]


def _follow_arms(solution: Solution) -> list[_Arm]:
    """Each lean-season state's outcomes are carried back one season, to the sample under each arm's choices."""
    economy, p = solution.economy, solution.economy.parameters
    treated = treatment(solution)
    arms = [(control_plans(solution), economy.followed), (treated.plans, treated.destinations)]
    sums = np.zeros((len(arms), N_FARM_OPTIONS, 3, _MOVES + 1))
    outcomes = np.empty((_MOVES + 1, *solution.value.shape[2:]))
    future = np.empty((_MOVES + 1, p.n_shocks, N_FARM_OPTIONS, p.n_assets))
    moves = np.zeros_like(outcomes[0])
    for z, sample in enumerate(solution.sample):
        lean = solution.plans[z, LEAN]
        consumption_means(PLACE, lean.prob, lean.consumption, p.subsistence, outcomes)
        moves[:, FARM] = seasonal_chance(solution.plans[z, GOOD])
        outcomes[_MOVES] = backward(economy, lean, economy.followed, moves)
        for k, (plans, destination) in enumerate(arms):
            # The arms' destinations differ only under the authors' conventions.
            if k == 0 or destination is not economy.followed:
                for outcome, expected in zip(outcomes, future, strict=True):
                    expect(economy, destination, outcome, expected)
            first = plans[z]
            outcome_sums(
                sample, future, first.place, first.prob, first.consumption, first.segment, first.weight, sums[k]
            )
    return [_Arm(solution.sample, plans, total) for (plans, _), total in zip(arms, sums, strict=True)]


def _slopes(control: _Arm, treated: _Arm, like_for_like: bool) -> tuple[float, float]:
    """LATE and OLS. With a binary regressor and instrument, both are ratios of group means."""
    outcome = _LOG if like_for_like else _LEVEL

    def mean(group: np.ndarray) -> float:
        return group[outcome] / group[_PEOPLE]

    everyone_control, everyone_treated = control.movers + control.others, treated.movers + treated.others
    first_stage = (
        treated.movers[_PEOPLE] / everyone_treated[_PEOPLE] - control.movers[_PEOPLE] / everyone_control[_PEOPLE]
    )
    if abs(first_stage) < _SMALLEST_FIRST_STAGE:
        raise InfeasibleError("The offer moves nobody at these parameters, so the LATE is not defined.")
    late = (mean(everyone_treated) - mean(everyone_control)) / first_stage
    if like_for_like:
        return late, mean(control.movers) - mean(control.others)
    ols = mean(control.movers + treated.movers) - mean(control.others + treated.others)
    pooled = mean(everyone_control + everyone_treated)
    return late / pooled, ols / pooled


def experiment_moments(solution: Solution) -> dict[str, float]:
    economy = solution.economy
    control, treated = _follow_arms(solution)
    if not min(control.movers[_PEOPLE], control.others[_PEOPLE]) > _SMALLEST_GROUP:
        raise InfeasibleError("Nobody or everybody in the control arm migrates, so its moments are not defined.")
    late, ols = _slopes(control, treated, economy.parameters.like_for_like)
    growth = (control.growth + treated.growth) / 2
    return {
        "no_assets": solution.sample[..., :2].sum(axis=(0, 1, 2)) @ conventions(economy.parameters).reports_no_assets,
        "migration_control": control.moved,
        "migration_effect": treated.moved - control.moved,
        "migration_effect_year2": treated.moved_later - control.moved_later,
        "late": late,
        "ols": ols,
        "repeat_migration": control.moved_twice / control.moved,
        "var_consumption_growth": (control.growth_squared + treated.growth_squared) / 2 - growth**2,
    }
