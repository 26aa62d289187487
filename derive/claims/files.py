"""A file of claims: one to a line, with `#` comments and `name := expression` definitions."""

from collections.abc import Iterable, Iterator

from derive.claims.verdicts import Verdict
from derive.errors import DeriveError
from derive.language import limits
from derive.language.parser import parse
from derive.language.reading import Given, read_claim
from derive.language.tokens import tokenize
from derive.language.tree import Node


def verify_lines(
    lines: Iterable[str], given: Given = None, setting: str | None = None
) -> Iterator[tuple[int, Verdict | DeriveError]]:
    """Each claim's line number and verdict, or why that line was not understood."""
    definitions: dict[tuple[str, ...], Node] = {}
    for number, line in enumerate(lines, start=1):
        text = line.partition("#")[0]
        try:
            if ":=" in text:
                _define(text, definitions)
            elif text.strip():
                yield number, Verdict(read_claim(text, given, setting, definitions))
        except DeriveError as problem:
            yield number, problem


def _define(text: str, definitions: dict[tuple[str, ...], Node]) -> None:
    written, _, expression = text.partition(":=")
    name, *rest = tokenize(written)
    if name.kind != "name" or len(rest) != 1 or name.text == "given":
        raise DeriveError("a definition reads like  T := sum(x^2) , with one name on the left")
    key, earlier = (name.text, *name.scripts), dict(definitions)
    definitions.pop(key, None)  # if this line is wrong, later ones must not use the old meaning
    parsed = parse(" " * len(f"{written}:=") + expression, earlier)
    if parsed.given:
        raise DeriveError("assumptions follow a claim, not a definition")
    limits.check_shape(*parsed.sides)
    (definitions[key],) = parsed.sides
