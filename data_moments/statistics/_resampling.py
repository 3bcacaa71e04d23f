"""Bootstrap draws of all moments together, by redrawing whole clusters."""

from collections.abc import Callable, Sequence

import numpy as np

from data_moments._errors import DataError
from data_moments.statistics._sample import Sample, explained_products

_MOST_COLLAPSED_CELLS = 20_000_000


def bootstrap_draws(
    samples: Sequence[Sample], groups: np.ndarray, count: int, random: np.random.Generator, advance: Callable[[], None]
) -> tuple[np.ndarray, int]:
    """Draws [draw, moment], and how many more were discarded because some moment was not defined in them."""
    # Clusters that no moment uses are no part of the sample.
    used = np.unique(np.concatenate([np.unique(groups[sample.rows]) for sample in samples]))
    moments = [_Redrawn(sample, np.searchsorted(used, groups), len(used)) for sample in samples]
    draws: list[list[float]] = []
    discarded = 0
    while len(draws) < count:
        counts = np.bincount(random.integers(len(used), size=len(used)), minlength=len(used)).astype(float)
        values = [moment(counts) for moment in moments]
        if np.isfinite(values).all():
            draws.append(values)
            advance()
            continue
        discarded += 1
        if discarded > max(count, 50):
            place = samples[int(np.isfinite(values).argmin())].moment.place
            raise DataError(f"{place} is not defined in most bootstrap draws: too few clusters bear on it. Drop it.")
    return np.array(draws), discarded


class _Redrawn:
    """The moment as a function of how often each cluster is drawn. NaN where it is not defined."""

    def __init__(self, sample: Sample, groups: np.ndarray, n_groups: int) -> None:
        groups = groups[sample.rows]
        self._sample, self._groups = sample, groups
        self._columns = np.column_stack([np.ones(len(groups)), sample.data])
        self._used = sample.partialled[1]
        self._by_group = None
        size = self._columns.shape[1]
        # Without fixed effects, each cluster's sums of products are all that matters.
        if not sample.moment.fixed_effects and n_groups * size**2 <= _MOST_COLLAPSED_CELLS:
            products = (a * b for a in self._columns.T for b in self._columns.T)
            self._by_group = np.array([np.bincount(groups, product, n_groups) for product in products])

    def _sums(self, counts: np.ndarray) -> tuple[float, float, np.ndarray]:
        """The number of rows, the sum of the outcome, and the sums of products within groups."""
        if self._by_group is not None:
            sums = (self._by_group @ counts).reshape(self._columns.shape[1], -1)
            return sums[0, 0], sums[0, 1], sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / max(sums[0, 0], 1)
        weights = counts[self._groups]
        within = self._sample.effects.remove(self._sample.data, weights)
        return weights.sum(), weights @ self._columns[:, 1], within.T @ (within * weights[:, None])

    def __call__(self, counts: np.ndarray) -> float:
        sample, moment, main = self._sample, self._sample.moment, self._sample.main
        try:
            rows, total, products = self._sums(counts)
        except ArithmeticError:
            return np.nan
        if rows <= self._used:
            return np.nan
        mean = sample.mean + total / rows * sample.outcome_unit
        if moment.controls:
            products = products[:main, :main] - explained_products(products[main:, main:], products[main:, :main], rows)
        return moment.kind.in_draw(sample, rows, mean, products)
