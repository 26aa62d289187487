"""What a formula may call: R's, formulaic's for splines and contrasts, and NumPy's."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.inputs.columns.values import Categories, Logical
from lmm_moments.inputs.formula.terms import MAX_COLUMNS
from lmm_moments.samples import Floats

CONSTANTS = {"pi": np.pi, "T": True, "F": False, "Inf": np.inf, "NA": np.nan}
CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")

Function = Callable[..., Any]


class NotNumericError(Exception):
    def __init__(self, value: Any) -> None:
        self.value = value


def number(value: Any) -> Any:
    """A logical counts as 0 or 1, and a labelled number as that number."""
    if isinstance(value, Logical):
        return value.values
    if isinstance(value, Categories) and value.numbers is not None:
        return value.each(value.numbers)
    if isinstance(value, dict) and len(value) == 1:
        return next(iter(value.values()))
    if not isinstance(value, np.ndarray | float | int):
        raise NotNumericError(value)
    return value if isinstance(value, np.ndarray) else np.float64(value)


def level_positions(column: Categories, values: Iterable[Any]) -> list[int]:
    """-1 for a value that is no level. As in R, 4 and "4" are the same level."""
    positions = {_text(level): at for at, level in enumerate(column.levels)}
    if column.numbers is not None:
        positions = {_text(x): at for at, x in enumerate(column.numbers.tolist())} | positions
    return [positions.get(_text(value), -1) for value in values]


def _text(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def categories(value: Any) -> Categories:
    """Whole numbers keep their look as levels: `[T.2]`, not `[T.2.0]`."""
    if isinstance(value, Categories):
        return value
    numbers = np.asarray(number(value), dtype=np.float64)
    present = np.unique(numbers[~np.isnan(numbers)])
    levels = present.tolist()
    if isinstance(value, Logical):
        levels = [value.levels[int(level)] for level in levels]
    elif all(level.is_integer() and abs(level) < 2**53 for level in levels):
        levels = list(map(int, levels))
    return Categories(np.where(np.isnan(numbers), -1, present.searchsorted(numbers)), tuple(levels))


def _factor(
    x: Any,
    second: Any = None,
    *,
    levels: Any = None,
    labels: Any = None,
    contrasts: Any = None,
    ordered: bool = False,
) -> Categories:
    """The second argument is R's levels, or patsy's contrasts."""
    column = replace(categories(x), is_text=False)
    levels, contrasts = (
        (second, contrasts) if isinstance(second, list) else (levels, second or contrasts)
    )
    if levels is not None:
        chosen = level_positions(column, levels)
        if labels is not None and len(labels) == len(levels):
            labels = [label for label, at in zip(labels, chosen, strict=True) if at >= 0]
        column = column.with_levels([at for at in chosen if at >= 0])
    if labels is not None:
        if not len(labels) == len(set(labels)) == len(column.levels):
            raise ValueError(f"give {len(column.levels)} different labels, one for each level")
        column = replace(column, levels=tuple(map(_text, labels)))
    if callable(contrasts):
        contrasts = contrasts()
    return replace(column, contrasts=contrasts, numbers=None)


def _relevel(x: Any, ref: Any) -> Categories:
    column = categories(x)
    (first,) = level_positions(column, [ref]) if isinstance(ref, str) else [int(ref) - 1]
    if first not in range(len(column.levels)):
        raise ValueError(f"{ref!r} is not one of its levels")
    return column.with_levels([first, *(at for at in range(len(column.levels)) if at != first)])


def _as_character(x: Any) -> Categories:
    column = categories(x)
    column = Categories(column.codes, tuple(map(_text, column.levels)), is_text=True)
    return column.with_levels(sorted(range(len(column.levels)), key=column.levels.__getitem__))


def _as_numeric(x: Any) -> Any:
    """Text is read. A factor gives its levels' positions, unless they could be mistaken for it."""
    if not isinstance(x, Categories) or x.numbers is not None:
        return number(x)
    positions = list(range(1, len(x.levels) + 1))
    try:
        values = [float(level) for level in x.levels]
    except (TypeError, ValueError):
        if x.is_text:
            raise NotNumericError(x) from None
        return x.each(positions)
    if not x.is_text and values != positions:
        raise NotNumericError(x)
    return x.each(values)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    truth = number(test)
    if any(
        isinstance(x, str) or (isinstance(x, Categories) and x.numbers is None) for x in (yes, no)
    ):
        if any(isinstance(x, Categories) and not x.is_text for x in (yes, no)):
            raise ValueError("R would give a factor's codes here; use as.character()")
        texts = (
            _text(x) if isinstance(x, str | float) else _plain(_as_character(x)) for x in (yes, no)
        )
        return _from_numpy(np.where(truth != 0, *texts), np.isnan(truth))
    values = np.where(np.isnan(truth), np.nan, np.where(truth != 0, number(yes), number(no)))
    return Logical(values) if all(isinstance(x, Logical | bool) for x in (yes, no)) else values


