"""Gaussian process regression with a linear mean and a Matérn 5/2 kernel, also called universal kriging.

The source is Rasmussen and Williams (2006), "Gaussian Processes for Machine Learning": chapter 2 for prediction, 4 for
the kernel, and 5 for the likelihood and for leaving points out. Each output is modelled as

    y(x) = h(x)'b + f(x) + noise,   with h(x) = (1, x),   Cov(f(x), f(z)) = v k(x, z),   Var(noise) = v g,

    k(x, z) = (1 + r + r^2 / 3) exp(-r),   where r = |(x - z) / l|.

The book's factor of root 5 is absorbed in the length scales l, of which each coordinate has one. The noise, or nugget,
smooths over jumps in the outputs. The hyperparameters are l and g. All outputs share them, and so share one Cholesky
factor, but each has its own trend b and variance v.

Let H hold the rows h(x)' of the n inputs, let K be the matrix of their kernels plus g I, and let k(x) be the kernels
between them and a new point x.

1. The trend is found by generalised least squares:  b = (H'K^-1 H)^-1 H'K^-1 y.
2. The weights are  w = K^-1 (y - H b),  and the variance is  v = (y - H b)'w / n.
3. The prediction is  h(x)'b + k(x)'w,  with variance  v (1 - k(x)'K^-1 k(x)).  This leaves out the error in b.
4. The hyperparameters minimise the negative log likelihood,  (n log v + log det K) / 2,  plus a weak prior.

In step 4, v is the mean over the outputs. That pooling and the prior are our own choices.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from smm._errors import ComputationError

# The hyperparameters are kept as one array, (log l, log g). Their limits and prior assume standardised inputs.

# Below this range of log l the inputs would all be unrelated, and above it a coordinate already has no effect.
_LOG_LENGTH_LIMITS = (-4.0, 7.0)
# This range of log g goes from just enough for a Cholesky factor, up to noise that exceeds the signal.
_LOG_NOISE_LIMITS = (-25.0, 1.0)
# The first fit starts from this log g, which is small since most models are smooth.
_FIRST_LOG_NOISE = -10.0
# The prior on each log l has this standard deviation. It is wide, so that it matters only while inputs are few.
_PRIOR_SPREAD = 2.0
# A fit ends after about this many likelihoods. Rough hyperparameters predict well, and the next fit starts from them.
_MOST_LIKELIHOODS = 25
# It also ends when the gradient for each input falls below this, a rule of thumb for the same reason.
_GRADIENT_TOLERANCE = 2e-3

# The trend ignores directions with a singular value below this share of the largest, in which the inputs do not vary.
_RANK_TOLERANCE = 1e-12
# This is added to each variance, so that an output that is exactly linear still has a finite log likelihood.
_LEAST_VARIANCE = 1e-12
# If rounding leaves K without a Cholesky factor, the noise is multiplied by this.
_NOISE_GROWTH = 100
# This many attempts take even the least noise to above the signal, where any finite K has a factor.
_MOST_FACTORISATIONS = 8
# Kernel matrices are built in blocks of about this many entries, which fit the processor's cache.
_BLOCK_ENTRIES = 24_000
# Predictive variances are solved for about this many points at a time, which bounds their memory.
_POINTS_PER_SOLVE = 256


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """r between points u and z that are divided by l already, from `_as_rows(u)` and `_as_columns(z)`."""
    squares = first @ second
    # Rounding can leave a squared distance slightly negative.
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _as_rows(points: np.ndarray) -> np.ndarray:
    """The rows (u, u'u, 1). Their product with a column (-2 z, 1, z'z) is the squared distance from u to z."""
    return np.column_stack([points, np.vecdot(points, points), np.ones(len(points))])


def _as_columns(points: np.ndarray) -> np.ndarray:
    return np.vstack([-2 * points.T, np.ones(len(points)), np.vecdot(points, points)])


def _matern(distances: np.ndarray) -> np.ndarray:
    """Matérn's kernel k = (1 + r + r^2 / 3) exp(-r).

    Much of the emulator's time is spent here, so it works in place, and overwrites `distances`.
    """
    kernel = distances * (1 / 3)
    kernel += 1
    kernel *= distances
    kernel += 1
    kernel *= np.exp(np.negative(distances, out=distances), out=distances)
    return kernel


def _matern_slope(distances: np.ndarray) -> np.ndarray:
    """s = (1 + r) exp(-r), by which k's derivative in a scaled point u is -s (u - z) / 3. Overwrites `distances`."""
    slope = distances + 1
    slope *= np.exp(np.negative(distances, out=distances), out=distances)
    return slope


