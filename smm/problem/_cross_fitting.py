"""Cross-fitted weights (Cheng, Sánchez-Becerra and Shephard).

Optimal weights come from the same rows as the targets. With skewed data their errors move together, which biases the
estimates (Altonji and Segal, 1996). So the clusters are dealt into folds, and the moments d_k of fold k are weighed by
W_k, the optimal weights of the *other* folds. With w_k for the fold's share of the clusters, the estimate minimises

    the sum over k of w_k (m - d_k)' W_k (m - d_k)  =  (m - d~)' W (m - d~) + a constant,

where W is the sum of w_k W_k, and d~ is the sum of w_k W^-1 W_k d_k. That is an ordinary problem with the targets d~,
so every search and method of inference applies. The covariance of d~ comes from each fold's own rows, which its
weights have not seen.

The authors average the folds' estimates. Summing the objectives is the same to first order, and takes one search.
"""

from dataclasses import dataclass

import numpy as np

from smm._errors import InputError
from smm._json import Array
from smm._streams import Stream, generator
from smm.problem._rank import inverse_root

# With five folds, each one's weights rest on four fifths of the data. More would gain little.
FOLDS = 5
# The weights of a fold need this many clusters for each moment, or they would be mostly noise.
_CLUSTERS_A_MOMENT = 2
# In units in which the whole data's covariance is the identity, an eigenvalue below this is zero but for rounding.
_SINGULAR = 1e-9


@dataclass(frozen=True)
class Folds:
    """The data, split into folds of whole clusters. A moment from another source has zeros throughout.

    Attributes:
        shares: each fold's share w_k of the clusters.
        deviations: w_k (d_k - d), where d holds the whole data's moments, [fold, moment].
        covariances: the covariance of each row of those, [fold, moment, moment]. They add up to that of d.
    """

    shares: Array
    deviations: Array
    covariances: Array

    @classmethod
    def dealt(cls, influence: np.ndarray, seed: int) -> "Folds":
        """From each cluster's influence on the moments, [cluster, moment]."""
        count, moment_count = influence.shape
        needed = max(_CLUSTERS_A_MOMENT * moment_count, 2 * FOLDS)
        if count < needed:
            raise InputError(
                f"Cross-fitted weights for {moment_count} moments need {needed} clusters, and there are {count}. "
                "Fit fewer moments, or use identity weights."
            )
        fold_of_cluster = generator(seed, Stream.FOLDS).permutation(count) % FOLDS
        parts = [influence[fold_of_cluster == fold] for fold in range(FOLDS)]
        return cls(
            shares=np.array([len(part) / count for part in parts]),
            deviations=np.array([part.sum(axis=0) for part in parts]),
            covariances=np.array([len(part) * np.atleast_2d(np.cov(part.T)) for part in parts]),
        )


@dataclass(frozen=True)
class CrossFitted:
    """The ordinary problem that is equivalent to the cross-fitted one.

    Attributes:
        shift: d~ - d, for all targets.
        covariance: that of d~.
        inverse_weights: the inverse of W, for the fitted moments.
    """

    shift: np.ndarray
    covariance: np.ndarray
    inverse_weights: np.ndarray


def cross_fit(folds: Folds, covariance: np.ndarray, fitted: np.ndarray, redundant: int) -> CrossFitted:
    """`covariance` is the whole data's. `redundant` of the `fitted` moments follow from the others."""
    size = len(covariance)
    is_from_elsewhere = np.diag(folds.covariances.sum(axis=0)) == 0
    from_elsewhere = covariance * np.outer(is_from_elsewhere, is_from_elsewhere)

    # Whitening leaves out the redundant moments, so that the folds' covariances have inverses.
    of_fitted = covariance[np.ix_(fitted, fitted)]
    root = inverse_root(of_fitted, redundant)
    whiten = np.zeros((len(root), size))
    whiten[:, fitted] = root
    colour = np.zeros((size, len(root)))
    colour[fitted] = of_fitted @ root.T

    weights = []
    for share, own in zip(folds.shares, folds.covariances, strict=True):
        of_the_others = (folds.covariances.sum(axis=0) - own) / (1 - share) + from_elsewhere
        weights.append(_inverse(whiten @ of_the_others @ whiten.T))
    inverse_weights = np.linalg.inv(np.tensordot(folds.shares, weights, axes=1))

    shift = np.zeros(size)
    total = from_elsewhere.copy()
    for own_weights, deviation, own in zip(weights, folds.deviations, folds.covariances, strict=True):
        # This is W^-1 W_k for the fitted moments, and it leaves the others as they are.
        loadings = np.eye(size) + colour @ (inverse_weights @ own_weights - np.eye(len(root))) @ whiten
        shift += (loadings - np.eye(size)) @ deviation
        total += loadings @ own @ loadings.T
    return CrossFitted(shift, (total + total.T) / 2, (colour @ inverse_weights @ colour.T)[np.ix_(fitted, fitted)])


def _inverse(covariance: np.ndarray) -> np.ndarray:
    if np.linalg.eigvalsh(covariance)[0] < _SINGULAR:
        raise InputError(
            "Cross-fitted weights cannot be made, since some moment rests on the clusters of one fold alone. "
            "Leave out the moments of very small groups."
        )
    return np.linalg.inv(covariance)
