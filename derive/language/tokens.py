"""Split a formula's text into tokens, forgiving what a paste from a PDF brings."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from derive.errors import DeriveError

_SPELLINGS = {
    "\N{GREEK SMALL LETTER GAMMA}": "gamma",
    "\N{GREEK SMALL LETTER KAPPA}": "kappa",
    "\N{GREEK SMALL LETTER DELTA}": "delta",
    "\N{GREEK SMALL LETTER EPSILON}": "eps",
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"),
    **dict.fromkeys("\u00b7\u00d7\u2217\u2219\u22c5\u2022", "*"),
    **dict.fromkeys("\u00f7\u2044\u2215", "/"),
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    rf"""
      (?P<space>[\s\u200b\ufeff]+)
    | (?P<superscript>⁻?[{_SUPERSCRIPTS}]+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+))
    | (?P<name>[^\W\d{_SUPERSCRIPTS}][^\W\d{_SUPERSCRIPTS}\u03b3\u03ba]*[0-9]*)
    | (?P<sign>\*\*|==|.)
    """,
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    position: int


def tokenize(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        kind, position, word = str(match.lastgroup), match.start(), _plain(match.group())
        if kind == "superscript":
            yield Token("sign", "^", position)
            if word.startswith("-"):
                yield Token("sign", "-", position)
            yield Token("number", word.lstrip("-"), position)
        elif kind != "space":
            yield Token(kind, {"**": "^", "==": "="}.get(word, word), position)
    yield Token("end", "", len(text))


def _plain(word: str) -> str:
    return "".join(_SPELLINGS.get(char, char) for char in unicodedata.normalize("NFKC", word))


def error_at(text: str, position: int, problem: str) -> DeriveError:
    """An error that shows the text around `position`, with a caret under it."""
    start = max(position - 50, 0)
    excerpt = "".join(char if char.isprintable() else " " for char in text[start : position + 25])
    caret = " " * (position - start) + "^"
    return DeriveError(f"column {position + 1}: {problem}\n  {excerpt}\n  {caret}")
