"""The commands that need neither input nor store."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import dsb_bulk

from ..report.plurals import count_of
from . import streams, terminal
from .app import app
from .options import Codesets, Json, Quiet, Shown

lists = Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(
    lists, name="codesets", help="List or import code lists and reference data.\n\nExample: dsb-bulk codesets list"
)


@app.command()
def products(
    containing: Annotated[
        str | None, Argument(metavar="[TEXT]", help="List only the products with this in their name.")
    ] = None,
    format: Shown = "table",
    json: Json = False,
) -> None:
    """List the DSB's products and their columns.

    It also says whether real records confirm the names that dsb-bulk derives for a product.

    Example: dsb-bulk products Rates.Swap
    """
    found = dsb_bulk.products(containing)
    if format == "table" and not json:
        terminal.show_products(found)
    else:
        terminal.show(found, "json" if json else format)


@app.command()
def sample(
    out: Annotated[Path, Option(metavar="PATH", help="A file, or a folder to put sample.records in.")] = Path(
        "sample.records"
    ),
    rows: Annotated[int, Option(metavar="N", help="How many lines to write.")] = 1000,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same file.")] = 0,
    faulty: Annotated[str, Option(metavar="SHARE", help="The share of rows with a fault, such as 0.05 or 5%.")] = "1%",
    kind: Annotated[
        str, Option(metavar="mixed|isins|requests", help="ISINs with some UPIs, ISINs alone, or requests.")
    ] = "mixed",
    quiet: Quiet = False,
) -> None:
    """Write made-up DSB records or requests to practise on.

    A store takes either made-up records or real ones, never both.

    Example: dsb-bulk sample --rows 100000 --faulty 2% --out sample.records
    """
    file, written, faulty_rows = dsb_bulk.sample(out, rows=rows, seed=seed, faulty=faulty, kind=kind).row(0)
    if not quiet:
        with streams.optional_printing():
            print(f"{count_of(written, 'synthetic row')}, {faulty_rows:,} of them faulty, written to {file}")


@lists.command("list")
def list_codesets(
    codesets: Codesets = None,
    store: Annotated[Path | None, Option(metavar="DB", help="Show the lists that this store remembers.")] = None,
    format: Shown = "table",
    json: Json = False,
) -> None:
    """Show each table's source, date and size.

    Example: dsb-bulk codesets list --codesets lists/
    """
    terminal.show(dsb_bulk.codesets(codesets, store=store), "json" if json else format)


@lists.command("import")
def import_codesets(
    checkout: Annotated[
        Path, Argument(metavar="CHECKOUT", help="A checkout of the DSB's Product-Definitions repository.")
    ],
    codesets: Annotated[Path, Option(metavar="DIR", help="The folder to fill.")],
    json: Json = False,
) -> None:
    """Fill a folder with the DSB's own lists, and say what changed.

    Example: dsb-bulk codesets import Product-Definitions --codesets lists/
    """
    changes = dsb_bulk.codesets(codesets, import_from=checkout)
    with streams.optional_printing():
        if json:
            terminal.show(changes, "json")
        else:
            terminal.show_changes(changes)
