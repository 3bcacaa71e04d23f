"""The typed result, its warnings and its stored form."""

from smm._text import printable
from smm.fit._warnings import CAUTIONS, Caution, Notice

__all__ = ["CAUTIONS", "Caution", "Notice", "printable"]
