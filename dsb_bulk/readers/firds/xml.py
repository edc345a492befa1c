"""ESMA FIRDS files, full (auth.017) and delta (auth.036), streamed into one row for each venue's report."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from ...errors import InputError
from ..limits import MAX_LINE_BYTES
from ..sources import Source
from ..text import encoding_of, opening, pieces

_RECORDS = {"FinInstrmRptgRefDataDltaRpt": "FinInstrm", "FinInstrmRptgRefDataRpt": "RefData"}
#: Each field's path: the first such element within each of the ones before.
_FIELDS = {
    "identifier": "FinInstrmGnlAttrbts Id",
    "full_name": "FullNm",
    "short_name": "ShrtNm",
    "cfi": "ClssfctnTp",
    "currency": "NtnlCcy",
    "other_currency": "OthrNtnlCcy",
    "expiry": "XpryDt",
    "multiplier": "PricMltplr",
    "delivery": "DlvryTp",
    "underlier": "UndrlygInstrm Sngl ISIN",
    "lei": "UndrlygInstrm Sngl LEI",
    "basket": "UndrlygInstrm Bskt",
    "base_product": "BasePdct",
    "sub_product": "SubPdct",
    "additional_sub_product": "AddtlSubPdct",
    "transaction_type": "TxTp",
    "final_price_type": "FnlPricTp",
}
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
_PIECE = 16 << 20


def _well_formed(source: Source) -> Iterator[bytes]:
    """The file as UTF-8, each piece after a real parser has seen it."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{source.name}: has a DTD or declares entities, which a FIRDS file never does")

    declared = re.match(r"""\s*<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)""", opening(source), re.IGNORECASE)
    marked = encoding_of(source.head(200))
    parser = expat.ParserCreate("UTF-8")
    parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = refuse
    cause = "is not well-formed XML"
    try:
        for number, piece in enumerate(
            pieces(source, _PIECE, declared[1] if declared and marked == "utf-8" else marked)
        ):
            parser.Parse(piece if number else piece.lstrip())
            yield piece
        cause = "is truncated"
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"{source.name}: {cause} ({error})") from error


def _plain(text: str) -> str:
    """Without comments, CDATA sections or character references, so that a pattern can find an element."""
    if "<!" in text:
        text = re.sub(
            r"<!--.*?-->|<!\[CDATA\[(.*?)\]\]>",
            lambda found: (found[1] or "").replace("&", "&amp;").replace("<", "&lt;"),
            text,
            flags=re.DOTALL,
        )
    if "&#" in text:
        characters = {"<": "&lt;", "&": "&amp;"}
        text = re.sub(
            r"&#(x?)(\w+);",
            lambda found: characters.get(each := chr(int(found[2], 16 if found[1] else 10)), each),
            text,
        )
    return text


def _field(path: str) -> pl.Expr:
    text = pl.col("record")
    for name in path.split():
        text = text.str.extract(rf"(?s)<(?:[\w.-]+:)?{name}(?:\s[^>]*)?>(.*?)</(?:[\w.-]+:)?{name}\s*>")
    text = text.str.replace_all("\u00a0", " ", literal=True)
    return text.str.strip_chars().str.replace_many(list(_ENTITIES), list(_ENTITIES.values())).replace("", None)


def reports(source: Source) -> tuple[pl.DataFrame, int]:
    """The reports of OTC ISINs, each with its ordinal as `row`, and how many other instruments were passed over."""
    if "<!DOCTYPE" in opening(source):
        next(_well_formed(source))
    root = re.search(rf"<([\w.-]+:)?({'|'.join(_RECORDS)})[\s>/]", opening(source))
    if root is None:
        raise InputError(f"{source.name}: is XML, but not a FIRDS full (auth.017) or delta (auth.036) file")
    end = f"</{root[1] or ''}{_RECORDS[root[2]]}>"
    parts, rest, count = [], b"", 0
    for piece in _well_formed(source):
        done, found, rest = (rest + piece).rpartition(end.encode())
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{source.name}: record {count + 1} is over {MAX_LINE_BYTES >> 20} MiB, which is the limit"
            )
        if found:
            records = pl.Series([_plain(done.decode())]).str.split(end).explode().alias("record").to_frame()
            records = records.with_row_index("row", count + 1)
            count += records.height
            otc = records.filter(pl.col("record").str.contains(r"Id[^<>]*>\s*EZ")).filter(
                _field(_FIELDS["identifier"]).str.starts_with("EZ")
            )
            parts.append(
                otc.select(pl.col("row").cast(pl.Int64), **{name: _field(path) for name, path in _FIELDS.items()})
            )
    if not count:
        raise InputError(f"{source.name}: is empty: it holds no instrument")
    table = pl.concat(parts)
    members = pl.col("basket").str.extract_all(r"\b[A-Z0-9]{12}(?:[A-Z0-9]{8})?\b").list.sort().list.join("|")
    return table.with_columns(basket=members), count - table.height
