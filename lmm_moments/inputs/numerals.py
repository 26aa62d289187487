"""Read a file's numbers to full precision, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from lmm_moments.errors import InputError
from lmm_moments.inputs.arrays import Place
from lmm_moments.inputs.tables import Table
from lmm_moments.samples import Floats

_ROWS_SAMPLED = 1000
_TRUTH = {"true": "1", "false": "0"}
_OTHER = {".": ",", ",": "."}
_SPACES = " '\u00a0\u202f\u2009\u2019"
_NUMERAL = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:e[-+\u2212]?[0-9]+)?|[-+]?inf(?:inity)?",
        re.IGNORECASE,
    )
    for mark, other in _OTHER.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}\u2212", ".-", other + _SPACES) for mark, other in _OTHER.items()
}


def is_numeral(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMERAL.values())


@dataclass(frozen=True)
class _Readings:
    """A column's values under each decimal mark that reads all of it."""

    cells: "pd.Series[Any]"
    values: dict[str, Floats]

    @classmethod
    def of(cls, cells: "pd.Series[Any]") -> Self:
        codes, texts = pd.factorize(cells)
        if all(text.lower() in _TRUTH for text in texts):
            texts = [_TRUTH[text.lower()] for text in texts]
        values = {}
        for mark, pattern in _NUMERAL.items():
            if all(map(pattern.fullmatch, texts)):
                numbers = [float(text.translate(_TO_PYTHON[mark])) for text in texts]
                values[mark] = np.array([*numbers, np.nan])[codes]  # a missing cell has code -1
        return cls(cells, values)

    def under(
        self, name: str, decimal: str | None, likely: Callable[[], str | None], place: Place
    ) -> Floats:
        if decimal in self.values:
            return self.values[decimal]
        if decimal:
            row = self._first_unreadable(decimal)
            raise InputError(
                f"column {name!r} has {self.cells[row]!r} in {place(row)}, "
                f"which is not a number with --decimal {decimal!r}"
            )
        first, *others = self.values.values()
        if not others or np.array_equal(first, others[0], equal_nan=True):
            return first
        row = int(np.argmax(np.abs(first - others[0]) > 0))
        if (mark := likely()) and mark in self.cells[row]:
            return self.values[mark]
        raise InputError(
            f"column {name!r} is ambiguous: {self.cells[row]!r} in {place(row)} may be "
            f"{first[row]:.15g} or {others[0][row]:.15g}; "
            "settle it with --decimal '.' or --decimal ','"
        )

    def _first_unreadable(self, mark: str) -> int:
        return next(
            row
            for row, cell in enumerate(self.cells)
            if isinstance(cell, str) and not _NUMERAL[mark].fullmatch(cell)
        )


def read_numbers(
    columns: Mapping[str, "pd.Series[Any]"], table: Table, decimal: str | None
) -> dict[str, "pd.Series[Any]"]:
    """Those of the table's `columns` that are all numerals become floats; the others stay."""
    readings = {name: _Readings.of(cells) for name, cells in columns.items()}

    @cache
    def likely_mark() -> str | None:
        """A comma if a column in use shows it; a point unless an unused column casts doubt."""
        if any(each.values.keys() == {","} for each in readings.values()):
            return ","
        others = (_Readings.of(table.column(at)[:_ROWS_SAMPLED]) for at in range(len(table.names)))
        return None if any(each.values.keys() == {","} for each in others) else "."

    return {
        name: pd.Series(x.under(name, decimal, likely_mark, table.place)) if x.values else x.cells
        for name, x in readings.items()
    }
