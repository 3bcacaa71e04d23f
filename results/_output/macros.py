"""A file of LaTeX macros, one for each figure of a report's tables, so that running text stays in step with them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from results._output.latex_text import escape
from results._output.naming import macro_name
from results._output.table import ERRORS, OURS, TYPESET_ERRORS, Cell, Table, show
from results._output.text import as_plain
from smm.running import digest

_MOST_CELLS = 3000  # of one table; a larger one is not quoted from


def _figures(table: Table) -> Iterator[tuple[tuple[str, ...], str]]:
    """The words that name each figure, and its text. A row's heading is named only where rows would be confused."""
    labels = Counter(as_plain(show(row[0], table.columns[0].style)) for row in table.rows if not isinstance(row, str))
    heading, place, has_labels = "", tuple[str, ...](), len(labels) > 1 or table.columns[0].style == "text"
    for row, texts in zip(table.rows, table.shown(), strict=True):
        if isinstance(texts, str):
            heading = as_plain(texts)
            continue
        if not (is_error := row[0] in (ERRORS, TYPESET_ERRORS)):
            label = as_plain(texts[0])
            place = (heading, label) if labels[label] > 1 else (label,) * has_labels
        for k, (cell, text, column) in enumerate(zip(row, texts, table.columns, strict=True)):
            is_figure = bool(cell.numbers) if isinstance(cell, Cell) else not isinstance(cell, str)
            if text and is_figure and (k or not has_labels) and not (column.only == "typeset" and ", " not in text):
                words = (as_plain(column.group), "" if column.title == OURS else as_plain(column.title))
                yield (
                    (table.name, *place, *words, "se" * is_error),
                    as_plain(text).strip("()") if is_error else as_plain(text).rstrip("†‡§"),
                )


def to_macros(tables: Iterable[Table], further: Mapping[str, str], prefix: str) -> str:
    found: dict[tuple[str, ...], str] = {(name,): text for name, text in further.items()}
    for table in tables:
        found |= dict(_figures(table)) if len(table.rows) * len(table.columns) <= _MOST_CELLS else {}
    names = {words: macro_name(*words) for words in found}
    counts, lines = Counter(names.values()), [rf"% Use a figure in the text as in \{prefix or 'smm'}NAME{{}}."]
    for words, text in found.items():
        suffix = "X" + digest(words)[:6].translate(str.maketrans("0123456789", "ghijklmnop"))
        lines.append(
            rf"\newcommand{{\{prefix or 'smm'}{names[words]}{suffix * (counts[names[words]] > 1)}}}{{{escape(text)}}}"
        )
    return "\n".join(lines) + "\n"
