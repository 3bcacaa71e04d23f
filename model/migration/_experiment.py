"""The field experiment: a surprise offer of the bus fare, and the moments of its two arms."""

from dataclasses import dataclass, replace

import numpy as np

from model._errors import InfeasibleError
from model.migration._household import bellman_step
from model.migration._kernels.choice import consumption_sums
from model.migration._options import FARM, GOOD, LEAN, N_PLACES, PLACE, SEASONAL, SEASONAL_MIGRANTS
from model.migration._plans import Plans, backward, forward
from model.migration._published import treated_destinations
from model.migration._solution import Solution

# The chance that a household at each of the two lowest asset points tells a surveyor that it has nothing.
REPORTS_NO_ASSETS = (0.95, 0.05)
# Below these, moments would be ratios of rounding errors.
_SMALLEST_GROUP = 1e-13
_SMALLEST_FIRST_STAGE = 1e-6


def surprise_offer(solution: Solution, amount_by_option: np.ndarray) -> tuple[np.ndarray, Plans]:
    """Farm workers' good-season values and plans when some options come with extra cash, this once."""
    economy, p = solution.economy, solution.economy.parameters
    budget = solution.budget.with_grant(amount_by_option[:, None])
    plans = control_plans(solution)
    values = [bellman_step(economy, budget, z, GOOD, solution.value[z, LEAN], plans[z]) for z in range(p.n_types)]
    return np.array(values), plans


def control_plans(solution: Solution) -> Plans:
    return solution.plans[:, GOOD].of_farm_workers()


def treated_plans(solution: Solution) -> Plans:
    return surprise_offer(solution, solution.economy.parameters.m_seasonal * SEASONAL)[1]


def seasonal_chance(plans: Plans) -> np.ndarray:
    """The probability of a seasonal move, [..., shock, R0 or R1, asset]."""
    return plans.prob[..., np.flatnonzero(SEASONAL), :]


@dataclass(frozen=True)
class _Arm:
    """One arm's outcomes. M1 and M3 are seasonal moves in periods 1 and 3; c1 and c2 are consumption."""

    moved: float  # E[M1]
    moved_later: float  # E[M3]
    moved_twice: float  # E[M1 M3]
    movers: np.ndarray  # mass, and sums of c2 and ln c2, of those with M1 = 1
    others: np.ndarray  # the same, with M1 = 0
    growth: float  # E[ln c2 - ln c1]
    growth_squared: float


def _follow_arm(solution: Solution, first: Plans, destination: np.ndarray, moves_next_year: np.ndarray) -> _Arm:
    economy, subsistence = solution.economy, solution.economy.parameters.subsistence
    before, after, crossed = np.zeros((3, N_PLACES, 4))
    later = np.zeros(N_PLACES)
    # The same choices, each household carrying its ln c1 along.
    carrying = replace(first, prob=first.prob * np.log(np.maximum(first.consumption, 1e-30)))
    for z, sample in enumerate(solution.sample):
        good, lean = first[z], solution.plans[z, LEAN]
        arrived = forward(economy, good, destination, sample)
        carried = forward(economy, carrying[z], destination, sample)
        before += consumption_sums(sample, good.place, good.prob, good.consumption, subsistence)
        after += consumption_sums(arrived, PLACE, lean.prob, lean.consumption, subsistence)
        crossed += consumption_sums(carried, PLACE, lean.prob, lean.consumption, subsistence)
        later += np.einsum("spa,spa->p", arrived, moves_next_year[z])

    # Exactly those who chose a seasonal move are seasonal migrants in period 2.
    migrant = np.zeros(N_PLACES, bool)
    migrant[SEASONAL_MIGRANTS] = True
    people, _, log_c2, log_c2_squared = after.sum(axis=0)
    log_c1, _, product, _ = crossed.sum(axis=0)
    return _Arm(
        moved=float(np.vdot(solution.sample[:, :, FARM], seasonal_chance(first))),
        moved_later=later.sum(),
        moved_twice=later[migrant].sum(),
        movers=after[migrant, :3].sum(axis=0),
        others=after[~migrant, :3].sum(axis=0),
        growth=(log_c2 - log_c1) / people,
        growth_squared=(log_c2_squared - 2 * product) / people + before[:, 3].sum(),
    )


def _moves_next_year(solution: Solution) -> np.ndarray:
    """In each lean-season state, the chance of choosing a seasonal move in the good season that follows."""
    economy = solution.economy
    moves = np.zeros_like(solution.sample)
    moves[:, :, FARM] = seasonal_chance(solution.plans[:, GOOD])
    for z in range(len(moves)):
        moves[z] = backward(economy, solution.plans[z, LEAN], economy.followed, moves[z])
    return moves


def _slopes(control: _Arm, treated: _Arm, like_for_like: bool) -> tuple[float, float]:
    """LATE and OLS. With a binary regressor and instrument, both are ratios of group means."""
    outcome = 2 if like_for_like else 1

    def mean(group: np.ndarray) -> float:
        return group[outcome] / group[0]

    everyone_control, everyone_treated = control.movers + control.others, treated.movers + treated.others
    first_stage = treated.movers[0] / everyone_treated[0] - control.movers[0] / everyone_control[0]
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
    moves_next_year = _moves_next_year(solution)
    control = _follow_arm(solution, control_plans(solution), economy.followed, moves_next_year)
    treated = _follow_arm(solution, treated_plans(solution), treated_destinations(economy.parameters), moves_next_year)
    if not min(control.movers[0], control.others[0]) > _SMALLEST_GROUP:
        raise InfeasibleError("Nobody or everybody in the control arm migrates, so its moments are not defined.")
    late, ols = _slopes(control, treated, economy.parameters.like_for_like)
    growth = (control.growth + treated.growth) / 2
    return {
        "no_assets": solution.sample[..., :2].sum(axis=(0, 1, 2)) @ REPORTS_NO_ASSETS,
        "migration_control": control.moved,
        "migration_effect": treated.moved - control.moved,
        "migration_effect_year2": treated.moved_later - control.moved_later,
        "late": late,
        "ols": ols,
        "repeat_migration": control.moved_twice / control.moved,
        "var_consumption_growth": (control.growth_squared + treated.growth_squared) / 2 - growth**2,
    }
