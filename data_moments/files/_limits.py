"""The sizes beyond which a file is refused, and a quick count of a text file's rows."""

from pathlib import Path

from data_moments._errors import DataError

MEGABYTE = 1_000_000
SMALL_FILE, HOUSEHOLD_FILE = 100 * MEGABYTE, 2000 * MEGABYTE
MAX_ROWS = 5_000_000
BYTES_A_NUMBER = 8
_BLOCK = 1 << 22


def refuse_too_many(rows: int, source: str) -> None:
    if rows > MAX_ROWS:
        raise DataError(f"{source} has more than the limit of {MAX_ROWS:,} rows. Keep only those that you need.")


def past_the_limit(source: str, size: float, most_bytes: int) -> DataError:
    return DataError(
        f"{source} unpacks to about {size / MEGABYTE:,.0f} MB, and the limit for this kind of file is "
        f"{most_bytes / MEGABYTE:,.0f} MB. Keep only the rows and columns that you need."
    )


def quick_row_count(path: Path) -> int:
    """The lines of a long file, without parsing them. It is 0 where lines need not be rows, or are surely few."""
    if path.stat().st_size <= MAX_ROWS:
        return 0
    with path.open("rb") as file:
        block = file.read(_BLOCK)
        plain, end = block.replace(b"\0", b""), b"\n" if b"\n" in block else b"\r"
        lines = plain.split(end)[:-1]
        # Empty lines, and cells that span lines, are left for the real reading to count.
        if sum(not line.strip() or line.count(b'"') % 2 for line in lines) > len(lines) / 100:
            return 0
        count = 0
        while block and count <= 1.02 * MAX_ROWS:
            count, last, block = count + block.count(end), block, file.read(_BLOCK)
    return count + (not last.rstrip(b"\0").endswith(end))
