"""Tells DTCC's public CSV of swap data from other tables. Its headers are declared in `fields`."""

from __future__ import annotations

from ..readers.spelling import fold


def is_public_report(headers: list[str]) -> bool:
    """Returns whether a table is DTCC's own file, and not just one that names the legs as DTCC does."""
    folded = [fold(text) for text in headers]
    return "notionalcurrencyleg1" in folded and any(text.startswith("disseminationid") for text in folded)
