"""Find the table in a grid of text cells: past any title, and with every row complete."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from lmm_moments.errors import InputError
from lmm_moments.inputs.tables import Table, fold

MISSING = frozenset({"", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "NULL", "null"})
_ROWS_SEARCHED = 50

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """One reading of a file: a text split at some separator, or one sheet of a workbook."""

    numbered_rows: Callable[[], Iterable[Row]]
    unit: str
    sheet: str | None = None

    def rows(self) -> Iterator[Row]:
        return (row for row in self.numbered_rows() if "".join(row[1]).strip())

    def header(self, wanted: Collection[str]) -> tuple[tuple[int, int], int]:
        """A score, and the number of the first row with the most wanted names and filled cells."""
        names = set(map(fold, wanted))
        best = ((0, 0), 0)
        with suppress(InputError):  # the wrong separator may not parse at all
            for number, cells in islice(self.rows(), _ROWS_SEARCHED):
                found = len(names & set(map(fold, cells)))
                score = (found, sum(map(bool, cells)) if found else min(sum(map(bool, cells)), 2))
                if score > best[0]:
                    best = (score, number)
        return best


def table_from_grids(grids: Sequence[Grid], wanted: Collection[str]) -> Table:
    """From the reading whose header has the most `wanted` names."""
    headers = [each.header(wanted) for each in grids]
    grid, (score, start) = max(zip(grids, headers, strict=True), key=lambda pair: pair[1][0])
    rows = [row for row in grid.rows() if row[0] >= start]
    if not rows:
        raise InputError("the file is empty: there are no rows to fit")
    (_, header), *body = rows
    if len(header) == 1:
        raise InputError(
            f"the file has one column, {header[0]!r:.80}; if it should have more, give its --sep"
        )
    _check_widths(header, body, grid.unit)

    def column(at: int) -> "pd.Series[str]":
        cells = (row[at].strip() if at < len(row) else "" for _, row in body)
        return pd.Series([None if cell in MISSING else cell for cell in cells], dtype=object)

    def place(position: int) -> str:
        return f"{grid.unit} {body[position][0]} of the file (data row {position + 1})"

    names = [name.strip() for name in header]
    rivals = grid.sheet and sum(other[0] == score[0] for other, _ in headers) > 1
    notes = (f"Several sheets have these columns; {grid.sheet!r} was read.",) if rivals else ()
    return Table(names, column, place, is_text=True, notes=notes)


def _check_widths(header: list[str], body: list[Row], unit: str) -> None:
    """A row of another width has its values under the wrong names.

    Only a separator that ends every row, or the header alone, is harmless.
    """
    widths = {len(cells) for _, cells in body}
    named = max(at for at, name in enumerate(header, start=1) if name.strip())
    for number, cells in body:
        padded = len(widths) == 1 and len(cells) >= named and not "".join(cells[named:]).strip()
        if len(cells) != len(header) and not padded:
            cause = (
                "a separator or a decimal comma inside a value needs quotes, or another --sep"
                if len(cells) > len(header)
                else "a missing value needs an empty field, and a footer must be removed"
            )
            raise InputError(
                f"{unit} {number} has {len(cells)} field(s), but the header has {len(header)}; "
                f"{cause}"
            )
