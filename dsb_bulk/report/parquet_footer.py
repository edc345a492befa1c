"""Moves the offsets in a Parquet footer. Arrow can merge footers, but has no way to move their row groups.

A footer is a struct in Thrift's compact protocol. The field numbers are those of the format's `parquet.thrift`.
"""

from __future__ import annotations

from typing import Any

_OFFSET = "offset"
_COLUMN_METADATA = dict.fromkeys((9, 10, 11, 14), _OFFSET)
_COLUMN_CHUNK = {2: _OFFSET, 3: _COLUMN_METADATA, 4: _OFFSET, 6: _OFFSET}
_ROW_GROUP = {1: _COLUMN_CHUNK, 5: _OFFSET}
_FILE_METADATA = {4: _ROW_GROUP}
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
#: In a list, a boolean takes a byte. As a field, it is part of the field's header.
_FIXED_SIZES = {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}


def _encode_varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 127:
        encoded.append(number & 127 | 128)
        number >>= 7
    return bytes([*encoded, number])


class _Footer:
    """Walks through a footer, and notes where its offsets are."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0
        #: Where each offset starts and ends, and its value as it is written: doubled, with the sign in the last bit.
        self.offsets: list[tuple[int, int, int]] = []

    def _read_byte(self) -> int:
        self.position += 1
        return self.data[self.position - 1]

    def _read_varint(self) -> int:
        number = shift = 0
        while (byte := self._read_byte()) > 127:
            number |= (byte & 127) << shift
            shift += 7
        return number | byte << shift

    def read_struct(self, fields: dict[int, Any]) -> None:
        number = 0
        while header := self._read_byte():
            step, wire_type = divmod(header, 16)
            # A field's number is a step from the last one's, or else follows in full.
            number = number + step if step else self._read_varint() >> 1
            if wire_type not in (_TRUE, _FALSE):
                self._read_value(wire_type, fields.get(number))

    def _read_value(self, wire_type: int, meaning: Any) -> None:
        if wire_type in (_I16, _I32, _I64):
            start = self.position
            number = self._read_varint()
            # Zero stands for no offset.
            if meaning is _OFFSET and number:
                self.offsets.append((start, self.position, number))
        elif wire_type == _STRUCT:
            self.read_struct(meaning or {})
        elif wire_type in (_LIST, _SET):
            length, element_type = divmod(self._read_byte(), 16)
            # The length of a longer list follows in full.
            if length == 15:
                length = self._read_varint()
            for _ in range(length):
                self._read_value(element_type, meaning)
        else:
            size = self._read_varint() if wire_type == _BINARY else _FIXED_SIZES[wire_type]
            self.position += size


def shift_offsets(footer: bytes, *, by: int) -> bytes:
    """Returns the footer of the same row groups, should they lie so many bytes further on."""
    parsed = _Footer(footer)
    parsed.read_struct(_FILE_METADATA)
    pieces: list[bytes] = []
    done = 0
    for start, end, number in parsed.offsets:
        pieces += footer[done:start], _encode_varint(number + 2 * by)
        done = end
    return b"".join((*pieces, footer[done:]))
