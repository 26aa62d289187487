"""Seeded studies of the intervals, the tests and the first-step limit variance.

Exits 1 if a figure misses its target.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import derive
from lmm_moments import fit_arrays, simulate

METHODS = ("efficient", "first_step", "cox_hall")
SIZES = ("4", "4+poisson(5)")

Checks = Iterator[bool]


def coverage() -> Checks:
    print("Coverage of 95% intervals: 2,000 samples of 1,000 groups, normal. Target: 92% to 97%.")
    for sizes in SIZES:
        rows = simulate(
            groups=1000, sizes=sizes, methods=METHODS, replications=2000, jobs=-1
        ).tidy()
        for method, part in rows.groupby("method", sort=False):
            low, high = part.coverage.min(), part.coverage.max()
            print(f"  sizes {sizes:13} {method!s:11} {low:.1%} to {high:.1%}")
            yield low >= 0.92 and high <= 0.97


def skewed_coverage() -> Checks:
    print("Coverage with both components exponential: 2,000 samples, sizes 4+poisson(5).")
    for groups in (100, 1000, 10_000):
        rows = simulate("gamma", "gamma", groups, replications=2000, jobs=-1).tidy()[3:]
        figures = ", ".join(f"{row.quantity} {row.coverage:.0%}" for row in rows.itertuples())
        print(f"  {groups:6} groups: {figures}")
    yield from ()


def repeat(replicate: Callable[..., Any], count: int, *arguments: Any) -> Any:
    tasks = (delayed(replicate)(np.random.default_rng([0, n]), *arguments) for n in range(count))
    return np.array(Parallel(n_jobs=-1)(tasks))


def rejections(random: Any, n: int, sizes: str, effect: str, error: str) -> list[bool]:
    groups = np.repeat(np.arange(n), 4 + random.poisson(5 * (sizes != "4"), n))
    X = random.normal(size=(len(groups), 2))
    noise = getattr(random, effect)(size=n)[groups] + getattr(random, error)(size=len(groups))
    result = fit_arrays(X @ [1, 2] + noise, X, groups)
    return [result.effect.normality.p_value < 0.05, result.error.normality.p_value < 0.05]


def normality_tests() -> Checks:
    print("Joint tests at 5%: 4,000 samples. Targets at 200 groups: 3.5% to 6.5%; over 95%.")
    laws = [("normal", "exponential"), ("exponential", "normal"), ("exponential", "exponential")]
    for (n, sizes), pair in product([(200, SIZES[0]), (200, SIZES[1]), (20, SIZES[1])], laws):
        rates = repeat(rejections, 4000, n, sizes, *pair).mean(axis=0)
        figures = [f"{law:11} {rate:6.1%}" for law, rate in zip(pair, rates, strict=True)]
        print(f"  {n:3} groups of {sizes:13} effect {figures[0]}   error {figures[1]}")
        for law, rate in zip(pair, rates, strict=True):
            if n == 200:
                yield 0.035 <= rate <= 0.065 if law == "normal" else rate > 0.95


def first_step_estimates(random: Any, x: Any, groups: Any, effect_sd: float) -> list[float]:
    effects = effect_sd * random.normal(size=groups[-1] + 1)
    y = x + effects[groups] + random.binomial(1, 0.2, len(x))
    moments = fit_arrays(y, x, groups, method="first_step").error.moments
    return [moments[3].value, moments[4].value]


def first_step_limit() -> Checks:
    """The limit needs large groups, so the smaller design only shows the approach to it."""
    print("N Var of the first-step error estimates: 8,000 samples of 300 groups.")
    list(first_step_design(small=30))
    yield from first_step_design(small=120)


def first_step_design(small: int) -> Checks:
    """Two group sizes, and a covariate whose mean differs with them, so c, d and q all count."""
    sizes, effect_variance = np.repeat([small, 7 * small], 150), 0.3 / small
    groups = np.repeat(np.arange(len(sizes)), sizes)
    x = np.random.default_rng(1).normal(size=len(groups)) + 3 * (sizes[groups] > small)
    means = np.bincount(groups, x) / sizes
    design = {
        derive.c: sizes.mean() * np.mean(1 / sizes),
        derive.d: np.sum(sizes**2) / sizes.sum() - sizes.mean(),
        derive.q: (x.mean() - means.mean()) ** 2 / np.mean((x - means[groups]) ** 2),
    }
    neutral = {derive.c: 1, derive.d: 0, derive.q: 0}
    laws = {derive.gamma_eps(k): 0.2 * 0.8**k + 0.8 * (-0.2) ** k for k in range(2, 9)}
    laws[derive.gamma_b(2)] = effect_variance
    print(f"  sizes {small} and {7 * small}:", *(f"{k} = {v:.2f}" for k, v in design.items()))
    estimates = repeat(first_step_estimates, 8000, x, groups, effect_variance**0.5)
    for order, column in zip((3, 4), estimates.T, strict=True):
        equation = derive.estimating_equation(derive.gamma_eps(order), "first_step")
        limit = derive.asymptotic_variance(equation).subs(laws)
        squares = len(x) * (column - column.mean()) ** 2
        found, error, expected = squares.mean(), stats.sem(squares), float(limit.subs(design))
        without = [float(limit.subs(*constant).subs(design)) for constant in neutral.items()]
        print(f"    order {order}: {found:.4f} +- {error:.4f}; limit {expected:.4f};", end=" ")
        print("without c, d, q:", *(f"{value:.4f}" for value in without))
        yield abs(found - expected) < 3 * error < min(abs(found - value) for value in without)


if __name__ == "__main__":
    studies = (coverage, skewed_coverage, normality_tests, first_step_limit)
    misses = sum(not met for study in studies for met in study())
    print(f"{misses} figure(s) missed a target.")
    sys.exit(bool(misses))
