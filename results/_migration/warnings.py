"""The warnings about a migration economy and its policy analysis."""

from model.migration import Solution
from smm.fit import Caution, Notice

ASSET_CEILING = Caution(
    "asset_ceiling",
    "Over a tenth of households are at the top of the asset grid.",
    "{share:.1%} of households are at the top of the asset grid.",
    "That limit, and not their choice, then shapes the results. Raise asset_max.",
)
TASTE_SHOCKS = Caution(
    "taste_shocks",
    "A welfare gain is over 1.5 times the strict gain, which does not rescale taste shocks.",
    "Taste shocks are so large that the gain overstates the strict gain by over half ({cases}).",
    "Report the strict one.",
)
NO_WELFARE = Caution("no_welfare", "A planner's case has no solution.", "The case {name} is left blank.", "{cause}")
NO_DRAWS = Caution(
    "no_draws",
    "Policy analysis starts from a run that has no bootstrap draws.",
    "{run} has no bootstrap draws to use, so there are no intervals.",
    "See smm infer --method bootstrap.",
)
FEW_DRAWS = Caution(
    "few_draws", "Policy analysis has under 50 draws.", "{count} draws give only rough intervals.", "Use 100."
)
FAILED_DRAWS = Caution(
    "failed_evaluations",
    "A policy has no solution at some bootstrap draws.",
    "Of {count} draws, some have no solution and are left out of the intervals: {lost}.",
    "Where that is over a fifth, no interval is given.",
)


def ceiling_warnings(solution: Solution) -> list[Notice]:
    share = solution.share_at_asset_ceiling
    return [ASSET_CEILING(share=share)] if share > 0.1 else []
