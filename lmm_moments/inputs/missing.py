"""The one rule for missing values and labels, which tables and arrays share. NumPy only."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lmm_moments.errors import InputError, counted, listed
from lmm_moments.inputs.table import Place, row_number
from lmm_moments.samples import Floats, Indices, Mask

_LARGEST = 1e150


def is_missing(value: Any) -> bool:
    """None, NaN, pandas.NA, NaT or blank text."""
    if isinstance(value, str | bytes):
        return not value.strip()
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA will not say whether it equals itself
        return True


def numbered(values: Sequence[Any]) -> tuple[Indices, list[Any]]:
    """A code for each value, -1 if it is missing, and the value that each code stands for."""
    try:
        levels = [value for value in dict.fromkeys(values) if not is_missing(value)]
    except TypeError:
        raise InputError(
            "groups must hold one label, such as a number, for each row; for nested groups, give "
            "a column for each level, as numpy.column_stack([a, b]) does"
        ) from None
    codes = {level: at for at, level in enumerate(levels)}
    return np.array([codes.get(value, -1) for value in values], dtype=np.intp), levels


def missing_values(
    columns: Floats, names: Sequence[str], place: Place = row_number
) -> dict[str, Mask]:
    """Where each column that has any holds a NaN. A value too large to square is an error."""
    flat = columns.ravel(order="K")
    if np.vdot(flat, flat) < _LARGEST**2:  # the usual case; `vdot` does not warn of an overflow
        return {}
    if len(too_large := np.argwhere(np.abs(columns) > _LARGEST)):
        row, column = too_large[0]
        value = columns[row, column]
        kind = "an infinite value" if np.isinf(value) else f"a value too large to use ({value:g})"
        raise InputError(
            f"column {names[column]!r} has {kind} in {place(row)}; correct it, or mark it missing"
        )
    masks = zip(names, np.isnan(columns).T, strict=True)
    return {name: mask for name, mask in masks if mask.any()}


def complete_rows(missing: Mapping[str, Mask], count: int) -> Indices | slice:
    """The rows to keep; an error if there are none."""
    if not count:
        raise InputError("there are no rows to fit")
    if not missing:
        return slice(None)
    rows = np.flatnonzero(~np.any(list(missing.values()), axis=0))
    if not len(rows):
        empty = [name for name, mask in missing.items() if mask.all()]
        every = f"every value of column {empty[0]!r} is missing" if empty else ""
        raise InputError(
            f"there are no rows to fit: {every or f'each of the {count:,} has a missing value'}"
        )
    return rows


def on_dropped(missing: Mapping[str, Mask], dropped: int) -> tuple[str, ...]:
    counts = listed((f"{np.count_nonzero(mask):,} in {name}" for name, mask in missing.items()), 12)
    return (
        (f"Dropped {counted(dropped, 'row')} with a missing value: {counts}.",) if dropped else ()
    )


def check_varied(X: Floats, names: Sequence[str], on_rows: Sequence[str]) -> None:
    """Dropping rows may leave a covariate constant. The fit would not know that for the cause."""
    if on_rows and (constant := np.flatnonzero((X[0] == X).all(axis=0))).size:
        raise unvaried(names[constant[0]], "value", on_rows)


def unvaried(name: str, what: str, on_rows: Sequence[str]) -> InputError:
    """`on_rows` is the note on the dropped rows, if there are any."""
    if not on_rows:
        return InputError(f"{name!r} has one {what}, so it repeats the intercept; leave it out")
    return InputError(
        f"{name!r} has one {what} in the rows that are left, so it repeats the intercept. "
        f"{on_rows[0]} Leave it out, or fill in those cells: rows that belong to no group can have "
        "labels of their own"
    )
