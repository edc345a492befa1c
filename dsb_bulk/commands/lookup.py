"""`lookup`: the user's own book, with the UPI beside each identifier."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path
from typing import Unpack

import polars as pl

from ..columnar import conform
from ..errors import InputError
from ..paths import FilePath
from ..pipeline.rows import PASSTHROUGH
from ..readers.tables.typed_cells import to_text
from ..report import output_columns
from ..report.output_parts import prepare_part
from ..report.plurals import count_of
from ..report.result import Result
from ..report.writers import Part
from ..staging.parts import StagedPart, take_all
from ..store.code_lists import read_code_lists
from ..store.connection import open_read_only
from ..trades.identifiers import describe_identifiers
from ..trades.lookup import ANSWER_COLUMNS, build_answers, choose_identifier
from ..trades.stored import StoreAsOf
from .arguments import command
from .context import CommandContext
from .options import Limit, Options, day, threshold
from .trade_inputs import Book, frame_identifiers, gather_chunks, read_trades, split_trade_mapping

col = pl.col
_PLACE = {"file": pl.String(), "row": pl.Int64()}
_BOOK = _PLACE | {"identifier": pl.String(), "fault": pl.String()}
_OURS = (*ANSWER_COLUMNS, *_PLACE)
_NAMES = ("classification_type", "short_name")
_ROWS_WRITTEN = 125_000


def _read_book(context: CommandContext, trade_mapping: dict[str, str]) -> list[StagedPart]:
    """Reads the whole book, as the first row that is written needs the columns of the last file."""
    book = []
    for batch in read_trades(context, trade_mapping, as_book=True):
        output_columns.merge_passthrough_types(context.passthrough, batch.passthrough)
        ours = batch.trades.select("row", "fault", file=pl.lit(batch.file), identifier=choose_identifier())
        theirs = batch.passthrough.rename(lambda name: PASSTHROUGH + name)
        book.append(context.pool.area.hold(ours.hstack(theirs.get_columns())))
    return book


def _widen(context: CommandContext, part: pl.DataFrame) -> pl.DataFrame:
    passthrough = {PASSTHROUGH + name: dtype for name, dtype in context.passthrough.items()}
    texts = (to_text(each) for each in part if passthrough.get(each.name) == pl.String and each.dtype != pl.String)
    return conform(part.with_columns(texts), _BOOK | passthrough)


def _place_answers(book: pl.DataFrame, known: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    answers = build_answers(known.with_columns(malformed=book["fault"].fill_null(known["malformed"])))
    return pl.DataFrame([*(book[name].alias(shown) for name, shown in names.items()), *answers, *book[list(_PLACE)]])


def _answer_book(context: CommandContext, store: StoreAsOf, book: list[StagedPart]) -> Iterator[Part]:
    names = {
        PASSTHROUGH + name: shown for name, shown in output_columns.prefix_clashes(context.passthrough, _OURS).items()
    }
    has_rows = any(part.height for part in book)
    parts = (_widen(context, part) for part in (take_all(book) if has_rows else [pl.DataFrame()]))
    prepare = partial(prepare_part, "answers", format=context.format_written, columns_needed=None)
    # Half of the answers' columns are nearly empty, and take no memory.
    for chunk in gather_chunks(parts, context.settings.resources.buffer_bytes, len(ANSWER_COLUMNS) // 2):
        known = describe_identifiers(store, context.codesets, chunk["identifier"].rechunk(), _NAMES)
        starts = range(0, max(chunk.height, 1), _ROWS_WRITTEN)
        slices = ((chunk.slice(start, _ROWS_WRITTEN), known.slice(start, _ROWS_WRITTEN)) for start in starts)
        yield from context.pool.map_in_threads(lambda pair: prepare(_place_answers(*pair, names)), slices)


def _write_notes(outcomes: dict[str, int], local: int) -> list[str]:
    notes = []
    if local:
        notes.append(
            f"{count_of(local, 'row has', 'rows have')} a local identifier in local_upi, which must not be reported: "
            f"no DSB UPI of {'its' if local == 1 else 'their'} product is stored. Load the DSB's UPI records."
        )
    not_found = outcomes.get("not_found")
    if not_found:
        notes.append(
            f"{count_of(not_found, 'row has', 'rows have')} an identifier that is not stored. "
            "Load its record with `migrate`."
        )
    return notes


@command
def lookup(
    files: Book,
    store: FilePath,
    out: FilePath | None = None,
    *,
    run: int | None = None,
    as_of: date | str | None = None,
    max_unanswered: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """Gives every row of a book back, with the UPI of its identifier. The store is only read.

    Args:
        files: Paths, folders, globs or frames with a column of ISINs or UPIs. Or the identifiers themselves: one, a
            list or a series.
        store: The store's file.
        out: A folder for the answers, `summary.json` and `report.html`. Without it nothing is written.
        run: Answer as this run left the store.
        as_of: Answer as the last run that is dated on or before this day left the store.
        max_unanswered: The most OTC rows that may be without a UPI, as a count or a share such as `"1%"`. By default
            there is no limit.

    Returns:
        A result whose frame `answers` has the book's rows in order. `upi` is the DSB's UPI, and never a local or a
        Deleted one. `outcome` and `reason` say why a row has none. Over the limit, `ok` is false.

    Raises:
        InputError: A file cannot be read or has no identifiers, there is no such run or day, or an option is wrong.
        StoreError: The store cannot be opened.

    Examples:
        >>> import dsb_bulk
        >>> query = "SELECT isin, upi FROM crosswalk WHERE outcome = 'matched' ORDER BY isin"
        >>> isin, parent = dsb_bulk.sql(query, "store.duckdb").row(0)
        >>> answers = dsb_bulk.lookup([isin, "US0378331005"], store="store.duckdb").answers
        >>> answers["upi"].to_list() == [parent, None]
        True
        >>> answers["outcome"].to_list()
        ['matched', 'not_otc']
    """
    limit = threshold("--max-unanswered", max_unanswered)
    as_of_day = day(as_of)
    if run is not None and as_of_day is not None:
        raise InputError("--run and --as-of both choose a run; give only one of them")
    options, trade_mapping = split_trade_mapping(options)
    with CommandContext("lookup", frame_identifiers(files), out, options, store=store) as context:
        with open_read_only(Path(store), context.settings.wait, context.settings.database) as db:
            stored = StoreAsOf(db, run) if as_of_day is None else StoreAsOf.on_day(db, as_of_day)
            context.codesets = read_code_lists(db, options.get("codesets"))
            book = _read_book(context, trade_mapping)
            context.lap("read")
            context.write("answers", _answer_book(context, stored, book))
        outcomes = context.summary_counts.counts["outcomes"]
        origins = context.summary_counts.counts["answers_by_origin"]
        otc = outcomes.total() - outcomes["not_otc"] - outcomes["empty"]
        unanswered = otc - origins["dsb"]
        return context.finish(
            {"as_of_run": stored.run, "rows_answered": origins["dsb"], "rows_unanswered": unanswered},
            notes=_write_notes(outcomes, origins["local"]),
            limits=[(limit, unanswered, otc, "OTC rows without a UPI")],
            points={"OTC rows without a UPI": unanswered},
        )
