"""The obvious ways to do the same work, to measure against."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import sympy
from sympy.utilities.iterables import multiset_partitions, partitions

l, b = sympy.symbols("l b")


def sympy_equation(component: str, order: int) -> dict[tuple[int, ...], sympy.Expr]:
    """The efficient kernel's coefficients: `Expr` expectations by set partitions, then `solve`."""
    gamma = [1, 0, *sympy.symbols(f"gamma2:{order + 1}")]
    raw = [
        sum(sympy.binomial(r, s) * b ** (r - s) * gamma[s] for s in range(r + 1))
        for r in range(order + 1)
    ]

    def expectation(parts: tuple[int, ...]) -> sympy.Expr:
        return sum(
            prod(l - i for i in range(len(blocks)))
            * prod(raw[sum(parts[j] for j in block)] for block in blocks)
            for blocks in multiset_partitions(len(parts))
        )

    shapes = [
        tuple(sorted((part for part, n in counts.items() for _ in range(n)), reverse=True))
        for counts in partitions(order)
    ]
    unknowns = dict(zip(shapes, sympy.symbols(f"a:{len(shapes)}"), strict=True))
    target = gamma[order] if component == "error" else b**order
    mean = sum(unknown * sympy.expand(expectation(parts)) for parts, unknown in unknowns.items())
    equations = sympy.Poly(mean - target, b, *gamma[2:]).coeffs()
    solution = sympy.solve(equations, list(unknowns.values()), dict=True)[0]
    return {parts: solution[unknown] for parts, unknown in unknowns.items()}


def pandas_estimates(data: pd.DataFrame, power: Callable[[Any, int], Any] = pow) -> list[float]:
    """Point estimates by the paper's formulas: coefficients, error moments, effect moments."""
    columns = ["y", "x1", "x2"]
    within = data[columns] - data.groupby("g")[columns].transform("mean")
    slopes = np.linalg.lstsq(within[["x1", "x2"]], within["y"], rcond=None)[0]
    e: Any = data["y"] - data[["x1", "x2"]] @ slopes
    intercept = e.groupby(data["g"]).mean().mean()
    e -= intercept
    powers = pd.DataFrame({r: power(e, r) for r in (1, 2, 3, 4)}).groupby(data["g"])
    sums, n = powers.sum(), powers.size().astype(float)
    s1, s2, s3, s4 = (sums[r] for r in (1, 2, 3, 4))
    two, three = (n - 1) * (n - 2), (n - 1) * (n - 2) * (n - 3)
    fourth = (n**2 - 2 * n + 3) * (n * s4 - 4 * s3 * s1) + 6 * n * s2 * s1**2
    errors = [
        (n * s2 - s1**2) / (n - 1),
        (2 * power(s1, 3) + n**2 * s3 - 3 * n * s2 * s1) / two,
        (fourth - 3 * power(s1, 4) - 3 * (2 * n - 3) * s2**2) / three,
    ]
    effects = [
        (s1**2 - s2) / (n * (n - 1)),
        (power(s1, 3) - 3 * s2 * s1 + 2 * s3) / (n * two),
        (power(s1, 4) - 6 * s2 * s1**2 + 8 * s3 * s1 - 6 * s4 + 3 * s2**2) / (n * three),
    ]
    return [intercept, *slopes, *(x.sum() / n.sum() for x in errors), *(x.mean() for x in effects)]


def by_multiplying(values: Any, exponent: int) -> Any:
    """A power without `pow`, on which the plain script spends most of its time."""
    return prod([values] * (exponent - 1), start=values)
