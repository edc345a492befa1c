"""Reads Excel's xlsx and xlsm.

fastexcel hides merges, formulas and formats, and openpyxl takes a Python call for every cell.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from datetime import datetime
from functools import partial
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from ...columnar import find_distinct, select_once_per_value
from ..tables.dates import EPOCH_1900, EPOCH_1904
from ..tables.number_formats import BOOLEAN, GENERAL
from .markup import decode_text, extract_attribute, number_in_turn, read_part, split_at_tag, split_elements
from .sheet import (
    CELLS,
    IN_DAYS,
    KIND,
    NUMBERED_FORMATS,
    SPANS,
    DamagedWorkbook,
    Sheet,
    Workbook,
    choose_date_format,
    classify_formats,
    count_from_1900,
    parse_iso_date,
    show_serial_date,
)

col = pl.col
XML = pl.col("xml")
_RANGE = r"""ref\s*=\s*["']\$?(?<left>[A-Z]+)\$?(?<top>\d+):\$?(?<right>[A-Z]+)\$?(?<bottom>\d+)"""
_ARRAY = r"""<f\s[^>]*(t=.array.[^>]*ref=|ref=[^>]*t=.array.)[^>]*"""
_TRUE = ("1", "true")


class _Book(NamedTuple):
    """What the cells of all sheets refer to."""

    strings: pl.Series
    #: By style, its number format.
    formats: dict[str, str]
    epoch: datetime
    #: It asks to be calculated when opened. Its writer then puts 0 for each result that it does not know.
    is_uncalculated: bool


def _read_unprefixed(archive: zipfile.ZipFile, name: str) -> str:
    """Reads a part, and drops the prefix that some writers give every tag, as in `<x:row>`."""
    text = read_part(archive, name)
    root = re.search(r"<([\w.-]+:)?[\w.-]+[\s>/]", text)
    return text.replace(f"<{root[1]}", "<").replace(f"</{root[1]}", "</") if root and root[1] else text


def _read_relations(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """Returns the parts that a part refers to, by the relation's id and by the last word of its type."""
    folder, name = posixpath.split(part)
    relations = read_part(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
    # Names in a package are the same in any letter case.
    stored_names = {each.lower(): each for each in archive.namelist()}
    found = {}
    for relation in ElementTree.fromstring(relations):
        relative = relation.get("Target", "").replace("\\", "/")
        target = posixpath.normpath(posixpath.join(folder, relative)).lstrip("/")
        target = stored_names.get(target.lower(), target)
        found[relation.get("Id", "")] = target
        found[posixpath.basename(relation.get("Type", ""))] = target
    return found


def _join_runs(xml: pl.Expr) -> pl.Expr:
    """Returns the text of a string that may come in runs of different fonts, without its phonetic guide."""
    plain = xml.str.extract(r"^[^<]*(?:<is>)?<t(?: [^>]*[^/])?>([^<]*)</t></(?:is|si)>")
    runs = pl.when(plain.is_null()).then(xml).str.replace_all(r"(?s)<rPh\b.*?</rPh>", "")
    texts = runs.str.extract_all(r"<t(?:\s[^>]*[^/])?>[^<]*")
    return plain.fill_null(texts.list.join("").str.replace_all("<[^>]*>", ""))


def _read_strings(archive: zipfile.ZipFile, name: str | None) -> pl.Series:
    """Reads the shared strings, which cells refer to by index."""
    text = _read_unprefixed(archive, name) if name in archive.namelist() else ""
    parts = [part.to_frame().select(_join_runs(XML)).to_series() for part in split_elements(text, "si")]
    return pl.concat([pl.Series(dtype=pl.String), *parts], rechunk=True)


def _read_formats(archive: zipfile.ZipFile, name: str | None) -> dict[str, str]:
    """Returns the number format of each style, by the style's index as text."""
    if name not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(read_part(archive, name))
    formats = NUMBERED_FORMATS | {
        int(each.get("numFmtId", "")): each.get("formatCode") or GENERAL
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number): formats.get(int(style.get("numFmtId", 0)), GENERAL) for number, style in cell_styles}


def _to_column_number(letters: pl.Expr) -> pl.Expr:
    """Converts a column's letters to its number: A is 1 and AA is 27."""
    backwards = letters.str.reverse()
    terms = []
    for power in range(3):
        # In base 36 an A is 10.
        digit = backwards.str.slice(power, 1).str.to_integer(base=36, strict=False) - 9
        terms.append(digit * 26**power)
    return pl.when(letters.is_not_null()).then(pl.sum_horizontal(terms))


def _read_ranges(tags: pl.Series) -> pl.DataFrame:
    """Reads the ranges in these tags, such as A1:C2, as `SPANS`."""
    corners = tags.str.extract_groups(_RANGE).struct.unnest().drop_nulls()
    corners = corners.with_columns(left=_to_column_number(col("left")), right=_to_column_number(col("right")))
    return corners.select(SPANS.names()).cast(SPANS)


def _split_cells(rows: pl.Series) -> pl.DataFrame:
    """Splits rows into cells: the `row` among these, the column's `letters`, and the rest of the `xml`."""
    cells = split_at_tag(rows, "c").list.slice(1).to_frame().with_row_index("row").explode("xml").drop_nulls()
    if cells["xml"].str.starts_with('r="').all():
        parts = XML.str.slice(len('r="')).str.splitn('"', 2).struct.rename_fields(["letters", "xml"])
        cells = cells.select("row", parts).unnest("xml")
    else:
        cells = cells.with_columns(letters=extract_attribute(XML, "r"))
    return cells.with_columns(col("letters").str.strip_chars_end("0123456789"))


def _add_numbers(cells: pl.DataFrame) -> pl.DataFrame:
    """Returns the `text` and `kind` of these cells, with the `number` and `format` of those that hold a number."""
    is_boolean = col("type") == "b"
    is_iso_date = col("type") == "d"
    number = (
        pl.when(col("kind") == "formula")
        .then(None)
        .when(is_boolean)
        .then((col("text") == "true").cast(pl.Float64))
        .when(is_iso_date)
        .then(parse_iso_date(pl.when(is_iso_date).then("text")))
        .otherwise("serial")
    )
    code = (
        pl.when(is_boolean)
        .then(pl.lit(BOOLEAN))
        .when(is_iso_date & ~col("style").is_in(IN_DAYS))
        .then(choose_date_format(col("text")))
        .otherwise("format")
    )
    return cells.select("text", "kind", number=number, format=code)


def _read_contents(xml: pl.Series, book: _Book) -> pl.DataFrame:
    """Reads the `text`, `kind`, `number` and `format` of each cell from its XML."""
    cells = xml.to_frame().with_columns(
        type=extract_attribute(XML, "t").fill_null("n"),
        format=extract_attribute(XML, "s").fill_null("0").replace_strict(book.formats, default=GENERAL),
        value=XML.str.extract(r"<v(?:\s[^>]*[^/])?>([^<]+)"),
        formula=XML.str.extract(r"<f(?:\s[^>]*)?/?>([^<]*)"),
    )
    type_ = col("type")
    value = col("value")
    style = col("style")
    cells = cells.with_columns(style=classify_formats(cells["format"]))
    serial = pl.when(type_ == "n").then(value).cast(pl.Float64, strict=False)
    cells = cells.with_columns(serial=count_from_1900(serial, style, book.epoch))
    shared = pl.when(type_ == "s").then(value.str.strip_chars()).cast(pl.UInt32)
    inline = _join_runs(pl.when(type_ == "inlineStr").then(XML))
    date = show_serial_date(col("serial"), style)
    gave_empty_text = (type_ == "str") & XML.str.contains("<v[ />]") | (type_ == "inlineStr")
    has_placeholder_zero = (value == "0") & (type_ == "n") & book.is_uncalculated
    lacks_result = (value.is_null() & ~gave_empty_text) | has_placeholder_zero
    # The first case that fits a cell gives its kind and its text.
    cases = (
        (col("formula").is_not_null() & lacks_result, "formula", "=" + col("formula")),
        (type_ == "e", "error", value.fill_null("#VALUE!")),
        (type_ == "s", "text", pl.lit(book.strings).gather(shared)),
        (type_ == "inlineStr", "text", inline.replace("", None).fill_null(value)),
        (type_ == "b", "text", value.replace({"0": "false", "1": "true"})),
        (type_ == "d", "date", value.str.replace(r"T00:00:00(\.0+)?Z?$", "")),
        (type_ != "n", "text", value),
        (date.is_not_null(), "date", date),
        (style == "percentage", "percentage", value),
        (pl.lit(True), "number", value),
    )
    content = pl.coalesce(pl.when(fits).then(pl.struct(text=text, kind=pl.lit(kind))) for fits, kind, text in cases)
    contents = _add_numbers(cells.with_columns(content.struct.unnest()))
    return contents.with_columns(decode_text(contents["text"], excel_escapes=True), col("kind").cast(KIND))


def _read_sheet(archive: zipfile.ZipFile, name: str, book: _Book) -> Sheet:
    """Reads the cells and merges of one sheet."""
    text = _read_unprefixed(archive, name)
    end = text.rfind("</sheetData")
    merges = pl.Series(re.findall(r"<mergeCell\s[^>]*", text[end:]), dtype=pl.String)
    cells = [CELLS.to_frame()]
    spans = [_read_ranges(merges)]
    last_row = 0
    for rows in split_elements(text[: max(end, 0)], "row"):
        stated = extract_attribute(XML, "r").cast(pl.Int64) - last_row
        numbers = rows.to_frame().select(number_in_turn(stated) + last_row).to_series()
        last_row = numbers[-1]
        found = _split_cells(rows)
        if found.is_empty():
            continue
        found = found.with_columns(select_once_per_value(found, [_to_column_number(col("letters")).alias("column")]))
        if found["column"].has_nulls():
            found = found.with_columns(column=number_in_turn(col("column"), "row"))
        # Many cells have the same XML, so each distinct one is read once.
        first, group = find_distinct([found["xml"]])
        distinct_xml = found["xml"][first]
        contents = _read_contents(distinct_xml, book)
        uncalculated = distinct_xml.filter(contents["kind"] == "formula")
        spans.append(_read_ranges(uncalculated.str.extract(_ARRAY, 0)))
        found = found.select("column", row=numbers[found["row"]]).hstack(contents[group])
        cells.append(found.filter(col("text") != "").select(CELLS.names()))
    return Sheet(pl.concat(cells).sort("row", maintain_order=True), pl.concat(spans))


def open_workbook(archive: zipfile.ZipFile) -> Workbook:
    """Opens an xlsx file. Each sheet is read when it is asked for."""
    main = _read_relations(archive, "")["officeDocument"]
    if main.endswith(".bin"):
        raise DamagedWorkbook("it is in the binary form xlsb; save it as xlsx")
    root = ElementTree.fromstring(read_part(archive, main))
    parts = _read_relations(archive, main)

    def is_set(element: str, name: str) -> bool:
        return any(each.get(name) in _TRUE for each in root.iterfind(f"{{*}}{element}"))

    book = _Book(
        strings=_read_strings(archive, parts.get("sharedStrings")),
        formats=_read_formats(archive, parts.get("styles")),
        epoch=EPOCH_1904 if is_set("workbookPr", "date1904") else EPOCH_1900,
        is_uncalculated=is_set("calcPr", "fullCalcOnLoad"),
    )
    sheets = {}
    for sheet in root.iterfind("{*}sheets/{*}sheet"):
        relation = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        # A module of macros is listed as a sheet, and has no part.
        if relation:
            sheets[sheet.get("name", "")] = partial(_read_sheet, archive, parts[relation], book)
    return Workbook(dict(sheets), book.epoch)
