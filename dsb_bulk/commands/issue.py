"""`issue`: the identifier of each request."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from itertools import chain
from typing import Unpack

import polars as pl

from ..columnar import conform
from ..paths import FilePath
from ..reconcile.issue import REQUEST_PLACE, attach_answers, describe_answers, find_identifiers, keep_requests
from ..reconcile.load import note_table, number_rows
from ..reconcile.run import StoreRun
from ..reconcile.steps import reconcile
from ..reconcile.underliers import find_underliers
from ..report import output_columns
from ..report.plurals import count_of
from ..report.result import Result
from ..rules.registry import RULES
from ..staging.passes import Underliers, stage_batch
from ..staging.whole_input import BATCH_FINDING, StagedInput
from .arguments import Files, command
from .context import CommandContext
from .options import WritingOptions, day
from .store_run import commit_run, describe_run, open_store, start_run

col = pl.col
_ANSWER = dict.fromkeys(("outcome", "upi", "upi_origin"), pl.String())


def _warn_of_missing_parents(requests: Iterable[pl.DataFrame], answers: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yields a warning for each request whose ISIN has no parent."""
    orphans = answers.filter(col("upi").is_null(), col("no_parent_reason").is_not_null())
    if orphans.is_empty():
        return
    rule = RULES["issue.no_parent"]
    for rows in requests:
        found = rows.drop("identifier").join(orphans["product_key", "identifier", "no_parent_reason"], "product_key")
        yield found.select(
            *("batch", "file", "row", "identifier", "input"),
            product=pl.concat_str("asset_class", "instrument_type", "use_case", separator="."),
            rule=pl.lit(rule.id),
            message=pl.format(rule.message, "no_parent_reason"),
            error=False,
        )


def _read_requests(context: CommandContext, run: StoreRun) -> tuple[StagedInput, list[int]]:
    """Checks all requests. Returns them, and the `file_id` of each batch."""
    staged = StagedInput(context.pool, context.codesets)
    file_ids = []
    stage = partial(stage_batch, codesets=context.codesets, area=context.pool.area, expect="requests", keep="input")
    context.expect_inputs(context.inputs)
    for given, batches in zip(context.inputs, context.stage_inputs(context.inputs, stage), strict=True):
        file = run.files.add_requests(given.name, given.sha256())
        for batch in batches:
            staged.add(batch)
            note_table(run, file, batch)
            file_ids.append(file.file_id)
    known, successors = find_underliers(run.db, staged.list_named_identifiers())
    staged.resolve(Underliers(known, searched=True, successors=successors))
    context.count_late_rejections(staged)
    for file, counts in zip(run.files.files, context.files, strict=True):
        file.rows_read = counts["rows_read"]
        file.rows_rejected = counts["rows_rejected"]
    return staged, file_ids


def _store_findings(run: StoreRun, staged: StagedInput, file_ids: list[int]) -> None:
    """Keeps the requests' errors and warnings. What normalization changed is neither."""
    for findings in staged.read_findings():
        reported = findings.drop_nulls("error")
        if reported.height:
            reported = reported.with_columns(file_id=pl.lit(pl.Series(file_ids)).gather("batch"))
            run.add_file_findings(number_rows(run, reported, *REQUEST_PLACE))


def _answer_requests(context: CommandContext, run: StoreRun) -> pl.DataFrame:
    """Answers the requests and writes the outputs. Returns the answer for each distinct product."""
    staged, file_ids = _read_requests(context, run)
    context.lap("read")

    def requests() -> Iterator[pl.DataFrame]:
        return (rows.with_columns(file_id=file_ids[rows["batch"][0]]) for rows in staged.read_in_order())

    answers = find_identifiers(run, requests())
    changes = pl.concat(
        found.filter(col("error").is_null())[*REQUEST_PLACE, "attribute", "value"] for found in staged.read_findings()
    )
    keep_requests(run, requests(), answers, changes)
    _store_findings(run, staged, file_ids)
    reconcile(run)
    run.close()
    context.lap("store")

    answers = describe_answers(run, answers)
    for found in _warn_of_missing_parents(requests(), answers):
        staged.add_findings(conform(found, BATCH_FINDING))
    parts = chain([pl.DataFrame()], (attach_answers(rows, answers) for rows in requests()))
    context.write("accepted", (output_columns.accepted(rows, context.passthrough, _ANSWER) for rows in parts))
    context.write_findings(staged)
    return answers


@command
def issue(
    files: Files,
    *,
    store: FilePath,
    out: FilePath | None = None,
    no_create: bool = False,
    as_of: date | str | None = None,
    **options: Unpack[WritingOptions],
) -> Result:
    """Gives each request its identifier: the DSB's if it is stored, and otherwise a local one.

    A new ISIN gets its parent with it.

    Args:
        no_create: Only look up. A request that finds nothing has the outcome `not_found`.
        as_of: The run's date, by which local ISINs expire. The default is today.

    Returns:
        A result whose `accepted` has each request with its `identifier`, `origin` and `outcome`.

    Raises:
        InputError: A file or an argument cannot be used. The store is as it was.
        StoreError: The store is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> import polars as pl
        >>> request = pl.DataFrame({
        ...     "notional_currency": "ISK",
        ...     "other_notional_currency": "NZD",
        ...     "expiry_date": "2040-06-15",
        ...     "delivery_type": "PHYS",
        ... })
        >>> product = "Foreign_Exchange.Forward.Forward"
        >>> issued = dsb_bulk.issue(request, store="store.duckdb", product=product, level="ISIN")
        >>> issued.accepted["origin", "outcome"].row(0)
        ('local', 'created')
    """
    today = day(as_of)
    with CommandContext("issue", files, out, options, store=store) as context:
        context.require_input()
        with open_store(context) as db:
            run = start_run(context, db, as_of=today, create=not no_create)
            if run.whole_store:
                # Requests are answered from the conclusions, so those must be up to date first.
                reconcile(run)
                run.start_again()
            answers = _answer_requests(context, run)
            summary, notes = describe_run(context, run)
            summary["identifiers_created"] = int(answers["new"].sum())
            local = context.summary_counts.counts["identifiers_by_origin"]["local"]
            if local:
                some = count_of(local, "of these identifiers is", "of these identifiers are")
                whose = "its" if local == 1 else "their"
                notes.append(f"{some} local: no record of the DSB for {whose} product is stored.")
            return commit_run(context, run, context.finish(summary, notes))
