"""ESMA's full (auth.017), delta (auth.036) and cancellation (auth.102) files, streamed into venues' reports."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import chain

import polars as pl

from ..errors import InputError
from ..readers.limits import MAX_LINE_BYTES
from ..readers.sources import Source
from ..readers.text import read_start
from ..readers.wrong_files import describe_trade_xml
from .batches import FirdsBatch, build_batches, is_other_instrument, join_members
from .fields import ACTIONS, PATHS
from .markup import decode_text, extract_element, read_plain_markup
from .reports import encode_reports

col = pl.col
#: The element of one record, by the element of the whole message.
_RECORD_ELEMENTS = {
    "FinInstrmRptgRefDataRpt": "RefData",
    "FinInstrmRptgRefDataDltaRpt": "FinInstrm",
    "FinInstrmRptgCxlRpt": "CxlData",
}
_INSTRUMENT = "<FinInstrmGnlAttrbts>"


def _read_header(pieces: Iterator[str]) -> str:
    """The first pieces, as far as the first instrument."""
    header = ""
    for piece in pieces:
        header += piece
        if _INSTRUMENT in header or len(header) > MAX_LINE_BYTES:
            break
    return header


def _find_record_element(file: str, header: str) -> str:
    message = re.search(f"<({'|'.join(_RECORD_ELEMENTS)})>", header)
    if message is None:
        raise InputError(
            f"{file}: is XML, but not a FIRDS full (auth.017), delta (auth.036) or cancellation (auth.102) file"
        )
    return _RECORD_ELEMENTS[message[1]]


def _find_published_day(file: str, header: str) -> date | None:
    """The last day of the reporting period or, without one, the day on which the file was made."""
    header = header.partition(_INSTRUMENT)[0]
    days = (re.search(rf"<{name}>\s*([^<\s][^<]*)", header) for name in ("(?:ToDt|ToDtTm)", "(?:Dt|FrDt)", "CreDt"))
    text = next((day[1].strip() for day in days if day), None)
    if text is None:
        return None
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        raise InputError(f"{file}: the date in its header, '{text[:40]}', cannot be read") from None


def _split_records(file: str, pieces: Iterator[str], element: str) -> Iterator[pl.DataFrame]:
    """The markup of each `record`, with its ordinal as `row`."""
    end, rest, count = f"</{element}>", "", 0
    for piece in pieces:
        whole, found, rest = (rest + piece).rpartition(end)
        if found:
            records = pl.Series([whole]).str.split(end).explode().to_frame("record").with_row_index("row", count + 1)
            count += records.height
            crowded = records.filter(col("record").str.count_matches(_INSTRUMENT, literal=True) > 1)
            if crowded.height:
                raise InputError(f"{file}: record {crowded['row'][0]} holds more than one instrument")
            yield records
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{file}: record {count + 1} is over {MAX_LINE_BYTES >> 20} MiB, which is the limit")
    if _INSTRUMENT in rest:
        raise InputError(f"{file}: record {count + 1} is not in a {element} element, as this kind of file requires")


def _read_field(name: str) -> pl.Expr:
    if name == "venue":
        venues = col("record").str.extract_all("(?s)<{0}>.*?</{0}>".format(PATHS[name][0]))
        return venues.list.eval(decode_text(extract_element(pl.element(), PATHS[name][1:])))
    content = extract_element(col("record"), PATHS[name])
    if name == "basket":
        return join_members(decode_text(content.str.replace_all("<[^>]*>", " ")))
    return decode_text(content)


def _read_action(element: str) -> pl.Expr:
    if element in ACTIONS:
        return pl.lit(ACTIONS[element])
    wrapper = col("record").str.extract(rf"<{element}>\s*<(\w+)>")
    return wrapper.replace_strict(ACTIONS, default=None, return_dtype=pl.String)


def _read_otc_records(file: str, records: pl.DataFrame, element: str) -> pl.DataFrame:
    otc = records.with_columns(identifier=_read_field("identifier")).filter(~is_other_instrument(col("identifier")))
    fields = {name: _read_field(name) for name in PATHS if name != "identifier"}
    otc = otc.with_columns(action=_read_action(element), **fields).drop("record")
    if (unknown := otc.filter(col("action").is_null())).height:
        raise InputError(f"{file}: record {unknown['row'][0]} is not a NewRcrd, ModfdRcrd, TermntdRcrd or CancRcrd")
    return otc


def read_batches(source: Source, rows: int) -> Iterator[partial[FirdsBatch]]:
    """Only the fields of OTC instruments are kept in memory, until the file's end shows all venues of each."""
    if description := describe_trade_xml(read_start(source)):
        raise InputError(f"{source.name}: {description}")
    pieces = read_plain_markup(source)
    header = _read_header(pieces)
    element = _find_record_element(source.name, header)
    published = pl.lit(_find_published_day(source.name, header), pl.Date)
    parts, skipped = [], 0
    for records in _split_records(source.name, chain([header], pieces), element):
        otc = _read_otc_records(source.name, records, element)
        skipped += records.height - otc.height
        parts.append(encode_reports(otc.with_columns(published=published)))
    yield from build_batches(source.name, parts, skipped=skipped, rows=rows)
