"""What a command produces: data for programs, and tables and figures for readers."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from results._output.delimited import to_csv, to_frame
from results._output.figure import Figure
from results._output.latex import to_latex
from results._output.table import Table, printable
from results._output.terminal import paragraph, to_text
from smm.fit import Notice
from smm.running import plain, to_json, write_atomically


@dataclass(frozen=True)
class Section:
    """A `brief` section is printed in the terminal too; the others are only in the report."""

    heading: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    brief: bool = False
    verbatim: str = ""
    part: str = ""  # a heading shared with its neighbours, in a long report


@dataclass(frozen=True, repr=False)
class Report:
    """The result of a command. It prints as its main tables; `folder` is where its files are, if anywhere."""

    title: str
    _data: Mapping[str, object]
    _sections: Sequence[Section]
    _warnings: Sequence[Notice] = ()
    folder: Path | None = None
    _lead: str = ""  # the sentence that opens it

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return json.loads(to_json(self._data))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {table.name: to_frame(table) for section in self._sections for table in section.tables}

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Each has a `code` and a `message`."""
        return plain(self._warnings)

    def __repr__(self) -> str:
        return "\n\n".join([as_text(self, 100), *warnings_as_text(self, 100)])

    def _repr_html_(self) -> str:
        sections = [section for section in self._sections if section.brief]
        return _render("fragment.html", report=self, sections=sections, images={})


def as_text(report: Report, width: int) -> str:
    parts = [paragraph(report._lead, width)] * bool(report._lead)
    for section in report._sections:
        if section.brief:
            parts += [paragraph(text, width) for text in section.text] + [to_text(t, width) for t in section.tables]
    return "\n\n".join(parts)


def warnings_as_text(report: Report, width: int) -> list[str]:
    notices = [Notice(**warning) for warning in report.warnings]
    return [paragraph(f"Warning ({notice.code}): {notice.message}", width) for notice in notices]


def _render(template: str, report: Report, **values: object) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("results._output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment.get_template(template).render(lead=report._lead, report=report, **values)


def file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)[:80]


def write_report(report: Report, folder: Path) -> None:
    """report.html, which needs no other file; tables/ as CSV and LaTeX; figures/ as PNG and PDF."""
    images = {}
    for section in report._sections:
        for table in section.tables:
            write_atomically(folder / "tables" / f"{file_name(table.name)}.csv", to_csv(to_frame(table)))
            write_atomically(folder / "tables" / f"{file_name(table.name)}.tex", to_latex(table))
        for figure in section.figures:
            files = figure.render()
            images[figure.name] = base64.b64encode(files["png"]).decode()
            for extension, content in files.items():
                write_atomically(folder / "figures" / f"{file_name(figure.name)}.{extension}", content)
    write_atomically(
        folder / "report.html", _render("report.html", report=report, sections=report._sections, images=images)
    )
