"""Reads OpenDocument spreadsheets, as LibreOffice saves them."""

from __future__ import annotations

import html
import re
import zipfile
from datetime import datetime
from functools import partial

import polars as pl

from ...columnar import find_distinct
from ..limits import MAX_SHEET_CELLS
from ..tables.dates import EPOCH_1900
from ..tables.number_formats import BOOLEAN, GENERAL, show_duration
from ..tables.text_cells import ERROR_VALUE
from .markup import decode_text, extract_attribute, read_part, split_at_tag, split_elements
from .ods_formats import read_formats
from .sheet import (
    CELLS,
    IN_DAYS,
    KIND,
    SPANS,
    DamagedWorkbook,
    Sheet,
    Workbook,
    choose_date_format,
    classify_formats,
    parse_iso_date,
)

col = pl.col
XML = pl.col("xml")
#: Comments and drawings hang on a cell and have text of their own, which is not the cell's.
_ATTACHMENT_TAG = re.compile(r"<(/?)(?:office:annotation|draw:[\w-]+)(?=[\s/>])[^<>]*>")
_ERROR_TYPE = r"""^[^<]*:value-type\s*=\s*["']error"""
_MOST_SPACES = 1_000
_NAMESPACE = re.compile(r"""xmlns:([\w.-]+)=["']urn:oasis:names:tc:opendocument:xmlns:(office|table|text|draw)""")
_ROOT_TAG_LENGTH = 10_000
_BODY = re.compile(r"<[\w.-]+:body[\s>]")
_DURATION = r"^(?<sign>-?)P(?:(?<days>\d+)D)?T?(?:(?<hours>\d+)H)?(?:(?<minutes>\d+)M)?(?:(?<seconds>[\d.]+)S)?$"
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}


def _count(name: str) -> pl.Expr:
    """Returns how many rows or columns an element is repeated over or spans."""
    # pandas writes a span of 0 columns for a merge within the first.
    return extract_attribute(XML, f"table:number-{name}").cast(pl.Int64).fill_null(1).clip(1)


def _read_paragraphs(xml: pl.Series) -> pl.Series:
    """Returns the text that each cell shows."""
    text = xml.str.extract_all(r"(?s)<text:p(?:\s[^>]*)?/>|<text:p[\s>].*?</text:p>").list.join("\n")
    for tag in text.str.extract_all(r"<text:s\s[^>]*>").explode().drop_nulls().unique():
        count = re.search(r"\d+", tag)
        text = text.str.replace_all(tag, " " * min(int(count[0]) if count else 1, _MOST_SPACES), literal=True)
    for tag, character in (("s", " "), ("tab", "\t"), ("line-break", "\n")):
        text = text.str.replace_all(rf"<text:{tag}\s*/?>", character)
    return text.str.replace_all("<[^>]*>", "").replace("", None)


def _parse_duration(text: pl.Expr) -> pl.Expr:
    """Converts an ISO duration, such as PT09H30M47S, to days."""
    parts = text.str.extract_groups(_DURATION).struct
    seconds = pl.sum_horizontal(parts[unit].cast(pl.Float64, strict=False) * size for unit, size in _SECONDS.items())
    sign = parts["sign"].replace_strict({"": 1, "-": -1}, default=None, return_dtype=pl.Int8)
    return sign * seconds / _SECONDS["days"]


def _read_number() -> pl.Expr:
    """Returns the number that Excel would have in the cell."""
    return (
        pl.when(col("kind").is_in(["number", "percentage"]))
        .then(col("value").cast(pl.Float64, strict=False))
        .when(col("kind") == "date")
        .then(col("days").fill_null(parse_iso_date(col("date-value"))))
        .when((col("kind") == "text") & (col("value-type") == "boolean"))
        .then((col("boolean-value") == "true").cast(pl.Float64))
    )


def _choose_default_format() -> pl.Expr:
    """Chooses the format for a cell whose style has none that suits it."""
    has_leading_zeros = col("shown").str.contains(r"^0\d+$")
    return (
        pl.when(col("value-type") == "boolean")
        .then(pl.lit(BOOLEAN))
        .when(col("days").is_not_null())
        .then(pl.when(col("days") < 1).then(pl.lit("hh:mm:ss")).otherwise(pl.lit("[h]:mm:ss")))
        .when(col("kind") == "date")
        .then(choose_date_format(col("text")))
        .when(col("kind") == "percentage")
        .then(pl.lit("0.00%"))
        .when(has_leading_zeros)
        .then(col("shown").str.replace_all(r"\d", "0"))
        .otherwise(pl.lit(GENERAL))
    )


