"""What to estimate, and how."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Self

from lmm_moments.errors import InputError, check_choice
from lmm_moments.generated import MAX_ORDER, Method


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
        check_choice("method", method, list(Method))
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
        if method == Method.unbiased and slopes != "within":
            raise InputError("the method unbiased is exact only with slopes within groups, not gls")
        if variance == "asymptotic" and 2 * max(given) > MAX_ORDER:
            raise InputError(
                "variance 'asymptotic' needs moments of twice the order, "
                f"so it stops at order {MAX_ORDER // 2}"
            )
        if variance == "asymptotic":
            intervals = "wald"
        return cls(tuple(sorted(set(map(int, given)))), str(method), variance, intervals, slopes)

    def check_nested(self) -> None:
        if self.method == Method.first_step:
            raise InputError(
                "a nested fit has no method first_step; use efficient, unbiased or cox_hall"
            )
        if self.variance == "asymptotic":
            raise InputError(
                "a nested fit has no variance 'asymptotic': the paper's limits have one level"
            )
        if self.slopes == "gls":
            raise InputError("a nested fit has no slopes 'gls'; use the default, slopes 'within'")

    @property
    def highest_moment(self) -> int:
        """Skewness and kurtosis are always given, so this is at least 4."""
        return max(*self.orders, 4) * (2 if self.variance == "asymptotic" else 1)
