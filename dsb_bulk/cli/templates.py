"""The command that compares the catalogue with a release of the DSB's templates."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

import dsb_bulk

from ..report.text import printable
from . import terminal
from .app import app
from .options import Json, Quiet, Shown

if TYPE_CHECKING:
    import polars as pl


@app.command()
def templates(
    folder: Annotated[Path, Argument(metavar="DIR", help="The DSB's templates, or a checkout of its repository.")],
    format: Shown = "table",
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Compare a release of the DSB's templates with dsb-bulk.

    It lists the products, attributes and values that differ. If any does, the exit status is 1.

    Example: dsb-bulk templates Product-Definitions
    """
    differences = dsb_bulk.templates(folder)
    if json or format != "table":
        terminal.show(differences, "json" if json else format)
    elif not quiet:
        _show_differences(differences)
    raise Exit(1 if differences.height else 0)


def _show_differences(differences: pl.DataFrame) -> None:
    if differences.is_empty():
        print("No differences: the catalogue has all that these templates have.")
        return
    for (product,), of_product in differences.group_by("product", maintain_order=True):
        print(printable(product))
        for (template,), rows in of_product.group_by("template", maintain_order=True):
            print(f"  {printable(template)}")
            for row in rows.iter_rows(named=True):
                print(f"    {printable(_describe_difference(row))}")
        files = of_product["edit"].str.split(", ").explode().unique(maintain_order=True)
        print(f"  Edit {', '.join(files)}\n")
    print(f"Differences: {differences.height:,}. Products with any: {differences['product'].n_unique():,}.")


def _describe_difference(row: dict[str, str | None]) -> str:
    kind = row["kind"]
    attribute = row["attribute"]
    theirs = row["in_folder"]
    ours = row["in_catalogue"]
    if kind == "product":
        return "new product"
    if kind == "version":
        return f"new version {theirs}; our newest is {ours}"
    if kind == "attribute":
        return f"{attribute}: new attribute ({theirs})"
    return f"{attribute}: {kind} in the folder {_quote(theirs)}, in the catalogue {_quote(ours)}"


def _quote(text: str | None) -> str:
    return "none" if text is None else f'"{text}"'
