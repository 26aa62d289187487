"""P's diagonal blocks stored in full, which suits small groups. See `OwnBlocks`."""

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.regression.weights import Weights
from lmm_moments.estimation.reml.threads import in_threads
from lmm_moments.samples import Floats, Indices


class WrittenOut:
    """Blocks stored in full, end to end in one array. `rows` are their row indices in P."""

    def __init__(self, weights: Weights, groups: Groups, rows: Indices) -> None:
        self._groups, self._entries = groups, np.empty(groups.sizes @ groups.sizes)
        self._places = np.empty(len(rows), dtype=np.intp)
        """Each row's position within its group."""
        self._starts = np.empty(len(rows), dtype=np.intp)
        """Where each row of a block starts."""
        self._runs: list[tuple[Indices, Indices, Floats]] = []
        start = 0
        for members, own in groups.of_equal_size(weights.dense_rank):
            size = own.shape[1]
            self._places[own], self._starts[own] = (
                np.arange(size),
                start + size * np.arange(own.size).reshape(own.shape),
            )
            blocks = self._entries[start : (start := start + size * own.size)]
            self._runs.append((members, own, blocks.reshape(-1, size, size)))
        self._squares = np.empty(groups.count)
        shared = [x for x in weights.steps if groups.lie_within(Groups("", x.groups.codes[rows]))]
        finer = [step for step in weights.steps if step not in shared]
        common = [*(step.columns for step in shared), weights.fixed_columns]

        def fill(run: tuple[Indices, Indices, Floats]) -> None:
            members, own, blocks = run
            columns = np.concatenate([each.take(rows[own], axis=0) for each in common], axis=2)
            np.matmul(-columns, columns.swapaxes(1, 2), out=blocks)
            if weights.crossed:
                columns = weights.crossed.columns(rows[own].ravel()).reshape(*own.shape, -1)
                blocks -= columns @ columns.swapaxes(1, 2)
            for step in finer:
                columns, codes = step.columns[rows[own]], step.groups.codes[rows[own]]
                blocks -= (columns @ columns.swapaxes(1, 2)) * (codes[:, :, None] == codes[:, None])
            np.einsum("gaa->ga", blocks)[:] += 1
            self._squares[members] = np.einsum("gab,gab->g", blocks, blocks)

        in_threads(fill, self._runs)
        self.diagonal = self._entries[self._starts + self._places]

    def apply(self, values: Floats) -> Floats:
        applied = np.empty(values.shape)
        for _, own, blocks in self._runs:
            applied[own] = blocks @ values[own]
        return applied

    def columns(self, chosen: Indices) -> Floats:
        places = self._starts[chosen].take(self._groups.codes, axis=0)
        places += self._places[:, None]
        return self._entries.take(places)

    def entries(self, first: Indices, second: Indices) -> Floats:
        return self._entries[self._starts[first] + self._places[second]]

    def squares(self) -> Floats:
        return self._squares
