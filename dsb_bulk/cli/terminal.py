"""What the command line prints: progress, frames and errors."""

from __future__ import annotations

import json
import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..report.text import columns, printable

if TYPE_CHECKING:
    import polars as pl

_LOG_EVERY = 10.0
_MOST_ROWS = 200


@contextmanager
def progress(*, quiet: bool) -> Iterator[Callable[[str, int], None] | None]:
    """A live line on a terminal. Elsewhere a plain one for each file, and every few seconds within a long one."""
    started = time.monotonic()

    def line(file: str, rows: int) -> str:
        return f"{printable(file)}: {rows:,} rows, {rows / max(time.monotonic() - started, 1e-3):,.0f} rows/s"

    if quiet:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Reading") as status:
            yield lambda file, rows: status.update(Text(line(file, rows)))
    else:
        logged: dict[str, float] = {}

        def log(file: str, rows: int) -> None:
            if time.monotonic() - logged.get(file, -_LOG_EVERY) >= _LOG_EVERY:
                logged[file] = time.monotonic()
                print(time.strftime("%Y-%m-%d %H:%M:%S"), line(file, rows), file=sys.stderr, flush=True)

        yield log


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=str))


def show(frame: pl.DataFrame, format: str) -> None:
    from ..readers.tables.typed_cells import as_text
    from ..report.writers import escape_formulas

    if format == "json":
        print(frame.write_json())
    elif format == "csv":
        flat = frame.with_columns(
            as_text(column) for column in frame if column.dtype.is_nested() or column.dtype.is_temporal()
        )
        sys.stdout.write(escape_formulas(flat).write_csv())
    elif format == "table":
        shown = frame.head(_MOST_ROWS)
        print("\n".join(columns([shown.columns, *shown.rows()], "")))
        if frame.height > _MOST_ROWS:
            print(f"… and {frame.height - _MOST_ROWS:,} more rows; --format csv prints them all")
    else:
        raise InputError(f"--format takes table, csv or json, not {format}")


def show_products(products: pl.DataFrame) -> None:
    for each in products.iter_rows(named=True):
        print(f"{each['product']}  (CFI {each['cfi']})")
        evidence = (
            f"ISIN: {each['isin_evidence']}; UPI: {each['upi_evidence']}; full name: {each['full_name_evidence']}"
        )
        for title, text in (
            ("ISIN", ", ".join(each["isin_columns"])),
            ("UPI", ", ".join(each["upi_columns"])),
            ("Names", evidence),
        ):
            print(textwrap.fill(text, 110, initial_indent=f"  {title:6}", subsequent_indent=" " * 8))


def show_changes(changes: pl.DataFrame) -> None:
    for name, size, added, removed in changes.iter_rows():
        print(f"{name}: {size:,} codes, {len(added):,} added, {len(removed):,} removed")
        for sign, codes in (("+", added), ("-", removed)):
            if codes:
                print(f"  {sign} {printable('; '.join(codes[:5]))}{' …' if len(codes) > 5 else ''}")


def list_differences(summary: dict[str, Any]) -> list[str]:
    if not (shown := summary["top_differences"]):
        return []
    rows = [[value and value[:60] for value in row.values()] for row in shown]
    rest = summary["differences"] - len(shown)
    return [
        "",
        "Differences",
        *columns([list(shown[0]), *rows]),
        *([f"  … and {rest:,} more; --out writes all"] if rest else []),
    ]


def give_up_printing(why: str) -> None:
    """Python would try once more to flush the output at its exit, and then change the status."""
    with suppress(OSError, ValueError):
        print(why, file=sys.stderr)
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def reason(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; nothing was stored. Try a lower --memory-limit"
    if isinstance(error, OSError):
        return f"{error.filename or 'a file'}: {error.strerror or error}; nothing was stored"
    return "\n".join(map(printable, str(error).splitlines()))
