"""Every command as one function call. Most return a `Report`, and write files only when given `out`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from results._commands.data import data
    from results._commands.estimation import estimate, infer, report
    from results._commands.robustness import robustness
    from results._education.commands import education_accounts, education_calibrate, education_counterfactuals
    from results._education.costs import education_costs
    from results._migration.commands import moments, simulate
    from results._migration.policy.commands import policy_planner, policy_tax, policy_transfer
    from results._output.report import Report
    from results._replication import replicate

__all__ = [
    "Report",
    "data",
    "education_accounts",
    "education_calibrate",
    "education_costs",
    "education_counterfactuals",
    "estimate",
    "infer",
    "moments",
    "policy_planner",
    "policy_tax",
    "policy_transfer",
    "replicate",
    "report",
    "robustness",
    "simulate",
]

# Loaded on first use, so that `smm --help` answers at once.
_HOMES = {
    "_commands.data": ["data"],
    "_education.commands": ["education_accounts", "education_calibrate", "education_counterfactuals"],
    "_education.costs": ["education_costs"],
    "_commands.estimation": ["estimate", "infer", "report"],
    "_migration.commands": ["moments", "simulate"],
    "_output.report": ["Report"],
    "_migration.policy.commands": ["policy_planner", "policy_tax", "policy_transfer"],
    "_replication": ["replicate"],
    "_commands.robustness": ["robustness"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"results.{home}"), name)
    raise AttributeError(f"module 'results' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
