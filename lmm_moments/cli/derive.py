"""`lmm-moments derive`."""

import re
from enum import StrEnum
from typing import Annotated

import typer

from lmm_moments.cli.options import Method, MethodOption
from lmm_moments.cli.output import print_json, reported
from lmm_moments.errors import InputError


class Format(StrEnum):
    text = "text"
    latex = "latex"
    json = "json"


def run(
    target: Annotated[
        str, typer.Argument(help="An order from 2 to 32, or a target such as 'kappa_eps(4)'.")
    ],
    method: MethodOption = Method.efficient,
    steps: Annotated[bool, typer.Option("--steps", help="Show the working.")] = False,
    variance: Annotated[
        bool, typer.Option("--variance", help="Add the exact and the limit variance.")
    ] = False,
    form: Annotated[Format, typer.Option("--format", help="The output's form.")] = Format.text,
) -> None:
    """Solve for an estimating equation, and prove it."""
    from derive import DeriveError, estimating_equation
    from derive.solve.targets import check_order

    with reported(DeriveError):
        if steps and form is Format.json:
            raise InputError("--steps is for reading: use it with --format text or latex")
        targets = [target]
        if re.fullmatch(r"\s*[-+]?[0-9]{1,100}\s*", target):
            check_order(order := int(target))
            targets = [f"gamma_eps({order})", f"gamma_b({order})"]
        equations = [estimating_equation(each, method.value) for each in targets]
        if form is Format.json:
            print_json({"equations": [each.to_dict(variance=variance) for each in equations]})
        else:
            shows = (x.to_latex if form is Format.latex else x.to_text for x in equations)
            typer.echo("\n\n\n".join(show(steps=steps, variance=variance) for show in shows))
