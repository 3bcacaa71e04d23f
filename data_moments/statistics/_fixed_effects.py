"""Taking weighted group means out of columns, for any number of groupings."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from data_moments.statistics._groups import is_nested

if TYPE_CHECKING:
    from scipy import sparse


class FixedEffects:
    """Each grouping gives every row a code. With none, there is only an intercept."""

    def __init__(self, groupings: Sequence[np.ndarray]) -> None:
        # The finest comes first. One that another subdivides is left out: districts add nothing to their villages.
        self.groupings: list[np.ndarray] = []
        for codes in sorted((np.unique(each, return_inverse=True)[1] for each in groupings), key=lambda c: -c.max()):
            if not any(is_nested(fine, codes) for fine in self.groupings):
                self.groupings.append(codes)
        # What `remove` may leave of a column of size one that the effects explain.
        self.precision = 1e-7 if len(self.groupings) > 1 else 1e-13

    @cached_property
    def _dummies(self) -> "sparse.csr_array":
        from scipy import sparse

        blocks = [sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1))) for codes in self.groupings]
        return sparse.hstack(blocks, format="csr")

    @cached_property
    def rank(self) -> int:
        """The degrees of freedom used: exact for up to two unnested groupings, and an upper bound for more."""
        sizes = [int(codes.max()) + 1 for codes in self.groupings]
        if len(sizes) < 2:
            return sum(sizes) or 1
        from scipy.sparse import csgraph

        first_two = self._dummies[:, : sizes[0] + sizes[1]]
        islands = csgraph.connected_components(first_two.T @ first_two, directed=False)[0]
        return sum(sizes) - islands - (len(sizes) - 2)

    @cached_property
    def alone(self) -> np.ndarray | None:
        """The rows that a group of their own explains, if there are any. Leaving one out may leave another alone."""
        alone = np.zeros(len(self.groupings[0]) if self.groupings else 0, bool)
        while len(alone):
            new = np.any([np.bincount(codes, ~alone)[codes] == 1 for codes in self.groupings], axis=0) & ~alone
            if not new.any():
                break
            alone |= new
        return alone if alone.any() else None

    def leverage(self, weights: np.ndarray) -> np.ndarray:
        """Each row's share of the weight of its finest group."""
        if not self.groupings:
            return weights / weights.sum()
        return weights / np.bincount(self.groupings[0], weights)[self.groupings[0]]

    def remove(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if not self.groupings:
            return columns - weights @ columns / max(weights.sum(), 1e-300)
        totals = self._dummies.T @ (columns * weights[:, None])
        size = np.maximum(self._dummies.T @ weights, 1e-300)
        if len(self.groupings) == 1:
            return columns - (totals / size[:, None])[self.groupings[0]]
        from scipy import sparse
        from scipy.sparse.linalg import cg

        # Scaled by the groups' weights, so that a light group is solved as exactly as a heavy one.
        root = np.where(size > 1e-300, size**-0.5, 0.0)
        scaled = self._dummies @ sparse.diags_array(root)
        normal, effects = scaled.T @ (scaled * weights[:, None]), np.empty_like(totals)
        for k, total in enumerate(totals.T):
            spread = np.sqrt(weights @ columns[:, k] ** 2)
            effects[:, k], unfinished = cg(normal, total * root, rtol=0, atol=1e-12 * spread, maxiter=20_000)
            if unfinished:
                raise ArithmeticError("the fixed effects did not converge, since their groups barely overlap")
        return columns - scaled @ effects
