"""The rank of a covariance that is singular because some moments follow from the others, as shares do."""

import numpy as np

# An eigenvalue of the correlations below the first is zero. Below the second, it may be a rounded zero.
_ZERO, _LARGEST_ROUNDED_ZERO = 1e-10, 0.01


def correlation(covariance: np.ndarray) -> np.ndarray:
    size = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1.0))
    return covariance / np.outer(size, size)


def is_diagonal(matrix: np.ndarray) -> bool:
    return np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix))


def _last_digit(matrix: np.ndarray) -> np.ndarray:
    """The place of each entry's last digit, if all were cut to a number of decimals or of significant digits."""
    size = np.where(matrix != 0, np.abs(matrix), np.abs(matrix).max())
    leading, found = 10 ** np.floor(np.log10(size)), np.zeros_like(matrix)
    for first in (leading, np.full_like(matrix, leading.max())):
        places = (first / 10**digits for digits in range(9))
        cut = next((p for p in places if np.abs(matrix / p - np.round(matrix / p)).max() < 1e-6), 0.0)
        found = np.maximum(found, cut)
    return found


def spectrum(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlations' eigenvalues and vectors. A value is 0 if the rounding of the entries can account for it."""
    values, vectors = np.linalg.eigh(correlation(covariance))
    if (small := np.abs(values) < _LARGEST_ROUNDED_ZERO).any():
        loads = np.abs(vectors[:, small]) / np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))[:, None]
        # Rounding rarely comes near its worst case, whereas a correlation typed as 0.999 is exactly that.
        reach = 0.8 * np.vecdot(loads.T, loads.T @ _last_digit(covariance) / 2)
        # Identities are few. Where most eigenvalues are small, the moments are simply highly correlated.
        reach *= (values[small] < 0) | (np.sum(values < 2 * _LARGEST_ROUNDED_ZERO) <= len(values) / 2)
        values[small] *= np.abs(values[small]) > np.maximum(reach, _ZERO)
    return values, vectors


def redundant_moments(covariance: np.ndarray) -> int:
    return 0 if is_diagonal(covariance) else int(np.sum(spectrum(covariance)[0] == 0))


def inverse_root(covariance: np.ndarray, redundant: int = 0) -> np.ndarray:
    """A root of the inverse of `covariance`, or of its pseudo-inverse if that many moments are `redundant`."""
    if is_diagonal(covariance):
        return np.diag(np.diag(covariance) ** -0.5)
    if not redundant:
        return np.linalg.inv(np.linalg.cholesky(covariance))
    values, vectors = np.linalg.eigh(correlation(covariance))
    return (vectors[:, redundant:] / np.sqrt(values[redundant:])).T / np.sqrt(np.diag(covariance))
