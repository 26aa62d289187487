"""The data as the estimators take them. Inputs, estimation and results all stand on this."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lmm_moments.provenance import LabelColumn, Provenance

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Origin:
    """Lets a message speak in the user's own terms. Levels count from the outermost."""

    def label(self, level: int, row: int) -> str:
        """Of the group that holds the row."""
        return "one group"

    def without(self, level: int) -> str:
        """What to do to fit the model without the level."""
        return "drop that level"


@dataclass(frozen=True)
class RandomTerm:
    """Columns whose coefficients are drawn afresh, and together, for each group of a level."""

    level: str
    labels: tuple[NDArray[Any], ...]
    """A group has one value of each. In a nest, a term adds one array to those of the last."""
    slopes: Mapping[str, Floats] = field(default_factory=dict)
    has_intercept: bool = True
    source: str = "1"
    """What stands before the bar in the formula."""
    shown: tuple[LabelColumn, ...] = ()
    """The labels as the user gave them, if those are known."""

    @property
    def effects(self) -> list[str]:
        """The name of each column's effect."""
        slopes = [f"{name} | {self.level}" for name in self.slopes]
        return [self.level, *slopes] if self.has_intercept else slopes

    @property
    def written(self) -> str:
        return f"({self.source} | {self.level})"

    def on_rows(self, rows: Indices) -> Self:
        return replace(
            self,
            labels=tuple(each[rows] for each in self.labels),
            slopes={name: column[rows] for name, column in self.slopes.items()},
            shown=tuple(each.on_rows(rows) for each in self.shown),
        )


def codes_of(labels: Iterable[NDArray[Any]]) -> Indices:
    """Numbers from 0, one for each combination of the labels."""
    codes, *others = map(_dense_ranks, labels)
    for other in others:
        codes = _dense_ranks(codes * (other.max() + 1) + other)
    return codes


def _dense_ranks(values: NDArray[Any]) -> Indices:
    """Each value's place among the distinct values. Integers in a short range need no sorting."""
    if values.dtype.kind == "i" and values.size:
        least, span = values.min(), int(values.max()) - int(values.min())
        if span <= 2 * len(values):
            offsets = np.subtract(values, least, dtype=np.intp)
            occurs = np.zeros(span + 1, dtype=bool)
            occurs[offsets] = True
            return offsets if occurs.all() else (np.cumsum(occurs) - 1).take(offsets)
    return np.unique(values, return_inverse=True)[1]


def nested_terms(
    levels: Mapping[str, NDArray[Any]], shown: Iterable[tuple[LabelColumn, ...]]
) -> tuple[RandomTerm, ...]:
    """From each level's labels, outermost first. Inner labels may restart in each parent."""
    labels = tuple(levels.values())
    return tuple(
        RandomTerm(name, labels[:depth], shown=columns)
        for depth, (name, columns) in enumerate(zip(levels, shown, strict=True), start=1)
    )


@dataclass(frozen=True)
class Sample:
    """Checked data: finite floats, and labels that sort."""

    y: Floats
    X: Floats
    terms: tuple[RandomTerm, ...]
    """In a nest, outermost first."""
    names: tuple[str, ...]
    origin: Origin
    provenance: Provenance
    n_dropped: int = 0
    notes: tuple[str, ...] = ()
    """Doubts about how the input was read."""
    rounding: Floats | float = 0.0
    """The typical size of each covariate's rounding, where that is more than a double's."""
    has_intercept: bool = True
    not_a_nest: str | None = None
    """Why the model is not one level of intercepts or a nest of them, if it is not."""
    remarks: tuple[str, ...] = ()
    """What was done with the input as a matter of routine, such as dropping rows."""
    weights: Floats | None = None
    """A row's error has the variance `sigma^2 / weight`. Each is positive."""

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(term.level for term in self.terms)

    def with_levels(self, names: Iterable[str]) -> Self:
        terms = (replace(term, level=name) for term, name in zip(self.terms, names, strict=True))
        return replace(self, terms=tuple(terms))

    def on_rows(self, rows: Indices) -> Self:
        """It shares no array with this sample, and so none with the user's data."""
        return replace(
            self,
            y=self.y[rows],
            X=self.X[rows],
            terms=tuple(term.on_rows(rows) for term in self.terms),
            origin=Origin(),
            provenance=self.provenance.on_rows(rows),
            weights=None if self.weights is None else self.weights[rows],
        )

    def group_labels(self, term: RandomTerm, rows: Indices) -> list[Any]:
        """Of the groups that hold these rows. Those of several columns are joined by colons."""
        if not term.shown:
            return [f"the group of {self.provenance.in_words([row])}" for row in rows.tolist()]
        first, *others = (column.at(rows) for column in term.shown)
        return (
            [":".join(map(str, x)) for x in zip(first, *others, strict=True)] if others else first
        )
