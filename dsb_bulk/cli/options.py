"""The arguments and flags that several commands take."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Files = Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or globs. Give - for standard input.")]
Store = Annotated[Path, Option(metavar="DB", help="The DuckDB store.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for the outputs.")]
Publish = Annotated[
    Path | None, Option(metavar="PATH", help="After the run, put a copy of the store here for others to read.")
]
AsOf = Annotated[
    str | None,
    Option(
        metavar="DATE",
        help="The date of the run. It dates answers and breaks, and expires local ISINs [default: today].",
    ),
]
NoCreate = Annotated[bool, Option("--no-create", help="Make no local identifiers.")]
Wait = Annotated[float, Option(metavar="SECONDS", help="How long to wait for a store or an --out that is in use.")]
Codesets = Annotated[Path | None, Option(metavar="DIR", help="A folder of your own code lists and reference data.")]
Format = Annotated[str, Option(metavar="parquet|csv|xlsx|jsonl", help="The format of the outputs.")]
Threads = Annotated[int | None, Option(metavar="N", help="The most cores to keep busy [default: all].")]
Memory = Annotated[
    str | None, Option(metavar="SIZE", help="Spill to disk to stay near this [default: 1.1GB a thread, at least 2GB].")
]
Shown = Annotated[str, Option("--format", metavar="table|csv|json", help="How to print it.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print errors only.")]


def reading_options(
    format: Format = "parquet",
    codesets: Codesets = None,
    product: Annotated[
        str | None, Option(metavar="NAME", help="The product of a table that names none, such as Rates.Swap.Basis.")
    ] = None,
    level: Annotated[str | None, Option(metavar="ISIN|UPI", help="The level of a table that names none.")] = None,
    map: Annotated[
        list[str] | None,
        Option(metavar="HEADER=COLUMN", help="What a header of yours means. You can repeat this flag."),
    ] = None,
    mapping: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of your own headers, words and defaults.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook, by name or number.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy", help="How to read dates such as 01/02/2027.")] = None,
    decimal: Annotated[str | None, Option(metavar="point|comma", help="How to read numbers such as 1,234.")] = None,
    encoding: Annotated[
        str | None,
        Option(metavar="CODEC", help="The encoding of text that is not Unicode or Windows-1252, such as cp1251."),
    ] = None,
    max_rejected: Annotated[str | None, Option(metavar="N|N%", help="The most rows that may be rejected.")] = None,
    threads: Threads = None,
    memory_limit: Memory = None,
    batch_size: Annotated[int | None, Option(metavar="ROWS", help="How many rows to handle at a time.")] = None,
    wait: Wait = 60,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """The options of every command that reads rows."""
