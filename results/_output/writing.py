"""Writes a report's files."""

import base64
from dataclasses import replace
from pathlib import Path

from results._output.delimited import to_csv, to_frame
from results._output.latex import to_latex, to_tabular
from results._output.macros import to_macros
from results._output.naming import distinct, file_name, latex_label
from results._output.report import Report, all_tables, as_page
from smm.fit import cautions
from smm.running import write_atomically


def write_report(report: Report, folder: Path) -> Report:
    """report.html, which needs no other file; macros.tex; tables/ as CSV and LaTeX; figures/ as PNG and PDF.

    A file that cannot be replaced, as on Windows while Excel has it open, is named in a warning.
    """
    style, tables, in_use = report._style, all_tables(report), list[str]()

    def write(name: str, content: str | bytes) -> None:
        try:
            write_atomically(folder / name, content)
        except PermissionError:
            if not (folder / name).exists():
                raise
            in_use.append(str(folder / name))

    def so_far() -> Report:
        notices = [cautions.FILE_IN_USE(files=", ".join(in_use))] * bool(in_use)
        return replace(report, folder=folder, _warnings=[*notices, *report._warnings])

    files, labels = (distinct((table.name for table in tables), each) for each in (file_name, latex_label))
    for table in tables:
        typeset, name = style.typeset(table), files[table.name]
        write(f"tables/{name}.csv", to_csv(to_frame(style.applied(table))))
        write(f"tables/{name}.tex", to_latex(typeset, f"{style.prefix}-" * bool(style.prefix) + labels[table.name]))
        write(f"tables/bare/{name}.tex", to_tabular(typeset))
    quoted = [style.applied(table) for section in report._sections for table in section.tables]
    write("macros.tex", to_macros(quoted, report._figures, style.prefix))

    figures, images = [figure for section in report._sections for figure in section.figures], {}
    files = distinct((figure.name for figure in figures), file_name)
    for figure in figures:
        rendered = figure.render()
        images[figure.name] = base64.b64encode(rendered["png"]).decode()
        for extension, content in rendered.items():
            write(f"figures/{files[figure.name]}.{extension}", content)
    write("report.html", as_page("report.html", so_far(), report._sections, images))
    return so_far()
