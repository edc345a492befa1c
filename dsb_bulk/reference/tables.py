"""Finds and reads the reference tables."""

from __future__ import annotations

import hashlib
import io
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from os import PathLike
from pathlib import Path

import polars as pl

from ..errors import InputError

_LISTS = (
    "currencies",
    "floating-rates",
    "inflation-rates",
    "credit-indices",
    "equity-indices",
    "commodity-prices",
    "isin-prefixes",
    "contract-specifications-corporate",
    "contract-specifications-sovereign",
    "contract-specifications-local",
)

#: Each table and the columns that it must have.
TABLES: dict[str, tuple[str, ...]] = dict.fromkeys(_LISTS, ("code",)) | {
    "countries": ("code", "iso"),
    "iso-rate-names": ("pattern", "iso"),
    "equity-index-isins": ("code", "isin"),
    "proprietary-indices": ("code", "asset_class"),
    "alternative-identifiers": ("source", "code", "isin"),
    "permitted-sources": ("source",),
    "isin-names": ("isin", "name"),
    "lei-names": ("lei", "name"),
}
_OTHER_HEADERS = {"entity.legalname": "name", "longname": "name", "identifier": "code", "assetclass": "asset_class"}
#: Tables in which one key with two answers would make the result a matter of row order.
_KEYS = {"equity-index-isins": ["code"], "alternative-identifiers": ["source", "code"]}
#: Hashing a GLEIF file takes longer than a night's run, so large tables count as changed by size and time.
_HASHED_UP_TO = 50_000_000
#: In place of a folder, this word asks for the lists that come with dsb-bulk.
SHIPPED = "shipped"
_PACKED = re.compile(r"\.(gz|zip|zst|zstd|bz2|xz|7z)$")


def _shipped_folder() -> Path:
    in_wheel = Path(__file__).parent / "shipped"
    return in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "codesets"


@dataclass(frozen=True)
class Table:
    name: str
    path: Path
    supplied: bool

    @cached_property
    def _head(self) -> tuple[list[str], str]:
        """The comment lines at the top, and the header line."""
        try:
            with self.path.open(encoding="utf-8-sig") as file:
                lines = list(itertools.islice(file, 20))
        except (OSError, UnicodeError) as error:
            raise InputError(f"{self.path}: cannot be read as UTF-8 text: {error}") from error
        comments = list(itertools.takewhile(lambda line: line.startswith("#"), lines))
        return comments, "".join(lines[len(comments) : len(comments) + 1])

    @cached_property
    def notes(self) -> dict[str, str]:
        pairs = (line.lstrip("# ").partition(":") for line in self._head[0])
        modified = date.fromtimestamp(self.path.stat().st_mtime).isoformat()
        defaults = {"source": str(self.path), "date": modified, "complete": "yes"}
        return defaults | {key.strip().lower(): value.strip(" \r\n,;") for key, _, value in pairs}

    @property
    def complete(self) -> bool:
        return self.notes["complete"].lower() != "no"

    @cached_property
    def rows(self) -> pl.DataFrame:
        comments, header = self._head
        wanted = TABLES[self.name]
        try:
            scan = pl.scan_csv(
                self.path,
                skip_lines=len(comments),
                separator=max(",;\t", key=header.count),
                infer_schema=False,
                glob=False,
            )
            folded = {name: name.strip().lower().replace(" ", "_") for name in scan.collect_schema().names()}
            found = {_OTHER_HEADERS.get(short, short): name for name, short in folded.items()}
            if "code" in wanted and "code" not in found and "name" in found:
                found["code"] = found["name"]
            if missing := [name for name in wanted if name not in found]:
                raise InputError(f"{self.path}: the column {missing[0]} is missing; it needs {', '.join(wanted)}")
            rows = scan.select(pl.col(found[name]).str.strip_chars().replace("", None).alias(name) for name in wanted)
            table = rows.drop_nulls(wanted[0]).unique(maintain_order=True).collect()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"{self.path}: cannot be read as CSV: {str(error).splitlines()[0]}") from error
        if key := _KEYS.get(self.name):
            table = table.drop_nulls()
            if (twice := table.filter(pl.struct(key).is_duplicated())).height:
                raise InputError(f"{self.path}: {twice['code'][0]} is mapped to more than one ISIN")
        return table.sort(wanted[0], maintain_order=True) if self.name in ("isin-names", "lei-names") else table

    @cached_property
    def digest(self) -> str:
        status = self.path.stat()
        if status.st_size > _HASHED_UP_TO:
            content = f"{status.st_size} {status.st_mtime_ns}"
        else:
            content = "\n".join(self.path.read_text("utf-8", "replace").splitlines()[len(self._head[0]) :])
        return hashlib.sha256(f"{self.complete}\n{content}".encode()).hexdigest()

    def to_parquet(self) -> bytes:
        self.rows.write_parquet(content := io.BytesIO())
        return content.getvalue()


