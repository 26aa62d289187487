"""Print a plan as a Python module that needs only NumPy."""

from collections.abc import Iterable

from derive.codegen.plans import Estimator, Plan
from derive.codegen.routines import Routine
from derive.codegen.syntax import WIDTH, Syntax, comment, prelude, wrap

SYNTAX = Syntax(
    indent="    ",
    member="{record}.{name}",
    element="{array}[{index}]",
    define="{name} = {value}",
    start="total = {value}",
    accumulate="total = total {sign} {value}",
    finish="return {value}",
)

_TYPES = {"size": "Any", "unit": "Unit"}
_MOMENTS = "dict[int, float]"


def print_python(plan: Plan) -> str:
    return module(plan.header, prelude("units.py"), definitions(plan))


def definitions(plan: Plan) -> list[str]:
    estimators = [_estimator(estimator) for estimator in plan.public]
    lower = [_lower_moments(plan)] if plan.plugged else []
    return [*estimators, *lower, *map(function, plan.routines), *_over_groups(plan)]


def _over_groups(plan: Plan) -> list[str]:
    names = "".join(f"    {power.name},\n" for power in plan.powers)
    return [f"LOCATION_POWERS = (\n{names})", prelude("levels.py")] if names else []


def module(header: Iterable[str], opening: str, blocks: Iterable[str]) -> str:
    return "\n\n\n".join([f'"""{comment(header, "")}\n"""\n\n{opening}', *blocks]) + "\n"


def function(routine: Routine) -> str:
    parameters = ", ".join(f"{x}: {_TYPES.get(x, 'Mapping[int, Any]')}" for x in routine.parameters)
    return _function(routine.name, parameters, "Any", routine.doc, SYNTAX.body(routine))


def _function(name: str, parameters: str, result: str, doc: str, body: list[str]) -> str:
    signature = f"def {name}({parameters}) -> {result}:"
    if len(signature) > WIDTH:
        signature = f"def {name}(\n    {parameters}\n) -> {result}:"
    lines = wrap(f'"""{doc}', SYNTAX.indent, WIDTH - 3)
    docstring = [f'{lines[0]}"""'] if len(lines) == 1 else [*lines, '    """']
    return "\n".join([signature, *docstring, *body])


def _estimator(estimator: Estimator) -> str:
    parameters = "residuals: ArrayLike, groups: ArrayLike"
    if estimator.over_groups:
        call = f"over_groups({estimator.kernel.name}, residuals, groups, {estimator.order})"
        return _function(estimator.name, parameters, "float", estimator.doc, [f"    return {call}"])
    body = [f"    units = summarize_groups(residuals, groups, {estimator.order})"]
    if estimator.correction:
        body.append(f"    error, effect = lower_moments(units, {estimator.highest_plugged})")
    body += SYNTAX.statement(SYNTAX.finish, _call(estimator))
    return _function(estimator.name, parameters, "float", estimator.doc, body)


def _lower_moments(plan: Plan) -> str:
    body = [f"    error: {_MOMENTS} = {{}}", f"    effect: {_MOMENTS} = {{}}"]
    for order, estimators in plan.plugged.items():
        body.append(f"    if highest >= {order}:")
        for each in estimators:
            target = f"{each.component}[{order}]"
            body += [
                "    " + x for x in SYNTAX.statement(SYNTAX.define, _call(each), 4, name=target)
            ]
    body.append("    return error, effect")
    result = f"tuple[{_MOMENTS}, {_MOMENTS}]"
    return _function(
        "lower_moments", "units: list[Unit], highest: int", result, plan.plugged_doc, body
    )


def _call(estimator: Estimator) -> str:
    options = f"min_size={estimator.min_size}, by_row={estimator.by_row}"
    call = f"average({estimator.kernel.name}, units, {options})"
    return f"{call} - {estimator.correction.name}(error, effect)" if estimator.correction else call
