"""Finds the formulas of an xls that may never have been calculated, which xlrd cannot tell from empty text."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator

from xlrd.compdoc import CompDoc

#: The numbers of records, from Microsoft's [MS-XLS].
_START = 0x0809
_END = 0x000A
_SHEET = 0x0085
_FORMULA = 0x0006
_RECALCULATED = 0x01C1
_WORKSHEET = 0


def _list_records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yields the records of the workbook or sheet at this offset. A chart in a sheet has its own start and end."""
    depth = 0
    while offset + 4 <= len(stream):
        number, length = struct.unpack_from("<HH", stream, offset)
        yield number, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length
        depth += (number == _START) - (number == _END)
        if depth <= 0:
            return


def find_doubtful_formulas(data: bytes, sheet_number: int) -> set[tuple[int, int]]:
    """Returns the row and column of each formula of a sheet, unless Excel has calculated them. All count from 0."""
    document = CompDoc(data, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    records = list(_list_records(stream, 0))
    if any(number == _RECALCULATED for number, _ in records):
        return set()
    sheets = [body for number, body in records if number == _SHEET and body[5] == _WORKSHEET]
    start = int.from_bytes(sheets[sheet_number][:4], "little")
    return {struct.unpack_from("<HH", body) for number, body in _list_records(stream, start) if number == _FORMULA}
