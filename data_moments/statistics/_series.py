"""Dependence over time in one series: the length of the bootstrap's blocks, and Newey and West's variance."""

import math

import numpy as np


def _autocovariances(series: np.ndarray, most: int) -> np.ndarray:
    """At the lags from 0 to `most`, each divided by the length of the whole series."""
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    return np.fft.irfft(np.abs(spectrum) ** 2)[: min(most + 1, len(series))] / len(series)


def block_length(series: np.ndarray) -> float:
    """Politis and White's rule for the circular bootstrap, as corrected by Patton, Politis and White."""
    n = len(series)
    quiet = max(5, math.ceil(math.sqrt(math.log10(n))))
    most = math.ceil(math.sqrt(n)) + quiet
    covariances = _autocovariances(series, most + quiet)
    if not covariances[0] > 0:
        return 1.0
    small = np.abs(covariances / covariances[0]) < 2 * math.sqrt(math.log10(n) / n)
    # The flat-top window is twice as wide as the first lag from which several correlations in a row are small.
    width = min(2 * next((k for k in range(1, most) if small[k : k + quiet].all()), most), most, n - 1)
    lags = np.arange(1, width + 1)
    weighted = 2 * np.minimum(1, 2 * (1 - lags / width)) * covariances[lags]
    ratio = abs(lags @ weighted) / max(abs(covariances[0] + weighted.sum()), 1e-300)
    return float(
        np.clip(min(ratio, 1e100) ** (2 / 3) * (1.5 * n) ** (1 / 3), 1, math.ceil(min(3 * math.sqrt(n), n / 3)))
    )


def newey_west_variance(series: np.ndarray, length: int) -> float:
    """Of the series' sum, with Bartlett's weights on the lags below `length`."""
    covariances = _autocovariances(series, length - 1)
    return float(len(series) * (2 * covariances @ (1 - np.arange(len(covariances)) / length) - covariances[0]))


def effective_size(series: np.ndarray) -> float:
    """How many independent observations it is worth, if it is taken for a first-order autoregression."""
    variance, first = _autocovariances(series, 1)
    return float(len(series) * (variance - first) / (variance + first)) if variance + first > 0 else math.inf
