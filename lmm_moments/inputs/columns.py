"""Decide whether a column holds numbers or categories, and refuse one that is half of each."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lmm_moments.errors import InputError
from lmm_moments.inputs.arrays import Place, missing_rows
from lmm_moments.inputs.numerals import is_numeral
from lmm_moments.inputs.tables import fold

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIMES = {"date", "datetime", "datetime64", "timedelta", "timedelta64", "period", "time"}
_UNITS = " %$\N{EURO SIGN}\N{POUND SIGN}"
_MEASURED = re.compile(r"[-+]?\d+[.,]\d+ ?[^\W\d]|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
"""A decimal with a unit, or a date."""
_MAX_NUMBERED_CATEGORIES = 20


def typed(name: str, column: "pd.Series[Any]", place: Place, as_factor: bool) -> "pd.Series[Any]":
    """Floats, so that no power overflows, or else a categorical."""
    if len(column) and column.isna().all():
        raise InputError(f"there are no rows to fit: every value of column {name!r} is missing")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    kind = types.infer_dtype(column.dropna())
    if kind in _NUMBERS:
        values = column.astype(object if column.hasnans else column.dtype)
        numbers = values.where(column.notna(), np.nan).to_numpy(np.float64)
        missing_rows(numbers[:, None], [name], place)
        return pd.Series(numbers)
    if (kind in _TIMES or kind == "complex") and not as_factor:
        raise InputError(
            f"column {name!r} holds {kind} values; turn them into numbers, such as days since the "
            f"start, or write factor({name}) for categories"
        )
    text = as_text(column)
    if not as_factor:
        _check_not_numbers(name, text, place)
    return text.astype("category")


def as_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    return column.astype(object).map(str, na_action="ignore")


def check_numeric(name: str, column: "pd.Series[Any]", place: Place) -> None:
    """For the response, which cannot be categories."""
    if isinstance(column.dtype, pd.CategoricalDtype) and len(present := column.dropna()):
        words = present[[not is_numeral(str(value)) for value in present]]
        row = int((words if len(words) else present).index[0])
        raise InputError(
            f"the response {name!r} must be numeric, but {place(row)} holds the text "
            f"{str(column[row])!r:.40}"
        )


def lookalikes(name: str, column: "pd.Series[Any]") -> Iterator[str]:
    """A note on two labels that count as different but are probably one, typed in two ways."""
    if types.is_numeric_dtype(column):
        return
    seen: dict[str, str] = {}
    for label in (label for label in column.unique() if isinstance(label, str)):
        twin = seen.setdefault(fold(unicodedata.normalize("NFKC", label)).rstrip("."), label)
        if twin != label:
            yield (
                f"Column {name!r} has both {twin!r:.40} and {label!r:.40}, which count as "
                "different. If they are the same, correct the data."
            )
            return


def _check_not_numbers(name: str, text: "pd.Series[Any]", place: Place) -> None:
    counts = text.value_counts(sort=False)
    numeric = [x for x in counts.index if is_numeral(x.strip(_UNITS)) or _MEASURED.match(x)]
    many = len(numeric) > max(len(counts) / 2, _MAX_NUMBERED_CATEGORIES / 2)
    if counts[numeric].sum() <= counts.sum() / 2 and not many:
        return
    remedy = f"if these are categories, write factor({name})"
    strays = [cell for cell in counts.index if not is_numeral(cell.strip())]
    if strays:
        row = int(np.argmax(text.isin(strays)))
        raise InputError(
            f"column {name!r} looks like numbers or dates, but {place(row)} holds "
            f"{text[row]!r:.40}; make it a plain number or leave it empty, or, {remedy}"
        )
    if len(counts) > _MAX_NUMBERED_CATEGORIES or not all(x.strip().isdigit() for x in numeric):
        marked = [cell for cell in numeric if "," in cell] or numeric
        row = int(np.argmax(text.isin(marked)))
        raise InputError(
            f"column {name!r} holds numbers as text, such as {text[row]!r:.40} in {place(row)}, "
            f"and would expand to {len(counts) - 1:,} dummy columns; convert it to numbers with "
            f"one decimal mark or, {remedy}"
        )
