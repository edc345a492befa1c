"""Operations on wide frames in which most columns are nearly empty. Nothing here knows any finance.

Start with `sparse.RowUpdate` and `grouping.select_once_per_value`, which the market rules use most. Each function
takes and returns polars types. Where one is there for speed, its docstring gives the plain polars that it stands for.
`arrays` is the exception: it holds the numpy and Arrow helpers that this package shares with the readers' tokenizers.
"""

from .frames import (
    any_not_null,
    conform,
    input_columns,
    map_values,
    mark_rows,
    non_empty_columns,
    nulls,
    rebatch,
    replace_rows,
    subset,
    take_rows,
)
from .grouping import find_distinct, select_once_per_value
from .packing import concat_with_labels, pack_json, unpack_json
from .sparse import RowUpdate, SparseColumn, coalesce_columns, find_rows, swap_columns, swapped_columns, update_rows
from .strings import Piece, Template, escape_json, fill_templates

__all__ = [
    "Piece",
    "RowUpdate",
    "SparseColumn",
    "Template",
    "any_not_null",
    "coalesce_columns",
    "concat_with_labels",
    "conform",
    "escape_json",
    "fill_templates",
    "find_distinct",
    "find_rows",
    "input_columns",
    "map_values",
    "mark_rows",
    "non_empty_columns",
    "nulls",
    "pack_json",
    "rebatch",
    "replace_rows",
    "select_once_per_value",
    "subset",
    "swap_columns",
    "swapped_columns",
    "take_rows",
    "unpack_json",
    "update_rows",
]
