"""Wu, Stute and Zhu (2012), formula by formula, in its own notation, which `verify` reads.

A superscript on `gamma` or `f` is an order, and `sum` runs over one group's rows.
`U_eps[...]` averages over distinct errors, `delta` is the paper's `b_bar + eps_bar`, and `w` is
`x0' Sigma^-1 (x_ij - x_bar_i)`. `IF` and `AVar` take the kernel of an estimator.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Printed:
    """A claim as printed. For an erratum, `slip` is the part at fault and what it should be."""

    where: str
    what: str
    claim: str
    slip: tuple[str, str] | None = None


# The estimators' kernels, as the paper displays them. A star marks a first-step estimator.
ERROR_2 = "(l sum(e^2) - sum(e)^2) / (l (l-1))"
EFFECT_2 = "(sum(e)^2 - sum(e^2)) / (l (l-1))"
ERROR_3 = "(2 sum(e)^3 + l^2 sum(e^3) - 3 l sum(e^2) sum(e)) / (l (l-1) (l-2))"
EFFECT_3 = "(sum(e)^3 - 3 sum(e^2) sum(e) + 2 sum(e^3)) / (l (l-1) (l-2))"
ERROR_4 = (
    "((l^2 - 2l + 3) (l sum(e^4) - 4 sum(e^3) sum(e)) + 6 l sum(e^2) sum(e)^2 - 3 sum(e)^4"
    " - 3 (2l - 3) sum(e^2)^2)"
    " / (l (l-1) (l-2) (l-3))"
)
EFFECT_4 = (
    "(sum(e)^4 - 6 sum(e^2) sum(e)^2 + 8 sum(e^3) sum(e) - 6 sum(e^4) + 3 sum(e^2)^2)"
    " / (l (l-1) (l-2) (l-3))"
)
ERROR_3_STAR = "(l sum(e^3) - sum(e^2) sum(e)) / (l (l-1))"
EFFECT_3_STAR = "(sum(e^2) sum(e) - sum(e^3)) / (l (l-1))"
ERROR_4_STAR = (
    "((2l^2 - l) sum(e^4) - (5l - 4) sum(e^3) sum(e) + 3 sum(e^2) sum(e)^2 - 3 sum(e^2)^2)"
    " / (2 l (l-1) (l-2))"
)
EFFECT_4_STAR = (
    "(3 sum(e^2) sum(e)^2 - 3 sum(e^2)^2 - (l + 4) sum(e^3) sum(e) + (l + 4) sum(e^4))"
    " / (2 l (l-1) (l-2))"
)


MU_ERROR_3 = "gamma_eps^6 - (gamma_eps^3)^2 - 6 gamma_eps^2 gamma_eps^4 + 9 (gamma_eps^2)^3"
MU_EFFECT_3 = "gamma_b^6 - (gamma_b^3)^2 - 6 gamma_b^2 gamma_b^4 + 9 (gamma_b^2)^3"
MU_EFFECT_4 = "gamma_b^8 - (gamma_b^4)^2 - 8 gamma_b^3 gamma_b^5 + 16 gamma_b^2 (gamma_b^3)^2"
MU_ERROR_3_STAR = (
    "gamma_eps^6 - (gamma_eps^3)^2 - 6 gamma_eps^2 gamma_eps^4 + (4c + 5) (gamma_eps^2)^3"
    " + 4 (gamma_eps^2)^3 q"
)
MU_ERROR_4_STAR = (
    "gamma_eps^8 - (gamma_eps^4)^2 - 8 gamma_eps^3 gamma_eps^5"
    " + (9/4 c + 55/4) gamma_eps^2 (gamma_eps^3)^2 + 9/4 gamma_eps^2 (gamma_eps^3)^2 q"
)
BALANCED = "given c = 1, d = 0, q = 0"

# fmt: off
CLAIMS = [Printed(*entry) for entry in (
    ("Section 2.1", "no b in l f22 - f12", "l f_2^2 - f_1^2 = l sum(eps^2) - sum(eps)^2"),
    ("Section 2.2", "equation, error 2", "E[l f_2^2 - f_1^2] = l (l-1) gamma_eps^2"),
    ("Section 2.2", "equation, effect 2", "E[f_1^2 - f_2^2] = l (l-1) gamma_b^2"),
    ("Section 2.2", "estimator, error 2", f"E[{ERROR_2}] = gamma_eps^2"),
    ("Section 2.2", "estimator, effect 2", f"E[{EFFECT_2}] = gamma_b^2"),
    ("Theorem 2.2", "limit variance, error 2", f"AVar[{ERROR_2}] = gamma_eps^4 - (gamma_eps^2)^2"),
    ("Theorem 2.2", "limit variance, effect 2", f"AVar[{EFFECT_2}] = gamma_b^4 - (gamma_b^2)^2"),
    ("Section 2.2", "influence, error 2", f"IF[{ERROR_2}] = eps^2 - gamma_eps^2"),
    ("Section 2.2", "influence, effect 2", f"IF[{EFFECT_2}] = b^2 - gamma_b^2"),

    ("Section 2.3", "E f33", "E[f_3^3] = l gamma_b^3 + l gamma_eps^3"),
    ("Section 2.3", "E f23", "E[f_2^3] = l^2 gamma_b^3 + l gamma_eps^3"),
    ("Section 2.3", "E f13", "E[f_1^3] = l^3 gamma_b^3 + l gamma_eps^3"),
    ("Section 2.3", "equation, error 3",
        "E[2 f_1^3 + l^2 f_3^3 - 3 l f_2^3] = l (l-1) (l-2) gamma_eps^3"),
    ("Section 2.3", "equation, effect 3", "E[f_1^3 - 3 f_2^3 + 2 f_3^3] = l (l-1) (l-2) gamma_b^3"),
    ("Section 2.3", "estimator, error 3", f"E[{ERROR_3}] = gamma_eps^3"),
    ("Section 2.3", "estimator, effect 3", f"E[{EFFECT_3}] = gamma_b^3"),
    ("Theorem 2.3", "limit variance, error 3", f"AVar[{ERROR_3}] = {MU_ERROR_3}"),
    ("Theorem 2.3", "limit variance, effect 3", f"AVar[{EFFECT_3}] = {MU_EFFECT_3}"),

    ("Section 2.4", "E f44", "E[f_4^4] = l gamma_b^4 + 6 l gamma_b^2 gamma_eps^2 + l gamma_eps^4"),
    ("Section 2.4", "E f34",
        "E[f_3^4] = l^2 gamma_b^4 + 3 l (l+1) gamma_b^2 gamma_eps^2 + l gamma_eps^4"),
    ("Section 2.4", "E f24",
        "E[f_2^4] = l^3 gamma_b^4 + (l^3 + 5l^2) gamma_b^2 gamma_eps^2 + l (l-1) (gamma_eps^2)^2"
        " + l gamma_eps^4"),
    ("Section 2.4", "E f14",
        "E[f_1^4] = l^4 gamma_b^4 + 6 l^3 gamma_b^2 gamma_eps^2 + E[sum(eps)^4]"),
    ("Section 2.4", "E f54",
        "E[f_5^4] = l^2 gamma_b^4 + l gamma_eps^4 + (2l^2 + 4l) gamma_b^2 gamma_eps^2"
        " + (l^2 - l) (gamma_eps^2)^2"),
    ("Section 2.4", "equation, error 4",
        "E[(l^2 - 2l + 3) (l f_4^4 - 4 f_3^4) + 6 l f_2^4 - 3 f_1^4 - 3 (2l - 3) f_5^4]"
        " = l (l-1) (l-2) (l-3) gamma_eps^4"),
    ("Section 2.4", "equation, effect 4",
        "E[f_1^4 - 6 f_2^4 + 8 f_3^4 - 6 f_4^4 + 3 f_5^4] = l (l-1) (l-2) (l-3) gamma_b^4"),
    ("Section 2.4", "estimator, error 4", f"E[{ERROR_4}] = gamma_eps^4"),
    ("Section 2.4", "estimator, effect 4", f"E[{EFFECT_4}] = gamma_b^4"),
    ("Theorem 2.4", "limit variance, error 4",
        f"AVar[{ERROR_4}] = gamma_eps^8 - (gamma_eps^4)^2 - 8 gamma_eps^3 gamma_eps^5"
        " + 16 gamma_eps^2 (gamma_eps^3)^2"),
    ("Theorem 2.4", "limit variance, effect 4", f"AVar[{EFFECT_4}] = {MU_EFFECT_4}"),

    ("Section 3.1", "equation, error 3*", "l gamma_eps^3 = (l E[f_3^3] - E[f_2^3]) / (l-1)"),
    ("Section 3.1", "estimator, error 3*", f"E[{ERROR_3_STAR}] = gamma_eps^3"),
    ("Section 3.1", "estimator, effect 3*", f"E[{EFFECT_3_STAR}] = gamma_b^3"),
    ("Theorem 3.1", "limit variance, error 3*",
        f"AVar[{ERROR_3_STAR}] = {MU_ERROR_3_STAR}"
        " + 4 gamma_b^2 (gamma_eps^4 - (1-d) (gamma_eps^2)^2)"),
    ("Theorem 3.1", "limit variance, effect 3*", f"AVar[{EFFECT_3_STAR}] = {MU_EFFECT_3}"),
    ("Remark 3.1", "mu* for equal groups", f"{MU_ERROR_3_STAR} = {MU_ERROR_3} {BALANCED}"),
    ("Remark 3.1", "total variance",
        f"{MU_ERROR_3_STAR} + 4 gamma_b^2 (gamma_eps^4 - (1-d) (gamma_eps^2)^2) = {MU_ERROR_3}"
        f" + 4 gamma_b^3 (gamma_eps^4 - (gamma_eps^2)^2) {BALANCED}",
        ("4 gamma_b^3", "4 gamma_b^2")),

    ("Section 3.2", "equation, effect 4, Cox-Hall",
        "gamma_b^4 = (E[f_3^4] - E[f_4^4]) / (l (l-1)) - 3 gamma_b^2 gamma_eps^2"),
    ("Section 3.2", "equation, error 4, Cox-Hall",
        "l gamma_eps^4 = (l E[f_4^4] - E[f_3^4]) / (l-1) - 3 l gamma_b^2 gamma_eps^2"),
    ("Section 3.2", "E[f24 - f54]",
        "E[f_2^4 - f_5^4] = (l^3 - l^2) gamma_b^4 + (l^3 + 3l^2 - 4l) gamma_eps^2 gamma_b^2"),
    ("Section 3.2", "E[f34 - f44]",
        "E[f_3^4 - f_4^4] = (l^2 - l) gamma_b^4 + 3 (l^2 - l) gamma_b^2 gamma_eps^2"),
    ("Section 3.2", "equation, error 4*",
        "E[(2l^2 - l) f_4^4 - (5l - 4) f_3^4 + 3 f_2^4 - 3 f_5^4] = 2 l (l-1) (l-2) gamma_eps^4"),
    ("Section 3.2", "equation, effect 4*",
        "3 E[f_2^4 - f_5^4] - (l + 4) E[f_3^4 - f_4^4] = 2 l (l-1) (l-2) gamma_b^4"),
    ("Section 3.2", "estimator, error 4*", f"E[{ERROR_4_STAR}] = gamma_eps^4"),
    ("Section 3.2", "estimator, effect 4*", f"E[{EFFECT_4_STAR}] = gamma_b^4"),
    ("Theorem 3.2", "limit variance, error 4*",
        f"AVar[{ERROR_4_STAR}] = {MU_ERROR_4_STAR}"
        " + 9/4 gamma_b^2 (gamma_eps^6 - (1-d) (gamma_eps^3)^2 - 6 gamma_eps^2 gamma_eps^4"
        " + 9 (gamma_eps^2)^3)"),
    ("Theorem 3.2", "limit variance, effect 4*", f"AVar[{EFFECT_4_STAR}] = {MU_EFFECT_4}"),

    ("Proof of 2.2", "distinct form, error 2", f"l {ERROR_2} = sum(eps^2) - l U_eps[1,1]"),
    ("Proof of 2.2", "variance of term II", "Var[l U_eps[1,1]] = 2 (gamma_eps^2)^2 l / (l-1)"),
    ("Proof of 2.2", "distinct form, effect 2", f"{EFFECT_2} = U[1,1]"),
    ("Proof of 2.3", "distinct form, effect 3", f"{EFFECT_3} = U[1,1,1]"),
    ("Proof of 2.3", "expansion, effect 3",
        "U[1,1,1] - 3 delta U[1,1] + 3 delta^2 U[1] - delta^3"  # U[1,1,1] at e - delta
        " = U_eps[1,1,1] + (3b - 3 delta) U_eps[1,1] + (3b^2 - 6 b delta + 3 delta^2) U_eps[1]"
        " + b^3 - 3 delta b^2 + 3 b delta^2 - delta^3"),
    ("Proof of 2.3", "influence, effect 3", f"IF[{EFFECT_3}] = b^3 - gamma_b^3 - 3 gamma_b^3 b",
        ("- 3 gamma_b^3 b", "- 3 gamma_b^2 b")),
    ("Proof of 2.3", "distinct form, error 3", f"{ERROR_3} = 2 U[1,1,1] - 3 U[2,1] + U[3]"),
    ("Proof of 2.3", "the same in errors",
        f"{ERROR_3} = 2 U_eps[1,1,1] - 3 U_eps[2,1] + U_eps[3]"),
    ("Proof of 2.3", "influence, error 3",
        f"IF[{ERROR_3}] + gamma_eps^3 = eps^3 - 3 gamma_eps^2 eps"),
    ("Proof of 2.4", "distinct form, effect 4", f"{EFFECT_4} = U[1,1,1,1]"),
    ("Proof of 2.4", "expansion, effect 4",  # with b for the paper's v
        "U[1,1,1,1] = U_eps[1,1,1,1] + 4 b U_eps[1,1,1] + 6 b^2 U_eps[1,1] + 4 b^3 U_eps[1] + b^4"),
    ("Proof of 2.4", "influence, effect 4", f"IF[{EFFECT_4}] = b^4 - gamma_b^4 - 4 gamma_b^3 b"),
    ("Proof of 2.4", "distinct form, error 4",  # its doubled sum over i is read as one
        f"{ERROR_4} = -3 U[1,1,1,1] - 4 U[3,1] + 6 U[2,1,1] + U[4]"),
    ("Proof of 2.4", "influence, error 4",
        f"IF[{ERROR_4}] = eps^4 - gamma_eps^4 - 4 gamma_eps^3 eps"),
    ("Proof of 3.1", "distinct form, effect 3*", f"{EFFECT_3_STAR} = U[2,1]"),
    ("Proof of 3.1", "expansion, effect 3*",
        "U[2,1] - delta (U[2] + 2 U[1,1]) + 3 delta^2 U[1] - delta^3"  # U[2,1] at e - delta,
        # Less a term whose sum over groups is 0.
        " - (gamma_eps^2 + 3 gamma_b^2 + 3 delta^2) (U[1] - delta)"
        " = U_eps[2,1] - gamma_eps^2 U_eps[1] + 2 b U_eps[1,1] - 2 delta U_eps[1,1]"
        " + b (U_eps[2] - gamma_eps^2) + 3 (b^3 - gamma_b^2) U_eps[1]"
        " - delta (U_eps[2] - gamma_eps^2) - 6 delta b U_eps[1]"
        " - 3 delta (b^2 - gamma_b^2) + 2 delta^3 + b^3 - 3 b gamma_b^2",
        ("3 (b^3 - gamma_b^2)", "3 (b^2 - gamma_b^2)")),
    ("Proof of 3.1", "influence, effect 3*",
        f"IF[{EFFECT_3_STAR}] = b^3 - gamma_b^3 - 3 gamma_b^2 b"),
    ("Proof of 3.1", "distinct form, error 3*", f"{ERROR_3_STAR} = U[3] - U[2,1]"),
    ("Proof of 3.1", "influence, error 3*",  # for each row: the group's term is divided by l
        f"IF[{ERROR_3_STAR}] = 2 gamma_eps^2 (l - l_bar) b / l"
        " + eps^3 - gamma_eps^3 + 2 b (eps^2 - gamma_eps^2)"
        " - gamma_eps^2 (1 + 2 l_bar / l + 2 w) eps"),
    ("Proof of 3.1", "its variance",
        f"AVar[{ERROR_3_STAR}] = E[(eps^3 - gamma_eps^3)^2]"
        " + 4 gamma_b^2 E[(eps^2 - gamma_eps^2)^2] + 4 (gamma_eps^2)^2 gamma_b^2 d"
        " - 6 gamma_eps^2 E[eps^4] + (gamma_eps^2)^3 (5 + 4c + 4q)"),
)]
# fmt: on

TABLE_1 = {
    "0.5 N(0,1)": ("0.25", "0", "0.1875"),
    "0.5 t(8)": ("0.333", "0", "0.5"),
    "0.5 Gamma(1,1) - 0.5": ("0.25", "0.25", "0.5625"),
}
"""Moments of orders 2 to 4."""
