"""The three locations, the moves between them, and how experience follows a move.

A household is in the village (R), a seasonal migrant (S) or urban (U). It is also inexperienced (0) or experienced (1)
in city life. A move is paid for now, and takes effect next period.

    Place  Choice                                      Place next period
    R0     stay, move for a season, or move for good   R0, S0 or U0, in that order
    R1     the same                                    R1, S1 or U1 with chance pi, and otherwise R0, S0 or U0
    S0     return                                      R0 with chance lam, otherwise R1
    S1     return                                      R1
    U0     stay                                        U0 with chance lam, otherwise U1
    U0     go home                                     R0
    U1     stay, or go home                            U1 or R1
"""

import numpy as np

from model.migration._parameters import Parameters
from model.spatial._primitives import Options

GOOD, LEAN = 0, 1
LOCATIONS = ("village", "seasonal", "urban")
VILLAGE, AWAY, CITY = range(3)

# The places of `model.spatial`. R village, S seasonal migrant, U urban; 0 inexperienced, 1 experienced.
R0, R1, S0, S1, U0, U1 = range(6)
FARM, VILLAGERS, URBAN = slice(R0, S0), slice(R0, U0), slice(U0, None)

# The name of each allowed move, [from, to].
_MOVES = np.array([["stay", "seasonal", "permanent"], ["return", "", ""], ["go_home", "", "stay"]])
OPTIONS = Options.of(_MOVES != "", levels=2)
PLACE = OPTIONS.place
CHOICE = _MOVES[OPTIONS.origin, OPTIONS.to]
SEASONAL = CHOICE == "seasonal"
PERMANENT = CHOICE == "permanent"
GO_HOME = CHOICE == "go_home"
# Farm workers' options come first, so their plans can stand alone.
N_FARM_OPTIONS = int(OPTIONS.first[S0])


def option(place: int, choice: str) -> int:
    return int(np.flatnonzero((place == PLACE) & (choice == CHOICE))[0])


def moving_costs(parameters: Parameters) -> np.ndarray:
    """[from, to]"""
    costs = np.where(_MOVES == "", np.inf, 0.0)
    costs[VILLAGE, AWAY] = parameters.m_seasonal
    costs[VILLAGE, CITY] = costs[CITY, VILLAGE] = parameters.permanent_cost
    return costs


def experience_transition(parameters: Parameters) -> np.ndarray:
    """[from, to, now, next]"""
    chances = np.empty((3, 3, 2, 2))
    chances[VILLAGE] = np.array([[1, 0], [1 - parameters.pi, parameters.pi]])
    chances[AWAY] = chances[CITY] = np.array([[parameters.lam, 1 - parameters.lam], [0, 1]])
    chances[CITY, VILLAGE] = np.eye(2)
    return chances
