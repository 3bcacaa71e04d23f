"""The columns that a reader is asked for, and how they are found in a header."""

from collections.abc import Sequence
from dataclasses import dataclass

from data_moments._errors import DataError, suggestion
from data_moments.files._text import Names, key, tidy


@dataclass(frozen=True)
class Wanted:
    """The columns to read. `aliases` are other headings for them; with `others`, all the rest are read too."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: tuple[tuple[str, str], ...] = ()
    others: bool = False
    expected_text: Sequence[str] = ()  # names that may occur in cells, to tell code pages apart
    encoding: str | None = None  # the code page, if the user has stated it

    def locate(self, header: Sequence[str]) -> dict[str, list[int]]:
        names = Names([*self.required, *self.optional])
        found: dict[str, list[int]] = {}
        for position, cell in enumerate(header):
            if name := names.match(cell):
                found.setdefault(name, []).append(position)
        aliases = dict(self.aliases)
        direct = set(found)
        for position, cell in enumerate(header):
            if (name := aliases.get(key(cell))) and name not in direct:
                found.setdefault(name, []).append(position)
        return {name: [k for k in places if tidy(header[k]) == name] or places for name, places in found.items()}

    def score(self, header: Sequence[str]) -> int:
        return len(self.locate(header))

    def select(self, header: Sequence[str], source: str) -> dict[str, int]:
        found = self.locate(header)
        for name in self.required:
            if name not in found:
                present = [tidy(cell) for cell in header if tidy(cell)]
                hint = suggestion(name, present).replace("Valid names", "Its columns").replace("Did you mean", "Is it")
                raise DataError(f"{source} has no column {name!r}. {hint} Add or rename one.")
        for name, places in found.items():
            if len(places) > 1:
                raise DataError(f"{source} has {len(places)} columns for {name!r}. Keep one.")
        selected = {name: places[0] for name, places in found.items()}
        if self.others:
            for position in sorted(set(range(len(header))) - set(selected.values())):
                name = tidy(header[position])
                selected[name if name and name not in selected else f"column {position + 1}"] = position
        return dict(sorted(selected.items(), key=lambda item: item[1]))
