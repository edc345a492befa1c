"""`identify`: a firm's trades, each with the UPI of its product."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, Unpack

import polars as pl

from ..columnar import conform
from ..mapping.columns import list_absent_headers
from ..mapping.dsb_words import DsbWords, list_coded_attributes
from ..mapping.loading import refuse_unknown_values
from ..paths import FilePath
from ..pipeline.rows import PASSTHROUGH
from ..readers.mapping import MappedColumn, MappingFile
from ..readers.tables.typed_cells import to_text
from ..report import output_columns
from ..report.output_parts import prepare_part
from ..report.plurals import count_of
from ..report.result import Result
from ..report.text import Summary
from ..report.values import shorten
from ..report.writers import Part, write_lines
from ..staging.parts import StagedPart, take_all
from ..store.code_lists import read_code_lists
from ..store.connection import open_read_only
from ..trades.identify.answers import answer_trades
from ..trades.identify.blotters import PLACE
from ..trades.identify.known_trades import KnownTrades
from ..trades.identify.outcomes import ANSWER, Search
from ..trades.identify.stored_upis import list_stored_codes
from ..trades.identify.totals import Totals
from ..trades.stored import StoreAsOf
from .arguments import Files, command
from .context import CommandContext
from .identify_inputs import read_blotters
from .options import Limit, Options, threshold
from .trade_inputs import gather_chunks

#: The summary shows so many of the unknown words, and so much of each.
_WORDS_SHOWN = 25
_LONGEST_WORD = 160


class _HeldTrades(NamedTuple):
    """A blotter that waits, in memory or on disk, until all inputs have been read."""

    #: Its places, its cells and the user's own columns, side by side.
    part: StagedPart
    columns: tuple[MappedColumn, ...]


def _hold_trades(context: CommandContext) -> list[_HeldTrades]:
    """Reads all inputs, as the first row that is written needs the columns of the last file."""
    held = []
    for blotter in read_blotters(context):
        output_columns.merge_passthrough_types(context.passthrough, blotter.passthrough)
        passthrough = blotter.passthrough.rename(lambda name: PASSTHROUGH + name)
        if blotter.places.height:
            frame = pl.DataFrame([*blotter.places, *blotter.cells, *passthrough])
            held.append(_HeldTrades(context.pool.area.hold(frame), blotter.columns))
    return held


class _AnswerWriter:
    """Answers for held trades, and makes the parts of `answers`."""

    def __init__(self, context: CommandContext, search: Search, dsb_words: DsbWords) -> None:
        self.context = context
        self.search = search
        self.dsb_words = dsb_words
        self.totals = Totals()

    def _own_columns(self) -> dict[str, pl.DataType]:
        return {PASSTHROUGH + name: dtype for name, dtype in self.context.passthrough.items()}

    def _widen(self, trades: pl.DataFrame) -> pl.DataFrame:
        """Gives some trades the user's columns of all files."""
        own = self._own_columns()
        texts = [to_text(each) for each in trades if own.get(each.name) == pl.String]
        ours = {name: dtype for name, dtype in trades.schema.items() if name not in own}
        return conform(trades.with_columns(texts), ours | own)

    def _prepare(self, trades: pl.DataFrame, answers: pl.DataFrame) -> Part:
        names = output_columns.prefix_clashes(self.context.passthrough, (*ANSWER, *PLACE))
        own = [trades[PASSTHROUGH + name].alias(shown) for name, shown in names.items()]
        frame = pl.DataFrame([*own, *answers, *trades[list(PLACE)]])
        return prepare_part("answers", frame, format=self.context.format_written, columns_needed=None)

    def _answer_chunk(self, trades: pl.DataFrame, known: KnownTrades) -> Iterator[Part]:
        answered, numbers = known.look_up(trades.drop(*PLACE, *self._own_columns()))
        self.totals.add(answered, numbers)
        answers = answered.answers[list(ANSWER)]
        rows = self.context.pool.rows

        def prepare_slice(start: int) -> Part:
            return self._prepare(trades.slice(start, rows), answers[numbers.slice(start, rows)])

        return self.context.pool.map_in_threads(prepare_slice, range(0, trades.height, rows))

    def _answer_alike(self, parts: list[StagedPart], columns: tuple[MappedColumn, ...]) -> Iterator[Part]:
        """Answers for trades whose cells have these columns."""
        answer = partial(
            answer_trades,
            columns=columns,
            search=self.search,
            dsb_words=self.dsb_words,
            default_product=self.context.settings.read_options.product,
        )
        known = KnownTrades(answer)
        room = self.context.settings.resources.buffer_bytes
        frames = (self._widen(frame) for frame in take_all(parts))
        for chunk in gather_chunks(frames, room, added_columns=len(ANSWER)):
            yield from self._answer_chunk(chunk, known)
            if known.estimate_size() > room:
                known = KnownTrades(answer)

    def make_parts(self, held: list[_HeldTrades]) -> Iterator[Part]:
        """Yields at least one part."""
        if not held:
            yield self._prepare(pl.DataFrame(schema=PLACE | self._own_columns()), ANSWER.to_frame())
        for columns, alike in groupby(held, attrgetter("columns")):
            yield from self._answer_alike([each.part for each in alike], columns)


