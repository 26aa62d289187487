"""Print a plan as C99."""

from derive.codegen.plans import Estimator, Plan
from derive.codegen.routines import Routine
from derive.codegen.syntax import Syntax, comment, prelude

SYNTAX = Syntax(
    indent="    ",
    member="{record}->{name}",
    element="{array}[{index}]",
    define="const double {name} = {value};",
    start="double total = {value};",
    accumulate="total {sign}= {value};",
    finish="return {value};",
    integer="{}.0",
)

_LAYOUT = "The rows must be ordered by group: sizes[i] is the number of rows in group i."
_TYPES = {"size": "double ", "unit": "const struct unit *"}


def print_c(plan: Plan) -> str:
    blocks = [
        comment([*plan.header, _LAYOUT], "// "),
        f"#include <math.h>\n#include <stdlib.h>\n\nenum {{ MAX_ORDER = {max(plan.orders)} }};",
        prelude("units.c"),
        *map(_routine, plan.routines),
        *_over_groups(plan),
        *([_lower_moments(plan)] if plan.plugged else []),
        *map(_estimator, plan.public),
    ]
    return "\n\n".join(blocks) + "\n"


def _over_groups(plan: Plan) -> list[str]:
    names = "".join(f"    {power.name},\n" for power in plan.powers)
    table = f"static kernel_function *const location_powers[] = {{\n{names}}};"
    return [table, prelude("levels.c")] if names else []


def _function(doc: str, signature: str, body: list[str]) -> str:
    return "\n".join([comment([doc], "// "), signature, "{", *body, "}"])


def _routine(routine: Routine) -> str:
    parameters = (_TYPES.get(name, "const double *") + name for name in routine.parameters)
    signature = f"static double {routine.name}({', '.join(parameters)})"
    return _function(routine.doc, signature, SYNTAX.body(routine))


def _estimator(estimator: Estimator) -> str:
    body = ["    const struct data data = {residuals, sizes, n_groups};"]
    if estimator.correction:
        body.append("    double error[MAX_ORDER + 1] = {0.0}, effect[MAX_ORDER + 1] = {0.0};")
        body.append(f"    lower_moments(data, {estimator.highest_plugged}, error, effect);")
    body += SYNTAX.statement(SYNTAX.finish, _call(estimator))
    parameters = "const double *residuals, const size_t *sizes, size_t n_groups"
    return _function(estimator.doc, f"double {estimator.name}({parameters})", body)


def _lower_moments(plan: Plan) -> str:
    body = []
    for order, estimators in plan.plugged.items():
        body.append(f"    if (highest < {order}) return;")
        for each in estimators:
            body += SYNTAX.statement(f"{each.component}[{order}] = {{value}};", _call(each))
    parameters = "struct data data, int highest, double *error, double *effect"
    return _function(plan.plugged_doc, f"static void lower_moments({parameters})", body)


def _call(estimator: Estimator) -> str:
    if estimator.over_groups:
        return f"over_groups({estimator.kernel.name}, data, {estimator.order})"
    weighting = "BY_ROW" if estimator.by_row else "BY_GROUP"
    options = f"{estimator.order}, {estimator.min_size}, {weighting}"
    call = f"average({estimator.kernel.name}, data, {options})"
    return f"{call} - {estimator.correction.name}(error, effect)" if estimator.correction else call
