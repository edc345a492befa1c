"""Applies a mapping to a whole table, so that the readers of attributes see only the DSB's columns and words."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import ATTRIBUTES, MEMBERS
from ..columnar import find_distinct, map_values, nulls
from ..errors import InputError
from ..readers.mapping import MappedColumn, MappingFile
from ..readers.options import ReadOptions
from ..readers.spelling import fold
from ..readers.tables.column_names import name_columns
from ..readers.tables.column_roles import holds_findings
from ..readers.tables.table import Chunk, Table, Untranslated
from .columns import find_columns, read_cells, refuse_doubtful_headers
from .defaults import fill_defaults
from .fields import OPTION_CURRENCIES, PAIR, SWAP_FIELDS, TRADE_TERMS, USE_CASE, fold_names
from .loading import load_mapping
from .trade_terms import CURRENCY_ATTRIBUTES, INDEX_OF_RATE, restate_trade_terms, with_fields
from .words import text_column, translate_cells

col, lit = pl.col, pl.lit
_LEVELS = {"upi": UPI_LEVEL, "isin": ISIN_LEVEL, fold(ISIN_LEVEL): ISIN_LEVEL}
#: A problem with a trade term is shown in this attribute.
_SHOWN_IN = dict.fromkeys((*PAIR, *OPTION_CURRENCIES), "notional_currency")


def _is_translated(column: MappedColumn) -> bool:
    """Returns whether a column gives way to the attributes that are made of it. Any other keeps its place."""
    is_trade_term = column.target in TRADE_TERMS and column.target not in SWAP_FIELDS
    return is_trade_term or bool(column.words and set(column.fields) - set(SWAP_FIELDS))


def _list_added_fields(columns: Mapping[int, MappedColumn], mapping: MappingFile) -> list[str]:
    """Returns the attributes to which the mapping can give a value that no cell has."""
    fields = [field for column in columns.values() if _is_translated(column) for field in column.fields]
    fields += [field for defaults in mapping.defaults.values() for field in defaults]
    if set(fields) & set(PAIR):
        fields += CURRENCY_ATTRIBUTES[:2]
    if set(fields) & set(OPTION_CURRENCIES):
        fields += CURRENCY_ATTRIBUTES
    all_fields = {*fields, *(field for column in columns.values() for field in column.fields)}
    fields += [index for rate, index in INDEX_OF_RATE.items() if rate in all_fields]
    return [field for field in dict.fromkeys(fields) if field not in (*_SHOWN_IN, *SWAP_FIELDS)]


def _find_level(names: list[str], read_options: ReadOptions) -> str:
    """Returns the level of rows that state none, which decides the defaults that they have a place for."""
    meanings = {read_options.header(name).column for name in names}
    is_of_upis = "upi" in meanings and "isin" not in meanings
    return read_options.level or (UPI_LEVEL if is_of_upis else ISIN_LEVEL)


@dataclass
class _Translator:
    """Translates the chunks of one table. A worker process can be sent it."""

    table: Table
    columns: dict[int, MappedColumn]
    #: The places of the columns that stay, and the attributes that follow them.
    kept: list[int]
    added: list[str]
    mapping: MappingFile
    product: str | None
    level: str

    def _translate_distinct(self, cells: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Returns each field's value with `defaulted`, and each field's cause where it has no usable value."""
        translated = translate_cells(cells, list(self.columns.values()), dsb_words=None)
        values, problems = restate_trade_terms(translated, self.product)
        problems = problems.with_columns(col("field").replace(_SHOWN_IN)).unique(["row_index", "field"], keep="first")
        values = with_fields(values, ["level", *self.added, *problems["field"].unique()])
        causes = {}
        for (field,), failed in problems.partition_by("field", as_dict=True).items():
            # The cell stays as it was typed, so that no default takes its place.
            values = values.with_columns(values[str(field)].clone().scatter(failed["row_index"], failed["value"]))
            causes[str(field)] = nulls(pl.String(), cells.height).scatter(failed["row_index"], failed["cause"])

        level = map_values(fold_names(col("level").fill_null(self.level)), _LEVELS)
        filled = fill_defaults(values.with_columns(level=level), self.mapping)
        defaulted = filled.assumed.list.join(MEMBERS).replace("", None)
        return filled.values.with_columns(values["level"], defaulted=defaulted), pl.DataFrame(causes)

    def translate(self, chunk: Chunk) -> Chunk:
        """Returns the chunk with the kept columns, and then the added ones."""
        cells = pl.DataFrame(read_cells(self.table, chunk, self.columns))
        first, group = find_distinct(cells)
        values, causes = self._translate_distinct(cells[first])
        kept = {place: chunk.cells.to_series(place) for place in self.kept}
        added = {field: values[field][group] for field in self.added}

        # A plain column keeps its cells, with their types, except where the mapping has moved or changed the value.
        for number, (place, column) in enumerate(self.columns.items()):
            field = column.target
            if place in kept and field in values.columns and field not in SWAP_FIELDS:
                text = cells[text_column(number)]
                is_changed = text.ne_missing(values[field][group])
                if field in added or field in INDEX_OF_RATE:
                    kept[place] = pl.select(pl.when(~is_changed).then(lit(kept[place]))).to_series()
                if field in added:
                    added[field] = added[field].set(~is_changed, None)

        translated = chunk.take_columns(self.kept)
        unreadable = dict(translated.unreadable)
        for place, field in enumerate(self.added, len(kept)):
            if field in causes:
                unreadable[place] = causes[field][group].set(added[field].is_null(), None)
        columns = [each.alias(str(place)) for place, each in enumerate([*kept.values(), *added.values()])]
        return translated._replace(
            cells=pl.DataFrame(columns),
            unreadable=unreadable,
            untranslated=chunk,
            defaulted=values["defaulted"][group],
        )

    def read_chunks(self) -> Iterator[Chunk]:
        """Yields the table's chunks, translated."""
        return (self.translate(chunk) for chunk in self.table.chunks() if len(chunk.rows))

    def list_chunk_tasks(self) -> Iterator[Callable[[], Chunk]]:
        """Yields a function for each chunk, which leaves the work to whoever calls it."""
        return self.table.defer(self.translate)


