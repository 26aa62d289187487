"""What an equation may estimate."""

from dataclasses import dataclass
from typing import Self

from derive.algebra.polynomial import EFFECT, Polynomial, separate
from derive.errors import DeriveError
from derive.language.evaluation import evaluate
from derive.language.reading import Formula, read
from derive.language.tree import Node
from derive.notation import is_whole

MAX_ORDER = 32

MOMENT_OF = {"error": "gamma_eps", "effect": "gamma_b"}


def check_order(order: object) -> None:
    if not (is_whole(order) and order in range(2, MAX_ORDER + 1)):
        raise DeriveError(f"orders are whole numbers from 2 to {MAX_ORDER}; got {order!r}")


@dataclass(frozen=True)
class Target:
    """A polynomial in the moments, of one degree, that a single group can estimate."""

    written: Node
    value: Polynomial

    @classmethod
    def of(cls, formula: Formula) -> Self:
        written = read(formula)
        value = evaluate(written)
        in_l = any(not each.is_ground for each in [*value.terms.values(), value.denominator])
        if not value:
            raise DeriveError("the target is 0 in this model, whose components have mean zero")
        if in_l or not value.names or not value.names <= set(MOMENT_OF.values()):
            raise DeriveError(
                "a target is made of gamma_eps(k), gamma_b(k) and kappa_eps(k) alone, "
                "such as gamma_eps(5) or gamma_b(2)*gamma_eps(2)"
            )
        if len(value.degrees) > 1:
            raise DeriveError(
                f"the target mixes degrees {sorted(value.degrees)}; derive each degree on its own"
            )
        check_order(*value.degrees)
        if any(len(separate(term, "gamma_b")[0]) > 1 for term in value.terms):
            raise DeriveError(
                "no equation within one group gives a product of moments of the effect, since a "
                "group holds one b; estimate each factor, and multiply the estimates"
            )
        return cls(written, value)

    @property
    def order(self) -> int:
        return max(self.value.degrees)

    @property
    def is_moment(self) -> bool:
        return [len(term) for term in self.value.terms] == [1]

    @property
    def by_row(self) -> bool:
        """Whether groups are weighted by their size, as for the error, or equally."""
        return "gamma_b" not in self.value.names

    @property
    def given_effect(self) -> Polynomial:
        """The target with `b^j` in place of `gamma_b(j)`."""
        return self.value.replace("gamma_b", lambda orders: EFFECT ** sum(orders))
