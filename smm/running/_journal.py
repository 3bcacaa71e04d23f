"""A run's journal: a header with its configuration, and then a line for each piece of finished work."""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smm._errors import InputError
from smm._json import Json, plain, to_json
from smm.running._files import locked, write_atomically

FORMAT = 2
JOURNAL = "journal.jsonl"
# What a run writes. A folder that holds one of these, but no journal, is somebody else's.
_OUTPUTS = ("result.json", "report.html", "tables", "figures")


def check_format(stored: Json, path: Path) -> None:
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise InputError(f"{path} was not written by spatial-smm, or is damaged. Give the folder of a run.")
    if stored["format"] > FORMAT:
        raise InputError(
            f"{path} has format {stored['format']}, and this version reads formats up to {FORMAT}. "
            "Upgrade spatial-smm to open it."
        )


class Journal:
    """Holds results by key, and the evaluations that earlier attempts made. Without a file it only remembers."""

    def __init__(self, path: Path | None = None, begun_in: int = FORMAT) -> None:
        self.path, self.begun_in = path, begun_in  # the format of its header
        self.entries: dict[str, Json] = {}
        self.evaluations: dict[str, list[Json]] = {}  # by the function that was evaluated
        self._lock = threading.Lock()

    def record(self, key: str, result: object) -> None:
        self.entries[key] = plain(result)
        self.append({"key": key, "result": result})

    def append(self, line: object) -> None:
        if self.path is None:
            return
        text = to_json(line).encode() + b"\n"
        try:
            with self._lock, self.path.open("ab") as file:
                file.write(text)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from error


@contextmanager
def open_journal(folder: str | Path | None, configuration: object) -> Iterator[Journal]:
    """The folder's journal, new or resumed. A folder that belongs to another configuration is refused."""
    if folder is None:
        yield Journal()
        return
    folder = Path(folder)
    path = folder / JOURNAL
    with locked(folder):
        if not path.exists():
            taken = [name for name in _OUTPUTS if (folder / name).exists()]
            if taken:
                raise InputError(f"{folder} already holds {taken[0]}, which this would overwrite. Give another --out.")
            write_atomically(path, to_json({"format": FORMAT, "configuration": configuration}) + "\n")
        yield _read(path, plain(configuration))


def begun_by_release(folder: Path, configuration: object = None) -> bool:
    """Whether the folder's journal has format 1, and this configuration if one is given."""
    try:
        with (folder / JOURNAL).open("rb") as file:
            header = _parsed(file.readline())
    except OSError:
        return False
    if not isinstance(header, dict) or header.get("format") != 1:
        return False
    return configuration is None or not _differences(header.get("configuration"), plain(configuration), "")


def _read(path: Path, configuration: Json) -> Journal:
    content = path.read_bytes()
    # What follows the last newline was torn by a crash, and that work is done again.
    *lines, torn = content.split(b"\n")
    header = _parsed(lines[0] if lines else b"")
    check_format(header, path)
    changed = _differences(header.get("configuration"), configuration, "")
    if changed:
        raise InputError(
            f"{path.parent} holds a run with a different configuration (changed: {', '.join(changed[:5])}). "
            "Give another --out, or delete that folder to start again."
        )
    if torn:
        os.truncate(path, len(content) - len(torn))
    journal = Journal(path, header["format"])
    # Format 1 has only results by key. Those of its searches and draws are never asked for, so they are done again.
    for entry in map(_parsed, lines[1:]):
        if isinstance(entry, dict) and "result" in entry:
            journal.entries[entry["key"]] = entry["result"]
        elif isinstance(entry, dict) and "function" in entry:
            journal.evaluations.setdefault(entry["function"], []).append(entry)
    return journal


def _parsed(line: bytes) -> Json:
    try:
        return json.loads(line)
    except ValueError:
        return None


def _differences(stored: Json, given: Json, place: str) -> list[str]:
    if not (isinstance(stored, dict) and isinstance(given, dict)):
        return [] if stored == given else [place]
    found = []
    for key in stored | given:
        found += _differences(stored.get(key), given.get(key), f"{place}.{key}" if place else key)
    # Points and moments are stored as lists, so the order of names matters too.
    if not found and place.endswith(("parameters", "targets")) and list(stored) != list(given):
        return [f"the order of {place}"]
    return found
