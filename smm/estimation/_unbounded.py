"""How far the search looks where a bound is missing. It looks further whenever the estimate needs the room."""

import numpy as np

from smm.inference import Estimate, room_needed

Windows = dict[str, tuple[float, float]]
MOST_WIDENINGS, _FACTOR, _MARGIN = 12, 8, 0.1
# A flat objective asks for room without end, so errors alone widen a window only so often.
_MOST_FOR_ERRORS = 3


def windows(estimate: Estimate) -> Windows:
    """The stretches in force, for the parameters that lack a bound."""
    problem = estimate.problem
    ends = zip(problem.space.reported, problem.space.lower.tolist(), problem.space.upper.tolist(), strict=True)
    return {name: (lower, upper) for name, lower, upper in ends if name in problem.unbounded}


def wider_windows(estimate: Estimate, widenings: int) -> Windows | None:
    """None if the estimates and their likely intervals lie well inside the present ones."""
    found, space = windows(estimate), estimate.problem.space
    if not found or widenings >= MOST_WIDENINGS:
        return None
    values = space.named(estimate.point)

    def widened(room: dict[str, float]) -> Windows:
        wider = {}
        for name, (lower, upper) in found.items():
            (below, above), width = estimate.problem.unbounded[name], upper - lower
            needed = room.get(name, _MARGIN * width)
            reach = np.clip(2 * needed, _FACTOR * width, _FACTOR**3 * width).item()
            wider[name] = (
                lower - reach * (below and values[name] - needed < lower),
                upper + reach * (above and values[name] + needed > upper),
            )
        return wider

    if (wider := widened({})) == found and widenings < _MOST_FOR_ERRORS + estimate.search.start_failed:
        wider = widened(room_needed(estimate))
    return None if wider == found else wider
