"""Reads venues' reports from ESMA's full (auth.017), delta (auth.036) and cancellation (auth.102) files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import NamedTuple

import polars as pl

from ..errors import InputError
from ..readers.sources import Source
from ..readers.text import read_start
from ..readers.wrong_files import describe_other_xml, describe_trade_xml
from ..readers.xml import Element, RecordTable, local_name, stream_elements, stream_start
from .batches import FirdsBatch, build_batches, is_other_instrument, join_members
from .fields import ACTIONS, ISIN_PATTERN, PATHS
from .reports import encode_reports

col = pl.col
#: The element of one record, by the element of the whole message.
_RECORD_ELEMENTS = {
    "FinInstrmRptgRefDataRpt": "RefData",
    "FinInstrmRptgRefDataDltaRpt": "FinInstrm",
    "FinInstrmRptgCxlRpt": "CxlData",
}
_INSTRUMENT = "FinInstrmGnlAttrbts"
#: Where a header says when the file was published, best first: the last day of the reporting period, its only or
#: first day, and the day on which the file was made.
_DATE_ELEMENTS = ("ToDt", "ToDtTm", "Dt", "FrDt", "CreDt")
#: Beside the fields: the element that says what the venue does, and one entry for each venue, named or not.
_STRUCTURE_PATHS = {"wrapper": "*/name()", "venue_elements": "//TradgVnRltdAttrbts/name()"}
_NOT_OTC_ISIN = re.compile(f"(?!EZ){ISIN_PATTERN}")
_RECORDS_IN_A_FRAME = 20_000


class _Header(NamedTuple):
    record_element: str
    published: date | None


def _parse_published_day(file: str, dates: dict[str, str]) -> date | None:
    text = next((dates[name] for name in _DATE_ELEMENTS if name in dates), None)
    if text is None:
        return None
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        raise InputError(f"{file}: the date in its header, '{text[:40]}', cannot be read") from None


def _read_header(source: Source) -> _Header:
    """Reads as far as the first instrument, for the kind of file and its date."""
    record_element = None
    dates: dict[str, str] = {}
    for event, element in stream_start(source):
        name = local_name(element)
        if name == _INSTRUMENT:
            break
        record_element = record_element or _RECORD_ELEMENTS.get(name)
        text = (element.text or "").strip()
        if event == "end" and name in _DATE_ELEMENTS and text:
            dates.setdefault(name, text)
    if record_element is None:
        raise InputError(f"{source.name}: {describe_other_xml(read_start(source))}")
    return _Header(record_element, _parse_published_day(source.name, dates))


def _is_plainly_not_otc(instrument: Element) -> bool:
    """Tells most shares and bonds by their ISIN, so that the rest of their record need not be read."""
    identifier = next(instrument.iter("{*}Id"), None)
    return identifier is not None and bool(_NOT_OTC_ISIN.fullmatch(identifier.text or ""))


def _read_records(source: Source, record_element: str) -> Iterator[tuple[pl.DataFrame, int]]:
    """Yields frames of the records that may be OTC, each with the count of all records so far."""
    table = RecordTable(PATHS | _STRUCTURE_PATHS)
    row = 0
    instruments = 0
    is_skipped = False
    for event, element in stream_elements(source, [record_element], [_INSTRUMENT]):
        if event == "start":
            continue
        if local_name(element) == _INSTRUMENT:
            instruments += 1
            is_skipped = _is_plainly_not_otc(element)
            continue

        row += 1
        if instruments > 1:
            raise InputError(f"{source.name}: record {row} holds more than one instrument")
        if not is_skipped:
            table.add(row, element)
        instruments = 0
        is_skipped = False
        if len(table) == _RECORDS_IN_A_FRAME:
            yield table.take(), row

    if instruments:
        raise InputError(
            f"{source.name}: record {row + 1} is not in a {record_element} element, as this kind of file requires"
        )
    yield table.take(), row


def _read_field(name: str) -> pl.Expr:
    if name == "venue":
        # A venue without an Id still makes a report.
        places = pl.int_ranges(col("venue_elements").list.len().fill_null(0))
        return col("venue").fill_null([]).list.gather(places, null_on_oob=True)
    first_value = col(name).list.first()
    return join_members(first_value) if name == "basket" else first_value


def _read_action(record_element: str) -> pl.Expr:
    if record_element in ACTIONS:
        return pl.lit(ACTIONS[record_element])
    return col("wrapper").list.first().replace_strict(ACTIONS, default=None, return_dtype=pl.String)


def _select_otc_reports(file: str, records: pl.DataFrame, header: _Header) -> pl.DataFrame:
    reports = records.select(
        col("row").cast(pl.UInt32),
        *(_read_field(name).alias(name) for name in PATHS),
        action=_read_action(header.record_element),
        published=pl.lit(header.published, pl.Date),
    )
    otc_reports = reports.filter(~is_other_instrument(col("identifier")))
    without_action = otc_reports.filter(col("action").is_null())
    if without_action.height:
        row = without_action["row"][0]
        raise InputError(f"{file}: record {row} is not a NewRcrd, ModfdRcrd, TermntdRcrd or CancRcrd")
    return otc_reports


def read_batches(source: Source, rows: int) -> Iterator[partial[FirdsBatch]]:
    """Reads a FIRDS file as batches of about `rows` records.

    Only the end of the file shows all venues of an ISIN. Until then the fields of OTC instruments are kept in memory,
    and nothing of the others.

    Raises:
        InputError: The XML is damaged, or is not a FIRDS file.
    """
    description = describe_trade_xml(read_start(source))
    if description:
        raise InputError(f"{source.name}: {description}")

    header = _read_header(source)
    parts = []
    otc_count = 0
    skipped = 0
    for records, record_count in _read_records(source, header.record_element):
        otc_reports = _select_otc_reports(source.name, records, header)
        parts.append(encode_reports(otc_reports))
        otc_count += otc_reports.height
        skipped = record_count - otc_count
    yield from build_batches(source.name, parts, skipped=skipped, rows=rows)