def _read_contents(xml: pl.Series) -> pl.DataFrame:
    """Reads each cell's `text`, `kind`, `number`, `style` and default `format`, and how it is repeated and merged."""
    names = ("value-type", "value", "date-value", "boolean-value", "string-value")
    cells = xml.to_frame().with_columns(
        *(extract_attribute(XML, f"office:{name}").replace("", None).alias(name) for name in names),
        shown=_read_paragraphs(xml),
        formula=extract_attribute(XML, "table:formula"),
        days=_parse_duration(extract_attribute(XML, "office:time-value")),
    )
    type_ = col("value-type")
    value = col("value")
    shown = col("shown")
    has_formula = col("formula").is_not_null()
    is_error = XML.str.contains(_ERROR_TYPE) | (has_formula & shown.str.contains(ERROR_VALUE))
    has_result = pl.any_horizontal(col(*names[1:], "shown").is_not_null()) | XML.str.contains("<text:p|:string-value")
    # A per cent sign may also be mere text after the number.
    number = value.cast(pl.Float64, strict=False)
    figure = shown.str.extract(r"^(-?[\d.,]+)\s*%$")
    figure = figure.str.replace(",", ".").cast(pl.Float64, strict=False)
    is_percentage = (type_ == "percentage") | ((figure - 100 * number).abs() < (figure - number).abs())
    # The first case that fits a cell gives its kind and its text.
    cases = (
        (is_error, "error", shown.fill_null("#VALUE!")),
        (has_formula & ~has_result, "formula", col("formula").str.replace(r"^(\w+:)?=?", "=")),
        (type_ == "string", "text", col("string-value").fill_null(shown)),
        (col("date-value").is_not_null(), "date", col("date-value").str.strip_suffix("T00:00:00")),
        (col("days").is_not_null(), "date", show_duration(col("days"))),
        (type_ == "boolean", "text", col("boolean-value").fill_null(shown)),
        (value.is_not_null() & is_percentage, "percentage", value),
        (value.is_not_null(), "number", value),
        (pl.lit(True), "text", pl.coalesce("string-value", shown, extract_attribute(XML, "office:time-value"))),
    )
    content = pl.coalesce(pl.when(fits).then(pl.struct(text=text, kind=pl.lit(kind))) for fits, kind, text in cases)
    contents = cells.with_columns(content.struct.unnest()).select(
        "text",
        "kind",
        number=_read_number(),
        format=_choose_default_format(),
        style=extract_attribute(XML, "table:style-name"),
        across=_count("columns-repeated"),
        height=_count("rows-spanned"),
        width=_count("columns-spanned"),
    )
    return contents.with_columns(decode_text(contents["text"]), col("kind").cast(KIND))


def _read_cells(rows: pl.DataFrame) -> pl.DataFrame:
    """Reads the filled cells of these rows. One that is repeated comes once, with how far `down` and `across`."""
    xml = rows["xml"].str.replace_all("table:covered-table-cell", "table:table-cell", literal=True)
    cells = rows.with_columns(split_at_tag(xml, "table:table-cell").list.slice(1)).explode("xml").drop_nulls("xml")
    if cells.is_empty():
        return cells
    first, group = find_distinct([cells["xml"]])
    cells = cells.drop("xml").hstack(_read_contents(cells["xml"][first])[group])
    cells = cells.with_columns(column=col("across").cum_sum().over("row") - col("across") + 1)
    return cells.drop_nulls("text")


def _read_column_styles(text: str) -> pl.DataFrame:
    """Reads the styles that cells have from their columns, each with the `last` column that has it."""
    tags = re.findall(r"<table:table-column(\s[^>]*|/?)>", text[: text.find("<table:table-row")])
    return pl.DataFrame({"xml": tags}, {"xml": pl.String}).select(
        last=_count("columns-repeated").cum_sum(),
        style=extract_attribute(XML, "table:default-cell-style-name"),
    )


