"""The kinds of moment, and their resampling. A new kind is one file here and one line in `_moment.KINDS`."""

from data_moments.statistics._moment import Moment, MomentEntry
from data_moments.statistics._sample import Sample

__all__ = ["Moment", "MomentEntry", "Sample"]
