"""From orders to source text: derive, prove, plan, print."""

from collections.abc import Callable, Iterable
from itertools import islice

from derive.codegen.c import print_c
from derive.codegen.plans import Plan, make_plan
from derive.codegen.python import print_python
from derive.codegen.r import print_r
from derive.errors import DeriveError, unknown
from derive.solve.methods import method_named
from derive.solve.targets import check_order

PRINTERS: dict[str, Callable[[Plan], str]] = {"python": print_python, "r": print_r, "c": print_c}


def generate(
    orders: Iterable[int] = (2, 3, 4), language: str = "python", method: str = "efficient"
) -> str:
    """A file that stands alone, with `error_moment_K` and `effect_moment_K` for each order K.

    `language` is "python" (NumPy), "r" (base R) or "c" (C99).
    """
    if not isinstance(language, str) or language not in PRINTERS:
        raise DeriveError(unknown("language", language, PRINTERS))
    method_named(method)
    wanted = _checked(orders)
    command = f"derive.generate({wanted}, {language!r}, {method!r})"
    if wanted == list(range(2, wanted[-1] + 1)):
        options = f"--max-order {wanted[-1]} --language {language} --method {method}"
        command = f"lmm-moments generate {options}"
    return PRINTERS[language](make_plan(wanted, method, command))


def _checked(orders: Iterable[int]) -> list[int]:
    given = list(islice(orders, 1000)) if isinstance(orders, Iterable) else []
    if not given:
        raise DeriveError(f"orders lists one order or more, such as range(2, 7); got {orders!r}")
    for order in given:
        check_order(order)
    return sorted(set(map(int, given)))
