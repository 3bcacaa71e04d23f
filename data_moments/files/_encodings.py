"""Working out the encoding of a file that does not state it."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from data_moments._errors import DataError
from data_moments.files._text import key

_HEAD = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950, 850)] + ["mac_roman"]
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# The letters that everyday text uses in each page. Read in a wrong page, a word nearly always has others.
_EVERYDAY = {
    "cp949": re.compile(rb"(?:[A-Za-z]|[\xb0-\xc8][\xa1-\xfe])+"),
    "cp936": re.compile(rb"(?:[A-Za-z]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])+"),
    "cp932": re.compile(rb"(?:[A-Za-z]|[\x81-\x83\x88-\x98][\x40-\xfc])+"),
    "cp1251": re.compile(rb"[\xc0-\xdf\xa8]?[\xe0-\xff\xb8]+|[\xc0-\xdf\xa8]+"),
}


@dataclass(frozen=True)
class Encoding:
    name: str
    is_guess: bool = False


def stated_encoding(name: str) -> Encoding:
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise DataError(f"There is no encoding {name!r}. Give one such as utf-8, cp1252, cp1251 or cp932.") from None
    return Encoding(name)


def encoding_of(path: Path, expected: Sequence[str] = (), stated: str | None = None) -> Encoding:
    """By the byte-order mark; else UTF-16 or UTF-8 if it is; else the `stated` code page, or a guess at it."""
    given = stated_encoding(stated) if stated else None
    with path.open("rb") as file:
        head = file.read(_HEAD)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return Encoding(encoding)
        if head.count(0) > len(head) / 8:
            return Encoding("utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be")
        decoder, block = codecs.getincrementaldecoder("utf-8")(), head
        try:
            while block:
                decoder.decode(block)
                block = file.read(_HEAD)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            # The first letters that are not plain may come long after the head.
            sample = block if block and head.isascii() else head
            page = given or code_page(sample, expected)
            # Read in a code page, a file that is mostly UTF-8 would spell one village in two ways.
            is_mixed = _found(sample, "utf-8", expected) >= _found(sample, page.name, expected) and _partly_utf8(path)
            return Encoding("utf-8") if is_mixed and not given else page
    return Encoding("utf-8")


def _partly_utf8(path: Path) -> bool:
    """Whether most accented words are UTF-8, or some word is spelled both in UTF-8 and in a code page."""
    words: Counter[bytes] = Counter()
    with path.open("rb") as file:
        while block := file.read(_HEAD) + file.readline(_HEAD):
            if not block.isascii():
                words.update(word for word in _WORD.findall(block) if not word.isascii())
    valid = {word: text for word in words if "\ufffd" not in (text := word.decode("utf-8", "replace"))}
    return 2 * sum(words[word] for word in valid) > words.total() or any(
        len(text) > 2 and text.encode("cp1252", "replace") in words for text in valid.values()
    )


def _found(sample: bytes, encoding: str, expected: Sequence[str]) -> int:
    text = key(sample.decode(encoding, "replace"))
    return sum(key(name) in text for name in expected if not name.isascii())


def _looks_western(word: bytes) -> bool:
    """Accents among plain letters, or a lone sign."""
    text = word.decode("cp1252", "replace").strip("\u2018\u2019\u201c\u201d\u00a0\u20ac\u00a3\u00b0\u00b2")
    letters = re.sub("[\u2019\u2013\u2014\u00a0]", "", text)
    return len(word) == 1 or (
        letters.isalpha() and sum(not each.isascii() for each in letters) <= (len(letters) + 1) / 2
    )


def _sounds_korean(text: str) -> bool:
    """Chinese in the Korean page gives valid syllables too, but with doubled or rare consonants."""
    syllables = [ord(char) - 0xAC00 for char in text if "\uac00" <= char <= "\ud7a3"]
    plain = [each // 588 not in (1, 4, 8, 10, 13, 15) and each % 28 in (0, 1, 4, 8, 16, 17, 21) for each in syllables]
    return sum(plain) >= 0.8 * len(plain)


def code_page(sample: bytes, expected: Sequence[str] = ()) -> Encoding:
    """The page in which the `expected` names occur; else the Western one if it fits; else a guess.

    Code pages agree on digits and plain letters, so a wrong one can garble a name but never change a number.
    """
    if any(scores := [_found(sample, page, expected) for page in _PAGES]):
        return Encoding(_PAGES[scores.index(max(scores))])
    words = [word for word in set(_WORD.findall(sample)) if not word.isascii()]
    if all(map(_looks_western, words)):
        return Encoding("cp1252")
    # A second byte in the Japanese page may be a sign, such as a backslash.
    wide = list(set(re.findall(rb"(?:[\x80-\xff][\x40-\xff]?)+", sample)))
    for page in ("cp1251", "cp949", "cp936", "cp932"):
        tried = words if page == "cp1251" else wide
        fits = sum(bool(_EVERYDAY[page].fullmatch(word)) for word in tried) >= 0.9 * len(tried)
        if fits and (page != "cp949" or _sounds_korean(b" ".join(wide).decode(page, "replace"))):
            return Encoding(page, is_guess=True)
    from charset_normalizer import from_bytes

    guess = from_bytes(b" ".join(sorted(words)), cp_isolation=_PAGES).best()
    return Encoding(guess.encoding if guess else "cp1252", is_guess=True)
