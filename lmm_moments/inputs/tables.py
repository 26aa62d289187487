"""One view of every kind of table: pandas, Polars, Arrow, a dict, or the cells of a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from lmm_moments.errors import InputError
from lmm_moments.inputs.arrays import Place, row_number


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    column: Callable[[int], "pd.Series[Any]"]
    """The column at a position, indexed from 0."""
    place: Place = row_number
    is_text: bool = False
    """Whether the cells are still a file's text, so that numbers have yet to be read."""
    notes: tuple[str, ...] = ()

    def position(self, name: str) -> int:
        """By exact name, or else ignoring case and surrounding spaces."""
        matches = [at for at, each in enumerate(self.names) if each == name]
        matches = matches or [at for at, each in enumerate(self.names) if fold(each) == fold(name)]
        if len(matches) > 1:
            found = ", ".join(repr(self.names[at]) for at in matches)
            raise InputError(f"{name!r} matches more than one column ({found}); rename one")
        if not matches:
            raise InputError(f"there is no column {name!r}{self._hint(name)}")
        return matches[0]

    def named(self, name: str) -> "pd.Series[Any]":
        """The column, with blank text as missing."""
        column = self.column(self.position(name))
        if pd.api.types.is_numeric_dtype(column):
            return column
        blank = column.astype(object).map(lambda cell: isinstance(cell, str) and not cell.strip())
        return column.mask(blank.astype(bool))

    def _hint(self, name: str) -> str:
        folded = {fold(each): each for each in self.names}
        for nearest in get_close_matches(fold(name), folded, n=1, cutoff=0.5):
            return f"; did you mean {folded[nearest]!r}?"
        shown = ", ".join(f"{each!r:.60}" for each in self.names[:12])
        return f"; the columns are {shown or 'none'}{', ...' * (len(self.names) > 12)}"


def fold(name: str) -> str:
    return " ".join(name.split()).casefold()


def table_of(data: Any) -> Table:
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, pd.DataFrame):
        named_levels = [name for name in data.index.names if name and name not in data.columns]
        frame = data.reset_index(named_levels) if named_levels else data
        names = list(map(str, frame.columns))
        return Table(names, lambda at: frame.iloc[:, at].reset_index(drop=True))
    if isinstance(data, Mapping):
        items = list(data.items())
        check_aligned(*data.values())
        return Table([str(name) for name, _ in items], lambda at: series_of(*items[at]))
    try:
        other = nw.from_native(data, eager_only=True)
    except TypeError:
        raise InputError(
            "data must be a pandas, Polars or Arrow table, a dict of columns, or a file's path; "
            f"got {type(data).__name__}"
        ) from None
    return Table(other.columns, lambda at: _from_narwhals(other[other.columns[at]]))


def check_aligned(*columns: Any) -> None:
    """Rows are matched by position, which is not what a pandas user expects of unlike indexes."""
    indexes = [each.index for each in columns if isinstance(each, pd.Series | pd.DataFrame)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "the columns have different pandas indexes, so their rows may not match; "
            "put them in one DataFrame, or pass plain arrays"
        )


def series_of(name: object, values: Any) -> "pd.Series[Any]":
    if (
        isinstance(values, str | Mapping | set | frozenset)
        or getattr(values, "ndim", 1) != 1
        or not hasattr(values, "__len__")
    ):
        raise InputError(f"column {name!r} must hold one value for each row")
    # Left to itself, pandas would round large integers to floats on meeting a None.
    plain = isinstance(values, list | tuple)
    return pd.Series(values, dtype=object if plain else None).reset_index(drop=True)


def _from_narwhals(column: Any) -> "pd.Series[Any]":
    if column.dtype.is_numeric() and not column.null_count():
        return pd.Series(column.to_numpy())
    values = pd.Series(column.to_list(), dtype=object)
    if column.dtype == nw.Enum:  # its order picks the reference level
        return values.astype(pd.CategoricalDtype(list(column.dtype.categories)))
    return values.astype("category") if column.dtype == nw.Categorical else values
