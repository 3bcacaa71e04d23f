"""How a batch of new points is cut up: into chunks for the model's `reset`, and into requests for the workers.

The chunks can show in a result's last digits, since a model may start from its last solution. They therefore depend on
the work alone. A request is a whole number of chunks, and affects only speed, so it can depend on the model's time and
on the number of workers. The rules are our own, and all the numbers are rules of thumb.
"""

import math

# A longer chunk saves more solutions from scratch. With eight rows, all but one in eight are saved already.
_LONGEST_CHUNK = 8
# Chunks are shortened to leave a batch about this many, so that several workers can share it.
_CHUNKS_IN_A_BATCH = 8
# Variants run side by side, and keep the workers busy between them. More of their rows can then have a warm start.
# It must be two or more, since a point that is evaluated twice in one batch has to begin cold both times.
_CHUNKS_IN_A_VARIANTS_BATCH = 2

# With several requests for each worker, those that finish early take more, and all finish at about the same time.
_REQUESTS_FOR_EACH_WORKER = 4
# A request should take long enough to outweigh the cost of sending it to another process.
_SHORTEST_REQUEST_SECONDS = 0.005
# It should also end soon, since progress is shown and the journal is written only when it does.
_LONGEST_REQUEST_SECONDS = 0.25
# No call of a Python function is quicker, but a coarse clock can report zero, which could not be divided by.
_QUICKEST_EVALUATION_SECONDS = 1e-7


def chunk_length(batch_size: int, has_reset: bool, of_a_variant: bool = False) -> int:
    """The rows in each chunk of a batch. A model without `reset` is taken to keep nothing between calls."""
    if not has_reset:
        return 1
    chunks = _CHUNKS_IN_A_VARIANTS_BATCH if of_a_variant else _CHUNKS_IN_A_BATCH
    return min(math.ceil(batch_size / chunks), _LONGEST_CHUNK)


def chunks_in_a_request(rows_left: int, chunk_length: int, seconds_each: float, workers: int) -> int:
    """How many chunks to send at a time. It is one while the model is untimed, for which `seconds_each` is infinite."""
    seconds_each = max(seconds_each, _QUICKEST_EVALUATION_SECONDS)
    even_share = seconds_each * rows_left / (_REQUESTS_FOR_EACH_WORKER * workers)
    seconds = min(max(even_share, _SHORTEST_REQUEST_SECONDS), _LONGEST_REQUEST_SECONDS)
    return max(1, int(seconds / seconds_each / chunk_length))
