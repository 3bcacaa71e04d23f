"""The method "least-squares": one descent from the start."""

from smm.search._search import Search


def least_squares(search: Search) -> None:
    search.begin(everywhere=False)
    search.polish()
