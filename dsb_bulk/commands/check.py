"""`check`: validate, normalize and derive, and store nothing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import polars as pl

from .. import formats
from ..paths import FilePath
from ..report import output_columns
from ..report.output_parts import prepare_part
from ..report.result import Result
from ..report.writers import Part
from ..staging.passes import IN_ORDER_UP_TO, Encoder, Underliers, stage_batch
from ..staging.whole_input import StagedInput
from .arguments import Files, command
from .context import CommandContext
from .options import Options

if TYPE_CHECKING:
    from ..store.database import Database


def _open_store(context: CommandContext, store: FilePath) -> AbstractContextManager[Database]:
    # A check without a store need not wait for DuckDB to load.
    from ..store.connection import open_read_only

    return open_read_only(Path(store), context.settings.wait, context.settings.database)


def _find_underliers(context: CommandContext, staged: StagedInput, store: FilePath | None) -> Underliers:
    """Looks for the records that swaptions and FX swaps name, in the input and in the store."""
    named = staged.list_named_identifiers()
    known = staged.find_records(named)
    successors = None
    if store is not None:
        from ..reconcile.underliers import find_underliers

        with _open_store(context, store) as db:
            stored, successors = find_underliers(db, named)
        known = pl.concat([stored, known], rechunk=False)
    return Underliers(known, searched=store is not None, successors=successors)


def _encode_accepted(
    rows: pl.DataFrame, passthrough: dict[str, pl.DataType], format: str | None, keep_frames: bool
) -> Part:
    accepted = output_columns.accepted(rows, passthrough)
    # The summary counts the defaults, and needs no other column.
    return prepare_part("accepted", accepted, format, None if keep_frames else ["defaulted"])


def _note_passthrough_columns(context: CommandContext) -> None:
    """Reads the first rows of every table, as the output's columns must be known before its first row is written."""
    for given in context.inputs:
        for passthrough in formats.passthrough_columns(given, context.settings.read_options):
            output_columns.merge_passthrough_types(context.passthrough, passthrough)


def _make_encoder(context: CommandContext) -> Encoder:
    _note_passthrough_columns(context)
    return partial(
        _encode_accepted,
        passthrough=dict(context.passthrough),
        format=context.format_written,
        keep_frames=context.settings.frames,
    )


def _accepted_rows(
    context: CommandContext, staged: StagedInput, store: FilePath | None
) -> Iterator[pl.DataFrame | Part]:
    """Checks the input, and yields its accepted rows in at least one frame."""
    seems_large = context.expect_inputs(context.inputs)
    encode = _make_encoder(context) if seems_large else None
    stage = partial(stage_batch, codesets=context.codesets, area=context.pool.area, encode=encode)

    is_streaming = False
    for batch in chain.from_iterable(context.stage_inputs(context.inputs, stage)):
        staged.add(batch)
        if not is_streaming and context.rows_read > IN_ORDER_UP_TO:
            is_streaming = True
            if not seems_large:
                _note_passthrough_columns(context)
        if is_streaming:
            yield from staged.take_finished()

    underliers = _find_underliers(context, staged, store)
    if is_streaming:
        yield from staged.resolve_and_yield(underliers, encode)
        context.lap("read")
    else:
        staged.resolve(underliers)
        context.lap("read")
        # With this there is a frame even if no row was accepted.
        yield pl.DataFrame()
        yield from staged.read_in_order()


@command
def check(
    files: Files, *, out: FilePath | None = None, store: FilePath | None = None, **options: Unpack[Options]
) -> Result:
    """Validates, normalizes and names requests and records, and stores nothing.

    Args:
        store: A store in which to look up the underliers of swaptions and FX swaps, if the input lacks them.
            Its code lists are used too, unless `codesets` is given.
        max_rejected: The run fails above this many rejected rows: a count such as 10, or a share such as "0.5%".
            The default is 0.

    Returns:
        A result with the frames `accepted`, `rejected` and `warnings`.

    Raises:
        InputError: If a file or an argument cannot be used. A bad row is no error: it is in `rejected`.
        StoreError: If `store` cannot be read.

    Examples:
        >>> import dsb_bulk, polars as pl
        >>> requests = pl.DataFrame({
        ...     "notional_currency": ["USD", "EUE"],
        ...     "other_notional_currency": "GBP",
        ...     "expiry_date": "2030-06-14",
        ...     "delivery_type": "PHYS",
        ... })
        >>> result = dsb_bulk.check(requests, product="Foreign_Exchange.Forward.Forward", level="ISIN")
        >>> result.accepted["short_name"].to_list()
        ['NA/Fwd GBP USD 20300614']
        >>> result.rejected["row", "rule", "suggestion"].rows()
        [(2, 'template.enum', 'EUR')]
    """
    with CommandContext("check", files, out, options, store=store) as context:
        context.require_input()
        if store is not None:
            from ..store.code_lists import read_code_lists

            with _open_store(context, store) as db:
                if not context.given_lists:
                    context.codesets = read_code_lists(db, None)

        staged = StagedInput(context.pool, context.codesets)
        parts = _accepted_rows(context, staged, store)
        context.write(
            "accepted",
            (part if isinstance(part, Part) else output_columns.accepted(part, context.passthrough) for part in parts),
        )
        context.count_late_rejections(staged)
        context.write_findings(staged)
        return context.finish()
