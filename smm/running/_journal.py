"""A run's folder: one process at a time, one configuration for good, and a line for each finished task."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from smm._errors import InputError
from smm.running._files import plain, to_json, write_atomically

FORMAT = 1
JOURNAL = "journal.jsonl"
# What a run writes. A folder that holds one of these, but no journal, is somebody else's.
_OUTPUTS = ("result.json", "report.html", "tables", "figures")


def digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:20]


def check_format(stored: Any, path: Path) -> None:
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise InputError(f"{path} was not written by spatial-smm, or is damaged. Give the folder of a run.")
    if stored["format"] > FORMAT:
        raise InputError(
            f"{path} has format {stored['format']}, and this version reads formats up to {FORMAT}. "
            "Upgrade spatial-smm to open it."
        )


class Journal:
    """Results by key. Without a file it only remembers."""

    def __init__(self, path: Path | None = None, entries: dict[str, Any] | None = None) -> None:
        self._path, self.entries = path, entries or {}

    def record(self, key: str, result: Any) -> None:
        self.entries[key] = result
        if self._path is None:
            return
        try:
            with self._path.open("ab") as file:
                file.write(to_json({"key": key, "result": result}).encode() + b"\n")
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder against other processes. The system frees the lock if this one dies."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a run needs a folder. Give another --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.resolve() / ".lock", timeout=0, is_singleton=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another process is working in {folder}. Wait for it, or give another --out.") from None
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Give another --out.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def open_journal(folder: str | Path | None, configuration: Mapping[str, Any]) -> Iterator[Journal]:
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
            start_journal(folder, configuration)
        yield Journal(path, _read(path, plain(configuration)))


def start_journal(folder: Path, configuration: Mapping[str, Any]) -> None:
    write_atomically(folder / JOURNAL, to_json({"format": FORMAT, "configuration": configuration}) + "\n")


def _read(path: Path, configuration: Any) -> dict[str, Any]:
    content = path.read_bytes()
    # What follows the last newline was torn by a crash, and that task is done again.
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
    entries = (_parsed(line) for line in lines[1:])
    return {entry["key"]: entry["result"] for entry in entries if isinstance(entry, dict) and "result" in entry}


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None


def _differences(stored: Any, given: Any, place: str) -> list[str]:
    if not (isinstance(stored, dict) and isinstance(given, dict)):
        return [] if stored == given else [place]
    found = []
    for key in stored | given:
        found += _differences(stored.get(key), given.get(key), f"{place}.{key}" if place else key)
    # Tasks hold points as lists, so the order of names matters too.
    if not found and place.endswith(("parameters", "targets")) and list(stored) != list(given):
        return [f"the order of {place}"]
    return found
