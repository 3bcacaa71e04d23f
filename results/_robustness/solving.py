"""One variant's parameters and moments. This runs on a worker, and reports a failure instead of raising it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

import smm
from results._commands.setup import Setup, estimates_of
from results._robustness.variants import Solve
from smm.running._evaluator import Evaluator
from smm.running._workers import Workers


def solve_variant(
    setup: Setup, values: Mapping[str, Any], reestimate: bool, solve: Solve | None, welfare: bool
) -> dict[str, Any]:
    try:
        values, outcome = dict(values), {}
        if solve:
            values[solve.parameter] = _root(setup, values, solve)
            setup = setup.with_parameters({solve.parameter: values[solve.parameter]})
        if reestimate:
            fit = setup.starting_at(values).plan().run(Workers(), None, progress=False)
            values, outcome["fit"] = estimates_of(fit), fit.to_dict()
        outcome |= _evaluate(setup, values)
        if welfare:
            outcome["offer"] = _conditional_offer(values)
    except (smm.ComputationError, ArithmeticError, ValueError) as error:
        return {"failed": str(error)}
    return outcome


def _evaluate(setup: Setup, values: Mapping[str, Any]) -> dict[str, Any]:
    at_values = replace(setup, parameters=values)
    problem = at_values.problem()
    model = Evaluator(problem, setup.seed)
    moments = model([])
    if moments is None:
        raise smm.ComputationError(model.traceback or model.rejection)
    return {
        "objective": problem.objective(moments),
        "values": values,
        "moments": dict(zip(problem.targets.names, moments.tolist(), strict=True)),
    }


def _root(setup: Setup, values: Mapping[str, Any], solve: Solve) -> float:
    def miss(value: float) -> float:
        return _evaluate(setup, {**values, solve.parameter: value})["moments"][solve.moment] - solve.value

    # The model may not be defined at the very ends, so the bracket is sought on a ladder between them.
    last = None
    for trial in np.linspace(solve.lower, solve.upper, 9).tolist():
        try:
            gap = miss(trial)
        except smm.ComputationError:
            continue
        if last and last[1] * gap <= 0:
            found = brentq(miss, last[0], trial, xtol=1e-9 * (solve.upper - solve.lower))
            if abs(miss(found)) > 0.02 * abs(last[1] - gap):
                raise smm.ComputationError(
                    f"{solve.moment} jumps past {solve.value:g} at {solve.parameter} = {found:g}."
                )
            return found
        last = (trial, gap)
    raise smm.ComputationError(
        f"No {solve.parameter} in [{solve.lower:g}, {solve.upper:g}] gives {solve.moment} = "
        f"{solve.value:g}. Widen that."
    )


def _conditional_offer(values: Mapping[str, Any]) -> dict[str, Any]:
    from model.migration import Parameters
    from model.migration.policy import _allocation, _transfers

    try:
        return _transfers.Offers(_allocation.solve_market(Parameters().replace(values))).conditional()
    except (ArithmeticError, ValueError) as error:
        # The moments stand even where welfare is not defined.
        return {"failed": str(error)}
