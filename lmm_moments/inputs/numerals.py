"""Read a file's numbers to full precision, with a decimal point or a decimal comma."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from lmm_moments.errors import InputError
from lmm_moments.estimation.groups import Floats
from lmm_moments.inputs.arrays import Place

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
        values = {}
        for mark, pattern in _NUMERAL.items():
            if all(map(pattern.fullmatch, texts)):
                numbers = [float(text.translate(_TO_PYTHON[mark])) for text in texts]
                values[mark] = np.array([*numbers, np.nan])[codes]  # a missing cell has code -1
        return cls(cells, values)

    def under(self, name: str, decimal: str | None, has_commas: bool, place: Place) -> Floats:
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
        if ("," in self.cells[row]) == has_commas:
            return self.values["," if has_commas else "."]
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
    columns: Mapping[str, "pd.Series[Any]"], decimal: str | None, place: Place
) -> dict[str, "pd.Series[Any]"]:
    """Columns that are all numerals become floats, and the others stay as they are.

    `1,234` is read as a decimal only if some column shows that the file has decimal commas, and
    `1.234` only if none does.
    """
    readings = {name: _Readings.of(cells) for name, cells in columns.items()}
    has_commas = any(each.values.keys() == {","} for each in readings.values())
    return {
        name: pd.Series(each.under(name, decimal, has_commas, place)) if each.values else each.cells
        for name, each in readings.items()
    }
