"""All that exists only for the runs of earlier releases. Nothing here is public.

Format 1 had other defaults: 100 bootstrap draws, no correlations from given draws, no untargeted moments, and wider
bounds for every variant. A command on a folder of that format keeps them, so that it finds its own run there. The
journal holds no evaluations, so an unfinished run repeats them.

Format 2 at first stored a warning as only its code and its message. It took no correlations from fewer than five draws
a moment, and did not record that a covariance came from draws. A command on such a folder does the same.
"""

import contextlib
import re
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from smm._errors import InputError
from smm._json import Json, plain
from smm.estimation import Plan, Setup
from smm.fit import cautions
from smm.problem import DRAWS_A_MOMENT, Targets
from smm.running import AUTOMATIC, Folder, Journal, folder_for, format_of
from smm.variants import Study

DRAWS_OF_FORMAT_1 = 100

# Where rows share a code, a warning without a kind is known by these words of the releases that stored it.
# They are not today's wording, and never change.
_RELEASED_WORDS = (
    (cautions.BUDGET_SPENT, "The budget ran out before"),
    (cautions.FITS_BETTER, "A bootstrap draw's parameters fit"),
    (cautions.PROFILE_FITS_BETTER, "Profiling found"),
    (cautions.DRAWS_UNFINISHED, r"Of \d+ bootstrap draws"),
    (cautions.PROFILE_UNFINISHED, "Some points on the profiles"),
    (cautions.WEIGHTS_BIAS, "The weights come from the same data"),
    (cautions.SETS_BIASED, "The (profile's sets|quasi-posterior's intervals) rest"),
    (cautions.SEPARATE_PARTS, "The profile set of"),
    (cautions.WEAKLY_IDENTIFIED, r".*\. (The moments say little|The fit barely changes)"),
    (cautions.ROUGH_DERIVATIVES, r".*\. Either the moments say little"),
    (cautions.WORST_CASE_FAR_LARGER, "The errors assume"),
    (cautions.OUTCOME_FAILED_AT_DRAWS, "Outcomes fail at"),
    (cautions.MODEL_INFEASIBLE, r".*stepped around\.( The start was one of them\.)? The first:"),
    (cautions.UNUSED_LABEL, "The label for"),
)


def upgraded_record(stored: Json) -> Json:
    """Complete the JSON of an estimation's record in place, so that it reads as one of today's."""
    warnings = [*stored["warnings"], *stored["notices"]]
    for result in stored["inference"].values():
        warnings += result.get("warnings", [])
    for warning in warnings:
        warning.setdefault("kind", _kind_of(warning))
    if stored["search"].get("confirmed") is None:
        _keep_the_verdict_on_the_search(stored)
    if "covariance" not in stored:
        stored["covariance"] = plain(_covariance_of_the_estimates(stored).to_dict())
    return stored


def upgrade_variants(journal: Journal) -> None:
    """Do the same for the estimations that a journal of variants holds."""
    for entry in journal.entries.values():
        if isinstance(entry, dict) and entry.get("fit"):
            upgraded_record(entry["fit"])


def _kind_of(warning: Json) -> str:
    for row, words in _RELEASED_WORDS:
        if row.code == warning["code"] and re.match(words, warning["message"], re.DOTALL):
            return row.identifier
    return warning["code"]


def _keep_the_verdict_on_the_search(stored: Json) -> None:
    """Format 1 kept too little of a global search to judge it again. As notices, its warnings outlast new inference."""
    kinds = (cautions.OPTIMUM_UNCONFIRMED.identifier, cautions.MULTIPLE_OPTIMA.identifier)
    for warning in stored["warnings"]:
        if warning["kind"] in kinds and warning not in stored["notices"]:
            stored["notices"].append(warning)


def _covariance_of_the_estimates(stored: Json) -> pd.DataFrame:
    """Format 1 has only what the covariance is made from: the sensitivity L, or else the bootstrap's draws."""
    inference = stored["inference"]
    codes = {warning["code"] for warning in stored["warnings"]}
    if "L" in inference.get("sensitivity", {}) and not codes & {"misfit", "at_bound"}:
        names = list(stored["configuration"]["targets"])
        sampling = np.array(stored["configuration"]["covariance"])
        simulation = np.array(inference.get("simulation", {}).get("covariance", 0))
        noise = pd.DataFrame(sampling + simulation, names, names)
        loadings = pd.DataFrame(inference["sensitivity"]["L"])
        return loadings.T @ noise.loc[loadings.index, loadings.index] @ loadings
    parameters = stored["configuration"]["parameters"]
    trusted = [name for name in parameters if stored["parameters"][name]["se"] is not None]
    return pd.DataFrame(inference.get("bootstrap", {}).get("draws", {})).filter(trusted).cov()


