"""Read a data file: delimited text, xlsx, Parquet or Stata."""

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from lmm_moments.errors import InputError, require
from lmm_moments.inputs.grids import Grid, Row, table_from_grids
from lmm_moments.inputs.tables import Table, table_of
from lmm_moments.inputs.texts import decode, read_bytes

_SEPARATORS = ",;\t|"
_END = "\x1a"
"""Put after the last line, to catch an open quote that would swallow the rows silently."""
_GUESSED = (
    "The file is not UTF-8; it was read as Windows-1252. If names look wrong, set --encoding."
)


@dataclass(frozen=True)
class Dialect:
    """How a text file is written. None means: detect it."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ','; got {self.decimal!r}")
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.separators) != 1 or self.separators in '"\r\n'
        ):
            raise InputError(f"--sep is one character, or 'tab'; got {self.sep!r}")

    @property
    def separators(self) -> str:
        return (
            _SEPARATORS if self.sep is None else {"tab": "\t", r"\t": "\t"}.get(self.sep, self.sep)
        )


def read_table(path: str | PathLike[str], wanted: Collection[str], dialect: Dialect) -> Table:
    """The kind of file is told from its first bytes. The `wanted` names help find the header."""
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        require("pyarrow", "parquet")
        with _reading("Parquet"):
            return table_of(pd.read_parquet(io.BytesIO(content), dtype_backend="numpy_nullable"))
    if content.startswith(b"<stata_dta>") or Path(path).suffix.lower() == ".dta":
        return _stata(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old Excel file (.xls); save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return table_from_grids(_sheets(content, dialect.decimal or "."), wanted)
    text, guessed = decode(content, dialect.encoding, advice="give its --encoding")
    grids = [Grid(partial(_split, text, each), "line") for each in dialect.separators]
    return replace(table_from_grids(grids, wanted), notes=(_GUESSED,) * guessed)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as problem:  # each library has its own errors for a damaged file
        raise InputError(f"cannot read this as a {kind} file: {problem}") from None


def _stata(content: bytes) -> Table:
    with _reading("Stata"):
        codes = pd.read_stata(io.BytesIO(content), convert_categoricals=False)

    def column(at: int) -> "pd.Series[Any]":
        """Value labels make categories only if they cover every value, each with its own."""
        with suppress(ValueError):
            labelled = pd.read_stata(io.BytesIO(content), columns=[codes.columns[at]]).iloc[:, 0]
            if all(isinstance(label, str) for label in labelled.dropna().unique()):
                return labelled
        return codes.iloc[:, at]

    return Table(list(codes.columns), column)


def _sheets(content: bytes, decimal: str) -> list[Grid]:
    def text(cell: object) -> str:
        return (
            "" if cell is None else str(cell).replace(".", decimal if type(cell) is float else ".")
        )

    openpyxl = require("openpyxl", "excel")
    with _reading("spreadsheet (.xlsx)"):
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    return [
        Grid(
            partial(enumerate, [list(map(text, row)) for row in sheet.values], 1),
            "row",
            sheet.title,
        )
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    ]


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = [*io.StringIO(text, newline=None), _END]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > line:  # a quoted line break is fine, but a swallowed row is not
                spanned = lines[line - 1 : reader.line_num]
                rows = sum(each.count(separator) >= max(len(cells) - 1, 1) for each in spanned)
                if rows > 1 or spanned[-1] == _END:
                    raise csv.Error(f"a cell runs on over {len(spanned) - 1} more line(s)")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as problem:
        raise InputError(f"line {line}: {problem}; is a quotation mark left open?") from None
