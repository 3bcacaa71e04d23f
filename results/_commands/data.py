"""`smm data`: targets, their covariance and draws from household data."""

from pathlib import Path

import pandas as pd

import data_moments
from results._commands.folders import Folder, collected_notices, job
from results._output.delimited import to_csv
from results._output.report import Report, Section
from results._output.table import Column, Table, style_for, styled
from smm.running._journal import digest
from smm.running._progress import progress_bar


def data(
    path: str | Path,
    study: str | Path | None = None,
    *,
    out: Folder = None,
    bootstrap: int = 1000,
    resample: str = "cluster",
    seed: int = 0,
    progress: bool = True,
) -> Report:
    """`smm data`: `data_moments.measure`, written to `out` as targets.csv, covariance.csv and draws.csv.

    Without a `study`, a folder is taken for the Bangladesh surveys and a file for a simulated panel.
    """
    study = study or ("bcm" if Path(path).is_dir() else "panel")
    with collected_notices() as notices, progress_bar("Measuring and resampling", bootstrap, progress) as advance:
        found = data_moments.measure(path, study, bootstrap=bootstrap, resample=resample, seed=seed, on_draw=advance)
    files = {
        "targets.csv": to_csv(found.targets.reset_index()),
        "covariance.csv": to_csv(found.covariance.reset_index()),
        "draws.csv": to_csv(found.draws),
    }
    tables = [_summary_table(found)]
    document = {"moments": found.summary.astype(object).where(found.summary.notna(), None).to_dict("index")}
    if found.definitions is not None:
        tables.append(_definitions_table(found.definitions))
        document["definitions"] = found.definitions.to_dict("records")
    report = Report("Moments from household data", document, [Section("Moments", tables=tables, brief=True)], notices)

    options = {"study": Path(study).name, "bootstrap": bootstrap, "resample": found.resampled, "seed": seed}
    with job("data", options | {"targets": digest(found.targets.map("{:.9g}".format).to_dict())}, out) as work:
        work.write_once(files)
        return work.finish(report)


def _summary_table(found: data_moments.Measurement) -> Table:
    rows = []
    for name, row in found.summary.astype(float).iterrows():
        style = style_for(row["se_bootstrap"] / 10, row["value"] if abs(row["value"]) >= 1000 else None)
        style = ".4f" if style == ".3f" else style
        errors = [styled(row[key], style) for key in ("se_robust", "se_clustered", "se_bootstrap")]
        rows.append([name, styled(row["value"], style), row["n"], row["clusters"], *errors, row["first_stage_f"]])
    columns = [Column("Moment", "text"), Column("Value"), Column("N", ".0f"), Column("Clusters", ".0f")]
    columns += [Column(title, group="Standard error") for title in ("robust", "clustered", "bootstrap")]
    notes = [f"{len(found.draws)} bootstrap draws, by {found.resampled}; targets.csv holds those errors."]
    if found.summary["n"].isna().any():
        notes.append("Moments without an N are published figures from other surveys, independent of the rest.")
    table = Table("targets", "Measured moments", [*columns, Column("First-stage F", ".1f")], rows, notes)
    return table.without_empty_columns()


def _definitions_table(definitions: pd.DataFrame) -> Table:
    rows: list[list[object] | str] = []
    for change, group in definitions.groupby("change", sort=False):
        rows += [str(change), *group[["moment", "baseline", "value"]].to_numpy().tolist()]
    columns = [Column("Moment", "text"), Column("As defined", ".4f"), Column("Changed", ".4f")]
    return Table("definitions", "How much the definitions matter", columns, rows)
