"""Reweight observed values, as little as possible, to have a given skewness and kurtosis."""

from __future__ import annotations

from math import sqrt

import numpy as np

from lmm_moments.results.records import NORMAL_KURTOSIS
from lmm_moments.samples import Floats, Indices

MIN_POOLED = 5
_POOL = 20_000
_BIN_WIDTH = 1e-3
"""In standard deviations. Merging the values in such a bin moves a moment by about a millionth."""

_MAX_ROUNDS = 1000
"""The limit on Newton iterations. Moments that the values cannot attain take several hundred."""

_KURTOSIS_ALLOWANCE = 0.5
"""Standard errors added to the estimated kurtosis, since a sample usually understates it."""

_SLACK = np.array([1e-6, 1e-6, 1e-3, 1e-2])
"""The tolerance, as a variance, for each of the four moments, which may not be attainable."""


def can_be_pooled(observed: Floats) -> bool:
    return len(observed) >= MIN_POOLED and bool(observed.std() > 0)


def null_pool(observed: Floats, skewness: float, kurtosis: float, kurtosis_error: float) -> Floats:
    """Values to resample for a component that keeps its estimated shape. NaN counts as 0."""
    shapes = skewness, kurtosis + _KURTOSIS_ALLOWANCE * kurtosis_error
    return tilted_pool(observed, *np.nan_to_num(shapes))


def resampled(pool: Floats | None, shape: tuple[int, int], random: np.random.Generator) -> Floats:
    """Random values from the pool, or standard normal values if there is no pool."""
    return random.standard_normal(shape) if pool is None else random.choice(pool, shape)


def tilted_pool(observed: Floats, skewness: float, excess_kurtosis: float) -> Floats:
    """Values to resample with equal chances. They have mean 0 and variance 1."""
    values, counts = _tabulated(observed - observed.mean())
    kurtosis = max(excess_kurtosis + NORMAL_KURTOSIS, skewness**2 + 1.5)
    chances = _exponential_tilt(values, counts, np.array([0, 1, skewness, kurtosis]))
    size = max(_POOL, len(observed))
    copies = np.diff(np.rint(np.cumsum(chances) * size), prepend=0).astype(np.intp)
    if np.ptp(values[copies > 0]) == 0:
        copies = counts
    values = values - np.average(values, weights=copies)
    return np.repeat(values / sqrt(np.average(values**2, weights=copies)), copies)


def _tabulated(values: Floats) -> tuple[Floats, Indices]:
    """The sorted values, with their counts. In a large sample, each narrow bin gives its mean."""
    if len(values) <= _POOL:
        return np.sort(values), np.ones(len(values), dtype=np.intp)
    # The bins widen in the tails, so that a far outlier does not coarsen those of the centre.
    bins = np.arcsinh(values / values.std()) / _BIN_WIDTH
    bins = (bins - bins.min()).astype(np.intp)
    counts = np.bincount(bins)
    return np.bincount(bins, values)[counts > 0] / counts[counts > 0], counts[counts > 0]


def _exponential_tilt(values: Floats, counts: Indices, moments: Floats) -> Floats:
    """Probabilities proportional to exp(a quartic) that match the moments, by Newton's method."""
    squares = values * values
    gaps = np.array([values, squares, squares * values, squares * squares]) - moments[:, None]

    def dual(tilt: Floats) -> tuple[float, Floats]:
        exponents = tilt @ gaps
        weights = counts * np.exp(exponents - exponents.max())
        value = np.log(weights.sum()) + exponents.max() + tilt @ (_SLACK * tilt) / 2
        return float(value), weights / weights.sum()

    tilt = np.zeros(len(moments))
    value, chances = dual(tilt)
    for _ in range(_MAX_ROUNDS):
        mean = gaps @ chances
        curvature = (gaps * chances) @ gaps.T - np.outer(mean, mean) + np.diag(_SLACK)
        gradient = mean + _SLACK * tilt
        step = np.linalg.lstsq(curvature, gradient, rcond=None)[0]
        if step @ gradient < 1e-12:
            break
        while (trial := dual(tilt - step))[0] > value and np.abs(step).max() > 1e-12:
            step /= 2
        tilt, (value, chances) = tilt - step, trial
    return chances
