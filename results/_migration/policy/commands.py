"""`smm policy`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from model.migration import Parameters, policy
from model.migration.policy._allocation import check_supported, solve_market
from results._commands.folders import Folder, Job, job
from results._migration.commands import ceiling_warnings, economy_from, is_published
from results._migration.policy import planner_sections, transfer_sections
from results._migration.policy.intervals import Calculation, Notices, optional_results, parameter_draws, with_intervals
from results._models import compile_kernels
from results._output.report import Report, Section
from results._published import dig, published
from smm.problem._parameters import finite_number
from smm.running._journal import digest


@dataclass(frozen=True)
class _Analysis:
    work: Job
    parameters: Parameters
    draws: list[Any]
    notices: Notices

    @property
    def paper(self) -> Any:
        return published("migration")["policy"] if is_published(self.parameters) else None

    def solve(
        self, calculations: Mapping[str, Calculation], essential: str | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        return with_intervals(self.work, calculations, self.parameters, self.draws, self.notices, essential)

    def report(self, title: str, document: Mapping[str, Any], sections: list[Section]) -> Report:
        return self.work.finish(Report(title, document, sections, self.notices + _taste_warnings(document)))


def _taste_warnings(document: Mapping[str, Any]) -> list[dict[str, str]]:
    """A gain that rescales taste shocks explodes as they bring the baseline's value near zero."""

    def inflated(case: Any) -> bool:
        if not isinstance(case, dict):
            return False
        for key in ("welfare", "welfare_gain"):
            if f"{key}_strict" in case:
                return abs(case[key]) > 1.5 * abs(case[f"{key}_strict"]) + 1e-6
        return any(map(inflated, case.values()))

    names = ", ".join(name for name, case in document.items() if inflated(case))
    message = (
        f"Taste shocks are so large that the gain overstates the strict gain by over half ({names}). "
        "Report the strict one."
    )
    return [{"code": "taste_shocks", "message": message}] if names else []


@contextmanager
def _analysis(
    name: str, settings: Any, from_run: Any, bootstrap: int | None, out: Folder, how: tuple[Any, ...], **options: Any
) -> Iterator[_Analysis]:
    parameters = economy_from(settings, from_run)
    check_supported(parameters)
    draws, notices = parameter_draws(from_run, settings or {}, bootstrap)
    compile_kernels()
    notices += ceiling_warnings(solve_market(parameters))
    with job(f"policy {name}", {"economy": parameters.as_dict(), "draws": digest(draws), **options}, out, *how) as work:
        yield _Analysis(work, parameters, draws, notices)


def _with_own_intervals(results: Mapping[str, Any], intervals: Any) -> dict[str, Any]:
    """Each case with its intervals under a key of its own, so that the cases stay the only keys at their level."""
    return {
        name: case | ({"intervals": own} if (own := dig(intervals, name)) else {}) for name, case in results.items()
    }


def policy_transfer(
    settings: Mapping[str, Any] | None = None,
    *,
    from_run: str | Path | None = None,
    bootstrap: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm policy transfer`: four one-time offers to poor villagers.

    With `from_run`, that run's bootstrap draws give intervals: all of them, or the first `bootstrap`.
    """
    with _analysis("transfer", settings, from_run, bootstrap, out, (jobs, scheduler, progress)) as analysis:
        ours, intervals = (tree.get("transfers") for tree in analysis.solve({"transfers": policy.transfers}))
        assert ours
        sections = transfer_sections.transfer_sections(ours, intervals, dig(analysis.paper, "transfer"))
        return analysis.report("One-time transfers", _with_own_intervals(ours, intervals), sections)


def policy_tax(
    settings: Mapping[str, Any] | None = None,
    *,
    from_run: str | Path | None = None,
    bootstrap: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm policy tax`: a permanent subsidy or cash transfer. The arguments are those of `policy_transfer`."""
    with _analysis("tax", settings, from_run, bootstrap, out, (jobs, scheduler, progress)) as analysis:
        kinds = transfer_sections.KINDS
        ours, intervals = analysis.solve({kind: partial(policy.permanent_transfer, kind=kind) for kind in kinds})
        document = {kind: _with_own_intervals(ours[kind], intervals.get(kind)) for kind in kinds}
        sections = transfer_sections.tax_sections(ours, intervals, dig(analysis.paper, "tax"))
        return analysis.report("Permanent transfers", document, sections)


def policy_planner(
    settings: Mapping[str, Any] | None = None,
    *,
    alpha_z: float = 0.0,
    from_run: str | Path | None = None,
    bootstrap: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm policy planner`, with Pareto weights exp(alpha_z / talent). Other arguments are as in `policy_transfer`."""
    alpha_z = finite_number(alpha_z, "alpha_z")
    with _analysis(
        "planner", settings, from_run, bootstrap, out, (jobs, scheduler, progress), alpha_z=alpha_z
    ) as analysis:
        asked = planner_sections.weight_key(alpha_z)
        ours, intervals = analysis.solve(planner_sections.planner_calculations(alpha_z), essential=asked)
        comparisons = planner_sections.comparisons(analysis.parameters, alpha_z)
        ours |= optional_results(analysis.work, "Comparisons", comparisons, analysis.notices)

        def stated(key: str) -> Any:
            if ours[key] is None:
                return None
            allocations = {name: ours[key][name] for name in ("full_insurance", "efficient")}
            return ours[key] | _with_own_intervals(allocations, intervals.get(key))

        weights = planner_sections.PARETO_WEIGHTS
        other = {key: ours[f"late_equals_ols {key}"] for key in ("market", "as_published")}
        document = {
            **stated(asked),
            "alpha_z": alpha_z,
            "market": ours["market"],
            "pareto_weights": {f"{each:g}": stated(planner_sections.weight_key(each)) for each in weights},
            **{key: stated(key) for key in ("negishi", "landlords_paid", "as_published")},
            "late_equals_ols": ours["late_equals_ols"] | other,
        }
        sections = planner_sections.planner_sections(ours, intervals, analysis.paper, alpha_z)
        return analysis.report("The planner", document, sections)
