"""Find a covariate that holds the response of another row of its group, as a lagged response does.

The rows may be in any order, so the values are compared as sets. Pair off a group's covariate
values with its responses: with a lag, only the first covariate value is left without a partner.
"""

from math import isqrt

import numpy as np

from lmm_moments.estimation.common.design.layout import Layout
from lmm_moments.samples import Floats, Indices, Sample

_LOOKED_AT = 20_000
_EVIDENCE = 10
"""A lag needs at least this many more matched values than chance would give."""

_RARE_TIES = 0.2


def lagged_responses(sample: Sample) -> tuple[str, ...]:
    """The names of the covariates that appear to be lagged responses."""
    if not (suspects := _sharing_values(sample)):
        return ()
    levels = {term.level: term.labels for term in sample.terms}
    parts = [_some_groups(Layout.of(labels)) for labels in levels.values()]
    return tuple(
        sample.names[at]
        for at in suspects
        if any(_is_a_lag(sample.X[rows, at], sample.y[rows], groups) for rows, groups in parts)
    )


def _sharing_values(sample: Sample) -> list[int]:
    """The covariates that have a value in common with the response.

    Two random parts of `8 sqrt(N)` rows hold about 64 pairs of a row and its predecessor.
    """
    n_rows = len(sample.y)
    X, y = sample.X, sample.y
    if (count := 8 * isqrt(n_rows)) < n_rows / 10:
        first, second = np.random.default_rng(0).integers(n_rows, size=(2, count))
        X, y = X[first], y[second]
    X, y = np.sort(X, axis=0), np.sort(y)  # a search for sorted values is several times faster
    return [at for at, x in enumerate(X.T) if (y.take(y.searchsorted(x), mode="clip") == x).any()]


def _some_groups(layout: Layout) -> tuple[Indices, Indices]:
    """The rows of some whole groups, and for each row the number of its group among them."""
    step = min(int(layout.sizes.sum()) // _LOOKED_AT, len(layout.sizes) // 20) + 1
    chosen = np.arange(len(layout.sizes))[::-step]
    sizes = layout.sizes[chosen]
    groups = np.repeat(np.arange(len(chosen)), sizes)
    places = np.arange(len(groups)) + (layout.starts[chosen] - np.cumsum(sizes) + sizes)[groups]
    return places if layout.rows is None else layout.rows[places], groups


def _is_a_lag(x: Floats, y: Floats, groups: Indices) -> bool:
    n_groups = int(groups[-1]) + 1
    values, codes = np.unique(np.append(x, y), return_inverse=True)
    x_codes, y_codes = np.split(codes, 2)
    responses, n_responses = np.unique(groups * len(values) + y_codes, return_counts=True)

    def unpaired(with_groups: Indices) -> int:
        """The covariate's values that find no partner in these groups, past the first in each."""
        keys, counts = np.unique(with_groups * len(values) + x_codes, return_counts=True)
        places = responses.searchsorted(keys).clip(max=len(responses) - 1)
        left = (counts - n_responses[places] * (responses[places] == keys)).clip(min=0)
        return int((np.bincount(keys // len(values), left) - 1).clip(min=0).sum())

    # A row whose covariate equals its own response is no evidence, and nor is a value that the
    # next group holds too.
    differing = np.bincount(groups[x != y], minlength=n_groups)
    by_chance = min(int((differing - 1).clip(min=0).sum()), unpaired((groups + 1) % n_groups))
    # Among tied responses a related covariate finds many partners, so none may be missing.
    # Otherwise allow for gaps in the series, and for a lag of more than one step.
    allowed = by_chance // 2 if len(responses) > (1 - _RARE_TIES) * len(y) else 0
    found = unpaired(groups)
    return found <= allowed and by_chance - found >= _EVIDENCE
