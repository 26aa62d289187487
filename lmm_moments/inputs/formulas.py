"""Take a formula apart: its grouping term, its columns, and the code that formulaic will run.

Each column's name is replaced by a plain alias. So any name works, and nothing from a file's header
is ever run as code.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lmm_moments.errors import InputError
from lmm_moments.inputs.nesting import Term

_TOKEN = re.compile(
    r"""
      `(?P<quoted>[^`]*)`
    | (?P<text>"[^"]*"|'[^']*')
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\w*)
    | (?P<name>[^\W\d][\w.]*)
    | (?P<space>\s+)
    | (?P<sign>\*\*|%%|[=!<>]=|.)
    """,
    re.VERBOSE,
)
_PYTHON_WORDS = {"True", "False", "None", "and", "or", "not", "in", "if", "else"}
_R_WORDS = {"TRUE": "True", "FALSE": "False", "as.factor": "factor", "as.numeric": "I"}
_MODULES = ("np.", "contr.")
_ALIAS = re.compile(r"_v(\d+)_")
_INTERCEPTS = "this model has random intercepts only"


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str


@dataclass(frozen=True)
class Formula:
    response: str
    """The left side, in aliases."""
    terms: str
    """The right side without the grouping term, in aliases."""
    columns: tuple[str, ...]
    """The name that each alias stands for."""
    grouping: tuple[Term, ...]

    def with_dot_as(self, others: Sequence[str]) -> "Formula":
        """Write out R's `.`, which stands for every other column."""
        columns = tuple(dict.fromkeys([*self.columns, *others]))
        listed = " + ".join(alias(columns.index(name)) for name in others) or "1"
        return replace(self, terms=self.terms.replace(" . ", f"({listed})"), columns=columns)

    @property
    def has_dot(self) -> bool:
        return " . " in self.terms

    def is_factor(self, index: int) -> bool:
        """Whether the column is asked for as categories, by `factor(x)` or `C(x)`."""
        return bool(re.search(rf"\b(?:factor|C)\s*\(\s*{alias(index)}\s*[,)]", self.terms))

    def with_factor(self, factor: Term) -> str:
        """The formula's text, with one of its grouping terms as a factor instead."""

        def quoted(name: str) -> str:
            return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"

        names = replace(self, columns=tuple(map(quoted, self.columns)))
        terms = re.sub(r"\s*([-+*])\s*", r" \1 ", " ".join(self.terms.split()))
        added = [":".join(f"factor({quoted(name)})" for name in factor)]
        added += [f"(1 | {':'.join(map(quoted, x))})" for x in self.grouping if x != factor]
        right = " + ".join(added if terms == "1" else [terms, *added])
        return names.spelt_out(f"{self.response.strip()} ~ {right}")

    def spelt_out(self, code: str) -> str:
        """Put the user's names back."""

        def name(match: re.Match[str]) -> str:
            index = int(match[1])
            return self.columns[index] if index < len(self.columns) else match[0]

        return _ALIAS.sub(name, code.strip().replace(" ** ", "^"))


def alias(index: int) -> str:
    return f"_v{index}_"


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise InputError(
            f"the formula comes first, as text such as 'y ~ x + (1 | g)'; got {type(text).__name__}"
        )
    tokens = list(_tokenize(text))
    signs = [token.text for token in tokens if token.kind == "sign"]
    if signs.count("~") != 1 or tokens[0].text == "~" or tokens[-1].text == "~":
        raise InputError(f"a formula reads like 'y ~ x + (1 | g)'; got {text!r}")
    if "`" in signs or any(signs.count(a) != signs.count(b) for a, b in ("()", "[]", "{}")):
        raise InputError(f"the formula has an unmatched bracket or backtick: {text!r}")
    tilde = tokens.index(_Token("sign", "~"))
    right, grouping = _split_off_grouping(tokens[tilde + 1 :])
    columns: list[str] = []
    response = _code(tokens[:tilde], columns, in_python=True)
    return Formula(response, _code(right, columns), tuple(columns), grouping)


