"""One solved estimating equation, and its proof."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from derive.algebra.distinct import Combination, to_power_sums
from derive.algebra.expectations import expect
from derive.algebra.polynomial import Polynomial
from derive.algebra.projection import Projection
from derive.errors import DeriveError
from derive.solve.methods import Method, method_named
from derive.solve.targets import MOMENT_OF, Target


@dataclass(frozen=True)
class Derivation:
    """`E[kernel] = target + correction`, where `kernel = sum(weight * U[parts])`."""

    target: Target
    method: Method
    weights: Combination
    kernel: Polynomial
    correction: Polynomial

    @property
    def min_group_size(self) -> int:
        return max(map(len, self.weights))

    @cached_property
    def proved(self) -> "Derivation":
        """This derivation, once Lemma 2.1 has confirmed it for every `l` without the solver."""
        if expect(self.kernel) - self.target.value - self.correction:
            raise RuntimeError("an equation failed its proof; this is a bug in lmm-moments")
        return self

    def projection(self) -> Projection:
        if self.correction:
            raise DeriveError(
                f"no limit variance or influence is derived for {self.method.name}, whose "
                "estimator plugs in lower moments; use the efficient or first_step method"
            )
        return Projection.of(self.kernel)


def solve(target: Target, method: Method) -> Derivation:
    weights = dict(sorted(method.solve(target).items(), reverse=True))
    correction = method.mean(weights) - method.goal(target)
    return Derivation(target, method, weights, to_power_sums(weights), correction)


@lru_cache(maxsize=128)
def moment_equation(component: str, order: int, method: str) -> Derivation:
    """The proved equation for one moment of the error or of the effect."""
    return solve(Target.of(f"{MOMENT_OF[component]}({order})"), method_named(method)).proved
