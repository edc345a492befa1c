"""`verify`: holds trade reports against the stored products that they name."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import polars as pl

from ..columnar import conform, find_distinct
from ..paths import FilePath
from ..readers.tables.passthrough import pack_cells
from ..readers.tables.typed_cells import CELL_TEXT
from ..reconcile.run import NOT_CREATED
from ..report.result import Result
from ..staging.parts import StagedPart, take_all
from ..store.code_lists import read_code_lists
from ..store.connection import open_read_only
from ..trades.batches import Layout, TradeBatch, list_stated
from ..trades.identifiers import describe_identifiers
from ..trades.products import list_product_columns
from ..trades.stored import StoreAsOf
from ..trades.suggest import find_fitting_upis, list_searched_columns
from ..trades.verdicts import CheckedTrades, check_trades
from .context import CommandContext
from .options import Limit, Options, threshold
from .trade_inputs import frame_identifiers, gather_chunks, read_trades, split_trade_mapping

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


def _describe_products(context: CommandContext, store: StoreAsOf, cases: pl.DataFrame, kind: _Kind) -> pl.DataFrame:
    identifiers = pl.concat([cases["isin"], cases["upi"]]).drop_nulls().unique()
    columns = ["source", "product_key", *list_product_columns(kind.stated)]
    known = describe_identifiers(store, context.codesets, identifiers, columns)
    paired = cases.drop_nulls("upi")["isin"].implode()
    parents = known.filter(col("identifier").is_in(paired), outcome="matched")["upi"].unique()
    keys = describe_identifiers(store, context.codesets, parents, ["product_key"])
    known = known.with_columns(
        has_no_stored_parent=(col("outcome") == "provisional") | col("reason").eq_missing(NOT_CREATED)
    )
    return known.join(keys.select(upi="identifier", parent_key="product_key"), "upi", "left")


def _check_cases(context: CommandContext, store: StoreAsOf, cases: pl.DataFrame, kind: _Kind) -> CheckedTrades:
    known = _describe_products(context, store, cases, kind)
    verdicts, findings = check_trades(cases, known, kind.layout, context.codesets)
    if kind.stated and len(open_cases := verdicts["needs_search"].arg_true()):
        upis = store.list_live_upis(list_searched_columns(kind.stated), _UPIS_AT_A_TIME)
        fitting = find_fitting_upis(cases[kind.stated][open_cases], upis, kind.layout, context.codesets)
        verdicts = verdicts.with_columns(verdicts["suggestion"].scatter(open_cases, fitting))
    return CheckedTrades(verdicts, findings)


def _verify_chunk(context: CommandContext, store: StoreAsOf, trades: pl.DataFrame, kind: _Kind) -> CheckedTrades:
    """A day's trades repeat a few thousand cases, and each is checked once."""
    statements = trades.drop("file", "row", "trade").rechunk()
    first, case = find_distinct(statements)
    verdicts, findings = _check_cases(context, store, statements[first], kind)
    verdicts = trades["file", "row", "trade"].hstack(verdicts[case])
    findings = verdicts.with_columns(row_index=case).join(
        findings, "row_index", suffix="_own", maintain_order="left_right"
    )
    findings = findings.with_columns(suggestion=pl.coalesce("suggestion_own", "suggestion"))
    trade = {"trade": trades["trade"].dtype}
    return CheckedTrades(conform(verdicts, VERDICTS | trade), conform(findings, FINDINGS | trade))


def _take_trades(context: CommandContext, batch: TradeBatch) -> pl.DataFrame:
    """A batch's trades with their file. For an xlsx, a trade's reference that was a number stays one."""
    trades = batch.trades.with_columns(file=pl.lit(batch.file))
    if context.format_written != "xlsx":
        return trades
    fields = batch.passthrough["trade"].struct.unnest() if "trade" in batch.passthrough else trades[["row"]]
    return trades.with_columns(trade=pack_cells(fields.with_columns(trades["trade"].alias(CELL_TEXT))))


def _give_verdicts(
    context: CommandContext,
    store: StoreAsOf,
    batches: Iterator[TradeBatch],
    findings: list[StagedPart],
    compared: set[str],
) -> Iterator[pl.DataFrame]:
    is_empty = True
    for kind, alike in groupby(batches, _find_kind):
        compared.update(kind.stated)
        frames = (_take_trades(context, batch) for batch in alike if batch.trades.height)
        for chunk in gather_chunks(
            frames, context.settings.resources.buffer_bytes, 2 * len(list_product_columns(kind.stated))
        ):
            checked = _verify_chunk(context, store, chunk, kind)
            findings.append(context.pool.area.stage_copy(checked.findings))
            is_empty = False
            yield checked.verdicts
    if is_empty:
        yield pl.DataFrame(schema=VERDICTS)


def verify(
    files: Any,
    store: FilePath,
    out: FilePath | None = None,
    *,
    max_disagreeing: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """Gives each trade a row of `verdicts`, and lists in `findings` where it differs from its stored product.

    By default no trade may disagree. The store is only read.
    """
    limit = threshold("--max-disagreeing", 0 if max_disagreeing is None else max_disagreeing)
    options, trade_mapping = split_trade_mapping(options)
    with CommandContext("verify", frame_identifiers(files), out, options, store=store) as context:
        findings: list[StagedPart] = []
        compared: set[str] = set()
        with open_read_only(Path(store), context.settings.wait, context.settings.database) as db:
            stored, context.codesets = StoreAsOf(db), read_code_lists(db, options.get("codesets"))
            context.write(
                "verdicts",
                _give_verdicts(context, stored, read_trades(context, trade_mapping, as_book=False), findings, compared),
            )
        context.lap("verify")
        has_findings = any(part.height for part in findings)
        context.write("findings", take_all(findings) if has_findings else [pl.DataFrame(schema=FINDINGS)])
        verdicts = context.summary_counts.counts["verdicts"]
        agreeing, disagreeing, unchecked = (verdicts[name] for name in ("agrees", "disagrees", "unchecked"))
        notes = [f"{unchecked:,} trades are unchecked, which does not mean that they are right."] if unchecked else []
        if not compared:
            notes.append("Only identifiers were checked, as no column is known as an attribute. Name yours with --map.")
        return context.finish(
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
