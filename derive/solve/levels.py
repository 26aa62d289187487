"""The level above: the error's equation, with groups in the place of rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from derive.algebra.partitions import Partition
from derive.algebra.polynomial import Polynomial
from derive.algebra.short import Form
from derive.errors import DeriveError
from derive.solve.derivation import Derivation, moment_equation
from derive.solve.targets import Target


@dataclass(frozen=True)
class LevelDerivation:
    """An estimator of a moment of the effect that is unbiased whatever the intercept."""

    target: Target

    def __post_init__(self) -> None:
        if not self.target.is_moment:
            raise DeriveError(
                "the unbiased method takes one moment of the effect, such as gamma_b(4), "
                "or any target in the error alone"
            )

    @property
    def of_rows(self) -> Derivation:
        """The intercept is to the groups what `b` is to the rows."""
        return moment_equation("error", self.target.order, "efficient")

    @property
    def weights(self) -> Mapping[Partition, Polynomial]:
        return self.of_rows.weights

    @cached_property
    def powers(self) -> dict[int, Form]:
        """A group's `P_r`, each proved to have the mean `b^r` given `b`, at every size."""
        orders = range(2, self.target.order + 1)
        return {r: moment_equation("effect", r, "efficient").short for r in orders}

    @property
    def share(self) -> Form:
        return self.of_rows.share
