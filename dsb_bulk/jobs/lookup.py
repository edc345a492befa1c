"""`lookup`: the user's own book, with the UPI beside each identifier."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..columnar import conform
from ..pipeline.answers import ANSWER_COLUMNS, build_answers, choose_identifier
from ..pipeline.rows import OWN
from ..readers.tables.typed_cells import to_text
from ..report import shapes
from ..report.result import Result
from ..report.writers import Part
from ..store.books import StoreAsOf
from ..store.connection import reading
from . import Place
from .books import frame_identifiers, gather_lots, read_trades, split_trade_mapping
from .identifiers import describe_identifiers
from .job import Job
from .lists import lists_of
from .options import Limit, Options, threshold
from .outputs import prepare_part
from .plurals import count_of
from .spool import Spool

col = pl.col
_PLACE = {"file": pl.String(), "row": pl.Int64()}
_BOOK = _PLACE | {"identifier": pl.String(), "fault": pl.String()}
_OURS = (*ANSWER_COLUMNS, *_PLACE)
_NAMES = ("classification_type", "short_name")
_ROWS_WRITTEN = 125_000


def _read_book(job: Job, trade_mapping: dict[str, str]) -> Spool:
    """All of it, as the first row that is written needs the columns of the last file."""
    book = job.spool(whole_batches=True)
    for batch in read_trades(job, trade_mapping, as_book=True):
        shapes.merge_own_types(job.own, batch.own)
        ours = batch.trades.select("row", "fault", file=pl.lit(batch.file), identifier=choose_identifier())
        book.append(ours.hstack(batch.own.rename(lambda name: OWN + name).get_columns()))
    return book


def _widen(job: Job, part: pl.DataFrame) -> pl.DataFrame:
    own = {OWN + name: dtype for name, dtype in job.own.items()}
    texts = (to_text(each) for each in part if own.get(each.name) == pl.String and each.dtype != pl.String)
    return conform(part.with_columns(texts), _BOOK | own)


def _place_answers(book: pl.DataFrame, known: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    answers = build_answers(known.with_columns(malformed=book["fault"].fill_null(known["malformed"])))
    return pl.DataFrame([*(book[name].alias(shown) for name, shown in names.items()), *answers, *book[list(_PLACE)]])


def _answer_book(job: Job, store: StoreAsOf, book: Spool) -> Iterator[Part]:
    names = {OWN + name: shown for name, shown in shapes.prefix_clashes(job.own, _OURS).items()}
    parts = (_widen(job, part) for part in (book.drain() if book.height else [pl.DataFrame()]))
    prepare = partial(prepare_part, "answers", format=job.format_written, columns_needed=None)
    # Half of the answers' columns are nearly empty, and take no memory.
    for lot in gather_lots(parts, job.settings.buffer_bytes, len(ANSWER_COLUMNS) // 2):
        known = describe_identifiers(store, job.codesets, lot["identifier"].rechunk(), _NAMES)
        starts = range(0, max(lot.height, 1), _ROWS_WRITTEN)
        slices = ((lot.slice(start, _ROWS_WRITTEN), known.slice(start, _ROWS_WRITTEN)) for start in starts)
        yield from job.pace.map(lambda pair: prepare(_place_answers(*pair, names)), slices)


def _write_notes(outcomes: dict[str, int], local: int) -> list[str]:
    notes = []
    if local:
        notes.append(
            f"{count_of(local, 'row has', 'rows have')} a local identifier in local_upi, which must not be reported: "
            f"no DSB UPI of {'its' if local == 1 else 'their'} product is stored. Load the DSB's UPI records."
        )
    if not_found := outcomes.get("not_found"):
        notes.append(
            f"{count_of(not_found, 'row has', 'rows have')} an identifier that is not stored. "
            "Load its record with `migrate`."
        )
    return notes


def lookup(
    files: Any,
    store: Place,
    out: Place | None = None,
    *,
    run: int | None = None,
    max_unanswered: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """Gives every row of a book back in `answers`, with the UPI of its identifier. The store is only read.

    `files` may also be identifiers, alone, in a list or in a series. With `run`, the answers are as that run left them.
    """
    limit, (options, trade_mapping) = threshold("--max-unanswered", max_unanswered), split_trade_mapping(options)
    with Job("lookup", frame_identifiers(files), out, options, store=store) as job:
        with reading(Path(store), job.settings.wait, job.settings.database) as db:
            stored, job.codesets = StoreAsOf(db, run), lists_of(db, options.get("codesets"))
            book = _read_book(job, trade_mapping)
            job.lap("read")
            job.write("answers", _answer_book(job, stored, book))
        outcomes, origins = (job.tally.counts[name] for name in ("outcomes", "answers_by_origin"))
        otc = outcomes.total() - outcomes["not_otc"] - outcomes["empty"]
        unanswered = otc - origins["dsb"]
        return job.finish(
            {"as_of_run": stored.run, "rows_answered": origins["dsb"], "rows_unanswered": unanswered},
            notes=_write_notes(outcomes, origins["local"]),
            limits=[(limit, unanswered, otc, "OTC rows without a UPI")],
            points={"OTC rows without a UPI": unanswered},
        )
