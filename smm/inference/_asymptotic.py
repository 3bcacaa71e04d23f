"""Everything that follows from derivatives at the estimate, given only where they can be believed."""

from typing import Any

import numpy as np

from smm._errors import listed
from smm.inference._covariance import misfit_sensitivity, sandwich_errors, sensitivity, worst_case_errors
from smm.inference._derivatives import Derivatives, curvature, differentiate
from smm.inference._estimate import Estimate, Z, intervals, warning
from smm.inference._identification import Doubt, disagree, find_doubt, never_identified
from smm.inference._informativeness import informativeness
from smm.inference._j_test import j_test
from smm.running._runner import Runner


def asymptotic_inference(runner: Runner, estimate: Estimate, robust: bool, worst_case: bool = False) -> dict[str, Any]:
    """The blocks sandwich, j_test, sensitivity and elasticities; robust if asked; worst_case if asked or needed."""
    problem = estimate.problem
    known = problem.targets.covariance is not None
    scale = np.sqrt(np.diag(estimate.covariance)) if known else 0.01 * _nonzero(estimate.moments)
    derivatives = differentiate(runner, estimate.point, estimate.moments, scale)
    blocks = {"elasticities": _elasticities(estimate, derivatives)} if derivatives else {}
    if not known:
        return blocks

    doubt = find_doubt(estimate, derivatives)
    if doubt or derivatives is None:
        assert doubt
        withheld = {"withheld": doubt.reason}
        blocks |= {"sandwich": withheld | _weak(runner, estimate, doubt), "robust": withheld, "sensitivity": withheld}
        return blocks | {"j_test": _no_test(estimate) or withheld}

    jacobian, covariance = derivatives.best[problem.fitted], problem.on_fitted(estimate.covariance)
    loadings = sensitivity(jacobian, problem.root)
    influence = _influence(estimate, derivatives, loadings)
    blocks["sandwich"] = _normal_intervals(estimate, sandwich_errors(influence, estimate.covariance))
    if worst_case or not problem.targets.correlations_known:
        blocks["worst_case"] = _normal_intervals(estimate, worst_case_errors(influence, estimate.covariance))
    if robust:
        blocks["robust"] = _robust(runner, estimate, derivatives)
    blocks["j_test"] = _no_test(estimate) or j_test(estimate.gap, jacobian, problem.root, covariance)
    if blocks["j_test"].get("p_value", 1) < 0.05:
        message = (
            f"The J test rejects the model (p = {blocks['j_test']['p_value']:.2g}). Look at the moments with large t. "
            "If you keep the model as an approximation, report the misfit-robust standard errors."
        )
        blocks["j_test"]["warnings"] = [warning("misfit", message)]
    measures = {"L": loadings * problem.space.width[:, None]} | informativeness(jacobian, problem.root, covariance)
    blocks["sensitivity"] = {
        key: _labelled(matrix, problem.space.free, problem.fitted_names) for key, matrix in measures.items()
    }
    return blocks


def _nonzero(moments: np.ndarray) -> np.ndarray:
    return np.where(moments == 0, np.inf, np.abs(moments))


def _labelled(matrix: np.ndarray, rows: list[str], columns: list[str]) -> dict[str, dict[str, float]]:
    return {name: dict(zip(columns, row, strict=True)) for name, row in zip(rows, matrix, strict=True)}


def _elasticities(estimate: Estimate, derivatives: Derivatives) -> dict[str, Any]:
    space = estimate.problem.space
    moments = np.where(estimate.moments == 0, np.nan, estimate.moments)
    table = derivatives.best * (space.from_box(estimate.point) / space.width) / moments[:, None]
    return {"values": _labelled(table, estimate.problem.targets.names, space.free)}


def _influence(estimate: Estimate, derivatives: Derivatives, loadings: np.ndarray) -> np.ndarray:
    """d estimate / d data, for the free parameters and the measurement errors, over all targets."""
    problem = estimate.problem
    in_box = np.zeros(derivatives.best.T.shape)
    in_box[:, problem.fitted] = -loadings
    errors = (np.eye(len(estimate.moments)) - derivatives.best @ in_box)[problem.absorbed]
    return np.vstack([in_box * problem.space.width[:, None], errors])


def _normal_intervals(estimate: Estimate, se: np.ndarray) -> dict[str, Any]:
    # On a bound the estimator is not normal, and a symmetric interval would mislead.
    se = np.where(estimate.at_bound, np.nan, se)
    low, high = (np.clip(estimate.values + sign * Z * se, estimate.lower, estimate.upper) for sign in (-1, 1))
    return {"intervals": intervals(estimate.names, se, low, high)}


def _robust(runner: Runner, estimate: Estimate, derivatives: Derivatives) -> dict[str, Any]:
    problem = estimate.problem
    weighted_gap = np.zeros(len(estimate.moments))
    weighted_gap[problem.fitted] = problem.root.T @ problem.root @ estimate.gap
    errors = []
    for steps in (derivatives.steps, 2 * derivatives.steps):
        bend = curvature(runner, estimate.point, steps, weighted_gap)
        if bend is None:
            return {"withheld": "the model fails close to the estimate"}
        loadings = misfit_sensitivity(derivatives.best[problem.fitted], problem.root, bend)
        if loadings is None:
            return {"withheld": "the objective's Hessian is not positive definite"}
        errors.append(sandwich_errors(_influence(estimate, derivatives, loadings), estimate.covariance))
    if disagree(*errors).any():
        return {"withheld": "the standard errors change by over a quarter with the step size"}
    if (errors[0] > estimate.upper - estimate.lower).any():
        return {"withheld": "a standard error would exceed the width of its bounds"}
    return _normal_intervals(estimate, errors[0])


def _no_test(estimate: Estimate) -> dict[str, str] | None:
    moments, parameters = len(estimate.gap), len(estimate.point)
    if moments <= parameters:
        return {"withheld": f"it needs more moments than free parameters, and there are {moments} and {parameters}"}
    if estimate.at_bound[:parameters].any():
        return {"withheld": "an estimate is on a bound, where the statistic has no standard distribution"}
    return None


def _weak(runner: Runner, estimate: Estimate, doubt: Doubt) -> dict[str, Any]:
    free = np.array(estimate.problem.space.free)
    flat, hopeless = free[doubt.parameters].tolist(), free[never_identified(runner, estimate, doubt)].tolist()
    message = f"Sandwich standard errors are withheld, because {doubt.reason}. "
    if hopeless:
        message += (
            f"The moments do not identify {listed(hopeless)} here or nearby, so the bootstrap cannot give them errors "
            "either. Fix a parameter or add a moment; the profile shows what the data allow."
        )
    else:
        message += (
            f"The fit barely changes along a direction that moves {listed(flat)}. Report the bootstrap's intervals, "
            "and see the profile for sets that stay valid under weak identification."
        )
    return {"flat": flat, "unidentified": hopeless, "warnings": [warning("weak_identification", message)]}