def _cut(
    x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Any:
    values = number(x)
    if not isinstance(breaks, list):
        low, high = np.nanmin(values), np.nanmax(values)
        breaks = np.linspace(low, high, _width(breaks) + 1).tolist()
        breaks[0], breaks[-1] = low - (high - low) / 1000, high + (high - low) / 1000
    if len(edges := np.unique(breaks)) < max(len(breaks), 2):
        raise ValueError("its breaks must be two or more, and all different")
    codes = edges.searchsorted(values, side="left" if right else "right") - 1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes == len(edges) - 1] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1.0)
    digits = next(n for n in range(3, 18) if len({f"{x:.{n}g}" for x in edges}) == len(edges))
    spans = [f"{a:.{digits}g},{b:.{digits}g}" for a, b in pairwise(edges)]
    return _factor(
        Categories(codes, tuple(f"({x}]" if right else f"[{x})" for x in spans)), labels=labels
    )


def _width(value: Any) -> int:
    if not 1 <= value <= MAX_COLUMNS or value % 1:
        raise ValueError(
            f"{value:g} is not a count of columns from 1 to the limit of {MAX_COLUMNS}"
        )
    return int(value)


def _transform(name: str, x: Any, *options: Any, **named: Any) -> Any:
    """One of formulaic's, on the finite values: through the mean, a NaN would reach every row."""
    if name not in ("center", "scale", "standardize"):
        counts = [*options[:1], *(named.get(key) for key in ("df", "degree"))]
        if any(isinstance(count, np.ndarray) for count in counts):
            raise ValueError("it takes one column")
        widths = [_width(count) for count in counts if count is not None]
        if name == "poly" and max(widths, default=1) >= len(np.unique(number(x))):
            raise ValueError("its degree must be less than the number of different values")
    values = number(x)
    finite = np.isfinite(values)
    result = _plain(
        library_constant(name)(
            values[finite], *map(_plain, options), **{k: _plain(v) for k, v in named.items()}
        )
    )

    def filled(column: Any) -> Floats:
        whole = values.copy()
        whole[finite] = column
        return whole

    if isinstance(result, dict):
        return {str(key): filled(column) for key, column in result.items()}
    if np.ndim(result) == 1:
        return filled(result)
    first = 0 if named.get("raw") or options[1:2] == (True,) else 1
    return {str(at): filled(column) for at, column in enumerate(np.transpose(result), first)}


def _natural_spline(x: Any, df: Any = None, knots: Any = None) -> dict[str, Floats]:
    """R's knots and R's span, in formulaic's basis."""
    if knots is None:
        knots = np.nanquantile(number(x), np.linspace(0, 1, _width(df or 1) + 1)[1:-1])
    if not np.size(knots):
        return {"1": number(x)}
    _, *columns = _transform("cr", x, knots=np.atleast_1d(knots).tolist()).values()
    return {str(at): column for at, column in enumerate(columns, start=1)}


def _plain(value: Any) -> Any:
    """As NumPy or formulaic would take it."""
    if isinstance(value, Categories) and value.numbers is None:
        return value.each(np.array(value.levels, dtype=object), None)
    if isinstance(value, Categories | Logical):
        return number(value) if isinstance(value, Categories) else value.values > 0
    if isinstance(value, list):
        return list(map(_plain, value))
    return (
        int(value)
        if type(value) is float and value.is_integer()
        else getattr(value, "__wrapped__", value)
    )


