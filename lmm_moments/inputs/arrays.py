"""Check arrays, and drop the rows with a missing value. NumPy only."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmm_moments.errors import InputError
from lmm_moments.samples import Floats, Mask, Sample

Place = Callable[[int], str]
"""Names the row at a position, for a message."""

_LARGEST = 1e150


def row_number(position: int) -> str:
    return f"row {position} (counting from 0)"


def sample_from_arrays(y: ArrayLike, X: ArrayLike | None, groups: ArrayLike) -> Sample:
    response = _floats(y, "y")
    if response.ndim == 2 and response.shape[1] == 1:
        response = response[:, 0]
    if response.ndim != 1:
        raise InputError(f"y must be one-dimensional; its shape is {response.shape}")
    covariates = np.empty((len(response), 0)) if X is None else _floats(X, "X")
    if covariates.ndim == 1:
        covariates = covariates[:, None]
    levels = [sortable_labels(column) for column in _label_columns(groups)]
    labels = tuple(each for each, _ in levels)
    if covariates.ndim != 2 or not len(response) == len(covariates) == len(labels[0]):
        raise InputError(
            "y, X and groups must have one row for each observation; their shapes are "
            f"{response.shape}, {covariates.shape} and {labels[0].shape}"
        )
    names = [f"x{number}" for number in range(1, covariates.shape[1] + 1)]
    missing = missing_rows(response[:, None], ["y"]) | missing_rows(covariates, names)
    for _, unlabelled in levels:
        missing |= unlabelled
    single = frozenset(names if is_single(X) else ())
    sample = Sample(
        response,
        covariates,
        labels,
        level_names(len(labels)),
        tuple(names),
        single_precision=single,
    )
    return complete_cases(sample, missing)


def level_names(count: int) -> tuple[str, ...]:
    return tuple(accumulate((f"g{at + 1}" for at in range(count)), "{}:{}".format))


def _label_columns(groups: Any) -> list[Any]:
    """One for each level. A tuple in a list is one label, as in a pandas index."""
    if isinstance(groups, list | tuple) and groups and all(isinstance(x, list) for x in groups):
        groups = np.array(groups, dtype=object)
    shape: Any = getattr(groups, "shape", ())
    if len(shape) != 2 or not shape[1]:
        return [groups]
    if hasattr(groups, "iloc"):  # column by column, so that each keeps its type
        return [groups.iloc[:, at] for at in range(shape[1])]
    return (
        [groups[:, at] for at in range(shape[1])]
        if not hasattr(groups, "column")
        else groups.columns
    )


def is_single(values: Any) -> bool:
    return str(getattr(values, "dtype", "")).lower() == "float32"


def complete_cases(sample: Sample, missing: Mask) -> Sample:
    n_dropped = sample.n_dropped + int(np.count_nonzero(missing))
    y, X, labels = sample.y, sample.X, sample.labels
    if missing.any():
        y, X, labels = y[~missing], X[~missing], tuple(each[~missing] for each in labels)
    check_not_empty(len(y), n_dropped)
    return replace(sample, y=y, X=X, labels=labels, n_dropped=n_dropped)


def check_not_empty(n_rows: int, n_dropped: int) -> None:
    if not n_rows:
        cause = f": each of the {n_dropped:,} has a missing value" if n_dropped else ""
        raise InputError(f"there are no rows to fit{cause}")


def missing_rows(columns: Floats, names: Sequence[str], place: Place = row_number) -> Mask:
    """The rows that hold a NaN. An infinite value is an error, as is one too large to square."""
    flat = columns.ravel(order="K")
    with np.errstate(all="ignore"):
        if np.einsum("i,i", flat, flat) < _LARGEST**2:  # the usual case, in one pass
            return np.zeros(len(columns), dtype=bool)
    for row, column in np.argwhere(np.abs(columns) > _LARGEST)[:1]:
        value = columns[row, column]
        kind = "an infinite value" if np.isinf(value) else f"a value too large to use ({value:g})"
        raise InputError(
            f"column {names[column]!r} has {kind} in {place(row)}; correct it, or mark it missing"
        )
    return np.asarray(np.isnan(columns).any(axis=1))


def sortable_labels(groups: Any) -> tuple[NDArray[Any], Mask]:
    """Labels that NumPy can compare and sort, and which of them are missing."""
    if isinstance(groups, list | tuple | np.ma.MaskedArray):  # asarray would merge 1 and "1"
        return _numbered(groups.tolist() if isinstance(groups, np.ndarray) else groups)
    labels = np.asarray(groups)
    if labels.ndim != 1:
        raise InputError(f"groups must hold one label for each row; its shape is {labels.shape}")
    if labels.dtype.kind == "f" and "float" not in str(getattr(groups, "dtype", "float")).lower():
        return _numbered(list(groups))  # large integers with a gap, which floats would merge
    if labels.dtype.kind not in "biufmM":
        return _numbered(labels.tolist())
    return labels, labels != labels if labels.dtype.kind in "fmM" else np.zeros(len(labels), bool)


def _numbered(labels: Sequence[Any]) -> tuple[NDArray[Any], Mask]:
    numbers: dict[Any, int] = {}
    try:
        codes = np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.intp)
    except TypeError:
        raise InputError(
            "groups must hold one label, such as a number, for each row; for nested groups, give a "
            "column for each level, as numpy.column_stack([a, b]) does"
        ) from None
    return codes, np.array(list(map(_is_missing, numbers)), dtype=bool)[codes]


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value or value == "")
    except TypeError:  # pandas.NA will not say whether it equals itself
        return True


def _floats(values: Any, name: str) -> Floats:
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()  # None for each masked entry
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} must all have the same length") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind not in "OUS" or not array.ndim:
        raise InputError(f"{name} must be an array of real numbers, not {values!r:.60}")
    floats = np.empty(array.shape)
    for index, value in np.ndenumerate(array.astype(object)):
        try:
            floats[index] = np.nan if _is_missing(value) else float(value)
        except (TypeError, ValueError, OverflowError):
            column = f"x{index[1] + 1}" if len(index) == 2 and name == "X" else name
            raise InputError(
                f"column {column!r} must hold numbers, but {row_number(index[0])} is {value!r:.40}"
            ) from None
    return floats
