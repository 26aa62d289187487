from fractions import Fraction
from itertools import product
from math import prod

import pytest
import sympy

import derive
from derive import Cov, E, S, f, gamma_b, gamma_eps, l, verify

# Each of the paper's estimating equations: a template and its coefficients.
EQUATIONS = [
    ("E[{} f(2,2) + {} f(1,2)] = {} gamma_eps(2)", "l", "-1", "l*(l-1)"),
    ("E[{} f(1,2) + {} f(2,2)] = {} gamma_b(2)", "1", "-1", "l*(l-1)"),
    ("E[{} f(1,3) + {} f(3,3) + {} f(2,3)] = {} gamma_eps(3)", "2", "l^2", "-3*l", "l*(l-1)*(l-2)"),
    ("E[{} f(1,3) + {} f(2,3) + {} f(3,3)] = {} gamma_b(3)", "1", "-3", "2", "l*(l-1)*(l-2)"),
    (
        "E[{} ({} f(4,4) + {} f(3,4)) + {} f(2,4) + {} f(1,4) + {} f(5,4)] = {} gamma_eps(4)",
        *("l^2-2*l+3", "l", "-4", "6*l", "-3", "-3*(2*l-3)", "l*(l-1)*(l-2)*(l-3)"),
    ),
    (
        "E[{} f(1,4) + {} f(2,4) + {} f(3,4) + {} f(4,4) + {} f(5,4)] = {} gamma_b(4)",
        *("1", "-6", "8", "-6", "3", "l*(l-1)*(l-2)*(l-3)"),
    ),
    ("E[{} f(3,3) + {} f(2,3)] = {} gamma_eps(3)", "l", "-1", "l*(l-1)"),
    ("E[{} f(2,3) + {} f(3,3)] = {} gamma_b(3)", "1", "-1", "l*(l-1)"),
    (
        "E[{} f(4,4) + {} f(3,4) + {} f(2,4) + {} f(5,4)] = {} gamma_eps(4)",
        *("2*l^2-l", "4-5*l", "3", "-3", "2*l*(l-1)*(l-2)"),
    ),
    (
        "{} E[{} f(2,4) + {} f(5,4)] + {} E[{} f(3,4) + {} f(4,4)] = {} gamma_b(4)",
        *("3", "1", "-1", "-l-4", "1", "-1", "2*l*(l-1)*(l-2)"),
    ),
    (
        "E[{} f(3,4) + {} f(4,4)] = {} gamma_b(4) + {} gamma_b(2) gamma_eps(2)",
        *("1", "-1", "l*(l-1)", "3*l*(l-1)"),
    ),
    (
        "E[{} f(4,4) + {} f(3,4)] = {} gamma_eps(4) + {} gamma_b(2) gamma_eps(2)",
        *("l", "-1", "l*(l-1)", "3*l*(l-1)"),
    ),
]


@pytest.mark.parametrize("change", ["({} + 7)", "({} * 2 l)"])
@pytest.mark.parametrize("equation", EQUATIONS, ids=lambda equation: equation[0])
def test_every_changed_coefficient_is_rejected_and_restored(equation, change):
    template, *originals = equation
    right = [f"({each})" for each in originals]
    assert verify(template.format(*right)).holds
    for at, original in enumerate(originals):
        verdict = verify(template.format(*right[:at], change.format(right[at]), *right[at + 1 :]))
        assert not verdict.holds
        assert sympy.expand(verdict.repair.coefficient - sympy.sympify(original)) == 0
        assert verify(verdict.repair.claim).holds
        assert verdict.counterexample.left != verdict.counterexample.right


ORDER_4 = (
    "E[(l^2-2l+3)(l f(4,4) - 4 f(3,4)) {} - 3 f(1,4) - 3(2l-3) f(5,4)]"
    " = l(l-1)(l-2)(l-3) gamma_eps(4)"
)


@pytest.mark.parametrize(
    ("claim", "repair"),
    [
        (ORDER_4.format("+ 5*l*f(2,4)"), "the coefficient of f(2,4) should be 6*l, not 5*l"),
        (ORDER_4.format(""), "the coefficient of f(2,4) should be 6*l, not 0"),
        ("E[S(2)] = l gamma_b(2)", "the coefficient of gamma_eps(2) should be l, not 0"),
        (
            "Var[S(1)/l] = gamma_b(2) + gamma_eps(2)",
            "the coefficient of gamma_eps(2) should be 1 / l, not 1",
        ),
        (
            "E[S(2)] = l (gamma_b(2) + 2 gamma_eps(2))",
            "the coefficient of gamma_eps(2) should be 1, not 2, "
            "inside (gamma_b(2) + 2*gamma_eps(2))",
        ),
        ("Cov[S(1), S(1)] = 0", "None"),
        ("E[S(2)^2] = gamma_b(4)", "None"),
    ],
)
def test_repairs_are_worded_plainly(claim, repair):
    assert str(verify(claim).repair) == repair


def test_a_counterexample_can_be_checked_by_hand():
    found = verify("Var[S(1)^2] = l^4 gamma_b(4)").counterexample
    rows = [
        (sum(effect + x for x in errors) ** 2, chance * prod(map(found.error_law.get, errors)))
        for effect, chance in found.effect_law.items()
        for errors in product(found.error_law, repeat=found.group_size)
    ]
    mean, square = (sum(value**k * chance for value, chance in rows) for k in (1, 2))
    assert found.left == square - mean**2
    assert found.right == found.group_size**4 * sum(p * x**4 for x, p in found.effect_law.items())
    for law in (found.effect_law, found.error_law):
        assert (sum(law.values()), sum(x * p for x, p in law.items())) == (1, Fraction(0))


@pytest.mark.parametrize(
    ("claim", "smallest"),
    [
        ("E[S(1)] = (l-2)(l-3)(l-4) gamma_b(2)", 5),
        ("E[U[1,1,1]] / (l-3) = 0", 4),
        ("gamma_eps(2) gamma_eps(4) = gamma_eps(3)^2 + gamma_eps(2)^3", 2),  # true on two points
        ("2 S(3) = 3 S(2) S(1) - S(1)^3", 3),  # true in pairs
        ("kappa_eps(4) = gamma_eps(4)", 2),
        ("E[eps^2] = c q", 2),
    ],
)
def test_a_counterexample_avoids_the_cases_where_a_false_claim_holds(claim, smallest):
    found = verify(claim).counterexample
    assert (found.group_size, found.left != found.right) == (smallest, True)


def test_remarks():
    assert "differ in degree" in verify("E[S(2)] = l gamma_b(2) + l gamma_eps(3)").remarks[0]
    assert "in expectation" in verify("S(2) = l gamma_b(2) + l gamma_eps(2)").remarks[0]
    assert verify("E[S(2)] = l gamma_b(2)").remarks == []


def test_a_true_claim_has_nothing_to_explain():
    verdict = verify("Cov[S(1), S(2)] = l^2 gamma_b(3) + l gamma_eps(3)")
    assert (verdict.residual, verdict.counterexample, verdict.repair) == (0, None, None)
    assert verdict


def test_claims_as_sympy_objects():
    assert verify(sympy.Eq(E(l * f(2, 2) - f(1, 2)), l * (l - 1) * gamma_eps(2))).holds
    assert verify(Cov(S(1), S(1)), derive.variance(S(1))).holds
    assert verify(f(2, 3), derive.lemma(2, 3)).holds
    assert verify(E(S(2)), l * gamma_b(2)).residual == l * gamma_eps(2)
