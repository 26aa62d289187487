import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import derive
from derive import DeriveError, verify
from derive.display.styles import CODE, TEXT
from derive.language.evaluation import evaluate
from derive.language.reading import read


@pytest.mark.parametrize(
    "claim",
    [
        "E[l*f(2,2) - f(1,2)] == l*(l-1)*gamma_eps(2)",
        "E(l f(2,2) \N{MINUS SIGN} S(1)**2) = l(l\N{EN DASH}1) gamma_eps(2)",
        "E{l\N{MIDDLE DOT}S(2) - S(1)²} = (l² - l)\N{DOT OPERATOR}\u03b3_\u03b5(2)",
        "\U0001d53c[2\u2113 f(2,2) - 2f(1,2)] / 2 = \u2113\u00d7(\u2113-1)\u00a0gamma_eps(2)",
        "1/2 l Var[eps] = l\u03b3_\u03b5(2)/2.",
        "0.5 E[U[2] - U[1,1]] = 1/2 kappa_eps(2)",
        "-l^2 + 2^3^2 + l^-1 + l⁻² = 512 - l*l + 1/l + 1/l^2",
    ],
)
def test_claims_may_be_typed_as_on_paper(claim):
    assert verify(claim).holds


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("E[f(2,2) = 1", r"column 10: expected '\]'"),
        ("l + * 2 = 1", "column 5"),
        ("E[S(2)] = gama_b(2)", "column 11.*did you mean 'gamma_b'"),
        ("E[S(2)]", "expected '='"),
        ("1 = 1 = 1", "column 7"),
        ("", "column 1"),
        ("f(3,2) = 1", "1 <= m <= k"),
        ("f(3) = 1", "takes 2"),
        ("Cov[S(1)] = 1", "takes 2"),
        ("S(l) = 1", "whole numbers"),
        ("S(2)^0.5 = 1", "whole numbers"),
        ("1/(l-l) = 1", "division by zero"),
        ("1/gamma_b(2) = 1", "can divide"),
        ("S(2)/l(l-1) = 1", "divide or multiply"),
        ("S(2)/2l = 1", "divide or multiply"),
        ("E[eps S(1)] = 1", "cannot be mixed"),
        ("AVar[S(1)^2] = 1", "grows with l"),
        ("__import__('os').getcwd() = 1", "unknown name"),
        ("S(1)**10**9 = 0", "degree is past the limit"),
        ("Var[S(1)^21] = 0", "degree is past the limit"),
        ("9**9**9 = 0", "past the limit"),
        ("9**9**9**9 = 0", "past the limit"),
        ("((l^99)^99)^99 = 0", "past the limit"),
        ("(1+l+c+d+q+w)^200 = 0", "100,000 terms"),
        ("Var[U[1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1] (l+1)^9] = 0", "too large"),
        pytest.param("(" * 5000 + "l" + ")" * 5000 + "= l", "nesting", id="deep"),
        pytest.param("l" + "^l" * 5000 + "= l", "nesting", id="tower"),
        pytest.param("l+" * 30_000 + "l = l", "limit is 50,000", id="long"),
        pytest.param("9" * 5000 + " = l", "digits", id="digits"),
    ],
)
def test_bad_claims_get_a_clear_error(claim, message):
    with pytest.raises(DeriveError, match=message):
        verify(claim)


def test_nothing_in_derive_runs_text():
    for path in Path(derive.__file__).parent.rglob("*.py"):
        assert not re.search(
            r"(?<!def )\b(eval|exec|sympify|parse_expr)\(", path.read_text("utf-8")
        )


LEAVES = ["l", "2", "0", "1/3", "S(1)", "f(2,3)", "U[2,1]", "b", "gamma_b(2)", "kappa_eps(4)", "c"]
SHAPES = [
    *("{} + {}", "{} - {}", "({})({})", "{} * -{}", "({})^2 + {}", "{} / (l + 1) * {}"),
    *("-({}) / 3 / l^2 - {}", "E[{}] {}", "Cov[{}, {}]", "({}) / ({})", "({})^-1 * {}"),
]
expressions = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=5,
)
fragments = st.sampled_from([*LEAVES, *"()[]{},^*/+-=. ²", "E", "Var", "IF", "AVar", "eps", "9"])


@settings(max_examples=1500)
@given(st.text(max_size=30) | st.lists(fragments, max_size=14).map("".join))
def test_any_text_yields_a_verdict_or_a_clear_error(text):
    for claim in (text, f"{text} = l"):
        try:
            shown = str(verify(claim))
        except DeriveError as problem:
            assert str(problem)
        else:
            assert shown.startswith(("True", "False"))


@settings(max_examples=400)
@given(expressions, expressions)
def test_algebra_enumeration_and_printing_agree(left, right):
    try:
        verdict = verify(f"{left} = {right}")
    except DeriveError:
        return
    node = read(left)
    for style in (TEXT, CODE):
        assert not evaluate(read(style(node))) - evaluate(node)
    assert verdict.holds == (verdict.counterexample is None)
    assert verdict.repair is None or verify(verdict.repair.claim).holds