def _tokenize(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        if kind == "number" and not re.fullmatch(r"[\d.]+([eE][-+]?\d+)?", match[0]):
            raise InputError(f"a name that starts with a digit goes in backticks: `{match[0]}`")
        if kind != "space":
            yield _Token(kind, match[kind])


def _split_off_grouping(tokens: list[_Token]) -> tuple[list[_Token], tuple[Term, ...]]:
    """Take out each `(1 | g)`, with the plus sign that joins it to the rest."""
    terms: list[Term] = []
    for start, end in sorted(_grouping_spans(tokens), reverse=True):
        before, after = tokens[:start], tokens[end + 1 :]
        terms[:0] = _grouping_terms(tokens[start + 1 : end])
        if (before and before[-1].text != "+") or (after and after[0].text not in "+-"):
            raise InputError(f"{_INTERCEPTS}, each added to the rest with '+'")
        tokens = [*(before[:-1] or [_Token("number", "1")]), *after]
    if len(set(map(frozenset, terms))) < len(terms):
        raise InputError("two grouping terms make the same groups; drop one")
    return tokens, tuple(terms)


def _grouping_terms(tokens: list[_Token]) -> list[Term]:
    """`1 | a/b` stands for `a` and `a:b`."""
    written = " ".join(token.text for token in tokens)
    one, bar, *names = tokens
    if (one.text, bar.text) != ("1", "|"):
        raise InputError(f"({written}) has random slopes, but {_INTERCEPTS}, such as (1 | g)")
    joined = all(token.text in (":", "/") for token in names[1::2])
    if not (joined and len(names) % 2 and all(x.kind in ("name", "quoted") for x in names[::2])):
        raise InputError(
            f"{_INTERCEPTS}: (1 | g), (1 | a:b) for a group for each pair, or (1 | a/b) for b "
            f"nested in a; it cannot fit ({written})"
        )
    ends = [*(at for at in range(1, len(names), 2) if names[at].text == "/"), len(names)]
    return [tuple(token.text for token in names[:end:2]) for end in ends]


def _grouping_spans(tokens: list[_Token]) -> Iterator[tuple[int, int]]:
    """The brackets around each bar that is not Python's `or` inside a function call."""
    opened: list[int] = []
    barred = set()
    for at, (token, in_call) in enumerate(zip(tokens, _inside_calls(tokens), strict=True)):
        if token.kind != "sign":
            continue
        if token.text == "(":
            opened.append(at)
        elif token.text == ")" and opened and (start := opened.pop()) in barred:
            yield start, at
        elif token.text == "|" and not in_call:
            if not opened or at == opened[-1] + 1:
                raise InputError(f"{_INTERCEPTS}, written in brackets as (1 | g)")
            barred.add(opened[-1])


def _inside_calls(tokens: list[_Token]) -> Iterator[bool]:
    """Within a function's brackets, or within braces, the formula is Python."""
    calls: list[bool] = []
    for previous, token in zip([_Token("sign", "~"), *tokens], tokens, strict=False):
        if token.kind == "sign" and token.text in "([{":
            calls.append(previous.kind == "name" or token.text == "{")
        elif token.kind == "sign" and token.text in ")]}" and calls:
            calls.pop()
        yield any(calls)


def _code(tokens: list[_Token], columns: list[str], in_python: bool = False) -> str:
    def column(name: str) -> str:
        if name not in columns:
            columns.append(name)
        return f" {alias(columns.index(name))} "

    words = []
    for at, (token, in_call) in enumerate(zip(tokens, _inside_calls(tokens), strict=True)):
        previous, following = tokens[at - 1], [each.text for each in tokens[at + 1 : at + 2]]
        if token.kind in ("name", "quoted") and at and previous.kind != "sign" and not in_call:
            raise InputError(
                f"nothing joins {previous.text!r} and {token.text!r} in the formula; add '+', or "
                f"put a name with spaces in backticks: `{previous.text} {token.text}`"
            )
        if token.kind == "name" and _is_code(token.text, following, in_call):
            words.append(f" {_R_WORDS.get(token.text, token.text)}{' ' * (following != ['('])}")
        elif token.kind in ("name", "quoted"):
            words.append(column(token.text))
        elif token.text in ("^", "**") and (in_call or in_python):
            words.append("**")
        elif token.text in ("^", "**") and previous.kind != "sign":
            raise InputError(f"a power of a column is written I({previous.text}^2) in a formula")
        else:
            words.append({".": " . ", "%%": "%"}.get(token.text, token.text))
    return "".join(words)


def _is_code(name: str, following: list[str], in_call: bool) -> bool:
    if following == ["("]:
        return True
    reserved = name in _PYTHON_WORDS or name in _R_WORDS or name.startswith(_MODULES)
    return in_call and (reserved or following == ["="])
