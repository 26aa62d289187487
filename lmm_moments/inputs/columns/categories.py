"""Number the distinct values of an Arrow column, as group labels or as categories."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmm_moments.inputs.columns.values import Categories, Labels
from lmm_moments.inputs.table import MISSING
from lmm_moments.samples import Indices


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def labels_of(column: pa.ChunkedArray, from_file: bool) -> Labels:
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        missing = None
        if column.null_count or pa.types.is_floating(column.type):
            missing = pc.is_null(column, nan_is_null=True).to_numpy(zero_copy_only=False)
        return Labels(
            (pc.fill_null(column, 0) if column.null_count else column).to_numpy(), missing
        )
    codes, levels = encoded(column, from_file)
    return Labels(codes, codes < 0, levels if is_text(levels.type) else None)


def categories_of(column: pa.ChunkedArray, from_file: bool) -> Categories:
    """Sorted, unless the column has an order of its own."""
    codes, levels = encoded(column, from_file)
    is_factor = pa.types.is_dictionary(column.type)
    names: list[Any] = levels.to_pylist()
    if not (is_text(levels.type) or is_factor):
        names = list(map(str, levels.to_pandas()))
    categories = Categories(codes.astype(np.intp), tuple(names), is_text=not is_factor)
    if is_factor and column.type.ordered:
        return categories
    return categories.with_levels(sorted(range(len(names)), key=names.__getitem__))


def encoded(column: pa.ChunkedArray, from_file: bool) -> tuple[Indices, pa.Array]:
    """Blank text is missing. In a file, so are markers, and spaces around text do not count."""
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([x.storage for x in column.chunks], column.type.storage_type)
    if pa.types.is_dictionary(column.type):
        codes, levels = _taken_apart(column.unify_dictionaries())
    else:
        codes, levels = _taken_apart(pc.dictionary_encode(column))
    if levels.type == pa.string_view():
        levels = levels.cast(pa.large_string())
    if not is_text(levels.type):
        return codes, levels
    bare = pc.utf8_trim_whitespace(levels)
    if from_file and not pc.all(pc.string_is_ascii(bare)).as_py():
        bare = pc.utf8_normalize(bare, "NFC")
    absent = pc.is_in(bare, pa.array(MISSING if from_file else [""], bare.type))
    cleaned = pc.if_else(absent, pa.scalar(None, bare.type), bare if from_file else levels)
    if cleaned.equals(levels) and not levels.null_count:
        return codes, levels
    merged, levels = _taken_apart(pa.chunked_array([pc.dictionary_encode(cleaned)]))
    return np.append(merged, -1)[codes], levels


def _taken_apart(column: pa.ChunkedArray) -> tuple[Indices, pa.Array]:
    """The chunks share one dictionary."""
    if not column.num_chunks:
        return np.empty(0, np.intp), pa.array([], column.type.value_type)
    codes = pa.chunked_array([chunk.indices for chunk in column.chunks]).cast(pa.int32())
    return pc.fill_null(codes, -1).to_numpy(), column.chunks[-1].dictionary
