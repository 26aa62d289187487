"""The extremes of a component's observed values, and the mean excess in each tail."""

from dataclasses import dataclass
from math import isqrt
from typing import Self

import numpy as np

from lmm_moments.samples import Floats

_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Tails:
    """The lowest and the highest of `count` values, each with its tail's signed mean excess."""

    count: int
    extremes: Floats
    excesses: Floats

    @classmethod
    def of(cls, ends: Floats, count: int) -> Self:
        """The tails of `count` values, from the sorted extreme values that `keep_ends` keeps."""
        top = min(_top(count), count - 1)
        tails = np.array([ends[: top + 1], ends[::-1][: top + 1]])
        return cls(count, tails[:, 0], tails[:, :-1].sum(axis=1) / max(top, 1) - tails[:, -1])

    def beyond(self, reach: float) -> Floats:
        """Each extreme, moved `reach` mean excesses further out."""
        return self.extremes + reach * self.excesses


def keep_ends(ends: Floats, values: Floats, count: int, scale: float = 1.0) -> Floats:
    """Merge `scale * values` into the sorted `ends`; keep what the tails of `count` values need."""
    side = _top(count) + 1
    for start in range(0, len(values), _AT_ONCE):
        piece = values[start : start + _AT_ONCE]
        if len(ends) == 2 * side:
            piece = piece[(piece < ends[side - 1] / scale) | (piece > ends[side] / scale)]
        ends = np.concatenate([ends, np.sort(scale * piece)])
        ends.sort(kind="stable")  # which merges two sorted runs in linear time
        if len(ends) > 2 * side:
            ends = np.concatenate([ends[:side], ends[-side:]])
    return ends


def _top(count: int) -> int:
    return max(3, isqrt(count))
