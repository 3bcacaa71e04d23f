"""Tables as LaTeX floats that need only the booktabs package."""

import re
import textwrap
import unicodedata

from results._output.table import Table, printable

# What fits between one-inch margins at each size, in characters, and on a page, in rows.
_SIZES = ((r"\small", 86), (r"\footnotesize", 96), (r"\scriptsize", 112))
_GAP, _ROWS_A_PAGE, _LONGEST_TEXT = 2, 50, 44

_SPECIAL = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': "''",
    "`": r"\textasciigrave{}",
    "†": r"$^\dagger$",
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")
_GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")


def _character(char: str) -> str:
    if char in _SPECIAL or char.isascii():
        return _SPECIAL.get(char, char)
    if greek := _GREEK.fullmatch(unicodedata.name(char, "")):
        name = greek[2].replace("LAMDA", "LAMBDA").capitalize()
        if greek[1] == "SMALL" and name != "Omicron":
            return f"$\\{name.lower()}$"
        if name in _GREEK_CAPITALS:
            return f"$\\{name}$"
    # pdfLaTeX stops at a character that it lacks, so only the accented letters of its default font pass.
    if char in "ßæÆøØåÅœŒłŁ–—" or re.fullmatch(
        "[A-Za-z][\u0300-\u0308\u030a-\u030c\u0327]", unicodedata.normalize("NFD", char)
    ):
        return char
    return f"{{[}}U+{ord(char):04X}{{]}}"


def escape(text: str) -> str:
    escaped = "".join(map(_character, printable(text))).replace("--", "-{}-")
    escaped = re.sub(r"(?<!\S)''(?=\w)", "``", escaped)
    return re.sub(r"(?<![\w}])-(?=\d)", "$-$", escaped)


def _stacked(text: str, width: int, side: str) -> str:
    lines = [
        escape(line) for line in textwrap.wrap(text, max(width, 1), break_long_words=False, break_on_hyphens=False)
    ]
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _tabular(table: Table, rows: slice) -> list[str]:
    widths = table.widths()
    sides = ["l" if column.style == "text" else "r" for column in table.columns]
    layout = [
        rf"p{{{_LONGEST_TEXT * 0.45:.0f}em}}" if side == "l" and width > _LONGEST_TEXT else side
        for side, width in zip(sides, widths, strict=True)
    ]
    lines = [rf"\begin{{tabular}}{{@{{}}{''.join(layout)}@{{}}}}", r"\toprule"]
    spans, rules, end = [], "", 0
    for group, span in table.groups():
        end += span
        room = sum(widths[end - span : end]) + _GAP * (span - 1)
        spans.append(rf"\multicolumn{{{span}}}{{c}}{{{_stacked(group, room, 'c')}}}")
        rules += rf"\cmidrule(l){{{end - span + 1}-{end}}}" if group else ""
    lines += [" & ".join(spans) + r" \\", rules] if spans else []
    titles = map(_stacked, (column.title for column in table.columns), widths, sides)
    lines += [" & ".join(titles) + r" \\", r"\midrule"]
    for k, row in enumerate(table.shown()[rows]):
        if isinstance(row, str):
            lines += [r"\addlinespace"] * bool(k) + [
                rf"\multicolumn{{{len(sides)}}}{{@{{}}l}}{{\emph{{{escape(row)}}}}} \\"
            ]
        else:
            lines.append(" & ".join(map(escape, row)) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def to_latex(table: Table) -> str:
    """A table too wide or too long for a page goes on in further floats, under the same number."""
    width = sum(min(each, _LONGEST_TEXT) + _GAP for each in table.widths()) - _GAP
    size, room = next((each for each in _SIZES if width <= each[1]), _SIZES[1])
    panels = [table] if width <= room else table.panels(room + _GAP, _GAP)
    pages = [slice(first, first + _ROWS_A_PAGE) for first in range(0, max(len(table.rows), 1), _ROWS_A_PAGE)]
    parts = [_tabular(panel, rows) for panel in panels for rows in pages]
    if len(table.rows) > 36 and size == r"\small":
        size = r"\footnotesize"

    lines = []
    for k, part in enumerate(parts):
        title = escape(table.title)
        caption = rf"\addtocounter{{table}}{{-1}}\caption{{{title} (continued)}}"
        if not k:
            caption = rf"\caption{{{title}}}\label{{tab:{re.sub(r'[^A-Za-z0-9]+', '-', table.name)}}}"
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            caption,
            r"\smallskip",
            size,
            r"\setlength{\tabcolsep}{4pt}",
            *part,
        ]
        if table.notes and k == len(parts) - 1:
            lines.append(rf"\par\medskip\parbox[t]{{\linewidth}}{{\scriptsize {escape(' '.join(table.notes))}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"
