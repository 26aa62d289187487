"""The Python inside a formula: the functions that it may call, with R's meaning."""

import ast
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from lmm_moments.errors import InputError
from lmm_moments.samples import Floats, Mask


def run(code: str, frame: pd.DataFrame) -> Any:
    """The code is the user's formula with aliases for its columns; no data is part of it."""
    return eval(code, {**TRANSFORMS, **FUNCTIONS, **{str(name): frame[name] for name in frame}})


def undecided_rows(code: str, frame: pd.DataFrame) -> Mask:
    """The rows where a comparison meets a NaN, which NumPy would silently call false.

    Also refuses the logic to which NumPy gives another meaning than R does.
    """
    rows = np.zeros(len(frame), dtype=bool)
    for node in ast.walk(ast.parse(code, mode="eval")):
        match node:
            case ast.Compare(ops=[_, _, *_]):
                raise InputError("put each comparison in brackets, as in I((x > 0) & (z > 2))")
            case ast.BinOp(ast.Compare(), ast.Add() | ast.Sub(), ast.Compare()) | ast.UnaryOp(
                ast.USub(), ast.Compare()
            ):
                raise InputError("to add or negate comparisons, make them numbers: 1*(x > 0)")
            case ast.Compare(left, _, [right]):
                for side in (left, right):
                    rows |= np.asarray(pd.isna(run(ast.unparse(side), frame)))
    return rows


def _factor(values: Any, *options: Any, **named: Any) -> Any:
    """Whole numbers keep their look as levels: `[T.2]`, not `[T.2.0]`."""
    column = pd.Series(values)
    if column.dtype == np.float64 and (column.abs() < 2**53).all() and (column % 1 == 0).all():
        column = column.astype(np.int64)
    return TRANSFORMS["C"](column, *options, **named)


def _log(values: Any, base: float | None = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _lag(*arguments: Any, **named: Any) -> NoReturn:
    raise InputError("lag() would run across groups; add the lagged column to the data instead")


def _skipping_missing(transform: Callable[..., Any]) -> Callable[..., Floats]:
    """One NaN would otherwise spread, through the mean, to every row."""

    def apply(values: Any, *options: Any, **named: Any) -> Floats:
        result = np.array(values, dtype=np.float64)
        finite = np.isfinite(result)
        result[finite] = transform(result[finite], *options, **named)
        return result

    return apply


FUNCTIONS: dict[str, Any] = {
    "C": _factor,
    "factor": _factor,
    "log": _log,
    "lag": _lag,
    **{name: getattr(np, name) for name in ("sqrt", "abs", "log1p", "sin", "cos", "floor")},
    **{name: _skipping_missing(TRANSFORMS[name]) for name in ("center", "scale", "standardize")},
}
