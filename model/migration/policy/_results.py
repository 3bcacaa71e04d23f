"""The dictionaries that policy analysis returns. Pairs are [good season, lean season]."""

from typing import Literal, NotRequired, TypedDict

OfferName = Literal["conditional", "migration_fixed", "unconditional", "workfare"]
StageName = Literal["fixed", "taxed", "equilibrium"]
Group = Literal["all", "rural", "urban", "eligible"]
Part = Literal["efficiency", "redistribution", "insurance", "location"]


class Aggregates(TypedDict):
    rural_share: float
    seasonal_migration: float
    wage_gap: float


class Accounts(TypedDict):
    output: list[float]
    rents: list[float]
    rural_labour: list[float]
    consumption: list[float]
    moving_costs: list[float]


class MarketAccounts(Accounts):
    assets: list[float]
    savings: list[float]


class TaxAccounts(MarketAccounts):
    taxes: list[float]


class Market(Aggregates, MarketAccounts):
    highest_eligible_assets: float
    social_welfare: float


class Offer(TypedDict):
    amount: float
    welfare_by_quintile: list[float]
    migration_by_quintile: list[float]
    welfare: float
    migration: float
    welfare_strict: float
    welfare_all_rural: float
    migration_all_rural: float


class Stage(Aggregates):
    wage_good: float
    wage_lean: float
    tax: float
    eligible_share: float
    migration_eligible: float
    outlay: list[float]
    welfare: dict[Group, float]
    welfare_baseline_weights: dict[Group, float]
    welfare_veil: float
    accounts: TaxAccounts
    residual: NotRequired[float]  # only in general equilibrium


class Outcome(Aggregates, Accounts):
    welfare_gain: float
    welfare_gain_strict: float
    social_welfare: float
    level: list[float]
    decomposition: dict[Part, float]
    seasonal_migration_by_type: list[list[float]]


class Outcomes(TypedDict):
    full_insurance: Outcome
    efficient: Outcome
    market_social_welfare: float
    weights: list[float]


class ChancesByTalent(TypedDict):
    talent: list[float]
    chances: list[list[float]]  # [type][shock]


class ChancesByAssets(TypedDict):
    type: int
    talent: float
    assets: list[float]
    chances: list[list[float]]  # [shock][asset]
