"""Finds combinations of the moments that seem to have no sampling error, although the model can move them.

A covariance that is estimated from fewer clusters than moments is singular, or nearly so. Optimal weights would then
trust some combinations of the moments without limit, and give standard errors that are far too small. An identity, such
as shares that sum to one, also makes the covariance singular. It does no harm, since the model obeys it too.

1. If the model can move a combination whose variance is zero, count all such combinations.
2. Moments that are not means leave those combinations a little variance. So count the small eigenvalues instead, if
   there are several, if optimal weights promise a precision that is too good to be true, and if the data belie it.
   Errors that really are that precise, as along a smooth age profile, leave gaps that are as small as promised.

The rule is our own, and its thresholds are rules of thumb.
"""

import numpy as np

from smm.inference._formulas import sandwich_errors, sensitivity
from smm.problem import inverse_root, spectrum

# The model moves a combination if the cosine between it and the Jacobian's columns exceeds this. For an identity the
# cosine is zero, but for numerical error and rounding in the covariance.
_LARGEST_COSINE_OF_AN_IDENTITY = 0.02
# The eigenvalues of a correlation matrix have a mean of one. One below this is small.
_SMALL_EIGENVALUE = 0.02
# One or two small eigenvalues may come from pairs of moments that really are almost the same.
_FEWEST_SMALL_EIGENVALUES = 3
# If one common factor has this share of the variance, the moments are just highly correlated.
_SHARE_OF_A_COMMON_FACTOR = 0.5
# It is suspect if optimal weights divide a standard error by more than this, as nine times the data would.
_LARGEST_PLAUSIBLE_GAIN = 3
# The data belie a covariance if they miss the model by this many times the limit. Chance next to never does that.
_BELIED = 2


def count_overprecise(jacobian: np.ndarray, covariance: np.ndarray, redundant: int, misfit: float) -> int:
    """The number of such combinations.

    `redundant` is the number of moments that follow exactly from the others. `misfit` is the least g'S^-1 g, as a
    multiple of its 5% limit.
    """
    eigenvalues, eigenvectors = spectrum(covariance)
    errors = np.sqrt(np.diag(covariance))
    is_zero = eigenvalues == 0
    model_directions = np.linalg.qr(jacobian / errors[:, None]).Q
    if np.linalg.norm(eigenvectors[:, is_zero].T @ model_directions) > _LARGEST_COSINE_OF_AN_IDENTITY:
        return int(is_zero.sum())

    small_count = int(np.sum((eigenvalues > 0) & (eigenvalues < _SMALL_EIGENVALUE)))
    has_common_factor = eigenvalues[-1] >= _SHARE_OF_A_COMMON_FACTOR * len(eigenvalues)
    if small_count < _FEWEST_SMALL_EIGENVALUES or has_common_factor or misfit < _BELIED:
        return 0
    under_optimal_weights = sandwich_errors(sensitivity(jacobian, inverse_root(covariance, redundant)), covariance)
    under_diagonal_weights = sandwich_errors(sensitivity(jacobian, np.diag(1 / errors)), covariance)
    is_too_good = (under_diagonal_weights > _LARGEST_PLAUSIBLE_GAIN * under_optimal_weights).any()
    return small_count if is_too_good else 0
