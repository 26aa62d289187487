"""Standard errors when the influence values belong to several levels, which may cross.

Values are dependent if they share a group of some level. So sum them by the groups of each level
that no other holds, add the squares, and take away what was counted twice. A level of few groups
cannot carry such a sum, and is used only for its own effects.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lmm_moments.estimation.common.inference.standard_errors import Covariance
from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import FEWEST_CLUSTERS, Design
from lmm_moments.samples import Floats

_FEWEST_FOR_THE_ERROR = 10
"""If no level has `FEWEST_CLUSTERS` groups, one with this many serves for the error."""


@dataclass(frozen=True)
class _Sum:
    sign: int
    groups: Groups
    members: list[Groups]
    """The levels whose values it gathers."""

    def totals(self, parts: Mapping[Groups, Floats]) -> Floats:
        gathered = np.zeros((self.groups.count, next(iter(parts.values())).shape[1]))
        for level in (each for each in self.members if each in parts):
            gathered += level.gather(parts[level], self.groups)
        return gathered


class CrossedSums:
    """Cluster-robust covariances for the effects of level `own`, or the error if it is the rows."""

    def __init__(self, design: Design, own: Groups, places: Mapping[Groups | int, slice]) -> None:
        levels, self._places = [*design.levels, design.rows], places
        clusters = _clusters(design, own)
        holding = [each.count for each in clusters if own.lie_within(each)]
        self.n_independent = min(holding)
        self._sums: list[_Sum] = []
        counted_in: dict[Groups, Groups] = {}
        for cluster in clusters:
            members = [level for level in levels if level.lie_within(cluster)]
            self._sums.append(_Sum(1, cluster, members))
            for earlier in dict.fromkeys(counted_in[x] for x in members if x in counted_in):
                twice = [level for level in members if counted_in.get(level) is earlier]
                self._sums.append(_Sum(-1, cluster.cells_with(earlier), twice))
            counted_in = dict.fromkeys(members, cluster) | counted_in
        self._sums += [_Sum(1, x, [x]) for x in levels if x not in counted_in]

    def products(self, parts: Mapping[Groups, Floats]) -> Floats:
        """The covariance matrix from each level's influence values, one column per estimate."""
        totals = [(each.sign, each.totals(parts)) for each in self._sums]
        return np.sum([sign * (each.T @ each) for sign, each in totals], axis=0)

    def covariance(self, estimates: Sequence[Linearized], n_independent: int) -> Covariance:
        """The estimates' covariance, with its value under normality as a lower bound."""
        influences = np.array([each.influence for each in estimates]).T
        parts = {x: influences[at] for x, at in self._places.items() if isinstance(x, Groups)}
        loadings = influences[sum(map(len, parts.values())) :]
        return Covariance(self.products(parts), n_independent, floor=loadings.T @ loadings)


def _clusters(design: Design, own: Groups) -> list[Groups]:
    usable = [level for level in design.levels if level.count >= FEWEST_CLUSTERS]
    if own is design.rows and not usable:
        usable = [level for level in design.levels if level.count >= _FEWEST_FOR_THE_ERROR]
    found: list[Groups] = []
    for level in sorted(dict.fromkeys([*usable, own]), key=lambda level: level.count):
        if not any(level.lie_within(outer) for outer in found):
            found.append(level)
    return found