def _numpy(name: str, *arguments: Any, **keywords: Any) -> Any:
    result = library_constant(name)(
        *map(_plain, arguments), **{k: _plain(v) for k, v in keywords.items()}
    )
    undecided = np.isnan(sum(x.values for x in arguments if isinstance(x, Logical)))
    return _from_numpy(np.asarray(result), undecided)


def _from_numpy(result: Any, undecided: Any) -> Any:
    if result.dtype.kind in "OUS":
        levels, codes = np.unique(result.astype(str), return_inverse=True)
        return Categories(np.where(undecided, -1, codes), tuple(levels.tolist()), is_text=True)
    if result.ndim == 2:
        return {str(at): column * 1.0 for at, column in enumerate(result.T)}
    values = np.where(undecided, np.nan, result)
    return Logical(values) if result.dtype == bool else values[()]


def library_constant(name: str) -> Any:
    if name.startswith("np."):
        return _of_numpy(name.removeprefix("np."))
    from formulaic.transforms import TRANSFORMS

    first, _, rest = name.partition(".")
    return attrgetter(rest)(TRANSFORMS[first]) if rest else TRANSFORMS[first]


def _of_numpy(name: str) -> Any:
    """NumPy's constants and its functions of arrays, less those that write to a file or array."""
    found = vars(np).get(name)
    computes = isinstance(found, (float, np.ufunc, type(np.where))) or name in _NUMPY_MAKERS
    writes = name.startswith(("save", "put", "place", "copyto", "fill_"))
    return found if computes and not writes else _undefined(f"np.{name}")


def _undefined(name: str) -> NoReturn:
    why = (
        "; it would run across groups, so add the lagged column to the data"
        if name == "lag"
        else ""
    )
    raise InputError(f"cannot evaluate the formula: the function {name!r} is not defined{why}")


def _on_numbers(function: Function) -> Function:
    return lambda *values, na_rm=False, **named: function(*map(number, values), **named)


_NUMPY_MAKERS = ("array", "asarray", "arange", "ones", "zeros", "float32", "float64", "int64")
_ELEMENTWISE = (
    "sqrt abs exp expm1 exp2 log1p log2 log10 sin cos tan sinh cosh tanh floor trunc sign"
)
_ON_NUMBERS: dict[str, Function] = {
    **{name: getattr(np, name) for name in _ELEMENTWISE.split()},
    **{
        "ceiling": np.ceil,
        "asin": np.arcsin,
        "acos": np.arccos,
        "atan": np.arctan,
        "asinh": np.arcsinh,
    },
    **{"mean": np.nanmean, "median": np.nanmedian, "sum": np.nansum, "pow": np.power},
    **{"sd": partial(np.nanstd, ddof=1), "var": partial(np.nanvar, ddof=1)},
    **dict.fromkeys(("length", "len"), lambda x: float(np.size(x))),
    "exp10": lambda x: 10**x,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "round": lambda x, digits=0: np.round(x, int(digits)),
    "min": lambda *values: min(map(np.nanmin, values)),
    "max": lambda *values: max(map(np.nanmax, values)),
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
    "offset": lambda x: x,
}
_FUNCTIONS: dict[str, Function] = {
    **{name: _on_numbers(function) for name, function in _ON_NUMBERS.items()},
    **{
        x: partial(_transform, x)
        for x in ("center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")
    },
    **dict.fromkeys(("factor", "as.factor", "C", "ordered"), _factor),
    **dict.fromkeys(("as.numeric", "as.double"), _as_numeric),
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.character": _as_character,
    "I": lambda x: x,
    "c": lambda *values: [
        x for each in values for x in (each if isinstance(each, list) else [each])
    ],
    "quantile": lambda x, probs=(0, 0.25, 0.5, 0.75, 1): np.nanquantile(number(x), probs).tolist(),
    "cut": _cut,
    "ifelse": _ifelse,
    "ns": _natural_spline,
    "relevel": _relevel,
}


def function_named(name: str) -> Function:
    if name.startswith("np."):
        return partial(_numpy, name)
    if name.startswith("contr.") or name in CONTRASTS:
        return lambda *values, **named: library_constant(name)(
            *map(_plain, values), **{k: _plain(v) for k, v in named.items()}
        )
    return _FUNCTIONS.get(name) or _undefined(name)
