"""Print a plan as base R, vectorised over groups."""

from derive.codegen.plans import Estimator, Plan
from derive.codegen.routines import Routine
from derive.codegen.syntax import Syntax, comment, prelude

SYNTAX = Syntax(
    indent="  ",
    member="{record}${name}",
    element="{array}[[{index}]]",
    define="{name} <- {value}",
    start="total <- {value}",
    accumulate="total <- total {sign} {value}",
    finish="{value}",
)


def print_r(plan: Plan) -> str:
    blocks = [
        comment(plan.header, "# "),
        prelude("units.R"),
        *map(_estimator, plan.public),
        *([_lower_moments(plan)] if plan.plugged else []),
        *map(_routine, plan.routines),
        *_over_groups(plan),
    ]
    return "\n\n".join(blocks) + "\n"


def _over_groups(plan: Plan) -> list[str]:
    names = ",\n".join(f"  {power.name}" for power in plan.powers)
    return [f".location_powers <- list(\n{names}\n)", prelude("levels.R")] if names else []


def _function(name: str, doc: str, parameters: tuple[str, ...], body: list[str]) -> str:
    opening = f"{name} <- function({', '.join(parameters)}) {{"
    return "\n".join([comment([doc], "# "), opening, *body, "}"])


def _routine(routine: Routine) -> str:
    return _function(routine.name, routine.doc, routine.parameters, SYNTAX.body(routine))


def _estimator(estimator: Estimator) -> str:
    if estimator.over_groups:
        call = f"  .over_groups({estimator.kernel.name}, residuals, groups, {estimator.order})"
        return _function(estimator.name, estimator.doc, ("residuals", "groups"), [call])
    body = [f"  units <- .summarize_groups(residuals, groups, {estimator.order})"]
    if estimator.correction:
        body.append(f"  lower <- .lower_moments(units, {estimator.highest_plugged})")
    body += SYNTAX.statement(SYNTAX.finish, _call(estimator))
    return _function(estimator.name, estimator.doc, ("residuals", "groups"), body)


def _lower_moments(plan: Plan) -> str:
    body = ["  lower <- list(error = numeric(), effect = numeric())"]
    for order, estimators in plan.plugged.items():
        body.append(f"  if (highest < {order}) return(lower)")
        for each in estimators:
            body += SYNTAX.statement(
                SYNTAX.define, _call(each), name=f"lower${each.component}[{order}]"
            )
    return _function(".lower_moments", plan.plugged_doc, ("units", "highest"), [*body, "  lower"])


def _call(estimator: Estimator) -> str:
    options = f"min_size = {estimator.min_size}, by_row = {str(estimator.by_row).upper()}"
    call = f".average({estimator.kernel.name}, units, {options})"
    if estimator.correction:
        return f"{call} - {estimator.correction.name}(lower$error, lower$effect)"
    return call
