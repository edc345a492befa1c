"""Finds the formulas of an xls that may never have been calculated, which xlrd cannot tell from empty text."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator

from xlrd.compdoc import CompDoc

#: The numbers of records, from Microsoft's [MS-XLS].
_START, _END, _SHEET, _FORMULA, _RECALCULATED = 0x0809, 0x000A, 0x0085, 0x0006, 0x01C1
_WORKSHEET = 0


def _list_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the workbook or the sheet that starts there. A chart within a sheet has its own start and end."""
    depth = 0
    while position + 4 <= len(stream):
        number, length = struct.unpack_from("<HH", stream, position)
        yield number, stream[position + 4 : position + 4 + length]
        position += 4 + length
        depth += (number == _START) - (number == _END)
        if depth <= 0:
            return


def find_doubtful_formulas(data: bytes, sheet_number: int) -> set[tuple[int, int]]:
    """The row and column of each formula of a sheet, unless Excel has calculated them. All count from 0."""
    document = CompDoc(data, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    records = list(_list_records(stream, 0))
    if any(number == _RECALCULATED for number, _ in records):
        return set()
    sheets = [body for number, body in records if number == _SHEET and body[5] == _WORKSHEET]
    start = int.from_bytes(sheets[sheet_number][:4], "little")
    return {struct.unpack_from("<HH", body) for number, body in _list_records(stream, start) if number == _FORMULA}
