"""What all tables share, whatever their format: headers, untidy cells, and the user's own columns."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import polars as pl

from ...catalog.columns import COLUMNS, DECIMALS, supplied
from ...catalog.domains import NOT_APPLICABLE
from ...columnar.frames import Positions, any_not_null
from ...columnar.grouping import select_once_per_value
from ...columnar.strings import escape_json
from ...errors import InputError
from ..cells import Batch
from ..json import lines as json_lines
from ..options import Reading
from . import conventions
from .cells import table_batch
from .table import Chunk, Table
from .typed_cells import as_text

#: The columns of our own `rejected` and `warnings`. One of the user's with such a name gets the prefix.
FINDING_COLUMNS = (
    "file",
    "row",
    "identifier",
    "product",
    "rule",
    "attribute",
    "value",
    "message",
    "suggestion",
    "input",
)
CLASH_PREFIX = "input_"
#: What `input` is for a row of a table.
_CELLS_AS_JSON = r"^\{S:S(,S:S)*\}$".replace("S", r'"([^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u0[0-9a-f]{3})*"')
_PADDING = " \t\r\n\u00a0\u2007\u202f\u200b\ufeff"


def _tidy(text: pl.Series) -> pl.Series:
    if text.null_count() == len(text):
        return text
    if not text.str.contains(r"^[^!-~]|[^!-~]$|\x{a0}|^$").any():
        return text
    return text.str.strip_chars(_PADDING).str.replace_all("\u00a0", " ", literal=True).replace("", None)


def _as_json(
    headers: list[str], cells: list[pl.Series], ragged: pl.DataFrame | None, chosen: Positions | None
) -> pl.Series:
    """Rows as they came: an object of their filled cells."""
    picked = [column if chosen is None else column.gather(chosen) for column in cells]
    pairs = [
        pl.concat_str(pl.lit(json.dumps(name, ensure_ascii=False) + ':"'), pl.lit(escape_json(column)), pl.lit('"'))
        for name, column in zip(headers, picked, strict=True)
        if column.null_count() < len(column)
    ]
    text = (
        pl.select("{" + pl.concat_str(pairs, separator=",", ignore_nulls=True) + "}").to_series()
        if pairs
        else picked[0]
    )
    if ragged is None:
        return text
    return (ragged["text"] if chosen is None else ragged["text"].gather(chosen)).fill_null(text)


class TableReader:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        names = [name.strip(_PADDING) for name in table.headers]
        names = [name[1:] if table.guarded and name[:2] in ("'=", "'+", "'-", "'@") else name for name in names]
        self.findings = {"rule", "message", "input", "row"} <= set(names)
        ours = (
            FINDING_COLUMNS
            if self.findings
            else ("file", "row", "outcome", "upi", "upi_origin")
            if "product_key" in names
            else ()
        )
        self.meta = {name: place for place, name in enumerate(names) if name in ours}
        if self.findings:
            names = [
                name.removeprefix(CLASH_PREFIX) if name.removeprefix(CLASH_PREFIX).lower() in ours else name
                for name in names
            ]
        self.places = [place for place in range(len(names)) if place not in self.meta.values()]
        self.names: list[str] = []
        for place in self.places:
            self.names.append(
                f"{names[place]} ({place + 1})"
                if names[place].lower() in map(str.lower, self.names) or not names[place]
                else names[place]
            )
        self.headers = [reading.header(names[place]) for place in self.places]
        if not self.findings and not any(each.column for each in self.headers):
            raise InputError(f"{table.file}: none of its columns is a DSB attribute; name them with --map")
        self._settled: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def _survey(self, places: list[int]) -> pl.Series:
        parts = (
            _tidy(as_text(chunk.cells.to_series(place))).unique() for chunk in self.table.chunks() for place in places
        )
        return pl.concat([part.alias("value") for part in parts]).drop_nulls().unique().sort()

    def _settle(self, key: Any, decide: Callable[[], Any]) -> Any:
        with self._lock:
            if key not in self._settled:
                self._settled[key] = decide()
            if self.table.partial and self._settled[key] != "point":
                flag = "decimal" if key == "mark" else "date_order"
                raise InputError(
                    f"{self.table.file}: one partition cannot tell how a whole column is written; give {flag}"
                )
            return self._settled[key]

    def _conventional(self, number: int, text: pl.Series, typed: bool) -> pl.Series:
        name = (self.headers[number].column or "").removeprefix(supplied(""))
        table, place, dtype = self.table, self.places[number], COLUMNS[name].dtype if name in COLUMNS else None
        if text.null_count() == len(text):
            return text
        if name == "debt_seniority":
            return text.replace(list(NOT_APPLICABLE), None)
        if (
            dtype in (pl.Date, pl.Datetime)
            and not text.str.contains(r"^\d{4}-\d\d-\d\d$" if dtype == pl.Date else conventions.USUAL_DATE).all()
        ):
            order = self.reading.date_order
            if order is None and conventions.needs_order(text):
                order = self._settle(
                    place, lambda: conventions.date_order(table.file, self.names[number], self._survey([place]))
                )
            spelt = conventions.iso_dates(order or "dmy", with_time=dtype != pl.Date)
        elif name in DECIMALS and not typed and (self.reading.decimal or self._may_have_marks(text)):
            places = [each for each, known in zip(self.places, self.headers, strict=True) if known.column in DECIMALS]
            mark = self.reading.decimal or self._settle(
                "mark", lambda: conventions.decimal_mark(table.file, self._survey(places), table.semicolons)
            )
            spelt = conventions.point_decimals(mark)
        else:
            return text
        return select_once_per_value(text.alias("value").to_frame(), [spelt.alias("value")]).to_series()

    def _may_have_marks(self, text: pl.Series) -> bool:
        # 1.234 is a thousand where other rows of the file have decimal commas, in this batch or not.
        return conventions.needs_mark(text, self.table.semicolons) or bool(
            text.str.contains(r"^[1-9]\d{0,2}\.\d{3}$").any()
        )

    def _unguarded(self, cells: pl.DataFrame) -> list[pl.Series]:
        columns = [as_text(column) for column in cells]
        if not self.table.guarded:
            return columns
        return [
            each.str.replace(r"^'('*[-=+@\t\r])", "$1") if each.str.starts_with("'").any() else each for each in columns
        ]

    def batch(self, chunk: Chunk) -> Batch:
        originals = [chunk.cells.to_series(place) for place in self.places]
        typed = self._unguarded(pl.DataFrame(originals))
        read = [number for number, each in enumerate(self.headers) if each.column]
        values = [
            self._conventional(number, _tidy(typed[number]), originals[number].dtype.is_numeric()) for number in read
        ]
        defaults = {"use_case": self.reading.product, "level": self.reading.level}
        batch = table_batch(
            self.table.file,
            chunk.rows,
            values,
            [self.headers[number] for number in read],
            partial(_as_json, self.names, typed, chunk.ragged),
            {name: value for name, value in defaults.items() if value},
            None if chunk.ragged is None else chunk.ragged["cause"],
        )
        own = (number for number, each in enumerate(self.headers) if each.column is None)
        batch.own = pl.DataFrame(
            (typed if originals[number].dtype == pl.String else originals)[number].alias(self.names[number])
            for number in own
        )
        batch.headers = tuple(self.names)
        return batch

    def _resubmitted(self) -> Iterator[Callable[[], Batch]]:
        """Our own `rejected`: one line for each finding, so a row with two faults comes twice."""
        chunks = list(self.table.chunks())
        if not chunks:
            return
        cells = pl.DataFrame(self._unguarded(pl.concat(chunk.cells for chunk in chunks)))
        rows = pl.concat(chunk.rows for chunk in chunks)
        names = {name: cells.columns[place] for name, place in self.meta.items()}
        theirs = [cells.columns[place] for place in self.places]
        same = [names[name] for name in ("file", "row", "input") if name in names] + theirs
        first = cells.select(pl.struct(same).is_first_distinct()).to_series()
        # A column that is no attribute, such as a remark added in Excel, does not make a row one of a table.
        read = [name for name, known in zip(theirs, self.headers, strict=True) if known.column]
        tabular = cells.select(pl.any_horizontal(pl.repeat(False, pl.len()), *map(any_not_null, read))).to_series()
        typed = cells[names["input"]].fill_null("null").str.replace_all(r"[\r\n]", " ")
        flat = ~tabular & typed.str.contains(_CELLS_AS_JSON)
        replaces = cells.select(
            file=pl.col(names.get("file", names["row"])),
            row=pl.col(names["row"]).cast(pl.Float64, strict=False).cast(pl.Int64),
        )

        def marked(batch: Batch, chosen: pl.Series) -> Batch:
            batch.replaces = replaces.filter(chosen)
            return batch

        if (edited := first & tabular).any():
            self.table.guarded = False
            yield lambda: marked(self.batch(Chunk(rows.filter(edited), cells.filter(edited))), edited)
        if (packed := first & flat).any():
            unpacked = pl.read_ndjson(typed.filter(packed).str.join("\n").item().encode(), infer_schema_length=None)
            chunk = Chunk(rows.filter(packed), unpacked)
            reader = TableReader(Table(self.table.file, unpacked.columns, lambda: iter([chunk])), self.reading)
            yield lambda: marked(reader.batch(chunk), packed)
        if (lines := first & ~tabular & ~flat).any():
            text = typed.filter(lines).str.join("\n").item()
            yield lambda: marked(
                json_lines.read_block(self.table.file, [f"{text}\n".encode()], rows.filter(lines).to_numpy()), lines
            )

    def batches(self) -> Iterator[Callable[[], Batch]]:
        if self.findings:
            yield from self._resubmitted()
        else:
            yield from (partial(self.batch, chunk) for chunk in self.table.chunks() if len(chunk.rows))
