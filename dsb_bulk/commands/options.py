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
from ..paths import FilePath
from ..readers.options import ReadOptions
from ..readers.spelling import header, known_headers
from ..report.writers import FORMATS
from ..rules.bindings import level_named, product_named
from ..rules.suggestions import nearest
from ..staging.machine import count_cores
from ..staging.resources import LEAST_MEMORY, Resources, default_memory
from ..store import DEFAULT_WAIT

#: A count such as 10, or a share such as "0.5%" or 0.005.
Limit = int | float | str

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


class Options(TypedDict, total=False):
    format: str
    codesets: FilePath | None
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


def check_read_options(options: Options) -> ReadOptions:
    mapping = dict(options.get("map") or {})
    for target in filter(None, mapping.values()):
        if not header(target).column:
            raise InputError(f"--map: {target} is not a DSB attribute{_hint(target, known_headers())}")
    product, sheet = options.get("product"), options.get("sheet")
    return ReadOptions(
        product=product and known_product(product),
        level=known_level(options.get("level")),
        map=mapping,
        sheet=None if sheet is None else str(sheet),
        date_order=one_of("--date-order", options.get("date_order"), ("dmy", "mdy")),
        decimal=one_of("--decimal", options.get("decimal"), ("point", "comma")),
        encoding=known_encoding(options.get("encoding")),
    )


def _memory(limit: str | int) -> int:
    found = re.fullmatch(r"(\d*\.?\d+) ?([kmgt]?)i?b?", str(limit).strip().lower())
    if not found or (size := int(float(found[1]) * _UNITS[found[2]])) < LEAST_MEMORY:
        raise InputError(f"--memory-limit takes a size of 500MB or more, such as 2GB, not {limit}")
    return size


def _positive(flag: str, value: int | None) -> int | None:
    if value is not None and value < 1:
        raise InputError(f"{flag} must be at least 1")
    return value


class Settings:
    def __init__(self, options: Options, out: FilePath | None, *, stores: bool = False) -> None:
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        self.out = None if out is None else Path(out)
        if self.out and self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out}: --out must be a folder")
        self.format: str = one_of("--format", options.get("format") or "parquet", FORMATS)
        self.read_options = check_read_options(options)
        # A nightly job goes on past its rejected rows; finding them is what a check is for.
        most = options.get("max_rejected")
        self.max_rejected = threshold("--max-rejected", 0 if most is None and not stores else most)
        self.wait = max(options.get("wait", DEFAULT_WAIT), 0)
        self.frames = options.get("frames", True)
        self.progress = options.get("progress")
        threads = _positive("--threads", options.get("threads")) or count_cores()
        self.resources = Resources(
            threads=threads,
            memory=_memory(options.get("memory_limit") or default_memory(threads)),
            batch_size=_positive("--batch-size", options.get("batch_size")),
            has_store=stores,
        )
        self.database = self.resources.database
