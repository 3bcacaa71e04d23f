"""Varied problems, chosen so that together they pass through every search and every method of inference."""

import numpy as np

import smm
from benchmarks import problems, rugged_problems, trust
from benchmarks.trust_replication import fit_of
from results._built_in import built_in
from tests.helpers import SMALL
from tests.smm.problems import Forgetful, fit_toy, infer, toy


def design(name, *methods, **options):
    """The first sample of a design of the benchmark `trust`, with any further methods of inference."""
    chosen = trust.DESIGNS[name]
    fit = fit_of(chosen, seed=0, **options)
    return infer(fit, chosen.model, *methods)


def rugged():
    def model(p):
        residuals = rugged_problems.rastrigin(np.array(list(p.values())) - 0.7)
        return {f"m{k}": value for k, value in enumerate(residuals)}

    parameters = dict.fromkeys("abcd", (-2.0, -5.0, 5.0))
    targets = dict.fromkeys(model(dict.fromkeys(parameters, 0.0)), (0.0, 0.05))
    return smm.estimate(model, targets, parameters, bootstrap=0, progress=False)


def unidentified():
    def model(p):
        return {"total": p["a"] + p["b"], "square": (p["a"] + p["b"]) ** 2, "level": p["c"]}

    targets = {"total": (1.0, 0.1), "square": (1.1, 0.2), "level": (0.4, 0.05)}
    parameters = {"a": (0.3, 0, 2), "b": (0.3, 0, 2), "c": {"start": 0.5, "lower": 0}}
    outcomes = {"sum": "a + b", "gap": "a - b"}
    return smm.estimate(model, targets, parameters, bootstrap=100, outcomes=outcomes, progress=False)


def toy_with_everything():
    fit = fit_toy(bootstrap=200, outcomes={"ratio": "a / c"})
    return infer(infer(fit, toy, "profile", "worst-case"), toy, "mcmc", steps=100)


def warm_started_and_exact():
    model = Forgetful()
    return infer(fit_toy(model=model, bootstrap=80, exact=True), model, "mcmc", "profile", steps=50)


PROBLEMS = {
    "toy_with_everything": toy_with_everything,
    "warm_started_and_exact": warm_started_and_exact,
    "nelder_mead": lambda: fit_toy("identity", method="nelder-mead"),
    "least_squares": lambda: problems.earnings(6, 6).estimate(method="least-squares", bootstrap=0),
    "budget_spent": lambda: fit_toy(budget=150, bootstrap=100),
    "rugged": rugged,
    "unidentified": unidentified,
    "kinked": lambda: problems.kinked().estimate(bootstrap=200),
    "partly_infeasible": lambda: problems.partly_infeasible().estimate(bootstrap=300),
    "steps_without_a_seed": lambda: problems.step_simulator().estimate(bootstrap=200),
    "step_simulator": lambda: design("step_simulator"),
    "ridge_simulator": lambda: design("ridge_simulator", bootstrap=100),
    "rival_optima": lambda: design("rival_optima", "mcmc"),
    "weak_instrument": lambda: design("weak_instrument", bootstrap=300),
    "altonji_segal": lambda: design("altonji_segal:draws", "profile"),
    "few_clusters": lambda: design("few_clusters:optimal"),
    "wall": lambda: design("wall"),
    "misspecified": lambda: design("misspecified"),
    "calibrated": lambda: design("calibrated"),
    "untargeted": lambda: design("untargeted"),
    "shares": lambda: design("shares", "profile"),
    "binding_order": lambda: design("binding_order"),
    "migration": lambda: smm.estimate(
        built_in("migration"),
        parameters=SMALL | {"sigma_s": 1.3, "inv_theta": 0.55, "rho": 0.75, "lam": 0.6, "pi": 0.65},
        bootstrap=30,
        progress=False,
    ),
}
