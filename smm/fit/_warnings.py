"""The one table of warnings. A row says when it is given, what happened, and what to do about it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning as it is stored and shown."""

    code: str
    message: str


@dataclass(frozen=True)
class Caution:
    """A row of the table. Call it with the facts that its texts name in braces."""

    code: str
    when: str
    message: str
    remedy: str

    def __post_init__(self) -> None:
        CAUTIONS.append(self)

    def __call__(self, **facts: object) -> Notice:
        return Notice(self.code, f"{self.message} {self.remedy}".format(**facts).strip())


# Filled as rows are made, so that a built-in model can add its own. A test holds the manual's list to it.
CAUTIONS: list[Caution] = []
