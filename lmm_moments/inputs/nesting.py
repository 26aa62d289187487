"""Put a formula's grouping terms in order, from the outermost in, and refuse crossed ones."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.samples import Indices

Term = tuple[str, ...]
"""The columns whose combinations make the groups."""


def nest(codes: Mapping[Term, Indices], rewritten: Callable[[Term], str]) -> dict[str, Indices]:
    """Each level's name and labels. `rewritten` gives the formula with a term as a factor."""
    if len(codes) == 1:
        return {":".join(term): labels for term, labels in codes.items()}
    counts = {term: np.count_nonzero(np.bincount(labels)) for term, labels in codes.items()}
    terms = sorted(codes, key=lambda term: (counts[term], len(term)))
    for outer, inner in pairwise(terms):
        holder = np.zeros(codes[inner].max() + 1, dtype=np.intp)
        holder[codes[inner]] = codes[outer]
        if (holder[codes[inner]] != codes[outer]).any():
            first, second = ":".join(outer), ":".join(inner)
            raise InputError(
                f"{first} and {second} are crossed: some groups of {second} span several of "
                f"{first}, and only nested groups can be fitted. To fit one with the other as a "
                f"factor, write {rewritten(outer)}. If the labels of one restart within "
                f"each group of the other, write (1 | outer/inner)"
            )
    columns: dict[str, None] = {}
    levels = {}
    for term in terms:
        columns |= dict.fromkeys(term)
        levels[":".join(columns)] = codes[term]
    if len(levels) < len(terms):
        raise InputError("two grouping terms make the same groups; drop one")
    return levels