@dataclass(frozen=True)
class StoredTable:
    """A table of the user's, as a store remembers it."""

    name: str
    digest: str
    notes: dict[str, str]
    content: bytes
    supplied = True

    @property
    def complete(self) -> bool:
        return self.notes["complete"].lower() != "no"

    @cached_property
    def rows(self) -> pl.DataFrame:
        return pl.read_parquet(self.content)

    def to_parquet(self) -> bytes:
        return self.content


def _find_tables(folder: Path) -> dict[str, Path]:
    """A file that is meant as a table is used or refused: passing it over would switch a check off without a word."""
    if not folder.is_dir():
        raise InputError(f"{folder}: the folder of code lists does not exist")
    paths = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~$"))]
    found: dict[str, Path] = {}
    for path in (each for each in paths if each.suffix.lower() == ".csv"):
        if (name := path.stem.lower()) not in TABLES:
            raise InputError(f"{path}: not a known table. The names are: {', '.join(sorted(TABLES))}")
        if found.setdefault(name, path) != path:
            raise InputError(f"{path}: {found[name].name} is the same table; keep one of the two")
    for path in (each for each in paths if each.suffix.lower() != ".csv"):
        name, _, endings = path.name.lower().partition(".")
        is_packed = _PACKED.search(path.name.lower()) and (name in TABLES or endings.startswith("csv"))
        if is_packed or (name in TABLES and name not in found):
            raise InputError(f"{path}: a code list must be a plain CSV file; unpack or save it as {name}.csv")
    return found


class Codesets:
    """The reference tables of one run. A table of the user's, from a folder or a store, takes the place of ours."""

    def __init__(self, folder: str | PathLike[str] | None = None, *, stored: Iterable[StoredTable] = ()) -> None:
        shipped = (Table(path.stem, path, False) for path in sorted(_shipped_folder().glob("*.csv")))
        self.tables: dict[str, Table | StoredTable] = {table.name: table for table in shipped}
        self.tables |= {table.name: table for table in stored}
        #: Expressions that have been built from these tables, by name.
        self.compiled: dict[str, pl.Expr] = {}
        if folder is not None and (str(folder) != SHIPPED or Path(folder).is_dir()):
            self.tables |= {name: Table(name, path, True) for name, path in _find_tables(Path(folder)).items()}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"compiled": {}}

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def rows(self, name: str) -> pl.DataFrame:
        """A table's rows; none if there is no such table."""
        if name in self.tables:
            return self.tables[name].rows
        return pl.DataFrame(schema=dict.fromkeys(TABLES[name], pl.String))

    def codes(self, lists: str) -> list[str]:
        return [code for name in lists.split() for code in self.rows(name)["code"].to_list()]

    def pairs(self, name: str) -> dict[str, str]:
        return dict(self.rows(name).drop_nulls().iter_rows())

    def complete(self, lists: str) -> bool:
        return all(self.tables[name].complete for name in lists.split())

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for name, table in sorted(self.tables.items()):
            digest.update(f"{name} {table.digest}\n".encode())
        return digest.hexdigest()[:16]

    def loaded(self) -> Codesets:
        """With every table in memory, to be sent where the files are not."""
        for table in self.tables.values():
            _ = table.rows, table.notes
        return self

    def listing(self) -> pl.DataFrame:
        rows = [
            (name, table.rows.height, table.complete, table.supplied, table.notes["date"], table.notes["source"])
            if (table := self.tables.get(name))
            else (name, 0, False, False, None, "not supplied")
            for name in sorted(TABLES)
        ]
        return pl.DataFrame(rows, ["name", "size", "complete", "supplied", "date", "source"], orient="row")
