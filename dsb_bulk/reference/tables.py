"""Finds and reads the reference tables."""

from __future__ import annotations

import hashlib
import io
import itertools
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, wraps
from os import PathLike
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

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
#: Tables that may run to millions of rows. They are kept sorted, to be searched.
_SORTED = ("isin-names", "lei-names")
#: What `once_per_codesets` has built from the shipped tables. All runs that use no others share it.
_BUILT_FROM_SHIPPED: dict[Hashable, Any] = {}

_Arguments = ParamSpec("_Arguments")
_Built = TypeVar("_Built")


@dataclass(frozen=True)
class Table:
    """A reference table in a CSV file. It is read when it is first needed."""

    name: str
    path: Path
    #: The user supplied it.
    supplied: bool

    @cached_property
    def _top_lines(self) -> list[str]:
        try:
            with self.path.open(encoding="utf-8-sig") as file:
                return list(itertools.islice(file, 20))
        except (OSError, UnicodeError) as error:
            raise InputError(f"{self.path}: cannot be read as UTF-8 text: {error}") from error

    @cached_property
    def _comments(self) -> list[str]:
        """The comment lines above the header."""
        return list(itertools.takewhile(lambda line: line.startswith("#"), self._top_lines))

    @cached_property
    def notes(self) -> dict[str, str]:
        """The table's `source` and `date`, and whether it is `complete`, from comments such as `# date: 2026-07-06`."""
        modified = date.fromtimestamp(self.path.stat().st_mtime).isoformat()
        notes = {"source": str(self.path), "date": modified, "complete": "yes"}
        for line in self._comments:
            key, _, value = line.lstrip("# ").partition(":")
            notes[key.strip().lower()] = value.strip(" \r\n,;")
        return notes

    @property
    def complete(self) -> bool:
        """Whether a code that the table lacks is sure to be wrong."""
        return self.notes["complete"].lower() != "no"

    def _match_headers(self, headers: list[str]) -> dict[str, str]:
        """Maps each column that the table must have to its header in the file."""
        found = {}
        for header in headers:
            folded = header.strip().lower().replace(" ", "_")
            found[_OTHER_HEADERS.get(folded, folded)] = header
        if "name" in found:
            found.setdefault("code", found["name"])
        wanted = TABLES[self.name]
        for name in wanted:
            if name not in found:
                raise InputError(f"{self.path}: the column {name} is missing; it needs {', '.join(wanted)}")
        return {name: found[name] for name in wanted}

    def _read(self) -> pl.DataFrame:
        header_line = next(iter(self._top_lines[len(self._comments) :]), "")
        scan = pl.scan_csv(
            self.path,
            skip_lines=len(self._comments),
            separator=max(",;\t", key=header_line.count),
            infer_schema=False,
            glob=False,
        )
        headers = self._match_headers(scan.collect_schema().names())
        cells = {name: pl.col(header).str.strip_chars().replace("", None) for name, header in headers.items()}
        first_column = TABLES[self.name][0]
        return scan.select(**cells).drop_nulls(first_column).unique(maintain_order=True).collect()

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The distinct rows, as trimmed text."""
        try:
            table = self._read()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"{self.path}: cannot be read as CSV: {str(error).splitlines()[0]}") from error
        if self.name in _KEYS:
            table = table.drop_nulls()
            ambiguous = table.filter(pl.struct(_KEYS[self.name]).is_duplicated())
            if ambiguous.height:
                raise InputError(f"{self.path}: {ambiguous['code'][0]} is mapped to more than one ISIN")
        if self.name in _SORTED:
            table = table.sort(table.columns[0], maintain_order=True)
        return table

    @cached_property
    def digest(self) -> str:
        """A hash of the content, which a change of the comments leaves as it is."""
        status = self.path.stat()
        if status.st_size > _HASHED_UP_TO:
            content = f"{status.st_size} {status.st_mtime_ns}"
        else:
            content = "\n".join(self.path.read_text("utf-8", "replace").splitlines()[len(self._comments) :])
        return hashlib.sha256(f"{self.complete}\n{content}".encode()).hexdigest()

    def to_parquet(self) -> bytes:
        """Returns the rows as a store keeps them."""
        content = io.BytesIO()
        self.rows.write_parquet(content)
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


@cache
def _shipped_tables() -> dict[str, Table]:
    """Returns the tables that come with dsb-bulk. A process reads each of them once."""
    in_wheel = Path(__file__).parent / "shipped"
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "codesets"
    return {path.stem: Table(path.stem, path, supplied=False) for path in sorted(folder.glob("*.csv"))}


def _find_tables(folder: Path) -> dict[str, Path]:
    """Finds the tables in a user's folder.

    A file that is meant as a table is used or refused. To pass it over would switch a check off without a word.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: the folder of code lists does not exist")
    paths = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~$"))]
    csv_files = [path for path in paths if path.suffix.lower() == ".csv"]
    other_files = [path for path in paths if path not in csv_files]

    found: dict[str, Path] = {}
    for path in csv_files:
        name = path.stem.lower()
        if name not in TABLES:
            raise InputError(f"{path}: not a known table. The names are: {', '.join(sorted(TABLES))}")
        if name in found:
            raise InputError(f"{path}: {found[name].name} is the same table; keep one of the two")
        found[name] = path
    for path in other_files:
        name, _, endings = path.name.lower().partition(".")
        is_packed_table = _PACKED.search(path.name.lower()) and (name in TABLES or endings.startswith("csv"))
        is_only_copy = name in TABLES and name not in found
        if is_packed_table or is_only_copy:
            raise InputError(f"{path}: a code list must be a plain CSV file; unpack or save it as {name}.csv")
    return found


