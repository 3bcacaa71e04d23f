"""A warning, the rows of the table from which warnings are made, and their order of rank."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Notice:
    """A warning as it is stored and shown."""

    code: str
    message: str

    @property
    def row(self) -> "Caution | None":
        """The row that made it. There is none for a warning about a data file, or one in an earlier wording."""
        return next((row for row in CAUTIONS if row.code == self.code and row.pattern.match(self.message)), None)


@dataclass(frozen=True)
class Caution:
    """A row of the table. Call it with the facts that its texts name in braces."""

    code: str
    when: str
    message: str  # what happened, and what it does to the numbers
    remedy: str
    conclusion: str | None = None  # what can be reported, if this is a run's gravest warning

    def __post_init__(self) -> None:
        CAUTIONS.append(self)

    def __call__(self, **facts: object) -> Notice:
        return Notice(self.code, f"{self.message} {self.remedy}".format(**facts).strip())

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return re.compile(".*?".join(map(re.escape, re.split(r"\{.*?\}", self.message))), re.DOTALL)


# Filled as rows are made, so that a built-in model can add its own. A test holds the manual's list to it.
CAUTIONS: list[Caution] = []
# A target that was misread undermines everything.
_MISREAD = ("share_above_one", "decimal_comma", "missing_code", "rounded_ids")
# These are about raw data, and put the targets' own errors in doubt.
_DOUBTFUL_ERRORS = (
    "few_clusters",
    "persistent_series",
    "split_groups",
    "copies_merged",
    "tied_quantile",
    "weak_first_stage",
)


def _row_or_namesake(warning: Notice) -> Caution | None:
    return warning.row or next((row for row in CAUTIONS if row.code == warning.code), None)


def ranked(warnings: Iterable[Notice]) -> list[Notice]:
    """The warning that undermines the rest comes first."""

    def rank(warning: Notice) -> int:
        row = _row_or_namesake(warning)
        return -1 if warning.code in _MISREAD else CAUTIONS.index(row) if row else len(CAUTIONS)

    return sorted(warnings, key=rank)


def conclusion(warnings: Iterable[Notice]) -> str:
    """One sentence on what a run with these warnings can report."""
    for warning in ranked(warnings):
        if warning.code in _MISREAD:
            return "Check the targets before you report anything, because one of them may have been misread."
        if warning.code in _DOUBTFUL_ERRORS:
            return "Report the standard errors with care, because those of the data's moments are in doubt."
        if (row := _row_or_namesake(warning)) and row.conclusion:
            return row.conclusion
    return "The estimates, their standard errors and their intervals can be reported as they stand."