def _holds(out: Folder, name: str, configuration: object, formats: Collection[int]) -> bool:
    """Whether `out` stands for a folder that was begun in one of these formats, with this configuration."""
    folder = folder_for(out, name, configuration)
    return folder is not None and format_of(folder, configuration) in formats


def is_of_format_1(out: Folder, name: str, configuration: object) -> bool:
    return _holds(out, name, configuration, [1])


def _formats_at(out: Folder, name: str) -> set[int | None]:
    """A quick look, which spares most commands the work of making an earlier release's configuration."""
    if out == AUTOMATIC:
        return {format_of(each) for each in Path(AUTOMATIC).parent.glob("*") if each.name.startswith(f"{name}-")}
    return set() if out is None else {format_of(Path(out))}


def _uncorrelated(targets: Targets) -> Targets:
    covariance = None if targets.covariance is None else np.diag(np.diag(targets.covariance))
    return Targets(targets.names, targets.values, covariance, correlations_known=False)


def _with_the_draws_as_in_format_2(setup: Setup) -> Setup:
    targets = setup.targets
    if targets.estimated is None:
        return setup
    untargeted = setup.untargeted
    if targets.from_draws and untargeted is not None:
        moment_count = len(targets.names) + len(untargeted.values)
        if targets.estimated.draws < DRAWS_A_MOMENT * moment_count:
            own = np.diag(untargeted.se**2)
            covariance = np.hstack([np.zeros((len(own), len(targets.names))), own])
            untargeted = replace(untargeted, covariance=covariance, correlations_known=False)
    if targets.from_draws and targets.estimated.shrinkage:
        targets = _uncorrelated(targets)
    return replace(setup, targets=replace(targets, estimated=None), untargeted=untargeted)


def _with_the_defaults_of_format_1(setup: Setup) -> Setup:
    setup = _with_the_draws_as_in_format_2(setup)
    if setup.only_left_out:
        setup = replace(setup, untargeted=None)
    targets = setup.targets
    if targets.covariance is None:
        return setup
    if targets.from_draws:
        setup = replace(setup, targets=_uncorrelated(targets))
    if setup.bootstrap is None and setup.draws is None:
        setup = replace(setup, bootstrap=DRAWS_OF_FORMAT_1)
    return setup


def plan_in_folder(plan: Plan, out: Folder) -> Plan:
    """An earlier release's plan for the same input, if that began the folder; or else the plan that is given."""
    name = plan.setup.description.name
    formats = _formats_at(out, name)
    candidates = []
    if 1 in formats:
        candidates.append((1, _with_the_defaults_of_format_1(plan.setup)))
    if 2 in formats and plan.setup.targets.estimated:
        candidates.append((2, _with_the_draws_as_in_format_2(plan.setup)))
    for begun_in, setup in candidates:
        with contextlib.suppress(InputError):
            earlier = Plan(setup)
            if _holds(out, name, earlier.configuration, [begun_in]):
                return earlier
    return plan


@dataclass(frozen=True)
class StudyOfFormat1(Study):
    def widens_bounds(self, name: str) -> bool:
        """Every variant of the baseline did, even one that changed nothing."""
        return len(self.selection.ancestry(name)) == 2


def study_in_folder(study: Study, out: Folder) -> Study:
    """An earlier release's study of the same input, if that began the folder; or else the study that is given."""
    formats = _formats_at(out, "robustness")
    candidates: list[tuple[int, Study]] = []
    if 1 in formats:
        parts = {each.name: getattr(study, each.name) for each in fields(study)}
        candidates.append((1, replace(StudyOfFormat1(**parts), setup=_with_the_defaults_of_format_1(study.setup))))
    if 2 in formats and study.setup.targets.estimated:
        candidates.append((2, replace(study, setup=_with_the_draws_as_in_format_2(study.setup))))
    for begun_in, earlier in candidates:
        with contextlib.suppress(InputError):
            if _holds(out, "robustness", {"command": "robustness", **earlier.identity()}, [begun_in]):
                return earlier
    return study
