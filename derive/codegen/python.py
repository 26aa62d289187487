"""Print a plan as a Python module that needs only NumPy."""

from collections.abc import Iterable

from derive.codegen.plans import Estimator, Plan
from derive.codegen.routines import Routine
from derive.codegen.syntax import WIDTH, Syntax, comment, wrap

SYNTAX = Syntax(
    indent="    ",
    element="{array}[{index}]",
    define="{name} = {value}",
    start="total = {value}",
    accumulate="total = total {sign} {value}",
    finish="return {value}",
)

_TYPES = {
    "size": "Floats",
    "m": "Mapping[int, Floats]",
    "error": "Mapping[int, Any]",
    "effect": "Mapping[int, Any]",
}

_PRELUDE = '''\
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Summary = tuple[Floats, dict[int, Floats]]


def summarize(residuals: ArrayLike, groups: ArrayLike, order: int) -> Summary:
    """Each group's size, its mean m[1], and its moments m[2] to m[order] about that mean."""
    values, labels = np.asarray(residuals, dtype=np.float64), np.asarray(groups)
    if values.ndim != 1 or values.shape != labels.shape:
        raise ValueError("residuals and groups must be one-dimensional and of one length")
    if not np.isfinite(values).all() or (labels != labels).any():
        raise ValueError("residuals must be finite, and no group label may be missing")
    group = np.unique(labels, return_inverse=True)[1]
    size = np.bincount(group).astype(np.float64)
    rough = np.bincount(group, values) / size
    deviation = values - rough[group]
    remainder = np.bincount(group, deviation) / size  # centre twice: the first mean is rounded
    deviation -= remainder[group]
    m = {1: rough + remainder}
    power = deviation
    for r in range(2, order + 1):
        power = power * deviation
        m[r] = np.bincount(group, power) / size
    return size, m


def average(kernel: Callable[..., Any], summary: Summary, min_size: int, by_row: bool) -> float:
    """The kernel's mean over the groups that are large enough, weighted by size or equally."""
    size, m = summary
    used = size >= min_size
    if not used.any():
        return float("nan")
    values = kernel(size[used], {r: moment[used] for r, moment in m.items()})
    return float(np.average(values, weights=size[used] if by_row else None))'''


def print_python(plan: Plan, extras: Iterable[str] = ()) -> str:
    estimators = [_estimator(plan, estimator) for estimator in plan.public]
    return module(plan.header, _PRELUDE, [*estimators, *map(function, plan.routines), *extras])


def module(header: Iterable[str], prelude: str, blocks: Iterable[str]) -> str:
    return "\n\n\n".join([f'"""{comment(header, "")}\n"""\n\n{prelude}', *blocks]) + "\n"


def function(routine: Routine) -> str:
    parameters = ", ".join(f"{name}: {_TYPES[name]}" for name in routine.parameters)
    signature = f"def {routine.name}({parameters}) -> Any:"
    if len(signature) > WIDTH:
        signature = f"def {routine.name}(\n    {parameters}\n) -> Any:"
    return "\n".join([signature, *_docstring(routine.doc), *SYNTAX.body(routine)])


def _estimator(plan: Plan, estimator: Estimator) -> str:
    lines = [
        f"def {estimator.name}(residuals: ArrayLike, groups: ArrayLike) -> float:",
        *_docstring(estimator.doc),
        f"    summary = summarize(residuals, groups, {estimator.order})",
    ]
    if needed := plan.needed_by(estimator):
        lines += ["    error: dict[int, float] = {}", "    effect: dict[int, float] = {}"]
    for each in needed:
        lines += SYNTAX.statement(
            SYNTAX.define, _call(each), name=f"{each.component}[{each.order}]"
        )
    return "\n".join(lines + SYNTAX.statement(SYNTAX.finish, _call(estimator)))


def _call(estimator: Estimator) -> str:
    options = f"min_size={estimator.min_size}, by_row={estimator.by_row}"
    call = f"average({estimator.kernel.name}, summary, {options})"
    return f"{call} - {estimator.correction.name}(error, effect)" if estimator.correction else call


def _docstring(text: str) -> list[str]:
    lines = wrap(f'"""{text}', SYNTAX.indent, WIDTH - 3)
    return [f'{lines[0]}"""'] if len(lines) == 1 else [*lines, '    """']
