"""The table of kinds, and one moment as a study file defines it."""

from dataclasses import dataclass
from typing import Literal

from data_moments._errors import DataError
from data_moments.files._documents import Schema
from data_moments.statistics import _mean, _slopes, _variance
from data_moments.statistics._formulas import Formula
from data_moments.statistics._sample import Kind

KINDS = {
    "mean": Kind(_mean.fit, _mean.in_draw, takes_controls=False),
    "variance": Kind(_variance.fit, _variance.in_draw),
    "ols": Kind(_slopes.fit, _slopes.in_draw, needs=("regressor",), may_be_relative=True),
    "2sls": Kind(_slopes.fit, _slopes.in_draw, needs=("regressor", "instrument"), may_be_relative=True),
}


class MomentEntry(Schema):
    kind: Literal[*KINDS]  # type: ignore[valid-type]
    outcome: str
    regressor: str | None = None
    instrument: str | list[str] | None = None
    where: str | None = None
    log: bool = False
    relative: bool = False
    controls: list[str] = []
    fixed_effects: list[str] = []


@dataclass(frozen=True)
class Moment:
    name: str
    place: str
    kind: Kind
    relative: bool
    outcome: Formula
    regressor: list[Formula]  # none or one
    instruments: list[Formula]
    controls: list[Formula]
    fixed_effects: list[Formula]
    where: list[Formula]  # none or one

    @classmethod
    def of(cls, name: str, entry: MomentEntry, source: str) -> "Moment":
        place, kind = f"{source}, moment {name!r}", KINDS[entry.kind]
        for key in ("regressor", "instrument"):
            if bool(getattr(entry, key)) != (needed := key in kind.needs):
                cause = f"needs a key {key!r}. Add it" if needed else f"takes no {key!r}. Remove it, or change the kind"
                raise DataError(f"{place}: kind {entry.kind!r} {cause}.")
        if entry.relative and not kind.may_be_relative:
            raise DataError(f"{place}: only a slope can be relative to the mean outcome. Remove 'relative'.")
        if not kind.takes_controls and (entry.controls or entry.fixed_effects):
            raise DataError(
                f"{place}: a {entry.kind} takes no controls or fixed effects. Remove them, or change the kind."
            )

        def formulas(texts: str | list[str] | None) -> list[Formula]:
            return [Formula(text, place) for text in ([texts] if isinstance(texts, str) else texts or [])]

        outcome = Formula(entry.outcome, place)
        return cls(
            name,
            place,
            kind,
            entry.relative,
            Formula(f"log({entry.outcome})", place) if entry.log else outcome,
            *map(formulas, (entry.regressor, entry.instrument, entry.controls, entry.fixed_effects, entry.where)),
        )

    @property
    def numeric(self) -> list[Formula]:
        return [self.outcome, *self.regressor, *self.instruments, *self.controls]
