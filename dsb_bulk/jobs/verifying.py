"""`verify`: holds trade reports against the stored products that they name."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import polars as pl

from ..columnar import conform, find_distinct
from ..pipeline.fitting_upis import find_fitting_upis, list_searched_columns
from ..pipeline.trade_products import list_product_columns
from ..pipeline.trades import CheckedTrades, check_trades
from ..readers.tables.own_cells import pack_cells
from ..readers.tables.typed_cells import CELL_TEXT
from ..readers.trades.batches import Layout, TradeBatch, list_stated
from ..report.result import Result
from ..store.books import StoreAsOf
from ..store.connection import reading
from . import Place
from .books import frame_identifiers, gather_lots, read_trades, split_trade_mapping
from .identifiers import describe_identifiers
from .job import Job
from .lists import lists_of
from .options import Limit, Options, threshold
from .spool import Spool
from .storing.run import NOT_CREATED

col = pl.col
_ABOUT = {"file": pl.String(), "row": pl.Int64(), "trade": pl.String(), "identifier": pl.String()}
VERDICTS = _ABOUT | dict.fromkeys(("verdict", "reason", "suggestion"), pl.String())
FINDINGS = _ABOUT | dict.fromkeys(
    ("rule", "severity", "attribute", "expected", "found", "message", "suggestion"), pl.String()
)
_UPIS_AT_A_TIME = 100_000


class _Kind(NamedTuple):
    """Batches of one kind can be checked together."""

    layout: Layout
    stated: list[str]


def _find_kind(batch: TradeBatch) -> _Kind:
    return _Kind(batch.layout, list_stated(batch.trades))


def _describe_products(job: Job, store: StoreAsOf, cases: pl.DataFrame, kind: _Kind) -> pl.DataFrame:
    identifiers = pl.concat([cases["isin"], cases["upi"]]).drop_nulls().unique()
    columns = ["source", "product_key", *list_product_columns(kind.stated)]
    known = describe_identifiers(store, job.codesets, identifiers, columns)
    paired = cases.drop_nulls("upi")["isin"].implode()
    parents = known.filter(col("identifier").is_in(paired), outcome="matched")["upi"].unique()
    keys = describe_identifiers(store, job.codesets, parents, ["product_key"])
    known = known.with_columns(
        has_no_stored_parent=(col("outcome") == "provisional") | col("reason").eq_missing(NOT_CREATED)
    )
    return known.join(keys.select(upi="identifier", parent_key="product_key"), "upi", "left")


def _check_cases(job: Job, store: StoreAsOf, cases: pl.DataFrame, kind: _Kind) -> CheckedTrades:
    known = _describe_products(job, store, cases, kind)
    verdicts, findings = check_trades(cases, known, kind.layout, job.codesets)
    if kind.stated and len(open_cases := verdicts["needs_search"].arg_true()):
        upis = store.list_live_upis(list_searched_columns(kind.stated), _UPIS_AT_A_TIME)
        fitting = find_fitting_upis(cases[kind.stated][open_cases], upis, kind.layout, job.codesets)
        verdicts = verdicts.with_columns(verdicts["suggestion"].scatter(open_cases, fitting))
    return CheckedTrades(verdicts, findings)


def _verify_lot(job: Job, store: StoreAsOf, trades: pl.DataFrame, kind: _Kind) -> CheckedTrades:
    """A day's trades repeat a few thousand cases, and each is checked once."""
    statements = trades.drop("file", "row", "trade").rechunk()
    first, case = find_distinct(statements)
    verdicts, findings = _check_cases(job, store, statements[first], kind)
    verdicts = trades["file", "row", "trade"].hstack(verdicts[case])
    findings = verdicts.with_columns(row_index=case).join(
        findings, "row_index", suffix="_own", maintain_order="left_right"
    )
    findings = findings.with_columns(suggestion=pl.coalesce("suggestion_own", "suggestion"))
    trade = {"trade": trades["trade"].dtype}
    return CheckedTrades(conform(verdicts, VERDICTS | trade), conform(findings, FINDINGS | trade))


def _take_trades(job: Job, batch: TradeBatch) -> pl.DataFrame:
    """A batch's trades with their file. For an xlsx, a trade's reference that was a number stays one."""
    trades = batch.trades.with_columns(file=pl.lit(batch.file))
    if job.format_written != "xlsx":
        return trades
    fields = batch.own["trade"].struct.unnest() if "trade" in batch.own else trades[["row"]]
    return trades.with_columns(trade=pack_cells(fields.with_columns(trades["trade"].alias(CELL_TEXT))))


def _give_verdicts(
    job: Job, store: StoreAsOf, batches: Iterator[TradeBatch], findings: Spool, compared: set[str]
) -> Iterator[pl.DataFrame]:
    is_empty = True
    for kind, alike in groupby(batches, _find_kind):
        compared.update(kind.stated)
        frames = (_take_trades(job, batch) for batch in alike if batch.trades.height)
        for lot in gather_lots(frames, job.settings.buffer_bytes, 2 * len(list_product_columns(kind.stated))):
            checked = _verify_lot(job, store, lot, kind)
            findings.append(checked.findings)
            is_empty = False
            yield checked.verdicts
    if is_empty:
        yield pl.DataFrame(schema=VERDICTS)


def verify(
    files: Any,
    store: Place,
    out: Place | None = None,
    *,
    max_disagreeing: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """Gives each trade a row of `verdicts`, and lists in `findings` where it differs from its stored product.

    By default no trade may disagree. The store is only read.
    """
    limit = threshold("--max-disagreeing", 0 if max_disagreeing is None else max_disagreeing)
    options, trade_mapping = split_trade_mapping(options)
    with Job("verify", frame_identifiers(files), out, options, store=store) as job:
        findings, compared = job.spool(), set[str]()
        with reading(Path(store), job.settings.wait, job.settings.database) as db:
            stored, job.codesets = StoreAsOf(db), lists_of(db, options.get("codesets"))
            job.write(
                "verdicts",
                _give_verdicts(job, stored, read_trades(job, trade_mapping, as_book=False), findings, compared),
            )
        job.lap("verify")
        job.write("findings", findings.drain() if findings.height else [pl.DataFrame(schema=FINDINGS)])
        verdicts = job.tally.counts["verdicts"]
        agreeing, disagreeing, unchecked = (verdicts[name] for name in ("agrees", "disagrees", "unchecked"))
        notes = [f"{unchecked:,} trades are unchecked, which does not mean that they are right."] if unchecked else []
        if not compared:
            notes.append("Only identifiers were checked, as no column is known as an attribute. Name yours with --map.")
        return job.finish(
            {
                "as_of_run": stored.run,
                "trades_agreeing": agreeing,
                "trades_disagreeing": disagreeing,
                "trades_unchecked": unchecked,
                "columns_read": sorted(compared),
            },
            notes=notes,
            limits=[(limit, disagreeing, verdicts.total(), "trades disagree")],
            points={"disagreeing": disagreeing, "unchecked": unchecked},
        )
