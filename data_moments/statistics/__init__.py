"""The kinds of moment, and their resampling. A new kind is one file here and one line in `_moment.KINDS`."""

from data_moments.statistics._design import Design
from data_moments.statistics._moment import Moment, MomentEntry
from data_moments.statistics._selection import samples_of
from data_moments.statistics._standard_errors import standard_error

__all__ = ["Design", "Moment", "MomentEntry", "samples_of", "standard_error"]
