"""The commands that read rows."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

import dsb_bulk

from .app import run_command
from .options import AsOf, Files, NoCreate, Out, Publish, Store

if TYPE_CHECKING:
    from ..report.result import Result


@run_command
def check(
    context: Context,
    files: Files,
    out: Out = None,
    store: Annotated[Path | None, Option(metavar="DB", help="A store in which to look up underliers.")] = None,
    spark: Annotated[str | None, Option(metavar="MASTER", help="Run on Spark, such as local[4] or yarn.")] = None,
    **options: Any,
) -> Result:
    """Validate requests or records, and store nothing.

    Each accepted row is normalized, and gets its CFI code and names. One rejected row gives exit status 1, unless
    --max-rejected allows it.

    Example: dsb-bulk check requests.xlsx --out out --format xlsx
    """
    if spark is None:
        return dsb_bulk.check(files, out=out, store=store, **options)
    from ..spark.command import check_on

    # Spark takes no store, so one that the settings name for every command does not count.
    source = context.get_parameter_source("store")
    if source and source.name == "DEFAULT_MAP":
        store = None
    return check_on(spark, files, out, store, options)


@run_command
def load(
    files: Files, store: Store, out: Out = None, as_of: AsOf = None, publish: Publish = None, **options: Any
) -> Result:
    """Store the DSB's records, and make no local parents.

    Use it to fill a store with UPIs for lookup, identify and verify. For the nightly job, use migrate.

    Example: dsb-bulk load Rates-20260105.records --store dsb.duckdb
    """
    return dsb_bulk.load(files, store=store, out=out, as_of=as_of, publish=publish, **options)


@run_command
def issue(
    files: Files,
    store: Store,
    out: Out = None,
    no_create: NoCreate = False,
    as_of: AsOf = None,
    publish: Publish = None,
    **options: Any,
) -> Result:
    """Give each request its stored identifier, or else a local one.

    Nothing is sent to the DSB. A local identifier must not go into a regulatory report.

    Example: dsb-bulk issue requests.csv --store dsb.duckdb --out out
    """
    return dsb_bulk.issue(files, store=store, out=out, no_create=no_create, as_of=as_of, publish=publish, **options)


@run_command
def migrate(
    store: Store,
    files: Annotated[
        list[str] | None, Argument(metavar="[FILE...]", help="Files, folders or globs of records.")
    ] = None,
    out: Out = None,
    full: Annotated[bool, Option("--full", help="Write the crosswalk of every stored ISIN.")] = False,
    no_create: NoCreate = False,
    as_of: AsOf = None,
    max_breaks: Annotated[str | None, Option(metavar="N|N%", help="The most breaks that may be open.")] = None,
    max_new_breaks: Annotated[
        str | None, Option(metavar="N|N%", help="The most breaks that this run may find.")
    ] = None,
    max_unanswered: Annotated[
        str | None,
        Option(metavar="N|N%", help="The most ISINs, not counting Deleted ones, that may lack a reportable UPI."),
    ] = None,
    max_age: Annotated[
        int | None, Option(metavar="DAYS", help="How old the newest file may be, by the date in its path.")
    ] = None,
    since: Annotated[int | None, Option(metavar="RUN", help="Write every answer that changed after this run.")] = None,
    force: Annotated[bool, Option("--force", help="Read unchanged and withdrawn files too.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Write the outputs, and change nothing in the store.")] = False,
    publish: Publish = None,
    **options: Any,
) -> Result:
    """Load records, and give each ISIN its UPI: the nightly job.

    The first run creates the store. Later runs skip the files that have not changed. In --out, open report.html
    first. Reports take the column reportable_upi of the crosswalk.

    Example: dsb-bulk migrate daily/ --store dsb.duckdb --out out --max-rejected 1%
    """
    return dsb_bulk.migrate(
        files,
        store=store,
        out=out,
        full=full,
        no_create=no_create,
        as_of=as_of,
        max_breaks=max_breaks,
        max_new_breaks=max_new_breaks,
        max_unanswered=max_unanswered,
        max_age=max_age,
        since=since,
        force=force,
        dry_run=dry_run,
        publish=publish,
        **options,
    )
