"""The points that show each kind of cause."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmm_moments.estimation.causes.models import Model, Standardized
from lmm_moments.estimation.causes.patterns import Neighbours
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.provenance import Covariate
from lmm_moments.results.causes import Picture
from lmm_moments.samples import Floats, Indices

_RESIDUAL = "standardised residual"


def residuals_against(model: Model, name: str, values: Floats) -> Picture:
    return Picture(values, model.error.values, name, _RESIDUAL)


def lines_by_group(model: Model, level: Groups, x: Covariate) -> Picture:
    return Picture(x.values, model.error.values, x.name, _RESIDUAL, x.levels, lines=level.codes)


def neighbours(model: Model, level: Groups, rows: Indices) -> Picture:
    (earlier, later), values = Neighbours(level, rows, {1: 1.0}).pairs(1), model.error.values
    return Picture(values[earlier], values[later], "the previous row's residual", _RESIDUAL)


def sizes_against(
    values: Floats, x: Covariate, along: NDArray[Any], what: str = "residual"
) -> Picture:
    return Picture(along, np.abs(values), x.name, f"size of the standardised {what}", x.levels)


def sizes_against_the_fit(model: Model) -> Picture:
    return Picture(
        model.fitted, np.abs(model.error.values), "fitted value", f"size of the {_RESIDUAL}"
    )


def with_outliers(model: Model, component: Standardized, places: Indices) -> Picture:
    marked = dict(zip(places.tolist(), model.names_of(component, places), strict=True))
    term, _ = component.place
    if term is None:
        return Picture(model.fitted, component.values, "fitted value", _RESIDUAL, marked=marked)
    along = _in_the_order_of_the_input(model, term.groups)
    return Picture(
        along, component.values, f"{term.groups.name}, in order", "standardised BLUP", marked=marked
    )


def residuals_by_group(model: Model, level: Groups, chosen: Indices) -> Picture:
    values = model.error.values
    marked: dict[int, str] = {}
    for group, label in zip(chosen, model.labels_of(level, chosen), strict=True):
        rows = np.flatnonzero(level.codes == group)
        marked |= dict.fromkeys(rows.tolist(), "") | {int(rows[values[rows].argmax()]): str(label)}
    along = _in_the_order_of_the_input(model, level)[level.codes]
    return Picture(along, values, f"{level.name}, in order", _RESIDUAL, marked=marked)


def _in_the_order_of_the_input(model: Model, level: Groups) -> Indices:
    """Each group's number, from 1, by its first row."""
    first_rows = np.minimum.reduceat(model.weighted.design.order[level.rows], level.starts)
    return first_rows.argsort().argsort() + 1
