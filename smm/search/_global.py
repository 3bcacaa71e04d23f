"""The method "global": Arnoud, Guvenen and Kleineberg's TikTak."""

import math

from smm.search._descent import STEP
from smm.search._nelder_mead import RESTART_TOLERANCE, simplex
from smm.search._search import Search

_ROUGH_TOLERANCE = 1e-3


def tiktak(search: Search) -> None:
    """Descents from the best screened points, in waves that start ever nearer the best result so far."""
    ranked = search.begin(everywhere=True)[: search.options.local_searches]
    wave = max(2, len(ranked) // 4)
    for first in range(0, len(ranked), wave):
        pull = math.sqrt(first / len(ranked)) * 0.8
        starts = (1 - pull) * ranked[first : first + wave] + pull * search.point
        search.local_searches.append((pull, search.descend(starts, _ROUGH_TOLERANCE).objectives))
    search.polish()
    # Nelder-Mead needs no derivatives, so it can still gain where the moments move in jumps.
    size, budget = (0.01, 20 + 4 * search.size) if search.step <= STEP else (0.1, 60 * search.size)
    if simplex(search, size, budget) > RESTART_TOLERANCE:
        search.polish()
