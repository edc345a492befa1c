"""What the command line prints: progress, frames and errors."""

from __future__ import annotations

import json
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..errors import DsbBulkError, InputError
from ..report.plurals import count_of
from ..report.text import Summary, columns, printable
from ..report.values import shorten

if TYPE_CHECKING:
    import polars as pl

_LOG_EVERY = 10.0
_MOST_ROWS = 200
_LONGEST_VALUE = 60


class _FileCounter:
    """Turns the running total that a run reports into the rows of the file that it is reading."""

    def __init__(self) -> None:
        self.file: str | None = None
        self._started = time.monotonic()
        self._total = 0
        self._rows_before = 0

    def update(self, file: str, total: int) -> None:
        if file != self.file:
            self.file = file
            self._rows_before = self._total
        self._total = total

    def describe(self) -> str:
        rate = self._total / max(time.monotonic() - self._started, 1e-3)
        return f"{printable(self.file)}: {count_of(self._total - self._rows_before, 'row')}, {rate:,.0f} rows/s"


class _ProgressLog:
    """Prints a line when a file begins, every few seconds within it, and at its end if there is more to say."""

    def __init__(self) -> None:
        self._counter = _FileCounter()
        self._next_line_at = 0.0
        self._has_news = False

    def update(self, file: str, total: int) -> None:
        is_new_file = file != self._counter.file
        if is_new_file:
            self.flush()
        self._counter.update(file, total)
        self._has_news = True
        if is_new_file or time.monotonic() >= self._next_line_at:
            self.flush()

    def flush(self) -> None:
        if self._has_news:
            print(time.strftime("%Y-%m-%d %H:%M:%S"), self._counter.describe(), file=sys.stderr, flush=True)
            self._next_line_at = time.monotonic() + _LOG_EVERY
            self._has_news = False


@contextmanager
def progress(*, quiet: bool) -> Iterator[Callable[[str, int], None] | None]:
    """Gives a run its `progress` callback: a live line on a terminal, and plain log lines elsewhere."""
    if quiet:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        counter = _FileCounter()
        with Console(stderr=True).status("Reading") as status:

            def update(file: str, total: int) -> None:
                counter.update(file, total)
                status.update(Text(counter.describe()))

            yield update
    else:
        log = _ProgressLog()
        yield log.update
        log.flush()


def print_json(value: object) -> None:
    """Prints a value as JSON, with dates and paths as text."""
    print(json.dumps(value, indent=2, default=str))


def show(frame: pl.DataFrame, format: str) -> None:
    """Prints a frame as a table, as CSV or as JSON. A table stops after its first rows."""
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
            print(f"… and {count_of(frame.height - _MOST_ROWS, 'more row')}; --format csv prints them all")
    else:
        raise InputError(f"--format takes table, csv or json, not {format}")


def show_products(products: pl.DataFrame) -> None:
    """Prints each product with its columns, wrapped to fit a screen."""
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
    """Prints what an import added to and removed from each code list."""
    for name, size, added, removed in changes.iter_rows():
        print(f"{name}: {count_of(size, 'code')}, {len(added):,} added, {len(removed):,} removed")
        for sign, codes in (("+", added), ("-", removed)):
            if codes:
                print(f"  {sign} {printable('; '.join(codes[:5]))}{' …' if len(codes) > 5 else ''}")


def list_differences(summary: Summary) -> list[str]:
    """Returns the lines that show an audit's first differences."""
    shown = summary["top_differences"]
    if not shown:
        return []
    headings = list(shown[0])
    rows = [[value and shorten(value, _LONGEST_VALUE) for value in row.values()] for row in shown]
    lines = ["", "Differences", *columns([headings, *rows])]
    not_shown = summary["differences"] - len(shown)
    if not_shown:
        lines.append(f"  … and {not_shown:,} more; --out writes all")
    return lines


def complain(message: str) -> None:
    """Prints an error."""
    print(f"dsb-bulk: {message}", file=sys.stderr)


def reason(error: BaseException) -> str:
    """Returns what to tell the user about an error that stopped a command."""
    if isinstance(error, MemoryError):
        return "out of memory; nothing was stored. Try a lower --memory-limit"
    if isinstance(error, OSError):
        return f"{error.filename or 'a file'}: {error.strerror or error}; nothing was stored"
    if isinstance(error, DsbBulkError):
        return "\n".join(map(printable, str(error).splitlines()))
    return f"internal error, nothing was stored: {error!r}. DSB_BULK_DEBUG=1 shows where."