class Codesets:
    """The reference tables of one run. A table of the user's, from a folder or a store, takes the place of ours."""

    def __init__(self, folder: str | PathLike[str] | None = None, *, stored: Iterable[StoredTable] = ()) -> None:
        self.tables: dict[str, Table | StoredTable] = dict(_shipped_tables())
        self.tables |= {table.name: table for table in stored}
        if folder is not None and (str(folder) != SHIPPED or Path(folder).is_dir()):
            self.tables |= {name: Table(name, path, True) for name, path in _find_tables(Path(folder)).items()}

    @cached_property
    def built(self) -> dict[Hashable, Any]:
        """What `once_per_codesets` has built from these tables."""
        has_supplied_table = any(table.supplied for table in self.tables.values())
        return {} if has_supplied_table else _BUILT_FROM_SHIPPED

    def __getstate__(self) -> dict[str, object]:
        # A worker builds its own expressions.
        return {name: value for name, value in vars(self).items() if name != "built"}

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def rows(self, name: str) -> pl.DataFrame:
        """Returns a table's rows, or none if there is no such table."""
        if name in self.tables:
            return self.tables[name].rows
        return pl.DataFrame(schema=dict.fromkeys(TABLES[name], pl.String))

    def codes(self, lists: str) -> list[str]:
        """Returns the codes of one or more lists, whose names are separated by spaces."""
        return [code for name in lists.split() for code in self.rows(name)["code"].to_list()]

    def pairs(self, name: str) -> dict[str, str]:
        """Returns a table of two columns as a mapping."""
        return {key: value for key, value in self.rows(name).iter_rows() if value is not None}

    def complete(self, lists: str) -> bool:
        """Tells whether a code that these lists lack is sure to be wrong."""
        return all(self.tables[name].complete for name in lists.split())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all tables, by which a store notices that one has changed."""
        digest = hashlib.sha256()
        for name, table in sorted(self.tables.items()):
            digest.update(f"{name} {table.digest}\n".encode())
        return digest.hexdigest()[:16]

    def loaded(self) -> Codesets:
        """Reads every table into memory, so that they can be sent where the files are not."""
        for table in self.tables.values():
            _ = table.rows, table.notes
        return self

    def listing(self) -> pl.DataFrame:
        """Returns a row for each table that we know, supplied or not."""
        rows: list[tuple[str, int, bool, bool, str | None, str]] = []
        for name in sorted(TABLES):
            table = self.tables.get(name)
            if table is None:
                rows.append((name, 0, False, False, None, "not supplied"))
            else:
                notes = table.notes
                rows.append((name, table.rows.height, table.complete, table.supplied, notes["date"], notes["source"]))
        return pl.DataFrame(rows, ["name", "size", "complete", "supplied", "date", "source"], orient="row")


def once_per_codesets(
    build: Callable[Concatenate[Codesets, _Arguments], _Built],
) -> Callable[Concatenate[Codesets, _Arguments], _Built]:
    """Works as `functools.cache` does, but keeps the results with the code lists, so that they go when those do."""

    @wraps(build)
    def build_once(codesets: Codesets, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Built:
        key = (build, args, *kwargs.items())
        if key not in codesets.built:
            codesets.built[key] = build(codesets, *args, **kwargs)
        return codesets.built[key]

    return build_once