def _with_constant(inputs: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(inputs)), inputs])


def _inverse(factor: np.ndarray) -> np.ndarray:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower, _ = lapack.dpotri(factor, lower=True)
    return lower + np.tril(lower, -1).T


class GaussianProcess:
    """A Gaussian process with given hyperparameters, fitted to inputs [point, coordinate] and outputs [point, output].

    Attributes:
        hyperparameters: the log length scales, followed by the log noise.
    """

    def __init__(self, inputs: np.ndarray, outputs: np.ndarray, hyperparameters: np.ndarray) -> None:
        self.hyperparameters = hyperparameters
        self._inverse_lengths = np.exp(-hyperparameters[:-1])
        self._noise = np.exp(hyperparameters[-1])
        self._scaled_inputs = inputs * self._inverse_lengths
        self._columns = _as_columns(self._scaled_inputs)

        # Dividing both sides by K's Cholesky factor turns generalised least squares into ordinary least squares.
        factor = self._cholesky_factor()
        both_sides = np.hstack([_with_constant(inputs), outputs])
        whitened = solve_triangular(factor, both_sides, lower=True, check_finite=False)
        whitened_design, whitened_outputs = np.hsplit(whitened, [inputs.shape[1] + 1])
        self._trend = np.linalg.lstsq(whitened_design, whitened_outputs, rcond=_RANK_TOLERANCE)[0]
        residuals = whitened_outputs - whitened_design @ self._trend
        self._variances = np.mean(residuals**2, axis=0) + _LEAST_VARIANCE
        self._weights = solve_triangular(factor, residuals, lower=True, trans="T", check_finite=False)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The predictions, [point, output]."""
        departures = [_matern(each) @ self._weights for each in self._distances_in_blocks(points)]
        return _with_constant(points) @ self._trend + np.vstack(departures)

    def derivatives(self, points: np.ndarray) -> np.ndarray:
        """The derivatives of the predictions, [point, output, coordinate].

        At a scaled point u, that of k(x)'w is (sum s w z - u sum s w) / 3l, with sums over the scaled inputs z.
        """
        scaled = points * self._inverse_lengths
        blocks = [_matern_slope(each) @ self._weighted_inputs for each in self._distances_in_blocks(points)]
        sums = np.vstack(blocks).reshape(len(points), len(self._variances), points.shape[1] + 1)
        sum_sw = sums[..., :1]
        sum_swz = sums[..., 1:]
        return self._trend[1:].T + (sum_swz - sum_sw * scaled[:, None]) * (self._inverse_lengths / 3)

    @cached_property
    def _weighted_inputs(self) -> np.ndarray:
        """For each input, w and w z for every output, so that one matrix product gives both sums of `derivatives`."""
        products = self._weights[:, :, None] * _with_constant(self._scaled_inputs)[:, None]
        return products.reshape(len(self._scaled_inputs), -1)

    def uncertainty(self, points: np.ndarray) -> np.ndarray:
        """The predictive standard deviations, [point, output]."""
        factor = self._cholesky_factor()
        explained_shares = []
        for part in np.array_split(points, 1 + len(points) // _POINTS_PER_SOLVE):
            kernels = np.vstack([_matern(each) for each in self._distances_in_blocks(part)])
            whitened = solve_triangular(factor, kernels.T, lower=True, check_finite=False, overwrite_b=True).T
            explained_shares.append(np.vecdot(whitened, whitened))
        unexplained_share = np.maximum(1 - np.concatenate(explained_shares), 0)
        return np.sqrt(np.outer(unexplained_share, self._variances))

    def leave_one_out_errors(self) -> np.ndarray:
        """Each output less its prediction from the other inputs under the same trend, which is w / diag(K^-1)."""
        return self._weights / np.diag(_inverse(self._cholesky_factor()))[:, None]

    def negative_log_likelihood(self) -> tuple[float, np.ndarray]:
        """The negative log likelihood, as a mean over the outputs, and its gradient in the hyperparameters.

        The outputs pool their variance, or the many that are easy would choose length scales that fail the few that
        bend. The derivative in a hyperparameter is the sum of the entries of A * dK, where A = (K^-1 - w w' / v) / 2,
        and w w' and v are summed over the outputs.
        """
        scaled = self._scaled_inputs
        factor = self._cholesky_factor()
        half_log_determinant = np.log(np.diag(factor)).sum()
        value = len(scaled) / 2 * np.log(self._variances.mean()) + half_log_determinant

        by_entry = (_inverse(factor) - self._weights @ self._weights.T / self._variances.sum()) / 2
        # For a log length scale, dK = s (u - z)^2 / 3 in its coordinate. Expanding the square gives matrix products.
        weighted = by_entry * _matern_slope(_distances(_as_rows(scaled), self._columns))
        squares = weighted.sum(axis=1) @ scaled**2
        cross_products = np.sum(scaled * (weighted @ scaled), axis=0)
        by_log_length = 2 / 3 * (squares - cross_products)
        # For the log noise, dK = g I.
        by_log_noise = self._noise * np.trace(by_entry)
        return value, np.append(by_log_length, by_log_noise)

    def _cholesky_factor(self) -> np.ndarray:
        """K's lower Cholesky factor. It is made afresh, since keeping one for each moment fills the memory."""
        matrix = self._lower_triangle_of_kernels()
        diagonal = np.diag(matrix).copy()
        for _ in range(_MOST_FACTORISATIONS):
            np.fill_diagonal(matrix, diagonal + self._noise)
            try:
                # Unlike scipy's, this lets other threads run meanwhile. The transposes give LAPACK its own layout.
                return np.linalg.cholesky(matrix.T, upper=True).T
            except np.linalg.LinAlgError:
                self._noise *= _NOISE_GROWTH
        raise ComputationError("The emulator cannot be fitted, since its points are not all finite.")

    def _lower_triangle_of_kernels(self) -> np.ndarray:
        """The kernels between the inputs. They are symmetric, so those above the diagonal are mostly left at zero."""
        rows = _as_rows(self._scaled_inputs)
        matrix = np.zeros((len(rows), len(rows)))
        for block in self._blocks(len(rows)):
            matrix[block, : block.stop] = _matern(_distances(rows[block], self._columns[:, : block.stop]))
        return matrix

    def _distances_in_blocks(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """The distances r from a few of the points at a time to the inputs, each [point, input]."""
        rows = _as_rows(points * self._inverse_lengths)
        return (_distances(rows[block], self._columns) for block in self._blocks(len(rows)))

    def _blocks(self, count: int) -> list[slice]:
        """They cover `count` rows. There is one even without rows, so that the results keep their other axes."""
        length = 1 + _BLOCK_ENTRIES // len(self._scaled_inputs)
        return [slice(first, first + length) for first in range(0, max(count, 1), length)]


def fit_hyperparameters(inputs: np.ndarray, outputs: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """Step 4: the mode of the posterior, found by L-BFGS-B. `start` may be the result of an earlier fit."""
    from scipy.optimize import minimize

    count, size = inputs.shape
    # The prior is centred near the typical distance between inputs, which grows with the root of their dimension.
    usual = np.append(np.full(size, np.log(1 + np.sqrt(size))), _FIRST_LOG_NOISE)

    def negative_log_posterior(hyperparameters: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = GaussianProcess(inputs, outputs, hyperparameters).negative_log_likelihood()
        deviations = (hyperparameters - usual) / _PRIOR_SPREAD
        deviations[-1] = 0.0  # The noise has a flat prior.
        # Dividing by the number of inputs lets one tolerance serve for any number.
        return (value + deviations @ deviations / 2) / count, (gradient + deviations / _PRIOR_SPREAD) / count

    return minimize(
        negative_log_posterior,
        usual if start is None else start,
        method="L-BFGS-B",
        jac=True,
        bounds=[_LOG_LENGTH_LIMITS] * size + [_LOG_NOISE_LIMITS],
        options={"maxfun": _MOST_LIKELIHOODS, "gtol": _GRADIENT_TOLERANCE},
    ).x
