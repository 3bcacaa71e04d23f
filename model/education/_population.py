"""The stationary distribution of children, and the workers that they become."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from model._errors import NotConvergedError
from model.education._families import Choices
from model.education._grid import Grid
from model.education._parameters import Parameters


def life_course(choices: Choices, children: np.ndarray, last_age: int | None = None) -> list[np.ndarray]:
    """A cohort's mass [..., degree, state, skill] at each age from 0, given its children [..., state, skill]."""
    ages = [children[..., None, :, :] * np.array([1 - choices.college, choices.college])]
    for move in choices.moves[:last_age]:
        ages.append(move.forward(ages[-1]))
    return ages


@dataclass(frozen=True)
class Population:
    children: np.ndarray  # [state, skill], summing to one
    ages: list[np.ndarray]  # a cohort of mass one at ages 0 to working_ages

    @property
    def workers(self) -> np.ndarray:
        """[degree, state, skill], summing to one."""
        return np.mean(self.ages[1:], axis=0)


def stationary_population(
    parameters: Parameters, grid: Grid, choices: Choices, children: np.ndarray, tolerance: float
) -> Population:
    """Start from `children`. Where nobody moves, each state keeps the mass that it starts with."""
    from scipy import sparse

    # A child is split between two grid points so that its mean skill is kept.
    cell, _ = grid.locate(choices.log_child_skill)
    skill, size = grid.skill, children.size
    upper = np.clip((np.exp(choices.log_child_skill) - skill[cell]) / np.diff(skill)[cell], 0, 1)
    cell += len(skill) * np.arange(len(children))[:, None]
    weight = grid.ability_weight[:, None, None, None]
    # One column for each kind of parent, with two entries for each ability.
    rows, shares = np.concatenate([cell, cell + 1]), np.concatenate([weight * (1 - upper), weight * upper])
    starts = np.arange(0, rows.size + 1, len(rows))
    births = sparse.csc_array(
        (np.moveaxis(shares, 0, -1).ravel(), np.moveaxis(rows, 0, -1).ravel(), starts), (size, 2 * size)
    )

    def surplus(flat: np.ndarray) -> np.ndarray:
        """These children less theirs."""
        return flat - births @ life_course(choices, flat.reshape(children.shape), parameters.parenthood)[-1].ravel()

    operator = LinearOperator((size, size), surplus, dtype=float)
    correction, unfinished = gmres(operator, -surplus(children.ravel()), rtol=0, atol=tolerance, restart=80, maxiter=10)
    if unfinished:
        raise NotConvergedError("The distribution of children did not converge. Migration may be nearly shut down.")
    children = np.maximum(children + correction.reshape(children.shape), 0)
    children /= children.sum()
    return Population(children, life_course(choices, children))
