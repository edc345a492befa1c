"""The options that the commands share, checked before anything is read."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypedDict

from ..catalog import PRODUCTS
from ..errors import InputError
from ..readers.options import Reading
from ..readers.spelling import header, known_headers
from ..report.writers import FORMATS
from ..rules.plans import level_named, product_named
from ..rules.suggestions import nearest
from ..store import DEFAULT_WAIT
from . import Place, machine
from .workers import Pace

#: A count such as 10, or a share such as "0.5%" or 0.005.
Limit = int | float | str

# Each batch has a fixed cost, so more workers only pay while their batches stay large.
_GOOD_BATCH, _LARGEST_BATCH = 30_000, 150_000
# Measured: what the libraries take before any work, and what a row takes while it is worked on.
_LIBRARIES_BYTES, _WORKER_BYTES, _ROW_BYTES = 350_000_000, 200_000_000, 8_000
#: One process writes the store, and this many check batches faster than it can take them.
_MOST_FOR_A_STORE = 6
_LEAST_DATABASE_BYTES = 300_000_000
_DEFAULT_MEMORY, _MEMORY_FOR_A_THREAD = 2_000_000_000, 1_100_000_000
_LEAST_MEMORY = 500_000_000
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


class Options(TypedDict, total=False):
    format: str
    codesets: Place | None
    product: str | None
    level: str | None
    map: Mapping[str, str] | None
    sheet: str | int | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    max_rejected: Limit | None
    threads: int | None
    memory_limit: str | int | None
    batch_size: int | None
    wait: float
    #: False keeps no frames in the result, for runs that are larger than memory.
    frames: bool
    #: Is called after each batch with the file and the number of rows read so far.
    progress: Callable[[str, int], None] | None


@dataclass(frozen=True)
class Threshold:
    flag: str
    given: str
    amount: float
    share: bool

    def exceeded(self, count: int, total: int) -> bool:
        return count > (self.amount * total if self.share else self.amount) + 1e-9


def threshold(flag: str, limit: Limit | None) -> Threshold | None:
    if limit is None:
        return None
    text = f"{limit:f}" if isinstance(limit, float) else str(limit).strip()
    if found := re.fullmatch(r"(\d+)|(\d*\.?\d+) ?%|(0?\.\d+|1\.0+)", text):
        amount = float(found[2]) / 100 if found[2] else float(text)
        if found[1] or amount <= 1:
            return Threshold(flag, str(limit), amount, not found[1])
    raise InputError(f"{flag} takes a count such as 10 or a share such as 0.5%, not {limit}")


def one_of(flag: str, value: Any, allowed: tuple[str, ...]) -> Any:
    if value is not None and str(value).lower() not in allowed:
        raise InputError(f"{flag} takes {', '.join(allowed[:-1])} or {allowed[-1]}, not {value}")
    return value and str(value).lower()


def day(value: date | str | None) -> date | None:
    try:
        return date.fromisoformat(str(value)[:10] if isinstance(value, date) else value) if value else None
    except ValueError as error:
        raise InputError(f"--as-of takes a date such as 2026-01-31, not {value}") from error


def _hint(value: str, choices: list[str]) -> str:
    return f". Did you mean {guess}?" if (guess := nearest([value], choices)[0]) else ""


def known_product(name: str) -> str:
    if (product := product_named(name)) is None:
        raise InputError(f"{name} is not a DSB product{_hint(name, [each.name for each in PRODUCTS])}")
    return product.name


def known_level(name: str | None) -> str | None:
    if name is not None and level_named(name) is None:
        raise InputError(f"--level takes ISIN or UPI, not {name}")
    return name and level_named(name)


def known_encoding(name: str | None) -> str | None:
    if name is None:
        return None
    try:
        # Python also has codecs that are not for text, such as hex; encoding a letter fails for those.
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise InputError(f"--encoding takes a Python codec such as cp1251 or shift_jis, not {name}") from error
    return codecs.lookup(name).name.removesuffix("-sig")


def reading(options: Options) -> Reading:
    mapping = dict(options.get("map") or {})
    for target in filter(None, mapping.values()):
        if not header(target).column:
            raise InputError(f"--map: {target} is not a DSB attribute{_hint(target, known_headers())}")
    product, sheet = options.get("product"), options.get("sheet")
    return Reading(
        product=product and known_product(product),
        level=known_level(options.get("level")),
        map=mapping,
        sheet=None if sheet is None else str(sheet),
        date_order=one_of("--date-order", options.get("date_order"), ("dmy", "mdy")),
        decimal=one_of("--decimal", options.get("decimal"), ("point", "comma")),
        encoding=known_encoding(options.get("encoding")),
    )


def default_memory(threads: int) -> int:
    """Room for a good batch on each thread, within half of what the machine or container has."""
    if (available := machine.measure_memory()) is None:
        return _DEFAULT_MEMORY
    return max(min(max(_DEFAULT_MEMORY, threads * _MEMORY_FOR_A_THREAD), available // 2), _LEAST_MEMORY)


def _memory(limit: str | int) -> int:
    found = re.fullmatch(r"(\d*\.?\d+) ?([kmgt]?)i?b?", str(limit).strip().lower())
    if not found or (size := int(float(found[1]) * _UNITS[found[2]])) < _LEAST_MEMORY:
        raise InputError(f"--memory-limit takes a size of 500MB or more, such as 2GB, not {limit}")
    return size


def _positive(flag: str, value: int | None, default: int) -> int:
    if value is not None and value < 1:
        raise InputError(f"{flag} must be at least 1")
    return value or default


class Settings:
    def __init__(self, options: Options, out: Place | None, *, stores: bool = False) -> None:
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        self.out = None if out is None else Path(out)
        if self.out and self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out}: --out must be a folder")
        self.format: str = one_of("--format", options.get("format") or "parquet", FORMATS)
        self.reading = reading(options)
        # A nightly job goes on past its rejected rows; finding them is what a check is for.
        most = options.get("max_rejected")
        self.max_rejected = threshold("--max-rejected", 0 if most is None and not stores else most)
        self.wait = max(options.get("wait", DEFAULT_WAIT), 0)
        self.frames = options.get("frames", True)
        self.progress = options.get("progress")
        self._stores, self._batch_size = stores, options.get("batch_size")
        self._threads = threads = _positive("--threads", options.get("threads"), machine.count_cores())
        self._room = room = _memory(options.get("memory_limit") or default_memory(threads)) - _LIBRARIES_BYTES
        in_flight = int(room * (0.33 if stores else 0.75)) // _ROW_BYTES
        # Storing a batch is as much work as checking it, so the database has a thread to itself.
        workers = min(threads - stores, max(1, in_flight // _GOOD_BATCH)) if threads > 1 else 0
        rows = min(_LARGEST_BATCH, in_flight // max(workers, 1))
        self.pace = Pace(_positive("--batch-size", options.get("batch_size"), rows), workers, slack=int(stores))
        #: How much may wait in memory for the end of the input.
        self.buffer_bytes = room // 5
        self.database = {
            "threads": min(threads, 1 + room // 500_000_000),
            "memory_limit": f"{max(room // 3, _LEAST_DATABASE_BYTES)}B",
        }

    def pace_of_processes(self, expected_rows: int) -> Pace | None:
        """For a large run, with the caller's own process among the `workers`. None if there is room for no other."""
        most = min(self._threads, expected_rows // _GOOD_BATCH, _MOST_FOR_A_STORE if self._stores else self._threads)
        for processes in range(most, 1, -1):
            room = self._room - (processes - 1) * _WORKER_BYTES
            rows = int(room * (0.57 if self._stores else 0.9)) // _ROW_BYTES // processes
            if rows >= _GOOD_BATCH:
                rows = min(rows, _LARGEST_BATCH, expected_rows // processes)
                return Pace(self._batch_size or rows, processes)
        return None
