"""Finding a file, working out its encoding, and comparing names as people type them."""

import codecs
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from data_moments._errors import DataError

MEGABYTE = 1_000_000
_HEAD = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def encoding_of(path: Path, expected: Sequence[str] = ()) -> str:
    """By the byte-order mark; else UTF-16 or UTF-8 if it is; else the code page in which the `expected` names occur."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if head.count(0) > len(head) / 8:
            return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
        decoder, block = codecs.getincrementaldecoder("utf-8")(), head
        try:
            while block:
                decoder.decode(block)
                block = file.read(_HEAD)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            # The first letters that are not plain may come long after the head.
            sample = block if block and head.isascii() else head
            return _code_page(path, sample, [key(name) for name in expected if not name.isascii()])
    return "utf-8"


def _partly_utf8(path: Path) -> bool:
    """Whether most accented words are UTF-8, or some word is spelled both in UTF-8 and in a code page."""
    words: Counter[bytes] = Counter()
    with path.open("rb") as file:
        while block := file.read(_HEAD) + file.readline(_HEAD):
            if not block.isascii():
                words.update(word for word in re.findall(rb"[A-Za-z\x80-\xff]+", block) if not word.isascii())
    valid = {word: text for word in words if "\ufffd" not in (text := word.decode("utf-8", "replace"))}
    return 2 * sum(words[word] for word in valid) > words.total() or any(
        len(text) > 2 and text.encode("cp1252", "replace") in words for text in valid.values()
    )


def _code_page(path: Path, head: bytes, expected: list[str]) -> str:
    """Code pages agree on digits and plain letters, so a wrong one can garble a name but never change a number."""

    def score(encoding: str) -> int:
        text = key(head.decode(encoding, "replace"))
        return sum(name in text for name in expected)

    pages = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950, 850)] + ["mac_roman"]
    best = max(pages, key=score)
    # Read in a code page, such a file would spell one village in two ways.
    if score("utf-8") >= score(best) and _partly_utf8(path):
        return "utf-8"
    try:
        head.decode(best)
    except UnicodeDecodeError:
        if not score(best):
            from charset_normalizer import from_bytes

            guess = from_bytes(head).best()
            return guess.encoding if guess else "latin-1"
    return best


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
