"""What each stage of an estimation is expected to cost, for the forecast. No result depends on it.

The numbers are typical of the smooth problems in `benchmarks/forecasts.py`. They lean to the high side, since real
models are harder. Our own times are those of one core of an ordinary computer.
"""

from collections.abc import Iterable

from smm import inference, search
from smm.inference import Method, Request
from smm.loading import takes_seed
from smm.problem import Problem
from smm.running import Cost

LOCAL = "least-squares"
# For each parameter, the evaluations of a local search, of a simplex search and of any other.
_LOCAL_SEARCH = 8
_SIMPLEX_SEARCH = 80
_OTHER_SEARCH = 25
# Descents advance together, so a search by derivatives has about this many batches whatever its size.
_BATCHES_OF_A_SEARCH = 25
_SECONDS_OF_A_SEARCH = 0.05
# The probe for roughness comes before every search.
_PROBE = Cost(evaluations=9, batches=1)

# The evaluations for each parameter of the derivatives, and of the checks of identification, in three batches each.
_DERIVATIVES = 5
_BATCHES_OF_DERIVATIVES = 3
# Up to this many parameters the misfit-robust errors come unasked. Their Hessians take 2k^2 evaluations in one batch.
_MOST_PARAMETERS_OF_ROBUST = 12
# A simulator's noise is measured in one batch, under this many seeds for each moment, within a lower limit.
_SEEDS_A_MOMENT = 5
_FEWEST_SEEDS = 100

# The evaluations of one draw on the true model, for each parameter, and the batches of all draws.
_EXACT_DRAW = 3
_BATCHES_OF_EXACT_DRAWS = 30
# Training the emulator for one method takes about this much, and so many more evaluations for each parameter.
_TRAINING = Cost(evaluations=70, batches=4, own_seconds=0.2)
_TRAINING_A_PARAMETER = 6
# Fitting it and searching on it take these seconds for each parameter, and for each entry of the Jacobian.
_SECONDS_A_PARAMETER = 0.05
_SECONDS_A_DERIVATIVE = 0.0007
# A chain on the emulator takes this in addition, mostly for the weights from the true model and for its own steps.
_EMULATED_CHAIN = Cost(evaluations=600, batches=1, own_seconds=2)
# A chain on the true model has about this many walkers for each parameter, and moves them in two batches a step.
_WALKERS_A_PARAMETER = 6
# The profile of a rough model adds about this many evaluations for each parameter, at the ends of its sets.
_ENDS_OF_ROUGH_SETS = 30


def of_search(method: str, size: int) -> Cost:
    if method == "smoothed":
        return _PROBE + search.cost_of_smoothing(size)
    if method == "nelder-mead":
        return _PROBE + Cost(_SIMPLEX_SEARCH * size, _SIMPLEX_SEARCH * size, _SECONDS_OF_A_SEARCH)
    each = _LOCAL_SEARCH if method == LOCAL else _OTHER_SEARCH
    return _PROBE + Cost(each * size, min(_BATCHES_OF_A_SEARCH, each * size), _SECONDS_OF_A_SEARCH)


def of_method(key: str, request: Request, problem: Problem) -> Cost:
    """The cost of the method of inference with this key, if it runs."""
    size = len(problem.space.free)
    match key:
        # The elasticities come first, and so pay for the derivatives.
        case inference.Elasticities.key | inference.Sandwich.key:
            return Cost(_DERIVATIVES * size, _BATCHES_OF_DERIVATIVES)
        case inference.Robust.key:
            return Cost(2 * size**2, batches=1)
        case inference.SimulationNoise.key if request.simulation_ratio is None:
            return Cost(max(_FEWEST_SEEDS, _SEEDS_A_MOMENT * len(problem.targets.names)), batches=1)
        case inference.Bootstrap.key:
            exact = Cost(_EXACT_DRAW * request.bootstrap * size, _BATCHES_OF_EXACT_DRAWS)
            emulated = _on_emulator(problem)
            return exact if request.exact or exact.evaluations < emulated.evaluations else emulated
        case inference.Profile.key | inference.AdvisedSets.key:
            return inference.cost_of_exact_profiles(size) if request.exact else _on_emulator(problem)
        case inference.Recovery.key:
            tables = Cost(request.samples, batches=3) if getattr(problem.model, "rows", None) else Cost()
            exact = Cost(_EXACT_DRAW * request.samples * size, _BATCHES_OF_EXACT_DRAWS)
            return tables + (exact if request.exact else _on_emulator(problem))
        case inference.QuasiPosterior.key if request.exact:
            steps = request.steps or inference.DEFAULT_STEPS
            return Cost(_WALKERS_A_PARAMETER * size * steps, batches=2 * steps)
        case inference.QuasiPosterior.key:
            return _on_emulator(problem) + _EMULATED_CHAIN
    return Cost()


def on_the_surface(key: str, on_the_model: Cost, size: int) -> Cost:
    """The cost of a method for a rough model. Only the sets and the recovery check have more points evaluated."""
    own = Cost(own_seconds=on_the_model.own_seconds)
    if key == inference.Recovery.key:
        return on_the_model  # its samples are the model's own
    if key in (inference.Profile.key, inference.AdvisedSets.key):
        return own + Cost(_ENDS_OF_ROUGH_SETS * size, batches=2)
    return own


def _on_emulator(problem: Problem) -> Cost:
    size = len(problem.space.free)
    seconds = size * (_SECONDS_A_PARAMETER + _SECONDS_A_DERIVATIVE * len(problem.targets.names))
    return _TRAINING + Cost(_TRAINING_A_PARAMETER * size, own_seconds=seconds)


def is_foreseen(key: str, request: Request, problem: Problem) -> bool:
    """Whether the method with this key is known to run, before the results that come ahead of it are."""
    asked = inference.METHODS.get(request.asked or "")
    if asked is not None:
        return key == asked.result.key
    has_errors = problem.targets.covariance is not None
    foreseen = {
        inference.SimulationNoise.key: takes_seed(problem.model),
        inference.Elasticities.key: True,
        inference.Sandwich.key: has_errors,
        inference.Robust.key: has_errors and len(problem.space.free) <= _MOST_PARAMETERS_OF_ROBUST,
        inference.Bootstrap.key: request.bootstrap > 0,
    }
    return foreseen.get(key, False)


def of_foreseen(methods: Iterable[Method], request: Request, problem: Problem) -> Cost:
    keys = [method.result.key for method in methods]
    return sum((of_method(key, request, problem) for key in keys if is_foreseen(key, request, problem)), Cost())


def of_estimation(method: str, request: Request, problem: Problem) -> Cost:
    methods = [] if method == "smoothed" else [*inference.NOISES, *inference.METHODS.values()]
    return of_search(method, len(problem.space.free)) + of_foreseen(methods, request, problem)
