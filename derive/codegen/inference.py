"""The routines that standard errors and tests of normality need."""

from collections.abc import Iterator
from math import prod

from derive.algebra.distinct import to_power_sums
from derive.algebra.expectations import covary, expect
from derive.algebra.moments import cumulant, moments
from derive.algebra.polynomial import EFFECT, ONE, ZERO, Polynomial
from derive.codegen.plans import KERNEL_PARAMETERS, MOMENT_PARAMETERS, centred
from derive.codegen.routines import Routine, routine
from derive.solve.derivation import moment_equation
from derive.solve.methods import back_substitute
from derive.solve.targets import MOMENT_OF


def slopes(component: str, order: int, method: str) -> Iterator[Routine]:
    """The kernel's derivative in the group's mean, unless it does not depend on that mean."""
    kernel = centred(moment_equation(component, order, method).kernel)
    if derivative := kernel.derivative(("m", 1)):
        doc = f"The derivative of {component}_kernel_{order} in the group's mean."
        yield routine(f"{component}_slope_{order}", doc, KERNEL_PARAMETERS, derivative)


def limits(component: str, order: int) -> Iterator[Routine]:
    """The efficient estimator's limit variance, and its limit covariance with that of order 2."""
    influence, of_variance = (
        moment_equation(component, k, "efficient").projection().influence() for k in (order, 2)
    )
    moment = MOMENT_OF[component]
    for name, other, doc in (
        ("variance", influence, f"The limit variance of the estimate of {moment}({order})."),
        ("covariance", of_variance, f"Its limit covariance with the estimate of {moment}(2)."),
    ):
        name = f"{component}_limit_{name}_{order}"
        yield routine(name, doc, (component,), expect(influence * other))


def normality(component: str, order: int) -> Iterator[Routine]:
    """A group's score, which has mean zero if the component is normal, and its variance then."""
    if component == "error":
        given_effect = cumulant("gamma_eps", order)
        doc = f"Fisher's k-statistic of order {order}."
    else:
        given_effect = _hermite(order)
        doc = f"The statistic whose mean given b is the Hermite polynomial of order {order} in b."
    score = Polynomial.sum(
        to_power_sums(back_substitute(cofactor)) * Polynomial.product("gamma_b", *orders)
        for orders, cofactor in given_effect.cofactors("gamma_b").items()
    )
    variance = _under_normality(covary(score, score), MOMENT_OF[component])
    if _under_normality(expect(score), MOMENT_OF[component]):
        raise RuntimeError(f"the {component} score of order {order} does not have mean zero")
    parameters = (*KERNEL_PARAMETERS, "effect")
    yield routine(f"{component}_score_{order}", doc, parameters, centred(score))
    doc = f"The variance of that score if the {component} is normal, whatever the other's law."
    name = f"{component}_null_variance_{order}"
    yield routine(name, doc, ("size", *MOMENT_PARAMETERS), variance)


def _hermite(order: int) -> Polynomial:
    """`b^3 - 3 gamma_b(2) b`, and so on: insensitive, under normality, to the mean and variance."""
    previous, current = ZERO, ONE
    for n in range(order):
        previous, current = current, EFFECT * current - moments("gamma_b", 2) * previous * n
    return current


def _under_normality(value: Polynomial, name: str) -> Polynomial:
    def normal_moment(order: int) -> Polynomial:
        if order % 2:
            return ZERO
        return moments(name, 2) ** (order // 2) * prod(range(1, order, 2))

    return value.replace(name, lambda orders: prod(map(normal_moment, orders), start=ONE))
