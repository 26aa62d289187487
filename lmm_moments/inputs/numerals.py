"""What a number looks like in text, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from lmm_moments.inputs.table import MISSING

OTHER_MARK = {".": ",", ",": "."}
GROUPING_SPACES = " '\u00a0\u202f\u2009\u2019"

NUMERAL = {
    mark: (
        f"(?i)^(?:[-+\u2212]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{GROUPING_SPACES}][0-9]{{3}})+)"
        f"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+\u2212]?[0-9]+)?|[-+]?inf(?:inity)?)$"
    )
    for mark, other in OTHER_MARK.items()
}
"""Patterns that both Python and Arrow read."""


def marks_of(cells: Iterable[str]) -> set[str]:
    """The decimal marks under which every cell that is not missing is a number."""
    present = {cell.strip() for cell in cells}.difference(MISSING)
    return {mark for mark, x in NUMERAL.items() if all(re.match(x, cell) for cell in present)}


def is_numeral(text: str) -> bool:
    return any(re.match(pattern, text) for pattern in NUMERAL.values())
