"""Evaluate a formula's two sides on clean columns, with formulaic."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import comb, prod
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser import DefaultFormulaParser

from lmm_moments.errors import InputError
from lmm_moments.inputs.formulas import Formula
from lmm_moments.inputs.functions import FUNCTIONS, run, undecided_rows
from lmm_moments.samples import Floats

MAX_COLUMNS = 200


@dataclass(frozen=True)
class Matrices:
    y: Floats
    X: Floats
    names: tuple[str, ...]


def evaluate(formula: Formula, frame: pd.DataFrame) -> Matrices:
    """A NaN that the formula makes stays in its row."""
    with _explained(formula):
        response = formula.response.strip().strip("{}").strip()
        undecided = undecided_rows(response, frame)
        y = np.array(run(response, frame), dtype=np.float64)
        if y.shape != (len(frame),):
            raise InputError(
                f"the response {formula.spelt_out(formula.response)} is not one column"
            )
        _check_term_count(formula)
        terms = formulaic.Formula(formula.terms)
        if response in list(map(str, terms)):
            raise InputError(f"{formula.spelt_out(response)!r} is on both sides of the formula")
        if "1" not in list(map(str, terms)):
            raise InputError(
                "the model needs its intercept, because effects and errors have mean zero; "
                "remove '0 +' or '- 1' from the formula"
            )
        unusable = _check_factors(formula, terms, frame)
        matrix = terms.get_model_matrix(frame, context=FUNCTIONS, na_action="ignore")
        X = np.array(matrix, dtype=np.float64)[:, 1:]
    y[unusable | undecided] = np.nan
    return Matrices(y, X, _distinct(["Intercept", *map(formula.spelt_out, matrix.columns[1:])])[1:])


def _distinct(names: list[str]) -> tuple[str, ...]:
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"two coefficients would be called {name!r}; rename the column")
    return tuple(names)


def _check_term_count(formula: Formula) -> None:
    def count(node: Any) -> int:
        if not hasattr(node, "operator"):
            return 1
        counts = list(map(count, node.args))
        match node.operator.symbol:
            case "*":
                return prod(each + 1 for each in counts) - 1
            case ":":
                return prod(counts)
            case "^" | "**" if str(node.args[1]).isdigit():
                return sum(
                    comb(counts[0], k + 1) for k in range(min(int(str(node.args[1])), counts[0]))
                )
        return sum(counts)

    if (terms := count(DefaultFormulaParser().get_ast(formula.terms)) - 1) > MAX_COLUMNS + 1:
        raise InputError(
            f"the formula expands to {terms:,} terms, past the limit of {MAX_COLUMNS} columns; "
            "use fewer interactions"
        )


def _check_factors(formula: Formula, terms: Any, frame: pd.DataFrame) -> Any:
    """Count the columns before any is built. Returns the rows that a term has no value for."""
    widths: dict[str, int] = {}
    unusable = np.zeros(len(frame), dtype=bool)
    for code in sorted({factor.expr for term in terms for factor in term.factors} - {"1"}):
        unusable |= undecided_rows(code, frame)
        value = run(code, frame)
        plain = getattr(value, "__wrapped__", value)
        kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
        if getattr(kind, "value", "") == "categorical" or getattr(plain, "dtype", 0) == "category":
            levels = pd.Series(plain)
            unusable |= levels.isna().to_numpy()
            widths[code] = levels.nunique() - 1
            if not widths[code]:
                raise InputError(
                    f"{formula.spelt_out(code)!r} has one level, so it repeats the intercept"
                )
        else:
            widths[code] = len(plain) if isinstance(plain, dict) else prod(np.shape(plain)[1:])
    total = sum(prod(widths.get(factor.expr, 0) for factor in term.factors) for term in terms)
    if total > MAX_COLUMNS:
        widest = max(widths, key=lambda code: widths[code])
        raise InputError(
            f"the formula expands to {total:,} columns, past the limit of {MAX_COLUMNS}; "
            f"{formula.spelt_out(widest)!r} alone gives {widths[widest]:,}. Is it an id, or "
            "numbers read as text?"
        )
    return unusable


@contextmanager
def _explained(formula: Formula) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except InputError:
        raise
    except SyntaxError:
        raise InputError(
            "cannot evaluate the formula: what a function's brackets hold must be valid Python"
        ) from None
    except Exception as problem:  # a formula is Python, and can raise anything
        reason = formula.spelt_out(str(problem).strip().split("\n")[0])
        raise InputError(f"cannot evaluate the formula: {reason}") from None
