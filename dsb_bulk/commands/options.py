"""The options that the commands share, checked before anything is read."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal, TypedDict, TypeVar, cast, overload

from ..catalog import PRODUCTS
from ..errors import InputError
from ..paths import FilePath, refuse_url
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

Choice = TypeVar("Choice", bound=str)

_DATE_ORDERS: tuple[Literal["dmy", "mdy"], ...] = ("dmy", "mdy")
_DECIMAL_MARKS: tuple[Literal["point", "comma"], ...] = ("point", "comma")
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


class Options(TypedDict, total=False):
    """The keyword options of every command that reads rows. `arguments.DESCRIPTIONS` says what each means."""

    format: str
    codesets: FilePath | None
    product: str | None
    level: str | None
    map: Mapping[str, str] | None
    mapping: FilePath | None
    sheet: str | int | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    max_rejected: Limit | None
    threads: int | None
    memory_limit: str | int | None
    batch_size: int | None
    wait: float
    frames: bool
    progress: Callable[[str, int], None] | None
    config: FilePath | None


class WritingOptions(Options, total=False):
    """The options of a command that writes the store."""

    publish: FilePath | None


@dataclass(frozen=True)
class Threshold:
    """A limit such as `--max-rejected 0.5%`."""

    flag: str
    #: As the user wrote it.
    given: str
    amount: float
    #: Whether `amount` is a share of a total, and not a count.
    share: bool

    def exceeded(self, count: int, total: int) -> bool:
        """Returns whether a count is over the limit."""
        most = self.amount * total if self.share else self.amount
        # 29% of 100 is a little under 29 in floating point.
        return count > most + 1e-9


def threshold(flag: str, limit: Limit | None) -> Threshold | None:
    """Reads a limit: a count such as 10, or a share such as 0.5% or 0.005."""
    if limit is None:
        return None
    text = f"{limit:f}" if isinstance(limit, float) else str(limit).strip()
    if re.fullmatch(r"\d+", text):
        return Threshold(flag, str(limit), float(text), share=False)
    if re.fullmatch(r"0?\.\d+|1\.0+", text):
        return Threshold(flag, str(limit), float(text), share=True)
    percentage = re.fullmatch(r"(\d*\.?\d+) ?%", text)
    if percentage and float(percentage[1]) <= 100:
        return Threshold(flag, str(limit), float(percentage[1]) / 100, share=True)
    raise InputError(f"{flag} takes a count such as 10 or a share such as 0.5%, not {limit}")


@overload
def one_of(flag: str, value: str, allowed: tuple[Choice, ...]) -> Choice: ...
@overload
def one_of(flag: str, value: None, allowed: tuple[Choice, ...]) -> None: ...
def one_of(flag: str, value: str | None, allowed: tuple[Choice, ...]) -> Choice | None:
    """Returns a flag's value in lower case, and refuses one that is not among those allowed."""
    if value is None:
        return None
    for choice in allowed:
        if choice == str(value).lower():
            return choice
    raise InputError(f"{flag} takes {', '.join(allowed[:-1])} or {allowed[-1]}, not {value}")


def day(value: date | str | None) -> date | None:
    """Reads the value of --as-of. Of a date with a time, only the date counts."""
    if not value:
        return None
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    try:
        return date.fromisoformat(value)
    except ValueError as error:
        raise InputError(f"--as-of takes a date such as 2026-01-31, not {value}") from error


def _hint(value: str, choices: list[str]) -> str:
    guess = nearest([value], choices)[0]
    return f". Did you mean {guess}?" if guess else ""


def known_product(name: str) -> str:
    """Returns a product's name as the catalogue spells it."""
    product = product_named(name)
    if product is None:
        raise InputError(f"{name} is not a DSB product{_hint(name, [each.name for each in PRODUCTS])}")
    return product.name


