"""Print a plan as base R, vectorised over groups."""

from derive.codegen.plans import Estimator, Plan
from derive.codegen.routines import Routine
from derive.codegen.syntax import Syntax, comment

SYNTAX = Syntax(
    indent="  ",
    element="{array}[[{index}]]",
    define="{name} <- {value}",
    start="total <- {value}",
    accumulate="total <- total {sign} {value}",
    finish="{value}",
)

_PRELUDE = """\
# Each group's size, its mean m[[1]], and its moments m[[2]] to m[[order]] about that mean.
.summarize <- function(residuals, groups, order) {
  if (!is.numeric(residuals) || length(residuals) != length(groups)) {
    stop("residuals must be numeric, and as long as groups")
  }
  if (!all(is.finite(residuals)) || anyNA(groups)) {
    stop("residuals must be finite, and no group label may be missing")
  }
  labels <- unique(groups)
  group <- match(groups, labels)
  size <- as.double(tabulate(group, length(labels)))
  group_mean <- function(x) as.vector(rowsum(as.double(x), group)) / size
  rough <- group_mean(residuals)
  deviation <- residuals - rough[group]
  remainder <- group_mean(deviation) # centre twice: the first mean is rounded
  deviation <- deviation - remainder[group]
  m <- list(rough + remainder)
  power <- deviation
  for (r in 2:order) {
    power <- power * deviation
    m[[r]] <- group_mean(power)
  }
  list(size = size, m = m)
}

# The kernel's mean over the groups that are large enough, weighted by size or equally.
.average <- function(kernel, summary, min_size, by_row) {
  used <- summary$size >= min_size
  size <- summary$size[used]
  values <- kernel(size, lapply(summary$m, function(moment) moment[used]))
  if (by_row) sum(size * values) / sum(size) else mean(values)
}"""


def print_r(plan: Plan) -> str:
    estimators = [_estimator(plan, estimator) for estimator in plan.public]
    blocks = [comment(plan.header, "# "), _PRELUDE, *estimators, *map(_routine, plan.routines)]
    return "\n\n".join(blocks) + "\n"


def _function(name: str, doc: str, parameters: tuple[str, ...], body: list[str]) -> str:
    opening = f"{name} <- function({', '.join(parameters)}) {{"
    return "\n".join([comment([doc], "# "), opening, *body, "}"])


def _routine(routine: Routine) -> str:
    return _function(routine.name, routine.doc, routine.parameters, SYNTAX.body(routine))


def _estimator(plan: Plan, estimator: Estimator) -> str:
    body = [f"  summary <- .summarize(residuals, groups, {estimator.order})"]
    if needed := plan.needed_by(estimator):
        body.append("  error <- effect <- numeric()")
    for each in needed:
        body += SYNTAX.statement(SYNTAX.define, _call(each), name=f"{each.component}[{each.order}]")
    body += SYNTAX.statement(SYNTAX.finish, _call(estimator))
    return _function(estimator.name, estimator.doc, ("residuals", "groups"), body)


def _call(estimator: Estimator) -> str:
    options = f"min_size = {estimator.min_size}, by_row = {str(estimator.by_row).upper()}"
    call = f".average({estimator.kernel.name}, summary, {options})"
    return f"{call} - {estimator.correction.name}(error, effect)" if estimator.correction else call
