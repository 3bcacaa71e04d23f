"""The errors that estimation raises, and the one that a model raises to reject a draw."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The problem as given cannot be estimated. The message names the cause and the remedy."""


class ComputationError(RuntimeError):
    """A computation failed on valid input."""


class InfeasibleError(ArithmeticError):
    """Raise this in a model where it is not defined. The search counts the draw and steps around it."""


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The nearest valid name, or else all of them, as a sentence."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Valid names: {', '.join(names)}."


def listed(names: Iterable[str]) -> str:
    return ", ".join(names)
