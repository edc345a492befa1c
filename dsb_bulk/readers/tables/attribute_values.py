"""Brings the cells of attributes to the DSB's spelling: baskets, dates, decimals and percentages."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any

import polars as pl

from ...catalog.columns import COLUMNS, DECIMALS, MEMBERS, supplied
from ...catalog.domains import NOT_APPLICABLE
from ...columnar import select_once_per_value
from ...columnar.arrays import Positions
from ...errors import InputError
from ..options import ReadOptions
from . import dates, decimals
from .column_names import name_columns
from .column_roles import TableColumn, holds_findings
from .table import Chunk, Table
from .text_cells import LIST_CAUSE, TextColumn, read_as_typed, read_text_column, tidy_cells
from .typed_cells import to_text

VALUE = pl.col("value")
#: Columns that end like this can hold a basket.
_UNDERLIERS = ("reference_rate", "_instrument_isin", "_instrument_lei", "_index", "_index_prop", "underlier_id")
_JSON_MEMBER = r'"(?:[^"\\|\x00-\x1f]|\\["\\/]|\\u0[0-9a-fA-F][2-9a-fA-F][0-9a-fA-F])+"'
_PYTHON_MEMBER = r"'[^'\\|]+'"
_JSON_LIST = rf"^\[ *({_JSON_MEMBER}( *, *{_JSON_MEMBER})*)? *\]$"
_PYTHON_LIST = rf"""^\[(\s*({_PYTHON_MEMBER}|"[^"\\|]+")\s*,?)*\]$"""
#: Strikes of these types are stated in per cent.
_PER_CENT_TYPES = ("percentage", "yield")
_PER_CENT_SIGN = r"\s*%$"


def _respell(values: pl.Series, spelling: pl.Expr) -> pl.Series:
    """Applies an expression on the column `value`, once for each distinct value."""
    return select_once_per_value(values.alias("value").to_frame(), [spelling.alias("value")]).to_series()


def _read_baskets(column: TextColumn) -> TextColumn:
    """Reads each list of names, as JSON or Python writes one, as a basket."""
    if column.causes is None:
        return column
    from_json = pl.when(VALUE.str.contains(_JSON_LIST)).then(VALUE).str.json_decode(pl.List(pl.String))
    quoted = pl.when(VALUE.str.contains(_PYTHON_LIST)).then(VALUE).str.extract_all(r"""'[^']*'|"[^"]*\"""")
    members = pl.coalesce(from_json, quoted.list.eval(pl.element().str.slice(1).str.head(-1)))
    baskets = _respell(column.values, members.list.join(MEMBERS))
    is_list = (column.causes == LIST_CAUSE).fill_null(False)
    causes = column.causes.set(is_list, "it holds a list of something other than names")
    is_basket = is_list & baskets.is_not_null()
    return TextColumn(baskets.replace("", None).zip_with(is_basket, column.values), causes.set(is_basket, None))


def _type_of(column: TableColumn) -> pl.DataType | None:
    """Returns the type of the attribute in a column, or None if it holds no attribute."""
    name = (column.header.column or "").removeprefix(supplied(""))
    return COLUMNS[name].dtype if name in COLUMNS else None


class AttributeValues:
    """Reads the cells of a table's attributes.

    One chunk may not show the order of day and month, or the decimal mark. Each is then detected once, from the whole
    table.
    """

    def __init__(self, table: Table, columns: list[TableColumn], read_options: ReadOptions) -> None:
        self.table = table
        self.columns = columns
        self.read_options = read_options
        self._settled: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the lock, which cannot be sent to a worker process."""
        return vars(self) | {"_lock": nullcontext()}

    def _find_columns(self, *names: str) -> list[int]:
        """Returns the indexes of the columns that hold these attributes."""
        return [each.column_index for each in self.columns if each.header.column in names]

    def _survey(self, column_indexes: list[int]) -> pl.Series:
        """Returns the distinct texts in whole columns."""
        found = [pl.Series(dtype=pl.String)]
        for chunk in self.table.chunks():
            for column_index in column_indexes:
                # A cell that holds a number says nothing of how texts are written.
                if chunk.cells.dtypes[column_index].is_numeric():
                    continue
                values = read_text_column(self.table, chunk, column_index).values
                if column_index in chunk.numbers:
                    values = values.filter(~chunk.numbers[column_index])
                found.append(values.unique())
        texts = pl.concat(found).drop_nulls()
        return texts.str.replace(_PER_CENT_SIGN, "").unique().sort()

    def _settle(self, option: str, column_index: int | None, decide: Callable[[], Any]) -> Any:
        """Returns an option's value for a column, or for the whole table. `decide` is called only the first time."""
        key = (option, column_index)
        with self._lock:
            if key not in self._settled:
                self._settled[key] = decide()
        if self.table.partial and self._settled[key] != "point":
            raise InputError(
                f"{self.table.file}: one partition cannot tell how a whole column is written; give {option}"
            )
        return self._settled[key]

    def _mixes_files(self) -> bool:
        """Tells whether the table is our own `rejected`, with rows from several files.

        The rows of one file show nothing of how another writes dates and decimals.
        """
        names = name_columns(self.table)
        if not holds_findings(names) or "file" not in names:
            return False
        files = (read_as_typed(self.table, chunk, names.index("file")) for chunk in self.table.chunks())
        return pl.concat(files).drop_nulls().n_unique() > 1

    def _detect_date_order(self, column: TableColumn) -> dates.DateOrder:
        """Detects from a whole column whether the day or the month comes first."""
        values = self._survey([column.column_index])
        if self._mixes_files():
            doubtful = dates.depends_on_order(values)
            if doubtful.any():
                values = values.filter(doubtful)
        return dates.detect_date_order(self.table.file, column.name, values)

    def _detect_decimal_mark(self) -> decimals.DecimalMark:
        """Detects the decimal mark from all the table's columns of decimals."""
        values = self._survey(self._find_columns(*DECIMALS))
        mark = decimals.detect_decimal_mark(self.table.file, values, self.table.semicolons)
        if self._mixes_files():
            decimals.refuse_thousands(self.table.file, values, mark)
        return mark

    def _settle_decimal_mark(self) -> decimals.DecimalMark:
        """Returns the decimal mark that the user gave, or else the one that the table shows."""
        return self.read_options.decimal or self._settle("decimal", None, self._detect_decimal_mark)

    def _drop_thousands_points(self, chunk: Chunk, column: TableColumn, typed: pl.Series) -> pl.Series:
        """Writes 1.250 as 1250 if its file has decimal commas. Elsewhere it would be read as a fraction."""
        doubtful = typed.str.contains(decimals.POINT_AND_THREE_DIGITS).fill_null(False)
        if column.column_index in chunk.numbers:
            doubtful &= ~chunk.numbers[column.column_index]
        if doubtful.any() and self._settle_decimal_mark() == "comma":
            return typed.str.replace(".", "", literal=True).zip_with(doubtful, typed)
        return typed

    def read_as_typed(self, chunk: Chunk, column: TableColumn) -> pl.Series:
        """Returns a column's cells as text that still means the same when it is read back from `rejected`."""
        cells = chunk.cells.to_series(column.column_index).alias("value")
        dtype = _type_of(column)
        zone = cells.dtype.time_zone if isinstance(cells.dtype, pl.Datetime) else None
        if dtype == pl.Date and zone not in (None, "UTC"):
            return to_text(cells.dt.date())
        if dtype == pl.Datetime and zone:
            # The DSB's timestamps are in UTC and name no zone.
            return to_text(cells.dt.convert_time_zone("UTC").dt.replace_time_zone(None))
        typed = read_as_typed(self.table, chunk, column.column_index)
        if dtype in (pl.Date, pl.Datetime) and self.table.epoch != dates.EPOCH_1900:
            days = dates.serial_to_iso(VALUE.str.strip_chars(), self.table.epoch, with_time=dtype != pl.Date)
            return _respell(typed, days.fill_null(VALUE))
        if column.header.column in DECIMALS and not cells.dtype.is_numeric():
            return self._drop_thousands_points(chunk, column, typed)
        return typed

    def _read_dates(self, column: TableColumn, values: pl.Series, *, with_time: bool) -> pl.Series:
        """Rewrites dates or timestamps in ISO form."""
        if values.str.contains(dates.ISO_TIMESTAMP if with_time else dates.ISO_DATE).all():
            return values
        order = self.read_options.date_order
        if order is None and dates.needs_order(values):
            order = self._settle("date_order", column.column_index, lambda: self._detect_date_order(column))
        month_names = bool(values.str.contains(r"\p{L}{2}").any())
        return _respell(values, dates.to_iso_dates(order or "dmy", with_time=with_time, month_names=month_names))

    def _drop_per_cent_signs(self, chunk: Chunk, strikes: pl.Series) -> pl.Series:
        """Reads 95% as 95 where strikes are in per cent. Anywhere else it stays, and is refused as no number."""
        if strikes.str.ends_with("%").any():
            for column_index in self._find_columns("strike_price_type"):
                types = read_text_column(self.table, chunk, column_index).values.str.to_lowercase()
                per_cent = types.is_in(_PER_CENT_TYPES).fill_null(False)
                strikes = strikes.str.replace(rf"(\d){_PER_CENT_SIGN}", "$1").zip_with(per_cent, strikes)
        return strikes

    def _read_decimals(self, chunk: Chunk, column: TableColumn, values: pl.Series) -> pl.Series:
        """Rewrites decimals with a point, and without thousands separators."""
        if column.header.column == "strike_price":
            values = self._drop_per_cent_signs(chunk, values)
        numbers = chunk.numbers.get(column.column_index)
        table = self.table
        texts = values if numbers is None else values.set(numbers, None)
        if chunk.cells.dtypes[column.column_index].is_numeric() or not decimals.needs_mark(texts, table.semicolons):
            return values
        return _respell(texts, decimals.to_point_decimals(self._settle_decimal_mark())).fill_null(values)

    def _read_chosen(self, chunk: Chunk, column: TableColumn, chosen: Positions) -> pl.Series:
        """Returns the tidied cells of some rows, with empty text for an empty cell."""
        return tidy_cells(self.read_as_typed(chunk, column).gather(chosen)).values.fill_null("")

    def _find_date_orders_used(self, chunk: Chunk, chosen: Positions) -> pl.Expr:
        """Returns the date order that each chosen row needs if it is read alone, or null if it needs none."""
        none = pl.repeat(False, len(chosen), eager=True)
        has_iso_date = none
        has_numeric_date = none
        detected = {"dmy": none, "mdy": none}
        for column in self.columns:
            settled = self._settled.get(("date_order", column.column_index))
            if _type_of(column) in (pl.Date, pl.Datetime) and (settled or self.read_options.date_order):
                values = self._read_chosen(chunk, column, chosen)
                has_iso_date |= values.str.contains(dates.ISO_TIMESTAMP)
                has_numeric_date |= dates.has_day_and_month_first(values)
                if settled:
                    detected[settled] |= dates.depends_on_order(values) | dates.shows_order(values)
        if self.read_options.date_order:
            # A spreadsheet rewrites an ISO date in an order of its own, which need not be that of the first file.
            return pl.when(pl.lit(has_numeric_date | ~has_iso_date)).then(pl.lit(self.read_options.date_order))
        order = pl.when(pl.lit(detected["dmy"])).then(pl.lit("dmy")).otherwise(pl.lit("mdy"))
        return pl.when(pl.lit(detected["dmy"] != detected["mdy"])).then(order)

    def _find_decimal_marks_used(self, chunk: Chunk, chosen: Positions) -> pl.Expr:
        """Returns the decimal mark that each chosen row needs if it is read alone, or null if it needs none."""
        none = pl.repeat(False, len(chosen), eager=True)
        has_fraction = none
        needs_mark = none
        for column in self.columns:
            if column.header.column in DECIMALS:
                values = self._read_chosen(chunk, column, chosen)
                # `read_as_typed` has left the point only where it is a decimal point.
                is_fraction = values.str.contains(decimals.POINT_AND_THREE_DIGITS)
                has_fraction |= is_fraction
                needs_mark |= values.str.contains(decimals.MARK_AND_THREE_DIGITS) & ~is_fraction
        mark = self.read_options.decimal or self._settled.get(("decimal", None))
        # A workbook's row may have the number 1.125 beside the text 1,250. No one mark reads both.
        is_mixed = has_fraction & needs_mark & (mark == "comma")
        return (
            pl.when(pl.lit(is_mixed))
            .then(None)
            .when(pl.lit(has_fraction))
            .then(pl.lit("point"))
            .when(pl.lit(needs_mark | bool(self.read_options.decimal)))
            .then(pl.lit(mark, pl.String))
        )

    def list_options_used(self, chunk: Chunk, chosen: Positions) -> pl.DataFrame:
        """Lists, for some rows of a chunk that has been read, the options that read them alike outside their file."""
        return pl.select(
            date_order="--date-order " + self._find_date_orders_used(chunk, chosen),
            decimal="--decimal " + self._find_decimal_marks_used(chunk, chosen),
        )

    def read(self, chunk: Chunk, column: TableColumn, typed: pl.Series) -> TextColumn:
        """Brings one column's cells, as `read_as_typed` gave them, to the DSB's spelling."""
        name = column.header.column or ""
        dtype = _type_of(column)
        cells = tidy_cells(typed, chunk.unreadable.get(column.column_index))
        values = cells.values
        if values.null_count() == len(values):
            return cells
        if name.endswith(_UNDERLIERS):
            return _read_baskets(cells)
        if name == "status_reason":
            # Free text, in which brackets or a leading sign mean nothing.
            return TextColumn(values, chunk.unreadable.get(column.column_index))
        if name == "debt_seniority":
            values = values.replace(list(NOT_APPLICABLE), None)
        elif dtype in (pl.Date, pl.Datetime):
            values = self._read_dates(column, values, with_time=dtype != pl.Date)
        elif name in DECIMALS:
            values = self._read_decimals(chunk, column, values)
        return TextColumn(values, cells.causes)
