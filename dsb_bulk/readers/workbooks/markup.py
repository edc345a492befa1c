"""Cuts the cells out of the XML inside xlsx and ods by patterns, a column at a time."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from ..text import encoding_of
from .sheet import DamagedWorkbook

_PIECE = 8 << 20
_QUOTED = "\"[^\"]*\"|'[^']*'"
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
_COMMENT_OR_CDATA = re.compile(r"<!--.*?-->|<!\[CDATA\[(.*?)\]\]>", re.DOTALL)


def _refuse_doctype(*_: object) -> NoReturn:
    """Refuses a DTD, when the parser meets one."""
    raise DamagedWorkbook("it has a DTD, which no spreadsheet writes")


def _check_well_formed(xml: bytes) -> None:
    """Parses XML only to raise an error if it is malformed or has a DTD."""
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.Parse(xml, True)


def read_part(archive: zipfile.ZipFile, name: str, *, ending: str | None = None) -> str:
    """Reads a whole part without comments and CDATA, so that every `<` in it starts a tag.

    Parsing takes a seventh of the time for a large ods. With an `ending`, a part that has it and no `<!` is spared.
    """
    data = archive.read(name)
    text = data.decode(encoding_of(data[:200]))
    is_plain = "<!" not in text
    is_complete = ending and text[-200:].rstrip().endswith(ending)
    if not (is_plain and is_complete):
        _check_well_formed(data)
    return text if is_plain else _COMMENT_OR_CDATA.sub(lambda found: html.escape(found[1] or ""), text)


def split_elements(text: str, tag: str) -> Iterator[pl.Series]:
    """Yields what follows the name in each such start tag, up to the next one, some thousands at a time."""
    opening = re.compile(rf"<{tag}(?=[\s>/])")
    found = opening.search(text)
    while found:
        following = opening.search(text, found.start() + _PIECE)
        piece = text[found.start() : following.start() if following else len(text)]
        yield split_at_tag(pl.Series("xml", [piece]), tag).explode().slice(1)
        found = following


def split_at_tag(xml: pl.Series, tag: str) -> pl.Series:
    """Splits each text into what comes before the first such start tag, and what follows the name in each."""
    # XML cannot hold the character that marks the cuts.
    starts = {f"<{tag}{following}": f"\x01{following.strip()}" for following in " \t\r\n>/"}
    return xml.str.replace_many(starts).str.split("\x01")


def extract_attribute(xml: pl.Expr, name: str) -> pl.Expr:
    """Returns an attribute's value from the start tag in which the text begins."""
    others = rf"""(?:[^>"']|{_QUOTED})*?"""
    # Two searches without a group to capture are several times as fast as one with it.
    up_to_value = xml.str.extract(rf"^(?:{others}\s)?{name}\s*=\s*(?:{_QUOTED})", 0)
    return up_to_value.str.extract(rf"(?:{_QUOTED})$", 0).str.slice(1).str.head(-1)


def _decode_reference(found: re.Match[str]) -> str:
    """Returns the character of an entity or a reference. Half a surrogate pair stays as it is written."""
    if found[0] in _ENTITIES:
        return _ENTITIES[found[0]]
    code = int(found[2]) if found[2] else int(found[1] or found[3], 16)
    return found[0] if 0xD800 <= code <= 0xDFFF else chr(code)


def decode_text(text: pl.Series, *, excel_escapes: bool = False) -> pl.Series:
    """Decodes XML's entities and character references. Excel also writes a carriage return as `_x000D_`."""
    numbered = r"&#x([0-9a-fA-F]+);|&#([0-9]+);" + ("|_x([0-9a-fA-F]{4})_" if excel_escapes else "")
    # In XML the two characters that end a line on Windows are one line break.
    text = text.str.replace_all("\r\n", "\n", literal=True)
    decoded = text.str.replace_many(_ENTITIES)
    unusual = text.filter(text.str.contains(numbered)).unique()
    if unusual.is_empty():
        return decoded
    pattern = re.compile("|".join((numbered, *_ENTITIES)))
    characters = [pattern.sub(_decode_reference, each) for each in unusual]
    return text.replace_strict(unusual, characters, default=None, return_dtype=pl.String).fill_null(decoded)


def number_in_turn(stated: pl.Expr, *within: str) -> pl.Expr:
    """Numbers rows or cells. One that does not state its number comes next after the one before."""
    count = pl.int_range(1, pl.len() + 1)
    numbers = count + (stated - count).forward_fill().fill_null(0)
    return numbers.over(within) if within else numbers
