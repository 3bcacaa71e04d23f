"""A sample's weighted sums of products in many bootstrap draws at once. Most kinds of moment need nothing else."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from data_moments.statistics._fixed_effects import FixedEffects
from data_moments.statistics._groups import is_nested
from data_moments.statistics._sample import Redrawn, Sample

_MOST_CELLS, _MOST_DUMMIES = 40_000_000, 40


@dataclass(frozen=True)
class Sums:
    """Each has the draws along its first axis."""

    weight: np.ndarray
    mean: np.ndarray  # of the outcome
    freedom: np.ndarray  # the weight, less what the controls and fixed effects take of it
    products: np.ndarray  # of the main columns and then the instruments, without what those explain


def explained(own: np.ndarray, cross: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Computes cross' own^-1 cross for each draw, ignoring directions that do not vary in it."""
    values, vectors = np.linalg.eigh(own)
    loadings = vectors.mT @ cross
    return loadings.mT @ (loadings / np.where(values > 1e-11 * weight[:, None], values, np.inf)[..., None])


def freedom_by_row(sample: Sample) -> np.ndarray:
    """Each row's weight, less the part that fitting takes. In a variance, their sum makes it unbiased."""
    weights, effects, rows = sample.weights, sample.effects, len(sample.rows)
    leverage = effects.leverage(weights) + weights * (sample.partialled.controls**2).sum(axis=1) / rows
    if len(effects.groupings) > 1:
        rest = 1 - effects.leverage(weights)
        leverage += rest * (effects.rank - effects.groupings[0].max() - 1) / rest.sum()
    return weights * (1 - leverage)


def from_sums(moment: Callable[[Sample, Sums], np.ndarray]) -> Callable[[Sample, np.ndarray], Redrawn]:
    def redrawn(sample: Sample, units: np.ndarray) -> Redrawn:
        summing = _Summing(sample, units)

        def values(counts: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                sums = summing(counts)
                return np.where(sums.freedom > 1e-9, moment(sample, sums), np.nan)

        return values

    return redrawn


class _Summing:
    """Each unit's sums are taken once, so that a draw costs one product for each unit and not a regression.

    A fixed effect that lies within a unit needs no more work, since each copy of the unit has its own.
    """

    def __init__(self, sample: Sample, units: np.ndarray) -> None:
        partialled, weights, groupings = sample.partialled, sample.weights, sample.effects.groupings
        self._sample, self._kept = sample, partialled.main.shape[1] + partialled.instruments.shape[1]
        self._units, self._position = np.unique(units, return_inverse=True)
        self._columns = np.hstack([partialled.main, partialled.instruments, partialled.controls])
        nested = [is_nested(codes, units) for codes in groupings]
        own = weights * (1 - sample.effects.leverage(weights)) if groupings and nested[0] else weights
        self._shared = own.sum() - freedom_by_row(sample).sum()
        self._totals = np.array(
            [self._by_unit(each) for each in (weights, weights * (sample.main[:, 0] - sample.mean), own)]
        )

        further = [] if all(nested) else groupings[1:]
        dummies = sum(int(codes.max()) for codes in further)
        size = self._columns.shape[1] + dummies
        self._products: np.ndarray | None = None
        if dummies > _MOST_DUMMIES or max(size**2 / 2 * len(self._units), dummies * len(units)) > _MOST_CELLS:
            return
        columns = self._columns
        if further:
            indicators = np.hstack([codes[:, None] == np.arange(codes.max()) for codes in further]).astype(float)
            columns = np.hstack([columns, FixedEffects(groupings[:1]).remove(indicators, weights)])
        pairs = itertools.combinations_with_replacement(columns.T, 2)
        self._products, self._size = np.array([self._by_unit(weights * a * b) for a, b in pairs]), size
        self._by_group = None if groupings and nested[0] else self._group_sums(columns)
        del self._columns, self._position

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._position, values, len(self._units))

    def _group_sums(self, columns: np.ndarray) -> np.ndarray:
        """A matrix that takes the units' counts to each group's weight and sums, [(1 + column) x group, unit]."""
        weights, groupings = self._sample.weights, self._sample.effects.groupings
        weighted = [weights, *(weights * columns.T)]
        if not groupings:
            return np.array(list(map(self._by_unit, weighted)))
        from scipy import sparse

        shape = (groupings[0].max() + 1, len(self._units))
        return sparse.vstack([sparse.csr_array((each, (groupings[0], self._position)), shape) for each in weighted])

    def __call__(self, counts: np.ndarray) -> Sums:
        counts = counts if len(self._units) == len(counts) else counts[self._units]
        weight, total, own = self._totals @ counts
        products = self._row_by_row(counts) if self._products is None else self._from_units(counts)
        if products.shape[1] > (kept := self._kept):
            usable = np.nan_to_num(products)
            products = products[:, :kept, :kept] - explained(usable[:, kept:, kept:], usable[:, kept:, :kept], weight)
        return Sums(weight, self._sample.mean + total / weight, own - self._shared, products)

    def _from_units(self, counts: np.ndarray) -> np.ndarray:
        products, (down, across) = np.empty((counts.shape[1], self._size, self._size)), np.triu_indices(self._size)
        products[:, down, across] = products[:, across, down] = (self._products @ counts).T
        if self._by_group is None:
            return products
        parts = min(1 + 8 * self._by_group.shape[0] * counts.shape[1] // _MOST_CELLS, counts.shape[1])
        for draws in np.array_split(np.arange(counts.shape[1]), parts):
            sums = (self._by_group @ (counts if len(draws) == counts.shape[1] else counts[:, draws])).T
            sums = sums.reshape(len(draws), self._size + 1, -1)
            products[draws] -= sums[:, 1:] / np.maximum(sums[:, :1], 1e-300) @ sums[:, 1:].mT
        return products

    def _row_by_row(self, counts: np.ndarray) -> np.ndarray:
        found = np.full((counts.shape[1], *[self._columns.shape[1]] * 2), np.nan)
        for k, drawn in enumerate(counts.T):
            weights = self._sample.weights * drawn[self._position]
            try:
                within = self._sample.effects.remove(self._columns, weights)
            except ArithmeticError:
                continue
            found[k] = within.T @ (within * weights[:, None])
        return found
