"""Guesses how many rows an input has, without reading it. The guess affects the speed of a run, never its results."""

from __future__ import annotations

from .sources import Input

#: With fewer rows than this, a run is over before worker processes have earned their start.
LARGE_RUN = 200_000
#: Bytes to a row, for a file that starts like this. XML is parsed by one process, so its size is of no account.
_ROW_BYTES = {b"PAR1": 100, b"PK\x03\x04": 100, b"\x1f\x8b": 80, b"\x28\xb5\x2f\xfd": 80, b"{": 800, b"[": 800}
_TABLE_ROW_BYTES = 400


def estimate_rows(given: Input) -> int:
    if given.path is None:
        return int(next(iter(getattr(given.data, "shape", ())), 0))
    if given.part is not None:
        return 0
    source = given.source()
    if (head := source.head(200).lstrip(b"\xef\xbb\xbf \t\r\n")).startswith(b"<"):
        return 0
    sizes = (size for start, size in _ROW_BYTES.items() if head.startswith(start))
    return source.packed_size // next(sizes, _TABLE_ROW_BYTES)
