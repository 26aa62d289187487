"""`lmm-moments evaluate`."""

from typing import Annotated

import typer

from lmm_moments.cli.options import FormulaFormat, FormulaFormatOption, GivenOption, SettingOption
from lmm_moments.cli.output import help_if_asked, print_json, reported


def run(
    context: typer.Context,
    expression: Annotated[str, typer.Argument(help="Such as 'Var[k_4]' or 'Var[MSB]'.")],
    cumulants: Annotated[
        bool, typer.Option("--cumulants", help="In cumulants, not in moments.")
    ] = False,
    given: GivenOption = None,
    setting: SettingOption = None,
    form: FormulaFormatOption = FormulaFormat.text,
) -> None:
    """Give the exact value of an expression."""
    from derive import DeriveError
    from derive.language.reading import read
    from derive.values import Value

    help_if_asked(context, expression)
    with reported(DeriveError):
        reading = read(expression, given=given, setting=setting.value if setting else None)
        value = Value(reading, cumulants)
        if form is FormulaFormat.json:
            print_json(value.to_dict())
        else:
            typer.echo(value.to_latex() if form is FormulaFormat.latex else value)