def _apply_styles(cells: pl.DataFrame, column_styles: pl.DataFrame, formats: dict[str, str]) -> pl.DataFrame:
    """Gives each cell the format of its own style, or else of its row's or its column's, if that suits its kind."""
    if not formats:
        return cells
    style_indexes = column_styles["last"].search_sorted(cells["column"])
    of_column = column_styles["style"].extend_constant(None, 1).gather(style_indexes)
    styles = cells["style"].fill_null(cells["row_style"]).fill_null(of_column)
    codes = styles.replace_strict(formats, default=None, return_dtype=pl.String)
    counts_days = classify_formats(codes).is_in(IN_DAYS)
    suits = (counts_days == (cells["kind"] == "date")) & (cells["format"] != BOOLEAN)
    return cells.with_columns(format=codes.zip_with(suits.fill_null(False), cells["format"]))


def _drop_attachments(text: str) -> str:
    """Takes the comments and drawings out of a sheet's XML."""
    if "<office:annotation" not in text and "<draw:" not in text:
        return text
    kept = []
    start = 0
    depth = 0
    for tag in _ATTACHMENT_TAG.finditer(text):
        if depth == 0:
            kept.append(text[start : tag.start()])
        is_end_tag = bool(tag[1])
        if is_end_tag:
            depth -= 1
        elif not tag[0].endswith("/>"):
            depth += 1
        start = tag.end()
    if depth:
        raise DamagedWorkbook("a comment or a drawing in it is not closed")
    return "".join([*kept, text[start:]])


def _read_sheet(text: str, formats: dict[str, str]) -> Sheet:
    """Reads the cells and merges of one sheet from its XML."""
    column_styles = _read_column_styles(text)
    cells = [CELLS.to_frame()]
    spans = [SPANS.to_frame()]
    last_row = 0
    count = 0.0
    for xml in split_elements(_drop_attachments(text), "table:table-row"):
        rows = xml.to_frame().with_columns(
            down=_count("rows-repeated"), row_style=extract_attribute(XML, "table:default-cell-style-name")
        )
        rows_before = last_row + col("down").cum_sum() - col("down")
        found = _read_cells(rows.with_columns(row=rows_before + 1))
        last_row += int(rows["down"].sum())
        if found.is_empty():
            continue
        count += found.select((col("down").cast(pl.Float64) * col("across")).sum()).item()
        if count > MAX_SHEET_CELLS:
            raise DamagedWorkbook(f"a sheet has more than {MAX_SHEET_CELLS:,} filled cells, which is the limit")
        for axis, repeats in (("row", "down"), ("column", "across")):
            if (found[repeats] > 1).any():
                found = found.with_columns(pl.int_ranges(axis, col(axis) + col(repeats))).explode(axis)
        merged = found.filter(col("height") * col("width") > 1)
        bottom = col("row") + col("height") - 1
        right = col("column") + col("width") - 1
        spans.append(merged.select(top="row", left="column", bottom=bottom, right=right))
        cells.append(_apply_styles(found, column_styles, formats).select(CELLS.names()))
    return Sheet(pl.concat(cells).sort("row", maintain_order=True), pl.concat(spans))


def _restore_usual_prefixes(content: str) -> str:
    """Gives namespaces their usual prefixes. A file that a script has edited may call them ns0, ns1 and so on."""
    usual = {written: name for written, name in _NAMESPACE.findall(content[:_ROOT_TAG_LENGTH]) if written != name}
    if not usual:
        return content
    prefix = re.compile(rf"(?<=[<\s/])({'|'.join(map(re.escape, usual))}):(?=[\w-]+[\s=/>])")
    return re.sub(r"<[^>]*>", lambda tag: prefix.sub(lambda written: f"{usual[written[1]]}:", tag[0]), content)


def open_workbook(archive: zipfile.ZipFile) -> Workbook:
    """Opens an ods file. Each sheet is read when it is asked for."""
    content = read_part(archive, "content.xml", ending="</office:document-content>")
    shared_styles = [read_part(archive, "styles.xml")] if "styles.xml" in archive.namelist() else []
    body = _BODY.search(content)
    formats = read_formats([*shared_styles, content[: body.start() if body else 0]])
    before, *tables = re.split(r"<table:table(?=[\s>])", _restore_usual_prefixes(content))
    null_date = re.search(r"""<table:null-date\s[^>]*date-value=["'](\d{4}-\d\d-\d\d)""", before)
    sheets = {}
    for number, text in enumerate(tables, 1):
        name = re.match(r"""[^>]*?\stable:name\s*=\s*(["'])(.*?)\1""", text)
        sheets[html.unescape(name[2]) if name else str(number)] = partial(_read_sheet, text, formats)
    return Workbook(dict(sheets), datetime.fromisoformat(null_date[1]) if null_date else EPOCH_1900)
