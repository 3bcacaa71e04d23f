"""Welfare analysis of the migration economy. Gains and rates are fractions; pairs are [good season, lean season]."""

import math

from model._domains import Domain
from model._errors import ModelInputError
from model.migration._experiment import seasonal_chance
from model.migration._options import GOOD, R0
from model.migration._parameters import Parameters
from model.migration._solution import solve
from model.migration.policy import _permanent, _planner, _transfers
from model.migration.policy._market import aggregates, check_supported, market_accounts, solve_market
from model.migration.policy._results import (
    Aggregates,
    ChancesByAssets,
    ChancesByTalent,
    Group,
    Market,
    Offer,
    OfferName,
    Outcome,
    Outcomes,
    Stage,
    StageName,
)
from model.spatial._allocation import Allocation
from model.spatial._welfare import social_welfare

__all__ = ["market", "permanent_transfer", "planner", "transfers"]


def market(parameters: Parameters | None = None) -> Market:
    """The economy without any policy: its aggregates, social welfare and national accounts."""
    solution = solve_market(parameters or Parameters())
    allocation = Allocation.of(solution)
    return {
        **aggregates(allocation),
        "highest_eligible_assets": float(solution.economy.assets[solution.poor >= 0.5].max(initial=0.0)),
        "social_welfare": social_welfare(allocation, solution.value),
        **market_accounts(solution.economy, allocation),
    }


def transfers(parameters: Parameters | None = None) -> dict[OfferName, Offer]:
    """The four one-time offers: conditional, migration_fixed, unconditional and workfare."""
    return _transfers.Offers(solve_market(parameters or Parameters())).all()


def conditional_offer(parameters: Parameters) -> Offer:
    """The first of the four offers alone."""
    return _transfers.Offers(solve_market(parameters)).conditional()


def cash_offer(parameters: Parameters, amount: float) -> Offer:
    """The unconditional offer, at any amount."""
    return _transfers.Offers(solve_market(parameters)).cash(amount)


def conditional_gain(parameters: Parameters) -> float:
    """The welfare gain of that offer alone, to about six digits."""
    check_supported(parameters)
    return _transfers.Offers(solve(parameters)).conditional_gain()


def seasonal_chance_by_talent(parameters: Parameters) -> ChancesByTalent:
    """The chance that an inexperienced farm worker makes a seasonal move in the market."""
    solution = solve_market(parameters)
    return {"talent": solution.economy.talent.tolist(), "chances": _planner.seasonal_by_type(Allocation.of(solution))}


def seasonal_chance_at_low_talent(parameters: Parameters) -> ChancesByAssets:
    """The same by assets, for the type at the first quartile of talent."""
    solution = solve_market(parameters)
    economy = solution.economy
    z = int(economy.type_mass.cumsum().searchsorted(0.25))
    chances = seasonal_chance(solution.plans[z, GOOD])[:, R0]
    return {
        "type": z,
        "talent": float(economy.talent[z]),
        "assets": economy.assets.tolist(),
        "chances": chances.tolist(),
    }


def permanent_transfer(
    parameters: Parameters | None = None, kind: str = "subsidy", *, amount: float | None = None
) -> dict[StageName, Stage]:
    """A means-tested "subsidy" for seasonal moves, or "cash", in three settings: fixed, taxed and equilibrium.

    The `amount` is by default the fare, `m_seasonal`.
    """
    if kind not in _permanent.PAID_IN:
        raise ModelInputError(f"There is no transfer {kind!r}. Give 'subsidy' or 'cash'.")
    solution = solve_market(parameters or Parameters())
    amount = solution.economy.parameters.m_seasonal if amount is None else amount
    return _permanent.PermanentTransfer(solution, kind, Domain(0, ends="[)").checked("amount", amount)).stages()


def permanent_transfer_near(centre: Parameters, parameters: Parameters, kind: str) -> dict[StageName, Stage]:
    """The same within 3e-5, for one of many economies that differ from `centre` only in estimated parameters."""
    guide = _permanent.guide_from(centre, kind)
    return _permanent.PermanentTransfer(solve_market(parameters), kind, parameters.m_seasonal, guide).stages()


def planner(
    parameters: Parameters | None = None, alpha_z: float = 0.0, *, negishi: bool = False, landlords_paid: bool = False
) -> Outcomes:
    """Full insurance and the efficient allocation, under Pareto weights exp(alpha_z / z) or Negishi's."""
    Domain(-math.inf).checked("alpha_z", alpha_z)
    if negishi and alpha_z:
        raise ModelInputError("Negishi weights replace alpha_z. Give one or the other.")
    return _planner.planner_of(parameters or Parameters(), alpha_z, negishi, landlords_paid).outcomes()


def planner_near(
    centre: Parameters,
    parameters: Parameters,
    alpha_z: float = 0.0,
    *,
    negishi: bool = False,
    landlords_paid: bool = False,
) -> Outcomes:
    """The same within 1e-5, for one of many economies that differ from `centre` only in estimated parameters."""
    guide = _planner.guide_from(centre, alpha_z, negishi, landlords_paid)
    return _planner.planner_of(parameters, alpha_z, negishi, landlords_paid, guide).outcomes()


def __dir__() -> list[str]:
    return __all__
