"""Finding a file, and comparing names as people type them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from data_moments._errors import DataError
from data_moments.files._limits import MEGABYTE

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))

# Bytes that do not decode become a non-character, so that they matter only in a cell that is used.
UNREADABLE, MARK_UNREADABLE = "\uffff", "data_moments.unreadable"
codecs.register_error(MARK_UNREADABLE, lambda error: (UNREADABLE, getattr(error, "end", 0)))


def checked_file(path: str | Path, most_bytes: int) -> Path:
    path = Path(path)
    if not path.is_file():
        raise DataError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. Check the path.")
    size = path.stat().st_size
    if size > most_bytes:
        raise DataError(
            f"{path} has {size / MEGABYTE:,.0f} MB, and the limit for this kind of file is "
            f"{most_bytes / MEGABYTE:,.0f} MB. Keep only the rows and columns that you need."
        )
    try:
        path.open("rb").close()
    except OSError as error:
        raise DataError(f"{path} cannot be opened: {error.strerror}. Close it elsewhere, or allow reading.") from None
    return path


def tidy(text: str) -> str:
    """Without stray or invisible spaces, or the apostrophe that makes a spreadsheet treat a cell as text."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if re.match(r"'[-=+@\d]", text) else text


def key(name: str) -> str:
    """A name, regardless of letter case and of how its words are joined."""
    return re.sub(r"[\s_\-\u2010-\u2015]+", "_", unicodedata.normalize("NFKC", tidy(name)).casefold())


class Names:
    """Recognises known names as typed in a file. An exact match wins; a loose one must be the only one."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = list(known)
        self._exact = set(self.known)
        self._loose: dict[str, str | None] = {}
        for name in self._exact:
            self._loose[key(name)] = None if key(name) in self._loose else name

    def match(self, typed: str) -> str | None:
        typed = tidy(typed)
        return typed if typed in self._exact else self._loose.get(key(typed))
