"""Where a command's files go, and the journal of those commands that are not a single estimation."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from data_moments import DataWarning
from results._output.report import Report, write_report
from smm import InputError
from smm.running._files import to_json, write_atomically
from smm.running._journal import FORMAT, Journal, digest, open_journal
from smm.running._progress import progress_bar
from smm.running._runner import run_journalled
from smm.running._workers import Workers

Folder = str | Path | None

# As `out`, a folder under runs/ named after the configuration: the same command resumes, and another never collides.
AUTOMATIC = "runs/{name}"


def folder_for(out: Folder, name: str, configuration: Mapping[str, Any]) -> Path | None:
    if out == AUTOMATIC:
        return Path(AUTOMATIC.format(name=f"{name}-{digest(configuration)[:8]}"))
    return None if out is None else Path(out)


class Job:
    """One command's work in its folder."""

    def __init__(
        self, folder: Path | None, configuration: Any, journal: Journal, workers: Workers, progress: bool
    ) -> None:
        self.folder, self.progress = folder, progress
        self._configuration, self.journal, self._workers = configuration, journal, workers

    def map(self, label: str, calls: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        """Make each call once, whether now or in an earlier attempt."""
        with progress_bar(label, len(calls), self.progress) as advance:
            workers = self._workers if len(calls) > 1 else Workers()
            run_journalled({f"{label}: {key}": call for key, call in calls.items()}, self.journal, workers, advance)
        return {key: self.journal.entries[f"{label}: {key}"] for key in calls}

    def write_once(self, files: Mapping[str, str]) -> None:
        """Files that a user may go on to edit. If one is there with other content, none is written."""
        if self.folder is None:
            return
        for name, content in files.items():
            if (self.folder / name).exists() and (self.folder / name).read_bytes() != content.encode():
                raise InputError(f"{self.folder / name} already exists, with other content. Give another --out.")
        for name, content in files.items():
            write_atomically(self.folder / name, content)

    def finish(self, report: Report) -> Report:
        if self.folder is not None:
            stored = {"format": FORMAT, "configuration": self._configuration, "warnings": report.warnings}
            write_atomically(self.folder / "result.json", to_json(stored | {"results": report.to_dict()}, 1) + "\n")
            write_report(report, self.folder)
        return replace(report, folder=self.folder)


@contextmanager
def job(
    name: str,
    options: Mapping[str, Any],
    out: Folder,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Iterator[Job]:
    configuration = {"command": name, **options}
    folder = folder_for(out, name.replace(" ", "-"), configuration)
    with Workers(jobs, scheduler) as workers, open_journal(folder, configuration) as journal:
        yield Job(folder, configuration, journal, workers, progress)


@contextmanager
def collected_notices() -> Iterator[list[dict[str, str]]]:
    """Gathers the warnings about data files, so that they are stored and shown with the result."""
    notices: list[dict[str, str]] = []

    def show(usual: Callable[..., None], message: Any, *more: Any, **named: Any) -> None:
        if not isinstance(message, DataWarning):
            usual(message, *more, **named)
        elif (notice := {"code": message.code, "message": message.message}) not in notices:
            notices.append(notice)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = partial(show, warnings.showwarning)
        yield notices
