"""Moving costs from migration flows, by Poisson pseudo-likelihood."""

import functools
from dataclasses import dataclass

import numpy as np

from model._errors import ModelInputError, NotConvergedError
from model._fixed_point import Anderson
from model.education._dollars import DOLLARS_A_UNIT
from model.education._families import utility
from model.education._parameters import Parameters

YEARS_A_PERIOD = 5
_TOLERANCE, _MOST_SWEEPS = 1e-12, 5000


@dataclass(frozen=True)
class Gravity:
    """E flows[t, k, l] = exp(origin[t, k] + destination[t, l] - cost[k, l]), with a symmetric cost."""

    origin: np.ndarray
    destination: np.ndarray
    cost: np.ndarray


def period_flows(yearly: np.ndarray) -> np.ndarray:
    """Five-year flows, each summing to 100, from consecutive yearly ones, [year, origin, destination]."""
    people = yearly.sum(axis=2, keepdims=True)
    shares = yearly / people
    windows = np.array(
        [
            people[first] * functools.reduce(np.matmul, shares[first : first + YEARS_A_PERIOD])
            for first in range(len(yearly) - YEARS_A_PERIOD + 1)
        ]
    )
    return 100 * windows / windows.sum(axis=(1, 2), keepdims=True)


def fit_gravity(flows: np.ndarray) -> Gravity:
    """The likelihood's conditions say that fitted and actual flows agree by origin, destination and pair."""
    leaving, arriving, between = flows.sum(axis=2), flows.sum(axis=1), flows.sum(axis=0)
    between = between + between.T
    if not min(leaving.min(), arriving.min(), between.min()) > 0:
        raise ModelInputError("Some pair of states has no flow in any period, so its cost is infinite. Add more years.")
    stay = np.diag(between)
    openness, log_pull = between / np.sqrt(np.outer(stay, stay)), np.zeros_like(arriving)
    mix = Anderson(memory=20, longest=2.0)
    for _ in range(_MOST_SWEEPS):
        pull = np.exp(log_pull)
        for _ in range(3):
            push = leaving / (pull @ openness)
            fitted = push.T @ pull
            openness = between / (fitted + fitted.T)
        step = np.log(arriving / (push @ openness)) - log_pull
        if max(np.abs(step).max(), np.abs(push * (pull @ openness) / leaving - 1).max()) < _TOLERANCE:
            break
        log_pull = mix(log_pull.ravel(), step.ravel()).reshape(log_pull.shape)
    else:
        raise NotConvergedError("The Poisson fit of the flows did not converge. Look for states that few people enter.")
    # Staying costs nothing, and the first state's destination effect is zero.
    half_stay = np.log(np.diag(openness)) / 2
    origin, destination = np.log(push) + half_stay, log_pull + half_stay
    cost = half_stay[:, None] + half_stay - np.log(openness)
    np.fill_diagonal(cost, 0.0)
    return Gravity(origin + destination[:, :1], destination - destination[:, :1], cost)


def discounted_utility(dollars: np.ndarray, parameters: Parameters) -> np.ndarray:
    """beta * u(income), of which `flow_utility` is 1 / nu times."""
    return parameters.beta * utility(dollars / DOLLARS_A_UNIT, parameters.rho)


def flow_utility(gravity: Gravity, flows: np.ndarray, beta: float) -> np.ndarray:
    """kappa[t, k], which is beta / nu times utility in k, up to a year effect. The last five windows have none.

    Kim prints the origin effect of t here. It is that of the next period that holds the value of moving on.
    """
    later = slice(YEARS_A_PERIOD, None)
    return gravity.destination[:-YEARS_A_PERIOD] + beta * (gravity.origin[later] - np.log(flows[later].sum(axis=2)))
