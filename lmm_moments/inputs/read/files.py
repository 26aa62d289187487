"""Tell a file's kind from its first bytes, and hand it to its reader."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from lmm_moments.errors import InputError, MissingExtraError
from lmm_moments.inputs.read import binary
from lmm_moments.inputs.read.delimited import read_delimited
from lmm_moments.inputs.read.dialects import Dialect
from lmm_moments.inputs.read.sheets import read_sheets
from lmm_moments.inputs.read.sources import Source, opened
from lmm_moments.inputs.table import Table, Wanted

Reader = Callable[[Source, Wanted], Table]

_BY_FIRST_BYTES: dict[tuple[bytes, ...], tuple[str, Reader]] = {
    (b"PAR1",): ("a Parquet", binary.read_parquet),
    (b"ARROW1", b"FEA1"): ("a Feather", binary.read_feather),
    (b"<stata_dta>",): ("a Stata", binary.read_stata),
    (b"$FL2", b"$FL3"): ("an SPSS", binary.readstat_reader("read_sav")),
    (b"HEADER RECORD*",): ("a SAS transport", binary.readstat_reader("read_xport")),
    (bytes(12) + b"\xc2\xea\x81\x60",): ("a SAS", binary.readstat_reader("read_sas7bdat")),
    (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"): ("an R", binary.read_r),
}
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_file(path: str | PathLike[str], wanted: Wanted, dialect: Dialect) -> Table:
    source = opened(path)
    start = source.head(16)
    for marks, (kind, reader) in _BY_FIRST_BYTES.items():
        if start.startswith(marks):
            with _reading(kind):
                return reader(source, wanted)
    if start.startswith(_SPREADSHEETS):
        with _reading("a spreadsheet"):
            return read_sheets(source, wanted, dialect.decimal)
    if ".dta" in Path(path).name.lower() and b"\0" in start:  # older formats have no mark
        with _reading("a Stata"):
            return binary.read_stata(source, wanted)
    return read_delimited(source, wanted, dialect)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as problem:  # each library has its own errors for a damaged file
        raise InputError(f"cannot read this as {kind} file: {problem!s:.300}") from None
