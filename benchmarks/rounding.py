"""How many digits the generated kernels keep, against exact rational arithmetic."""

from fractions import Fraction
from math import comb, factorial, perm
from typing import Any

import numpy as np

import derive

GROUPS = 20


def exact_kernels(values: Any, order: int) -> tuple[Fraction, Fraction]:
    """The efficient error and effect kernels, from elementary symmetric polynomials."""
    rows = list(map(Fraction, values))
    elementary = [Fraction(1)] + [Fraction(0)] * order
    for row in rows:
        for n in range(order, 0, -1):
            elementary[n] += elementary[n - 1] * row
    sums = [sum(row**r for row in rows) for r in range(order + 1)]

    def hook(first: int) -> Fraction:
        ones = order - first
        total = sum((-1) ** n * sums[first + n] * elementary[ones - n] for n in range(ones + 1))
        return Fraction(total) * factorial(ones) / perm(len(rows), ones + 1)

    terms = ((-1) ** (order - r) * comb(order, r) * hook(max(r, 1)) for r in range(order + 1))
    return sum(terms, Fraction(0)), hook(1)


def main() -> None:
    print(f"Correct digits (error, effect) from {GROUPS} groups: the worst of 5 samples.\n")
    print("| order k | groups of k | of k + 4 | of 2k | of 200 |\n|--:|--:|--:|--:|--:|")
    random = np.random.default_rng(0)
    for order in (4, 8, 12, 16, 20, 24, 32):
        code: dict[str, Any] = {}
        exec(derive.generate([order]), code)
        cells = []
        for size in (order, order + 4, 2 * order, 200):
            errors = []
            for _ in range(5):
                rows = random.normal(size=(GROUPS, 1)) + random.exponential(size=(GROUPS, size)) - 1
                exact = np.array([exact_kernels(row, order) for row in rows]).mean(axis=0)
                data = rows.ravel(), np.repeat(np.arange(GROUPS), size)
                found = [code[f"{name}_moment_{order}"](*data) for name in ("error", "effect")]
                errors.append(np.abs(found / exact.astype(float) - 1))
            digits = np.clip(-np.log10(np.max(errors, axis=0) + 1e-16), 0, None).astype(int)
            cells.append(", ".join(map(str, digits)))
        print(f"| {order} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
