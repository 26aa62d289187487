"""Put a formula's grouping terms in order, from the outermost in, and refuse crossed ones."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmm_moments.errors import InputError
from lmm_moments.inputs.formula.terms import Formula, Grouping
from lmm_moments.samples import Indices


def nest(formula: Formula, columns: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Each level's name, and the labels that tell its groups apart within their parent."""
    terms = sorted(formula.grouping, key=len)
    if not all(set(outer) < set(inner) for outer, inner in pairwise(terms)):
        terms = _as_the_data_show(formula, columns)
    names: list[str] = []
    levels = {}
    for term in terms:
        if not (added := [name for name in dict.fromkeys(term) if name not in names]):
            raise InputError("two grouping terms make the same groups; drop one")
        names += added
        own = [columns[name] for name in added]
        levels[":".join(names)] = _combined(own) if own[1:] else own[0]
    return levels


def _as_the_data_show(formula: Formula, columns: Mapping[str, NDArray[Any]]) -> list[Grouping]:
    codes = {term: _combined([columns[name] for name in term]) for term in formula.grouping}
    terms = sorted(codes, key=lambda term: (codes[term].max(), len(term)))
    for outer, inner in pairwise(terms):
        holder = np.zeros(codes[inner].max() + 1, dtype=np.intp)
        holder[codes[inner]] = codes[outer]
        if (holder[codes[inner]] != codes[outer]).any():
            first, second = ":".join(outer), ":".join(inner)
            raise InputError(
                f"{first} and {second} are crossed: some groups of {second} span several of "
                f"{first}, and only nested groups can be fitted. To fit one with the other as a "
                f"factor, write {formula.with_factor(outer)}. If the labels of one restart within "
                "each group of the other, write (1 | outer/inner)"
            )
    return terms


def _combined(columns: Sequence[NDArray[Any]]) -> Indices:
    """Numbers from 0, one for each combination of the labels."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        levels, own = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(levels) + own, return_inverse=True)[1] if codes.any() else own
    return codes
