"""What to estimate, and how."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Self

from lmm_moments.errors import InputError, check_choice

METHODS = ("efficient", "first_step", "cox_hall")
COMPONENTS = ("effect", "error")
MAX_ORDER = 32


@dataclass(frozen=True)
class Options:
    orders: tuple[int, ...]
    method: str
    variance: str
    intervals: str
    slopes: str

    @classmethod
    def checked(
        cls, orders: Iterable[int], method: str, variance: str, intervals: str, slopes: str
    ) -> Self:
        check_choice("method", method, METHODS)
        check_choice("variance", variance, ("influence", "asymptotic"))
        check_choice("intervals", intervals, ("extended", "wald"))
        check_choice("slopes", slopes, ("within", "gls"))
        given = list(islice(orders, 1000)) if isinstance(orders, Iterable) else []
        if not given:
            raise InputError(f"orders lists one order or more, such as (2, 3, 4); got {orders!r}")
        for order in given:
            if not (isinstance(order, Integral) and order in range(2, MAX_ORDER + 1)):
                raise InputError(f"orders are whole numbers from 2 to {MAX_ORDER}; got {order!r}")
        if variance == "asymptotic" and method != "efficient":
            raise InputError(f"variance 'asymptotic' is for the efficient method, not {method}")
        if variance == "asymptotic" and slopes != "within":
            raise InputError(f"variance 'asymptotic' is for slopes within groups, not {slopes}")
        if variance == "asymptotic" and 2 * max(given) > MAX_ORDER:
            raise InputError(
                "variance 'asymptotic' needs moments of twice the order, "
                f"so it stops at order {MAX_ORDER // 2}"
            )
        if variance == "asymptotic":
            intervals = "wald"
        return cls(tuple(sorted(set(map(int, given)))), method, variance, intervals, slopes)

    @property
    def highest_moment(self) -> int:
        """Skewness and kurtosis are always given, so this is at least 4."""
        return max(*self.orders, 4) * (2 if self.variance == "asymptotic" else 1)
