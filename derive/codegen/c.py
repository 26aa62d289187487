"""Print a plan as C99."""

from derive.codegen.plans import Estimator, Plan
from derive.codegen.routines import Routine
from derive.codegen.syntax import Syntax, comment

SYNTAX = Syntax(
    indent="    ",
    element="{array}[{index}]",
    define="const double {name} = {value};",
    start="double total = {value};",
    accumulate="total {sign}= {value};",
    finish="return {value};",
    integer="{}.0",
)

_LAYOUT = "The rows must be ordered by group: sizes[i] is the number of rows in group i."

_PRELUDE = """\
#include <math.h>
#include <stddef.h>

enum { MAX_ORDER = %d };
enum weighting { BY_GROUP, BY_ROW };

typedef double kernel_function(double size, const double *m);

struct data {
    const double *residuals;
    const size_t *sizes;
    size_t n_groups;
};

// One group's mean m[1], and its moments m[2] to m[order] about that mean.
static void summarize(const double *rows, size_t size, int order, double *m)
{
    double rough = 0.0, remainder = 0.0; // centre twice: the first mean is rounded
    for (size_t j = 0; j < size; j++) rough += rows[j];
    rough /= (double)size;
    for (size_t j = 0; j < size; j++) remainder += rows[j] - rough;
    remainder /= (double)size;
    m[1] = rough + remainder;
    for (int r = 2; r <= order; r++) m[r] = 0.0;
    for (size_t j = 0; j < size; j++) {
        const double deviation = (rows[j] - rough) - remainder;
        double power = deviation;
        for (int r = 2; r <= order; r++) {
            power *= deviation;
            m[r] += power;
        }
    }
    for (int r = 2; r <= order; r++) m[r] /= (double)size;
}

// The kernel's mean over the groups that are large enough, weighted by size or equally.
static double average(kernel_function *kernel, struct data data, int order, size_t min_size,
                      enum weighting weighting)
{
    double total = 0.0, total_weight = 0.0, m[MAX_ORDER + 1] = {0.0};
    const double *rows = data.residuals;
    for (size_t i = 0; i < data.n_groups; rows += data.sizes[i++]) {
        if (data.sizes[i] < min_size) continue;
        const double size = (double)data.sizes[i];
        const double weight = weighting == BY_ROW ? size : 1.0;
        summarize(rows, data.sizes[i], order, m);
        total += weight * kernel(size, m);
        total_weight += weight;
    }
    return total_weight > 0.0 ? total / total_weight : (double)NAN;
}"""


def print_c(plan: Plan) -> str:
    blocks = [
        comment([*plan.header, _LAYOUT], "// "),
        _PRELUDE % max(plan.orders),
        *map(_routine, plan.routines),
        *(_estimator(plan, estimator) for estimator in plan.public),
    ]
    return "\n\n".join(blocks) + "\n"


def _function(doc: str, signature: str, body: list[str]) -> str:
    return "\n".join([comment([doc], "// "), signature, "{", *body, "}"])


def _routine(routine: Routine) -> str:
    parameters = (
        "double size" if x == "size" else f"const double *{x}" for x in routine.parameters
    )
    signature = f"static double {routine.name}({', '.join(parameters)})"
    return _function(routine.doc, signature, SYNTAX.body(routine))


def _estimator(plan: Plan, estimator: Estimator) -> str:
    body = ["    const struct data data = {residuals, sizes, n_groups};"]
    if needed := plan.needed_by(estimator):
        body.append("    double error[MAX_ORDER + 1], effect[MAX_ORDER + 1];")
    for each in needed:
        body += SYNTAX.statement(f"{each.component}[{each.order}] = {{value}};", _call(each))
    body += SYNTAX.statement(SYNTAX.finish, _call(estimator))
    parameters = "const double *residuals, const size_t *sizes, size_t n_groups"
    return _function(estimator.doc, f"double {estimator.name}({parameters})", body)


def _call(estimator: Estimator) -> str:
    weighting = "BY_ROW" if estimator.by_row else "BY_GROUP"
    options = f"{estimator.order}, {estimator.min_size}, {weighting}"
    call = f"average({estimator.kernel.name}, data, {options})"
    return f"{call} - {estimator.correction.name}(error, effect)" if estimator.correction else call
