"""Gathers the warnings about data files, so that they are stored and shown with the result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from data_moments import DataWarning
from smm.fit import Notice


@contextmanager
def collected_notices() -> Iterator[list[Notice]]:
    notices, show_as_usual = list[Notice](), warnings.showwarning

    def show(message: Warning | str, *where: Any, **named: Any) -> None:
        if not isinstance(message, DataWarning):
            show_as_usual(message, *where, **named)
        elif (notice := Notice(message.code, message.message)) not in notices:
            notices.append(notice)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show
        yield notices
