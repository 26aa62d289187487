"""The intercept and slopes: equations (2.3) to (2.5), extended to group-level covariates.

What varies within groups is estimated within groups. The group means of what is left are then
regressed, unweighted, on the intercept and on every direction that does not vary within groups.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from math import sqrt
from typing import Any

import numpy as np

from lmm_moments.errors import InputError, listed
from lmm_moments.estimation.elimination import COLLINEAR, Elimination, eliminate
from lmm_moments.estimation.groups import Centred
from lmm_moments.samples import Floats, Sample

ROUNDING = 8 * float(np.finfo(np.float64).eps)
"""Variation below this share of a variable's magnitude is rounding noise."""

SINGLE_ROUNDING = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Regression:
    names: tuple[str, ...]
    n_rows: int
    within: Elimination
    between: Elimination
    centre: Floats
    """The mean over groups of the group means: the covariates', then the response's."""
    means: Floats
    """Less `centre`. Variable by group."""
    noise: Floats
    """The size of each variable's rounding."""
    mean_residuals: Floats

    def fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Regression)}

    @property
    def covariate_means(self) -> Floats:
        return self.means[:-1]

    @property
    def row_combination(self) -> Floats:
        """What turns the variables' deviations within a group into those of the residuals."""
        return self.within.weights[:, -1] if self.within.lengths[-1] else np.zeros(len(self.means))

    @property
    def row_spread(self) -> float:
        return float(self.within.lengths[-1]) / sqrt(self.n_rows)

    @cached_property
    def directions(self) -> Floats:
        """The combinations of covariates that are constant within groups, one in each column."""
        return self.within.weights[:-1, :-1][:, ~self.within.independent]

    @cached_property
    def coefficients(self) -> Floats:
        """The intercept, then the slopes."""
        slopes = -self.within.weights[:-1, -1] - self.directions @ self.between.weights[:-1, -1]
        # Adding 0.0 turns a negative zero into a plain one.
        return np.append(self.centre[-1] - self.centre[:-1] @ slopes, slopes) + 0.0

    @cached_property
    def between_whitening(self) -> Floats:
        return self.directions @ self.between.whitening

    @cached_property
    def classical_errors(self) -> Floats:
        """The slopes' least-squares standard errors: a yardstick for those from the influences."""
        within = self.within.whitening * self.row_spread
        spread = self.between.lengths[-1] / sqrt(len(self.mean_residuals))
        return np.hypot.reduce(
            np.hstack([within, self.between_whitening * spread]), axis=1, initial=0.0
        )

    def influence(self, scores: Floats) -> Floats:
        """Each group's influence on the fitted value at `centre`, and then on each slope.

        `scores` are its sums of centred covariate times residual.
        """
        whitening = self.within.whitening
        slopes = whitening @ (whitening.T @ scores)
        if self.directions.size:
            passed_on = (self._levels @ self.covariate_means.T) @ slopes
            slopes += self.between_whitening @ (self._levels * self.mean_residuals - passed_on)
        return np.vstack([self.mean_residuals / len(self.mean_residuals), slopes])

    def net_of_levels(self, values: Floats) -> Floats:
        """Centred values, one for each group, less their fit on what is constant within groups."""
        return values - (values @ self._levels.T) @ self._levels if self.directions.size else values

    def shared_directions(self) -> Floats:
        """An orthonormal basis for the group means of what varies both within and between."""
        varies = self.within.independent
        means = np.vstack([self.net_of_levels(self.covariate_means[varies]), self.mean_residuals])
        spread = np.sqrt(np.einsum("vg,vg->v", self.means, self.means))[:-1]
        noise = self.noise[:-1] * sqrt(len(self.mean_residuals)) + COLLINEAR * spread
        return eliminate([means], np.append(noise[varies], 0)).whitening.T @ means[:-1]

    @cached_property
    def _levels(self) -> Floats:
        return self.between_whitening.T @ self.covariate_means


def regress(data: Centred, sample: Sample) -> Regression:
    names = sample.names
    n_groups, n_rows = len(data.sizes), len(sample.y)
    _check_groups(n_groups, n_rows)
    offset = data.means.mean(axis=1)
    means = data.means
    means -= offset[:, None]
    spread = np.sqrt(np.einsum("vg,vg->v", means, means) / n_groups)
    shares = [SINGLE_ROUNDING if name in sample.single_precision else ROUNDING for name in names]
    noise = np.append(shares, ROUNDING) * (np.abs(data.origin + offset) + spread)

    rows = (block.reshape(len(block), -1) for block in data.blocks)
    within = eliminate(rows, noise * sqrt(n_rows))
    if within.independent.sum() >= n_rows - n_groups:
        raise InputError(
            f"{n_rows} rows in {n_groups} groups leave nothing for the error once "
            f"{within.independent.sum()} slope(s) are fitted within groups; use fewer covariates"
        )

    constant = np.append(~within.independent, True)
    combinations = within.weights[:, constant]
    levels = combinations.T @ means
    variation = within.full_lengths / sqrt(n_rows)
    level_noise = np.abs(combinations.T) @ (noise + ROUNDING * variation)
    level_noise[:-1] += COLLINEAR * variation[constant][:-1]
    between = eliminate([levels], level_noise * sqrt(n_groups))
    _check_levels(
        between, [name for name, kept in zip(names, constant, strict=False) if kept], n_groups
    )

    residuals = between.weights[:, -1] @ levels if between.lengths[-1] else np.zeros(n_groups)
    noise += ROUNDING * variation
    return Regression(names, n_rows, within, between, data.origin + offset, means, noise, residuals)


def _check_groups(n_groups: int, n_rows: int) -> None:
    if n_groups == 1:
        raise InputError(
            "the data hold only one group; effects can be told from the intercept only with two "
            "groups or more. Check the grouping column"
        )
    if n_groups == n_rows:
        raise InputError(
            f"all {n_groups} groups are singletons, with one row each; effects can be told from "
            "errors only in groups of two rows or more. Check the grouping column"
        )


def _check_levels(between: Elimination, names: list[str], n_groups: int) -> None:
    if between.independent.sum() >= n_groups - 1:
        raise InputError(
            f"the intercept and the covariates that are constant within groups "
            f"({listed(map(repr, names))}) fit all {n_groups} group means exactly, leaving "
            "nothing for the effect; drop some"
        )
    repeats = [name for name, own in zip(names, between.independent, strict=True) if not own]
    if repeats:
        raise InputError(
            f"collinear covariates: {listed(map(repr, repeats))} repeat(s) the intercept or a "
            "combination of the columns before, so no slope can be estimated; drop it"
        )