def _write_totals(context: CommandContext, totals: Totals) -> None:
    context.write("unmapped", [totals.unmapped])
    if context.settings.out:
        with context.outputs.open(context.settings.out / "to-request.jsonl") as file:
            write_lines(file, [totals.to_request["request"]])
    context.frames["to_request"] = totals.to_request if context.settings.frames else totals.to_request.clear()


def _sum_up(totals: Totals) -> Summary:
    shown = totals.unmapped.head(_WORDS_SHOWN).iter_rows(named=True)
    return {
        "to_request": totals.to_request.height,
        "words_unmapped": totals.unmapped.height,
        "top_unmapped": [word | {"value": shorten(word["value"], _LONGEST_WORD)} for word in shown],
        "needs_by_attribute": dict(totals.needs.most_common()),
        "assumed_by_attribute": dict(totals.assumed.most_common()),
    }


def _write_notes(context: CommandContext, totals: Totals) -> list[str]:
    notes = []
    if totals.to_request.height:
        products = count_of(totals.to_request.height, "product has", "products have")
        advice = "to-request.jsonl has" if context.settings.out else "with --out, to-request.jsonl gets"
        notes.append(f"{products} no stored UPI. Load the DSB's latest records; {advice} the requests for the rest.")
    if totals.unmapped.height:
        words = count_of(totals.unmapped.height, "word is", "words are")
        notes.append(f"{words} unknown. Give each its meaning under [values] in the mapping.")
    all_headers = [name for names in context.headers.values() for name in names]
    absent = list_absent_headers(all_headers, context.settings.read_options)
    if all_headers and absent:
        notes.append(f"The mapping names columns that no table has: {', '.join(absent)}.")
    return notes


@command
def identify(
    files: Files,
    store: FilePath,
    out: FilePath | None = None,
    *,
    max_unanswered: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """Finds the UPI of each trade in a blotter or in FpML, from the trade's own terms.

    Nothing is guessed. A trade gets a UPI only if it and the mapping settle every attribute of its product, and a live
    DSB UPI of that product is stored. The store is only read.

    Args:
        files: Tables of trades or FpML, as files, folders or globs; polars, pandas or Arrow data; or a list of these.
        max_unanswered: The run fails above this many trades without a UPI: a count, or a share such as "0.5%".

    Returns:
        A result whose `answers` has every row once and in order, with its `upi` or the `outcome` and `reason` why it
        has none. `unmapped` has the words that the mapping lacks, and `to_request` the DSB request for each product
        that is not stored. In both, the commonest comes first.

    Raises:
        InputError: A file cannot be read, or the mapping has a slip.
        StoreError: The store cannot be opened.

    Example:
        >>> result = dsb_bulk.identify("data/_blotter.csv", store="store.duckdb", mapping="data/_firm.toml")
        >>> result.answers["outcome"].to_list()
        ['found', 'found', 'found', 'found', 'found', 'not_stored', 'incomplete', 'unmapped']
        >>> result.unmapped.rows()
        [('Settles', 'Netted', 1)]
    """
    limit = threshold("--max-unanswered", max_unanswered)
    with CommandContext("identify", files, out, options, store=store) as context:
        mapping = context.settings.read_options.mapping or MappingFile()
        with open_read_only(Path(store), context.settings.wait, context.settings.database) as db:
            context.codesets = read_code_lists(db, options.get("codesets"))
            dsb_words = DsbWords(context.codesets, list_stored_codes(db, list_coded_attributes()))
            refuse_unknown_values(mapping, dsb_words)
            held = _hold_trades(context)
            context.lap("read")

            search = Search(mapping, context.codesets, StoreAsOf(db), context.pool.rows, context.pool.map_in_threads)
            writer = _AnswerWriter(context, search, dsb_words)
            context.write("answers", writer.make_parts(held))
        _write_totals(context, writer.totals)

        found = context.summary_counts.counts["outcomes"]["found"]
        unanswered = context.rows_read - found
        counts = {"as_of_run": search.store.run, "rows_answered": found, "rows_unanswered": unanswered}
        return context.finish(
            counts | _sum_up(writer.totals),
            notes=_write_notes(context, writer.totals),
            limits=[(limit, unanswered, context.rows_read, "trades without a UPI")],
            points={"trades without a UPI": unanswered},
        )
