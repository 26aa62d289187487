"""How many digits the generated estimators keep, against exact rational arithmetic."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

import derive
from benchmarks.sampling import row, table
from tests.oracles import exact_kernel

ORDERS = (4, 8, 16, 24, 32)


def groups(count: int, extra: int = 0, effect: float = 1) -> Callable[[Any, int], Any]:
    """Groups of `extra` more rows than the order, with a normal effect and an exponential error."""
    return lambda random, order: (
        effect * random.normal(size=(count, 1))
        + random.exponential(size=(count, order + extra))
        - 1
    )


CASES = [
    ("20 groups of k rows", "efficient", groups(20)),
    ("the same, by `first_step`", "first_step", groups(20)),
    ("the same, by `cox_hall`: its kernel", "cox_hall", groups(20)),
    ("with an effect 10^6 times the error", "efficient", groups(20, effect=1e6)),
    ("with an effect 0.3 times the error", "efficient", groups(20, effect=0.3)),
    ("one group of k rows", "efficient", groups(1)),
    ("20 groups of 2k rows", "efficient", lambda r, k: groups(20, k)(r, k)),
    (
        "one group of 1,000 rows, sorted",
        "efficient",
        lambda r, k: np.sort(groups(1, 1000 - k)(r, k)),
    ),
]


def errors(rows: Any, order: int, method: str) -> list[float]:
    code: dict[str, Any] = {}
    exec(derive.generate([order], method=method), code)
    unit, found = code["summarize"](rows.T, order), []
    for name, moment in (("error", derive.gamma_eps), ("effect", derive.gamma_b)):
        equation = derive.estimating_equation(moment(order), method)
        exact = sum(exact_kernel(equation, group) for group in rows)
        found.append(abs(Fraction(code[f"{name}_kernel_{order}"](unit).sum()) / exact - 1))
    return list(map(float, found))


def main() -> None:
    title = "Correct digits (error, effect): the worst of 5 samples."
    table(title, "data", *(f"k = {order}" for order in ORDERS))
    random = np.random.default_rng(0)
    for name, method, draw in CASES:
        worst = [np.max([errors(draw(random, k), k, method) for _ in range(5)], 0) for k in ORDERS]
        digits = np.clip(-np.log10(np.add(worst, 1e-16)), 0, None).astype(int)
        row(name, *(", ".join(map(str, pair)) for pair in digits))


if __name__ == "__main__":
    main()