def _name_added_column(field: str, taken: set[str]) -> str:
    """Returns a header for an attribute. If the plain one is in use, it is the attribute's path in DSB JSON."""
    if fold(field) not in taken:
        return field
    return f"Attributes.{field}" if field in ATTRIBUTES else f"Header.{field}"


def apply_mapping(table: Table, read_options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Returns the table in the DSB's words and with the mapping's defaults, and the options to read that with."""
    mapping = read_options.mapping
    plain_options = replace(read_options, mapping=None)
    names = name_columns(table)
    # The rows of our own `rejected` are first taken out of it, and then come here as a table.
    if mapping is None or holds_findings(names):
        return table, plain_options
    refuse_doubtful_headers(table.file, names, read_options)
    columns = find_columns(names, read_options)
    names_products = read_options.product or any(USE_CASE in column.fields for column in columns.values())
    if not columns or not (names_products or any(map(_is_translated, columns.values()))):
        return table, plain_options

    kept = [place for place in range(len(names)) if place not in columns or not _is_translated(columns[place])]
    added = _list_added_fields(columns, mapping)
    translator = _Translator(
        table, columns, kept, added, mapping, read_options.product, _find_level(names, read_options)
    )

    taken = {fold(names[place]) for place in kept}
    headers = [table.headers[place] for place in kept] + [_name_added_column(field, taken) for field in added]
    translated = replace(
        table,
        headers=headers,
        chunks=translator.read_chunks,
        chunk_tasks=translator.list_chunk_tasks,
        untranslated=Untranslated(table, read_options, kept),
    )
    plain_map = {name: target for name, target in read_options.map.items() if fold(name) in taken}
    return translated, replace(plain_options, map=plain_map)


def load_noted_mapping(path: str, file: str, read_options: ReadOptions) -> ReadOptions:
    """Returns the options with the mapping that the rows of `file`, our own `rejected`, were read with."""
    if not Path(path).is_file():
        raise InputError(f"{file}: its rows were read with the mapping {path}, which is gone. Give it with --mapping")
    mapping, targets = load_mapping(path, read_options.map)
    return replace(read_options, mapping=mapping, map=targets)
