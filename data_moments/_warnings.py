"""The one table of warnings about data. Its rows have the same four fields as those of `smm.fit`."""

import warnings
from dataclasses import dataclass

from data_moments._errors import DataWarning


@dataclass(frozen=True)
class Caution:
    code: str
    when: str
    message: str
    remedy: str

    def warn(self, **facts: object) -> None:
        """Give the warning, with the facts that its texts name in braces."""
        warnings.warn(DataWarning(self.code, f"{self.message} {self.remedy}".format(**facts).strip()), stacklevel=3)


SHORT_ROWS = Caution(
    "short_rows",
    "Some rows of a text file have fewer cells than its header.",
    "{source}: {count} rows have fewer cells than the header, first row {first}.",
    "Their last cells are taken to be missing; check that it is those.",
)
CLOSING_NOTE = Caution(
    "rows_dropped", "A line of text follows a table.", "{source}, row {row} is taken as a note: {note!r:.80}", ""
)
MISSING_VALUES = Caution(
    "rows_dropped",
    "Some rows lack a value that a moment needs.",
    "Rows of {source} with a missing or undefined value were dropped: {counts}.",
    "Check that they are missing at random.",
)
MORE_MOMENTS_THAN_CLUSTERS = Caution(
    "few_clusters",
    "There are no more clusters than moments.",
    "{clusters} clusters give a covariance of rank {rank} at most, and there are {moments} moments. Some combinations "
    "of them then seem to have no error, which ruins optimal weights, the profile's sets and the quasi-posterior.",
    "Use diagonal or fixed weights, or fewer moments.",
)
DECIMAL_COMMA = Caution(
    "decimal_comma",
    "A target and its error look like one number, split at a decimal comma.",
    "{source}: {name} is read as {value} with an error of {error}.",
    "If you mean {value}.{error}, write that.",
)
SHARE_ABOVE_ONE = Caution(
    "share_above_one",
    "A target that is a share looks like a percentage.",
    "{source}: {name} is {value:g}, but looks like a share.",
    "If you mean {share:g}, write that or {value:g}%.",
)
FEW_CLUSTERS = Caution(
    "few_clusters",
    "Fewer than 20 clusters bear on a moment.",
    "Few clusters bear on {moments}, so clustered errors may be too small.",
    "Say so.",
)
WEAK_FIRST_STAGE = Caution(
    "weak_first_stage",
    "The first-stage F statistic of a 2SLS slope is below 10.",
    "{name} has a weak first stage (F = {strength:.1f}).",
    "It and its errors are unreliable; consider targeting the first stage and the reduced form instead.",
)
DRAWS_DISCARDED = Caution(
    "draws_discarded",
    "A moment is not defined in some bootstrap draws of the data.",
    "{count} draws left some moment undefined and were replaced, so errors are understated.",
    "",
)
CAUTIONS = [row for row in list(globals().values()) if isinstance(row, Caution)]
