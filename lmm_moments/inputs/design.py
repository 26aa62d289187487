"""From a formula and a table to a checked sample."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from lmm_moments.errors import InputError
from lmm_moments.inputs.arrays import check_not_empty, complete_cases, is_single, missing_rows
from lmm_moments.inputs.columns import as_text, check_numeric, lookalikes, typed
from lmm_moments.inputs.files import Dialect, read_table
from lmm_moments.inputs.formulas import Formula, alias, parse_formula
from lmm_moments.inputs.matrices import Matrices, evaluate
from lmm_moments.inputs.nesting import Term, nest
from lmm_moments.inputs.numerals import read_numbers
from lmm_moments.inputs.tables import Table, check_aligned, series_of, table_of
from lmm_moments.samples import Indices, Mask, Sample


def sample_from_formula(text: str, data: Any, groups: Any, dialect: Dialect) -> Sample:
    formula = parse_formula(text)
    terms = _grouping_terms(formula, groups)
    grouping = list(dict.fromkeys(name for term in terms for name in term))
    check_aligned(data, groups)
    is_path = isinstance(data, str | PathLike)
    table = read_table(data, [*formula.columns, *grouping], dialect) if is_path else table_of(data)
    if formula.has_dot:
        formula = formula.with_dot_as(_other_columns(formula, grouping, table))

    raw = {name: table.named(name) for name in formula.columns}
    labels = {name: table.named(name) for name in grouping} or {"g1": series_of("groups", groups)}
    if len(lengths := {len(each) for each in [*raw.values(), *labels.values()]}) > 1:
        raise InputError(f"the columns must be of one length; they have {sorted(lengths)} rows")
    frame = _typed_frame(raw, formula, table, dialect)
    codes = {term: _group_codes([labels[name] for name in term]) for term in terms or [("g1",)]}

    labelled = np.all([each >= 0 for each in codes.values()], axis=0)
    rows = np.flatnonzero(labelled & frame.notna().all(axis=1).to_numpy())
    matrices, missing = _evaluate_on(rows, formula, frame, table)
    if missing.any():  # again, so that levels and centres come from the rows that are kept
        rows = rows[~missing]
        matrices, missing = _evaluate_on(rows, formula, frame, table)

    used = {**{name: frame[alias(at)] for at, name in enumerate(raw)}, **labels}
    levels = nest({term: each[rows] for term, each in codes.items()}, formula.with_factor)
    sample = Sample(
        matrices.y,
        matrices.X,
        tuple(levels.values()),
        tuple(levels),
        matrices.names,
        n_dropped=len(frame) - len(rows),
        notes=(*table.notes, *(note for pair in used.items() for note in lookalikes(*pair))),
        single_precision=frozenset(name for name, column in raw.items() if is_single(column)),
    )
    return complete_cases(sample, missing)


def _grouping_terms(formula: Formula, groups: Any) -> tuple[Term, ...]:
    if isinstance(groups, list | tuple) and len(groups) == 1:
        (groups,) = groups
    named = ((groups,),) if isinstance(groups, str) else ()
    if groups is None and not formula.grouping:
        raise InputError("name the groups: add (1 | g) to the formula, or pass groups='g'")
    if groups is not None and formula.grouping and named != formula.grouping:
        raise InputError("give (1 | g) in the formula or groups=, not both")
    return formula.grouping or named


def _other_columns(formula: Formula, grouping: Sequence[str], table: Table) -> list[str]:
    response = [x for at, x in enumerate(formula.columns) if alias(at) in formula.response]
    taken = {table.position(name) for name in [*response, *grouping]}
    spelling = {table.position(name): name for name in formula.columns}
    return [spelling.get(at, x) for at, x in enumerate(table.names) if x and at not in taken]


def _typed_frame(
    raw: Mapping[str, "pd.Series[Any]"], formula: Formula, table: Table, dialect: Dialect
) -> pd.DataFrame:
    """Each column as floats or as categories, under its alias."""
    read = read_numbers(raw, table, dialect.decimal) if table.is_text else raw
    compared = re.search(r"[=!]=", formula.response)  # as in I(y == "yes")
    columns = {}
    for at, name in enumerate(formula.columns):
        is_response = alias(at) in formula.response and not compared
        column = typed(name, read[name], table.place, is_response or formula.is_factor(at))
        if is_response:
            check_numeric(name, column, table.place)
        elif formula.is_factor(at) and column.nunique() < raw[name].nunique():
            column = as_text(raw[name]).astype("category")  # as floats, 1.1 and 1.10 would merge
        columns[alias(at)] = column
    return pd.DataFrame(columns)


def _group_codes(labels: Sequence["pd.Series[Any]"]) -> Indices:
    """One number for each combination of labels, and -1 where any is missing."""
    codes = np.zeros(len(labels[0]), dtype=np.intp)
    missing = np.zeros(len(codes), dtype=bool)
    for column in labels:
        try:
            numbers, levels = pd.factorize(column)
        except TypeError:
            raise InputError("each group label must be one value, such as a number") from None
        missing |= numbers < 0
        codes = pd.factorize(codes * len(levels) + numbers)[0]
    return np.where(missing, -1, codes)


def _evaluate_on(
    rows: Indices, formula: Formula, frame: pd.DataFrame, table: Table
) -> tuple[Matrices, Mask]:
    check_not_empty(len(rows), len(frame))
    kept = frame.iloc[rows].reset_index(drop=True)
    for name in kept.select_dtypes("category"):
        kept[name] = kept[name].cat.remove_unused_categories()
    matrices = evaluate(formula, kept)

    def place(position: int) -> str:
        return table.place(int(rows[position]))

    missing = missing_rows(matrices.y[:, None], [formula.spelt_out(formula.response)], place)
    return matrices, missing | missing_rows(matrices.X, matrices.names, place)
