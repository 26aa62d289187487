"""The pages that show an equation: its statement, its working and its variance."""

from collections.abc import Callable
from fractions import Fraction

from derive.algebra.expansion import expand
from derive.algebra.expectations import covary, expect
from derive.algebra.partitions import Partition
from derive.algebra.polynomial import SIZE, Polynomial
from derive.display.pages import Literal, Page, Relation
from derive.display.short import KERNEL
from derive.display.styles import LATEX, TEXT
from derive.display.trees import combination_tree, statistic_tree, tree_of
from derive.errors import DeriveError
from derive.language.tree import Name, Node, Operator, add, multiply, terms_of
from derive.solve.derivation import Derivation

MAX_ORDER_WITH_STEPS = 16


def statement(derivation: Derivation) -> Page:
    target, kernel = derivation.target, derivation.proved.kernel
    mean = target.written
    if derivation.correction:
        mean = add(mean, *terms_of(tree_of(derivation.correction)))
    denominator = tree_of(Polynomial.ratio(kernel.denominator))
    statistic = tree_of(Polynomial(kernel.terms))
    return [
        f"{TEXT(target.written)}: the {derivation.method.name} equation, "
        "proved symbolically for every l",
        Relation(Operator("E", (statistic,)), multiply(denominator, mean)),
        f"Smallest group size: {derivation.min_group_size}. With T_i the statistic in brackets, "
        "from the residuals of group i, the estimator is",
        _estimator(derivation),
        f"over the n groups that are large enough{', which hold N rows' * target.by_row}."
        + " The lower moments are this method's own estimates." * bool(derivation.correction),
    ]


def _estimator(derivation: Derivation) -> Relation:
    target = derivation.target
    divisor = Polynomial.ratio(derivation.kernel.denominator)
    below = tree_of(divisor * SIZE**-1 if target.by_row else divisor)
    count = "N" if target.by_row else "n"
    text = f"(1/{count}) sum_i {TEXT.quotient('T_i', below)}".replace("l", "l_i")
    latex = rf"\frac{{1}}{{{count}}} \sum_i {LATEX.quotient('T_i', below)}".replace("l", "l_i")
    if derivation.correction:
        correction = tree_of(derivation.correction)
        text, latex = f"{text} - ({TEXT(correction)})", f"{latex} - ({LATEX(correction)})"
    return Relation(
        Literal("estimate", rf"\widehat{{{LATEX(target.written)}}}"), Literal(text, latex)
    )


def check_order_with_steps(order: int) -> None:
    if order > MAX_ORDER_WITH_STEPS:
        raise DeriveError(
            f"the working is shown up to order {MAX_ORDER_WITH_STEPS}; "
            f"at order {order} it would run to thousands of pages"
        )


def steps(derivation: Derivation) -> Page:
    check_order_with_steps(derivation.target.order)
    given = (" | b", r" \mid b") if derivation.method.given_effect else ("", "")
    products = sorted(derivation.kernel.by_product("S")[()], reverse=True)
    sums = [(statistic_tree(parts), Polynomial.product("S", *parts)) for parts in products]
    return [
        "1. Expansion. Lemma 2.1 puts b + eps for e; S_eps(r) is the sum of eps^r.",
        *(Relation(name, tree_of(expand(value))) for name, value in sums),
        "2. Expectations.",
        *(Relation(Operator("E", (name,)), tree_of(expect(value))) for name, value in sums),
        "In averages over distinct rows, U[...], the expectations are free of l:",
        *linear_system(derivation, lambda mean: mean, given),
        "4. Solution. The kernel, over distinct rows and then in power sums:",
        Relation(KERNEL, combination_tree(derivation.weights)),
        Relation(KERNEL, tree_of(derivation.kernel)),
    ]


def linear_system(
    derivation: Derivation, rename: Callable[[Polynomial], Polynomial], given: tuple[str, str]
) -> Page:
    """`given` is what the expectations are conditional on, in text and in LaTeX."""
    method, target = derivation.method, derivation.target
    means = {x: rename(method.mean({x: Fraction(1)})) for x in method.basis(target.order)}
    goal = rename(method.goal(target))
    rows = Polynomial.sum(map(method.matched, means.values()))
    page: Page = []
    for parts, mean in means.items():
        name = Name("U", parts)
        latex = rf"\operatorname{{E}}[{LATEX(name)}{given[1]}]"
        page.append(Relation(Literal(f"E[{TEXT(name)}{given[0]}]", latex), tree_of(mean)))
    page.append(
        "3. Linear system. Give U[...] the weight a[...], and match each term's coefficient."
    )
    for term, _ in rows.factored():
        row = {parts: int(m.terms[term].LC) for parts, m in means.items() if term in m.terms}
        label = tree_of(Polynomial.single(term))
        page.append(Relation(_row(label, row), tree_of(goal.coefficient(term))))
    return page


def _row(label: Node, row: dict[Partition, int]) -> Literal:
    def written(template: str) -> str:
        return " + ".join(
            (f"{value} " if value != 1 else "") + template % ",".join(map(str, parts))
            for parts, value in row.items()
        )

    return Literal(
        f"{TEXT(label)}:  {written('a[%s]')}", rf"{LATEX(label)}:\quad {written('a_{%s}')}"
    )


def variances(derivation: Derivation) -> Page:
    limit = derivation.projection().limit_variance()
    count = "N" if derivation.target.by_row else "n"
    return [
        "Exact variance of the kernel, T_i over its denominator, in one group of l rows:",
        Relation(
            Literal("Var[kernel]", r"\operatorname{Var}[\text{kernel}]"),
            tree_of(covary(derivation.kernel, derivation.kernel)),
        ),
        "Limit variance, as the groups grow in number and in size:",
        Relation(
            Literal(
                f"lim {count} Var[estimate]", rf"\lim {count} \operatorname{{Var}}[\hat\gamma]"
            ),
            tree_of(limit),
        ),
    ]
