"""Sums over groups of products of powers of a few arrays, each worked out once."""

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.samples import Floats


class Powers:
    """The powers of an array that has a row for each row of the data."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self._powers = {1: values}
        self._totals: dict[tuple[Groups, int], Floats] = {}

    def power(self, exponent: int) -> Floats:
        if exponent not in self._powers:
            self._powers[exponent] = self.power(exponent - 1) * self.values
        return self._powers[exponent]

    def total(self, groups: Groups, exponent: int) -> Floats:
        if (groups, exponent) not in self._totals:
            self._totals[groups, exponent] = groups.total(self.power(exponent))
        return self._totals[groups, exponent]


class Products:
    """The products of powers of one or two of some named arrays."""

    def __init__(self, **factors: Powers) -> None:
        self._factors = factors
        self._totals: dict[tuple[object, ...], Floats] = {}

    def total(self, groups: Groups, **exponents: int) -> Floats:
        """For example, `total(groups, x=1, y=2)` is each group's sum of `x * y**2`."""
        if len(exponents) == 1:
            ((name, exponent),) = exponents.items()
            return self._factors[name].total(groups, exponent)
        if (key := (groups, *exponents.items())) not in self._totals:
            first, second = (self._factors[name].power(k) for name, k in exponents.items())
            self._totals[key] = groups.total_of_products(first, second)
        return self._totals[key]
