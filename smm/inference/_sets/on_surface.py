"""Traces the profiles on a rough model's smooth surface, with more points where the sets end.

The ends of a set lie at the edge of the region that the surface was trained on, where it is least sure. So:

1. Trace the profiles on the surface.
2. Evaluate the model at the nodes that fix the sets and beside them, in one batch, and fit the surface again.
3. Trace them again, and repeat until the ends have settled. The rules are our own.

The other methods keep the surface that the estimate was found on.
"""

import numpy as np

from smm._streams import Stream, generator
from smm.inference._estimate import Estimate
from smm.inference._sets.curves import Criterion, Curve, Landscape, Node
from smm.inference._sets.on_emulator import (
    bootstrap_errors_in_box,
    decisive_places,
    largest_change,
    neighbour_of,
    outer_ends,
)
from smm.inference._sets.tracing import trace_from_the_estimate
from smm.smoothing import SmoothedLedger

# These numbers are rules of thumb.

# The surface gets at most this many more batches. Its noise alone keeps the ends from ever standing quite still.
_MOST_BATCHES = 3
# The ends have settled if a batch moves none by this many standard errors.
_SETTLED = 0.2


def trace_on_surface(
    estimate: Estimate, ledger: SmoothedLedger, criterion: Criterion
) -> tuple[SmoothedLedger, Node, list[Curve]]:
    """The surface as it ends, with its minimum and its curves."""
    random = generator(ledger.seed, Stream.PROFILE)
    limits = criterion.limits
    errors = bootstrap_errors_in_box(estimate)
    minimum, curves = trace_from_the_estimate(Landscape(estimate, ledger, criterion))
    for _ in range(_MOST_BATCHES):
        places = [(k, j) for k, j in decisive_places(curves, limits) if not curves[k][j].failed]
        nodes = [curves[k][j].point for k, j in places]
        neighbours = [neighbour_of(curves[k][j], k, random, limits.unit(k)) for k, j in places]
        ledger = ledger.with_points(np.unique(nodes + neighbours, axis=0))

        last_ends = outer_ends(curves, limits)
        minimum, curves = trace_from_the_estimate(Landscape(estimate, ledger, criterion))
        ends = outer_ends(curves, limits)
        if largest_change(ends, last_ends, ends, errors) < _SETTLED:
            break
    return ledger, minimum, curves
