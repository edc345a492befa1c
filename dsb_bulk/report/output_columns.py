"""The columns of the frames that we hand out."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import polars as pl

from ..columnar import conform
from ..pipeline.rows import PASSTHROUGH, PRODUCT_COLUMNS, CheckedBatch
from ..readers.tables.column_roles import CLASH_PREFIX, FINDING_COLUMNS
from ..readers.tables.typed_cells import to_text

ACCEPTED = {"file": pl.String(), "row": pl.Int64()} | PRODUCT_COLUMNS | {"defaulted": pl.String()}
FINDINGS = {name: pl.Int64() if name == "row" else pl.String() for name in FINDING_COLUMNS}
#: With these findings `input` is the row's text as it stood in the file.
_WITHOUT_CELLS = ["row.ragged", "json.malformed", "reply.no_record"]


def prefix_clashes(passthrough: Collection[str], ours: Collection[str]) -> dict[str, str]:
    """Names the user's columns beside ours. One that clashes gets the prefix, until it does not."""
    shown = {}
    for name in passthrough:
        new = name
        while new.lower() in ours or (new != name and new in passthrough):
            new = CLASH_PREFIX + new
        shown[name] = new
    return shown


def attach_passthrough_columns(checked: CheckedBatch) -> pl.DataFrame:
    """Returns a batch's accepted rows with their file and the user's own columns."""
    rows = checked.accepted.with_columns(file=pl.lit(checked.file))
    if not checked.passthrough.width:
        return rows
    passthrough = checked.passthrough.rename(lambda name: name if name == PASSTHROUGH else PASSTHROUGH + name)
    return rows.join(passthrough, left_on="row", right_on=PASSTHROUGH, how="left", maintain_order="left")


def merge_passthrough_types(known: dict[str, pl.DataType], passthrough: pl.DataFrame) -> None:
    """Adds a batch's passthrough columns to those of the run. One that has two types in two files becomes text."""
    for name, dtype in passthrough.schema.items():
        if name != PASSTHROUGH:
            plain = dtype if known.get(name, dtype) == dtype and dtype != pl.Null else pl.String()
            known[name] = plain


def accepted(
    rows: pl.DataFrame, passthrough: Mapping[str, pl.DataType], more: Mapping[str, pl.DataType] | None = None
) -> pl.DataFrame:
    """Returns rows in the columns of `accepted`: ours, then any `more` of the command's, then the user's own."""
    ours = ACCEPTED | dict(more or {})
    texts = [
        each
        for each in rows
        if each.name.startswith(PASSTHROUGH) and passthrough.get(each.name.removeprefix(PASSTHROUGH)) == pl.String
    ]
    rows = rows.with_columns(to_text(each) for each in texts if each.dtype != pl.String)
    frame = conform(rows, ours | {PASSTHROUGH + name: dtype for name, dtype in passthrough.items()})
    return frame.rename({PASSTHROUGH + name: shown for name, shown in prefix_clashes(passthrough, ours).items()})


def name_cell_columns(headers: Mapping[str, Iterable[str]], ours: Collection[str]) -> dict[str, str]:
    """Maps each header of the tables to the name that its column has beside ours."""
    return prefix_clashes(dict.fromkeys(name for each in headers.values() for name in each), ours)


def attach_cells(frame: pl.DataFrame, headers: Mapping[str, Iterable[str]], ours: Collection[str]) -> pl.DataFrame:
    """Gives rows that came from a table their cells back as columns, from their `input`. `headers` is by `file`."""
    names = name_cell_columns(headers, ours)
    if not names:
        return frame
    # Only an `input` that is a flat JSON object of texts stands for a row of a table.
    has_cells = pl.col("file").is_in(list(headers)) & pl.col("input").str.contains(r'^\{(".*")?\}$')
    if "rule" in frame:
        has_other_values = pl.col("input").str.contains(r'[^\\]":\s*[^"\s]')
        has_cells &= ~pl.col("rule").is_in(_WITHOUT_CELLS) & ~has_other_values
    cells = frame.select(
        pl.when(has_cells).then("input").str.json_decode(pl.Struct(dict.fromkeys(names, pl.String))).alias("cells")
    )
    return frame.hstack(cells.unnest("cells").rename(names))


def findings(frame: pl.DataFrame, headers: Mapping[str, Iterable[str]]) -> pl.DataFrame:
    """Returns findings in the columns of `rejected`, followed by the cells of their rows."""
    return attach_cells(conform(frame, FINDINGS), headers, FINDINGS)
