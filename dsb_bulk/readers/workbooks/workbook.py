"""Opens a workbook of any format, and chooses the sheets to read."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from xml.parsers import expat

import polars as pl

from ...errors import InputError
from ..sources import Source
from ..tables.table import Table, Vocabulary
from . import ods, xlsx
from .sheet import Workbook
from .sheet_table import find_table

_DAMAGE = (
    ValueError,
    KeyError,
    EOFError,
    RuntimeError,
    SyntaxError,
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    pl.exceptions.PolarsError,
)


class _Archive(zipfile.ZipFile):
    """Some libraries on Windows put backslashes in the names of members. Here they are slashes."""

    def namelist(self) -> list[str]:
        return [name.replace("\\", "/") for name in super().namelist()]

    def getinfo(self, name: str) -> zipfile.ZipInfo:
        stored_names = dict(zip(self.namelist(), super().namelist(), strict=True))
        return super().getinfo(stored_names.get(name, name))


def _open_workbook(data: bytes) -> Workbook:
    """Opens an xlsx, ods or xls file, which is told by its content."""
    if not data.startswith(b"PK"):
        from . import xls

        return xls.open_workbook(data)
    archive = _Archive(io.BytesIO(data))
    return ods.open_workbook(archive) if "content.xml" in archive.namelist() else xlsx.open_workbook(archive)


def _choose_sheets(file: str, names: list[str], wanted: str | None) -> list[str]:
    """Returns the sheet that `--sheet` names or numbers, or all sheets if it is not given."""
    if wanted is None:
        return names
    by_name = [name for name in names if name.lower() == wanted.lower()]
    by_number = [name for number, name in enumerate(names, 1) if str(number) == wanted.lstrip("0")]
    if not by_name and not by_number:
        raise InputError(f"{file}: has no sheet {wanted}; it has {', '.join(names)}")
    return by_name or by_number


def open_tables(source: Source, vocabulary: Vocabulary, rows: int, sheet: str | None) -> list[Table]:
    """Returns a workbook's table: one, or several if it goes on over sheets."""
    file = source.name
    tables = {}
    try:
        book = _open_workbook(source.whole())
        for name in _choose_sheets(file, list(book.sheets), sheet):
            table = find_table(file, book.sheets[name](), book.epoch, vocabulary, rows)
            if table:
                tables[name] = table
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{file}: cannot be read as a workbook ({cause})") from error
    if not tables:
        raise InputError(f"{file}: is empty, or has no header with {vocabulary.wanted}")
    if len(tables) > 1:
        # We continue a long result on sheets named "accepted (2)" and so on.
        if len({re.sub(r" \(\d+\)$", "", name) for name in tables}) > 1:
            raise InputError(f"{file}: the sheets {', '.join(tables)} all hold data; choose one with --sheet")
        for name, table in tables.items():
            table.file = f"{file}[{name}]"
    return list(tables.values())
