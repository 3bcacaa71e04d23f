"""The streams of random numbers that one seed gives. Each use has its own, so that no two share their numbers."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The numbers decide the results of stored runs, so they never change."""

    SCREENING = 0  # the Sobol points of the global search
    BOOTSTRAP = 1  # normal draws of the moments
    WALKERS = 2  # where the walkers of a chain start
    CHAIN = 3  # their proposals
    BASIN_HOPPING = 4
    PROFILE = 5  # the points beside a profile that train the emulator
    CALIBRATED = 6  # draws of the parameters that were calibrated elsewhere
    CLOUDS = 7  # the points of a smoothed search
    SMOOTHING = 8  # calibrated parameters, at the points of a further surface
    FOLDS = 9  # the folds of cross-fitted weights
    CRITICAL_VALUES = 10  # the errors from which the limits of sets are simulated


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([seed, stream])
