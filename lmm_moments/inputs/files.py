"""Read a data file: delimited text, xlsx, Parquet or Stata."""

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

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
        if self.sep is not None and (len(self.separators) != 1 or self.separators in '"\r\n'):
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
        with _reading("Stata"):
            frame = pd.read_stata(io.BytesIO(content))
        return table_of(frame.mask(frame.isin([""])))  # Stata's missing text is empty
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old Excel file (.xls); save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return table_from_grids(_sheets(content), wanted)
    text, guessed = decode(content, dialect.encoding, advice="give its --encoding")
    grids = [Grid(partial(_split, text, each), "line") for each in dialect.separators]
    return replace(table_from_grids(grids, wanted), notes=(_GUESSED,) * guessed)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as problem:  # each library has its own errors for a damaged file
        raise InputError(f"cannot read this as a {kind} file: {problem}") from None


def _sheets(content: bytes) -> list[Grid]:
    openpyxl = require("openpyxl", "excel")
    with _reading("spreadsheet (.xlsx)"):
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    sheets = [
        [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
        for sheet in book.worksheets
    ]
    return [Grid(partial(enumerate, rows, 1), "row") for rows in sheets]


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = chain(io.StringIO(text, newline=None), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error("a cell runs on to the end of the file")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as problem:
        raise InputError(f"line {line}: {problem}; is a quotation mark left open?") from None
