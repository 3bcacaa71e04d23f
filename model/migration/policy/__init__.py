"""Welfare analysis of the migration economy. Gains and rates are fractions; pairs are [good season, lean season]."""

import math
from typing import Any

from model._domains import Domain as _Domain
from model._errors import ModelInputError as _ModelInputError
from model.migration._parameters import Parameters
from model.migration.policy import _allocation, _permanent, _planner, _transfers

__all__ = ["market", "permanent_transfer", "planner", "transfers"]


def market(parameters: Parameters | None = None) -> dict[str, Any]:
    """The economy without any policy: its aggregates, social welfare and national accounts."""
    solution = _allocation.solve_market(parameters or Parameters())
    allocation = _allocation.Allocation.of(solution)
    return {
        **allocation.aggregates(),
        "highest_eligible_assets": float(solution.economy.assets[solution.poor >= 0.5].max(initial=0.0)),
        "social_welfare": allocation.social_welfare(solution.value),
        **allocation.market_accounts(),
    }


def transfers(parameters: Parameters | None = None) -> dict[str, dict[str, Any]]:
    """The four one-time offers: conditional, migration_fixed, unconditional and workfare."""
    return _transfers.Offers(_allocation.solve_market(parameters or Parameters())).all()


def permanent_transfer(
    parameters: Parameters | None = None, kind: str = "subsidy", *, amount: float | None = None
) -> dict[str, dict[str, Any]]:
    """A means-tested "subsidy" for seasonal moves, or "cash", in three settings: fixed, taxed and equilibrium.

    The `amount` is by default the fare, `m_seasonal`.
    """
    if kind not in _permanent.PAID_IN:
        raise _ModelInputError(f"There is no transfer {kind!r}. Give 'subsidy' or 'cash'.")
    solution = _allocation.solve_market(parameters or Parameters())
    amount = solution.economy.parameters.m_seasonal if amount is None else amount
    transfer = _permanent.PermanentTransfer(solution, kind, _Domain(0, ends="[)").checked("amount", amount))
    return {
        "fixed": transfer.with_choices_fixed(taxed=False),
        "taxed": transfer.with_choices_fixed(taxed=True),
        "equilibrium": transfer.in_equilibrium(),
    }


def planner(
    parameters: Parameters | None = None, alpha_z: float = 0.0, *, negishi: bool = False, landlords_paid: bool = False
) -> dict[str, Any]:
    """Full insurance and the efficient allocation, under Pareto weights exp(alpha_z / z) or Negishi's."""
    _Domain(-math.inf).checked("alpha_z", alpha_z)
    if negishi and alpha_z:
        raise _ModelInputError("Negishi weights replace alpha_z. Give one or the other.")
    solution = _allocation.solve_market(parameters or Parameters())
    weights = _planner.negishi_weights(solution) if negishi else _planner.pareto_weights(solution, alpha_z)
    plain = _allocation.value_without_taste_shocks(solution.economy.parameters)
    return _planner.Planner(solution, weights, landlords_paid).outcomes(plain)