def known_level(name: str | None) -> str | None:
    """Returns a level as the DSB spells it."""
    if name is not None and level_named(name) is None:
        raise InputError(f"--level takes ISIN or UPI, not {name}")
    return name and level_named(name)


def known_encoding(name: str | None) -> str | None:
    """Returns Python's own name for a text codec."""
    if name is None:
        return None
    try:
        # Python also has codecs that are not for text, such as hex; encoding a letter fails for those.
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise InputError(f"--encoding takes a Python codec such as cp1251 or shift_jis, not {name}") from error
    return codecs.lookup(name).name.removesuffix("-sig")


def check_read_options(options: Options) -> ReadOptions:
    """Returns the options that say how to read a table, and refuses any that cannot be right."""
    targets = dict(options.get("map") or {})
    for target in filter(None, targets.values()):
        if not header(target).column:
            raise InputError(f"--map: {target} is not a DSB attribute{_hint(target, known_headers())}")
    mapping = None
    mapping_path = options.get("mapping")
    if mapping_path is not None:
        # A run without a mapping starts sooner without this.
        from ..mapping.loading import load_mapping

        refuse_url(mapping_path)
        mapping, targets = load_mapping(mapping_path, targets)
    product = options.get("product")
    sheet = options.get("sheet")
    return ReadOptions(
        product=product and known_product(product),
        level=known_level(options.get("level")),
        map=targets,
        mapping=mapping,
        sheet=None if sheet is None else str(sheet),
        date_order=one_of("--date-order", options.get("date_order"), _DATE_ORDERS),
        decimal=one_of("--decimal", options.get("decimal"), _DECIMAL_MARKS),
        encoding=known_encoding(options.get("encoding")),
    )


def _parse_memory(limit: str | int) -> int:
    """Returns a size such as "2GB" in bytes."""
    found = re.fullmatch(r"(\d*\.?\d+) ?([kmgt]?)i?b?", str(limit).strip().lower())
    size = int(float(found[1]) * _UNITS[found[2]]) if found else 0
    if size < LEAST_MEMORY:
        raise InputError(f"--memory-limit takes a size of 500MB or more, such as 2GB, not {limit}")
    return size


def _positive(flag: str, value: int | None) -> int | None:
    if value is not None and value < 1:
        raise InputError(f"{flag} must be at least 1")
    return value


class Settings:
    """A run's options, checked and with their defaults filled in.

    Args:
        options: The options as they were given.
        out: The folder for the outputs, if there is one.
        stores: Whether the command works on a store, as all but `check` do.
        writes_store: Whether it may change the store.
    """

    def __init__(
        self, options: Options, out: FilePath | None, *, stores: bool = False, writes_store: bool = False
    ) -> None:
        known = WritingOptions if writes_store else Options
        unknown = options.keys() - known.__annotations__.keys()
        if unknown:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")

        refuse_url(out, is_written=True)
        self.out = None if out is None else Path(out)
        if self.out and self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out}: --out must be a folder")
        self.format: str = one_of("--format", options.get("format") or "parquet", FORMATS)

        publish = cast(WritingOptions, options).get("publish")
        refuse_url(publish, is_written=True)
        self.publish = None if publish is None else Path(publish).expanduser()

        refuse_url(options.get("codesets"))
        self.read_options = check_read_options(options)
        max_rejected = options.get("max_rejected")
        # A nightly job goes on past its rejected rows; finding them is what a check is for.
        if max_rejected is None and not stores:
            max_rejected = 0
        self.max_rejected = threshold("--max-rejected", max_rejected)

        self.wait = max(options.get("wait", DEFAULT_WAIT), 0)
        self.frames = options.get("frames", True)
        self.progress = options.get("progress")
        threads = _positive("--threads", options.get("threads")) or count_cores()
        self.resources = Resources(
            threads=threads,
            memory=_parse_memory(options.get("memory_limit") or default_memory(threads)),
            batch_size=_positive("--batch-size", options.get("batch_size")),
            has_store=stores,
        )
        self.database = self.resources.database
