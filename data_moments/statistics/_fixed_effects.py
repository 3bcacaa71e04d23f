"""Taking group means out of columns, for any number of groupings and with frequency weights."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg


def _finest(groupings: list[np.ndarray]) -> list[np.ndarray]:
    """Without groupings that another one subdivides: districts add nothing to their villages."""

    def subdivides(fine: np.ndarray, coarse: np.ndarray) -> bool:
        parent = np.empty(fine.max() + 1, int)
        parent[fine] = coarse
        return np.array_equal(parent[fine], coarse)

    kept: list[np.ndarray] = []
    for codes in sorted(groupings, key=lambda codes: -codes.max()):
        if not any(subdivides(fine, codes) for fine in kept):
            kept.append(codes)
    return kept


class FixedEffects:
    """Each grouping gives every row a code. With none, there is only an intercept."""

    def __init__(self, groupings: Sequence[np.ndarray], rows: int) -> None:
        self._codes = [np.unique(codes, return_inverse=True)[1] for codes in groupings] or [np.zeros(rows, int)]
        self._codes = _finest(self._codes)
        self._blocks = [sparse.csr_array((np.ones(rows), codes, np.arange(rows + 1))) for codes in self._codes]
        self._dummies = sparse.hstack(self._blocks, format="csr")

    @property
    def rank(self) -> int:
        """The degrees of freedom used: exact for up to two unnested groupings, and an upper bound for more."""
        if len(self._blocks) == 1:
            return self._dummies.shape[1]
        first_two = sparse.hstack(self._blocks[:2], format="csr")
        islands = csgraph.connected_components(first_two.T @ first_two, directed=False)[0]
        return self._dummies.shape[1] - islands - (len(self._blocks) - 2)

    def remove(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        totals = self._dummies.T @ (columns * weights[:, None])
        size = np.maximum(self._dummies.T @ weights, 1e-300)
        if len(self._blocks) == 1:
            return columns - (totals / size[:, None])[self._codes[0]]
        normal = self._dummies.T @ (self._dummies * weights[:, None])
        scaling = sparse.diags_array(np.where(size > 1e-300, 1 / size, 0.0))
        effects = np.empty_like(totals)
        for k, total in enumerate(totals.T):
            spread = np.sqrt(weights @ columns[:, k] ** 2 * size.max())
            effects[:, k], unfinished = cg(normal, total, rtol=0, atol=1e-12 * spread, M=scaling, maxiter=20_000)
            if unfinished:
                raise ArithmeticError("the fixed effects did not converge, since their groups barely overlap")
        return columns - self._dummies @ effects
