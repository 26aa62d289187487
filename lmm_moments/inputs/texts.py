"""A file's bytes, and its text."""

import codecs
import gzip
import sys
import unicodedata
import zlib
from os import PathLike
from pathlib import Path

from lmm_moments.errors import InputError

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: str | PathLike[str]) -> bytes:
    """`-` is standard input. A gzipped file is unpacked."""
    try:
        content = sys.stdin.buffer.read() if path == "-" else Path(path).expanduser().read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, ValueError, zlib.error) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise InputError(f"cannot read {str(path)!r:.200}: {reason}") from None


def decode(content: bytes, encoding: str | None = None, *, advice: str) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess.

    That is the `encoding` given or the one that the file marks; else UTF-8, or last Windows-1252.
    """
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    known = encoding or next(marked, None) or _unmarked_utf16(content[:200])
    for candidate in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = content.decode(candidate)
        except LookupError:
            raise InputError(f"--encoding {candidate!r} is not a known text encoding") from None
        except UnicodeError:
            continue
        if "\0" in text:
            raise InputError(f"the file holds a NUL character, so it may not be text; {advice}")
        text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))
        return text, not known and candidate == "cp1252"
    raise InputError(f"the file is not {known or 'UTF-8 or Windows-1252'} text; {advice}")


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    return None
