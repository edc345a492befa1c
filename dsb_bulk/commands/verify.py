"""`verify`: holds trade reports against the stored products that they name."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Unpack

import polars as pl

from ..paths import FilePath
from ..readers.tables.passthrough import pack_cells
from ..readers.tables.typed_cells import CELL_TEXT
from ..report.plurals import count_of
from ..report.result import Result
from ..staging.parts import StagedPart, take_all
from ..store.code_lists import read_code_lists
from ..store.connection import open_read_only
from ..trades.batches import TradeBatch, list_stated
from ..trades.field_columns import report_near_misses
from ..trades.stored import StoreAsOf
from ..trades.verdicts import FINDINGS, VERDICTS, check_trades
from .arguments import command
from .context import CommandContext
from .options import Limit, Options, threshold
from .trade_inputs import Book, frame_identifiers, gather_chunks, read_trades, split_trade_mapping

#: About so many columns are added to a trade while it is checked.
_ADDED_COLUMNS = 30
#: A note names so many of the columns that were not read. The summary has all.
_UNREAD_NAMED = 12


class _Verification:
    """Gives verdicts as the trades come, and keeps their findings and their columns for the end of the run."""

    def __init__(self, context: CommandContext, store: StoreAsOf) -> None:
        self.context = context
        self.store = store
        self.findings: list[StagedPart] = []
        self.fields_read: set[str] = set()
        #: In the order in which they came.
        self.columns_not_read: dict[str, None] = {}
        self._files_seen: set[str] = set()

    def _note_columns(self, batch: TradeBatch, trades: pl.DataFrame) -> None:
        self.fields_read.update(name.removeprefix("reported_") for name in list_stated(batch.trades))
        self.columns_not_read |= dict.fromkeys(batch.unread)
        if batch.unread and batch.file not in self._files_seen:
            self._files_seen.add(batch.file)
            near_misses = report_near_misses(batch.file, trades["row"][0], batch.unread)
            no_trade = pl.lit(None, trades["trade"].dtype)
            self.findings.append(StagedPart.of(near_misses.with_columns(trade=no_trade)))

    def _take_trades(self, batch: TradeBatch) -> pl.DataFrame:
        """Returns a batch's trades with their file. For an xlsx, a trade's reference that was a number stays one."""
        trades = batch.trades.with_columns(file=pl.lit(batch.file))
        if self.context.format_written == "xlsx":
            cells = batch.passthrough["trade"].struct.unnest() if "trade" in batch.passthrough else trades[["row"]]
            trades = trades.with_columns(trade=pack_cells(cells.with_columns(trades["trade"].alias(CELL_TEXT))))
        self._note_columns(batch, trades)
        return trades

    def give_verdicts(self, batches: Iterator[TradeBatch]) -> Iterator[pl.DataFrame]:
        """Yields at least one frame."""
        is_empty = True
        room = self.context.settings.resources.buffer_bytes
        for _, alike in groupby(batches, lambda batch: batch.trades.columns):
            frames = (self._take_trades(batch) for batch in alike if batch.trades.height)
            for chunk in gather_chunks(frames, room, _ADDED_COLUMNS):
                checked = check_trades(self.store, self.context.codesets, chunk)
                self.findings.append(self.context.pool.area.stage_copy(checked.findings))
                is_empty = False
                yield checked.verdicts
        if is_empty:
            yield pl.DataFrame(schema=VERDICTS)

    def take_findings(self) -> Iterator[pl.DataFrame]:
        """Yields at least one frame."""
        if any(part.height for part in self.findings):
            yield from take_all(self.findings)
        else:
            yield pl.DataFrame(schema=FINDINGS)


def _write_notes(verification: _Verification, trades: int, unchecked: int) -> Iterator[str]:
    if unchecked:
        they = "it is" if unchecked == 1 else "they are"
        yield f"{count_of(unchecked, 'trade is', 'trades are')} unchecked, which does not mean that {they} right."
    if trades and not verification.fields_read:
        yield "Only identifiers were checked, as no column is known as an attribute. Name yours with --map."
    unread = list(verification.columns_not_read)
    if unread:
        more = f", and {len(unread) - _UNREAD_NAMED:,} more" if len(unread) > _UNREAD_NAMED else ""
        yield f"Columns not read: {', '.join(unread[:_UNREAD_NAMED])}{more}."


@command
def verify(
    files: Book,
    store: FilePath,
    out: FilePath | None = None,
    *,
    max_disagreeing: Limit | None = None,
    max_unchecked: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """Checks that trades fit the ISINs and UPIs that they report. The store is only read.

    Args:
        files: Paths, folders, globs or frames: DTCC's CSV, EMIR's auth.030 or auth.107, or any table with identifiers.
        store: The store's file.
        out: A folder for the tables, `summary.json` and `report.html`. Without it nothing is written.
        max_disagreeing: The most trades that may disagree, as a count or a share such as `"1%"`. By default none may.
        max_unchecked: The same for trades that are unchecked. By default there is no limit.
        map: What your own headers mean, as for `check`. It also takes the target `trade`.

    Returns:
        A result with two frames. `verdicts` has one row for each trade, which `agrees`, `disagrees` or is `unchecked`,
        with the attributes that were `compared`. `findings` has each error and warning. Over a limit, `ok` is false.

    Raises:
        InputError: A file cannot be read or has no identifiers, or an option is wrong.
        StoreError: The store cannot be opened.

    Examples:
        >>> import dsb_bulk
        >>> import polars as pl
        >>> query = "SELECT min(upi) FROM upis WHERE use_case = 'Fixed_Float' AND origin = 'dsb'"
        >>> upi = dsb_bulk.sql(query, "store.duckdb").item()
        >>> trades = pl.DataFrame({"UPI": upi, "Asset Class": ["Rates", "Credit", None]})
        >>> result = dsb_bulk.verify(trades, store="store.duckdb")
        >>> result.verdicts["verdict", "compared"].rows()
        [('agrees', ['asset_class']), ('disagrees', ['asset_class']), ('unchecked', [])]
        >>> result.findings["row", "expected", "found"].rows()
        [(2, 'Rates', 'Credit')]
    """
    disagreeing_limit = threshold("--max-disagreeing", 0 if max_disagreeing is None else max_disagreeing)
    unchecked_limit = threshold("--max-unchecked", max_unchecked)
    options, trade_mapping = split_trade_mapping(options)
    with CommandContext("verify", frame_identifiers(files), out, options, store=store) as context:
        with open_read_only(Path(store), context.settings.wait, context.settings.database) as db:
            verification = _Verification(context, StoreAsOf(db))
            context.codesets = read_code_lists(db, options.get("codesets"))
            context.write("verdicts", verification.give_verdicts(read_trades(context, trade_mapping, as_book=False)))
        context.lap("verify")
        context.write("findings", verification.take_findings())

        verdicts = context.summary_counts.counts["verdicts"]
        disagreeing = verdicts["disagrees"]
        unchecked = verdicts["unchecked"]
        return context.finish(
            {
                "as_of_run": verification.store.run,
                "trades_agreeing": verdicts["agrees"],
                "trades_disagreeing": disagreeing,
                "trades_unchecked": unchecked,
                "columns_read": sorted(verification.fields_read),
                "columns_not_read": list(verification.columns_not_read),
            },
            notes=_write_notes(verification, verdicts.total(), unchecked),
            limits=[
                (disagreeing_limit, disagreeing, verdicts.total(), "trades disagree"),
                (unchecked_limit, unchecked, verdicts.total(), "unchecked"),
            ],
            points={"disagreeing": disagreeing, "unchecked": unchecked},
        )
