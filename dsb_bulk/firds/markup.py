"""XML as a stream of plain tags and text, in which a pattern can find an element."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from ..errors import InputError
from ..readers.limits import MAX_LINE_BYTES
from ..readers.sources import Source
from ..readers.text import encoding_of, read_pieces, read_start

_PIECE = 16 << 20
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
#: A comment, a processing instruction or a CDATA section; or the start of one that ends in a later piece.
_SECTION = re.compile(rb"<(?:!--.*?-->|\?.*?\?>|!\[CDATA\[(?P<text>.*?)\]\]>|(?P<unfinished>[!?].*))", re.DOTALL)
_ATTRIBUTES = r"""\s(?:[^<>"'/]|"[^"]*"|'[^']*')*"""


def _read_well_formed(source: Source) -> Iterator[bytes]:
    """The file as UTF-8, each piece after a real parser has seen it."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{source.name}: has a DTD or declares entities, which an ISO 20022 message never does")

    declared = re.match(r"""\s*<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)""", read_start(source), re.IGNORECASE)
    marked = encoding_of(source.head(200))
    encoding = declared[1] if declared and marked == "utf-8" else marked
    parser = expat.ParserCreate("UTF-8")
    parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = refuse
    cause = "is not well-formed XML"
    try:
        for number, piece in enumerate(read_pieces(source, _PIECE, encoding)):
            parser.Parse(piece if number else piece.lstrip())
            yield piece
        cause = "is truncated"
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"{source.name}: {cause} ({error})") from error


def _escape_text(text: bytes) -> bytes:
    return text.replace(b"&", b"&amp;").replace(b"<", b"&lt;")


def _replace_section(section: re.Match[bytes]) -> bytes:
    return _escape_text(section["text"] or b"")


def _replace_character(reference: re.Match[bytes]) -> bytes:
    return _escape_text(chr(int(reference[2], 16 if reference[1] else 10)).encode())


def _find_cut(data: bytes) -> int:
    """The end of the last tag or section that is whole."""
    start = 0
    if b"!" in data or b"?" in data:
        for section in _SECTION.finditer(data):
            if section["unfinished"]:
                return section.start()
            start = section.end()
    # A tag's attributes may hold a >, so only the next < shows that a tag has ended.
    return max(data.rfind(b"<"), start)


def _simplify_markup(data: bytes, keep_attribute: str | None) -> str:
    if b"!" in data or b"?" in data:
        data = _SECTION.sub(_replace_section, data)
    if b"#" in data:
        data = re.sub(rb"&#(x?)(\w+);", _replace_character, data)
    text = pl.Series([data.decode()])
    text = text.str.replace_all(r"<(/?)[^\s<>/:]+:", "<$1")
    if keep_attribute:
        before = r"""(?:\s+[^\s<>=]+\s*=\s*(?:"[^"]*"|'[^']*'))*?"""
        tag = rf"""<([^\s<>/]+){before}\s+{keep_attribute}\s*=\s*(?:"([^">]*)"|'([^'>]*)')(?:{_ATTRIBUTES})?"""
        child = f"<$1><@{keep_attribute}>$2$3</@{keep_attribute}>"
        text = text.str.replace_all(f"{tag}>", child)
        if text.str.contains("/>", literal=True).item():
            text = text.str.replace_all(f"{tag}/>", f"{child}</$1>")
    text = text.str.replace_all(rf"<(/?[^\s<>/]+){_ATTRIBUTES}(/?)>", "<$1$2>")
    return str(text.str.replace_all(r"<([^<>/]+)/>", "<$1></$1>").item())


def read_plain_markup(source: Source, keep_attribute: str | None = None) -> Iterator[str]:
    """The file in pieces, with every element as `<Name>…</Name>`: no prefixes, attributes, comments or CDATA.

    An attribute that is kept becomes its element's first child, `<@Name>`.
    """
    rest = b""
    for piece in _read_well_formed(source):
        data = rest + piece
        cut = _find_cut(data)
        rest = data[cut:]
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{source.name}: has a text or comment of over {MAX_LINE_BYTES >> 20} MiB, the limit")
        yield _simplify_markup(data[:cut], keep_attribute)
    yield _simplify_markup(rest, keep_attribute)


def extract_element(markup: pl.Expr, path: tuple[str, ...]) -> pl.Expr:
    """The content of the path's last element: of each name, the first within the element before."""
    for name in path:
        # Finding the element and then dropping its tags is faster than a capturing group.
        markup = markup.str.extract(rf"(?s)<{name}>.*?</{name}>", 0).str.slice(len(name) + 2)
        markup = markup.str.strip_suffix(f"</{name}>")
    return markup


def decode_text(content: pl.Expr) -> pl.Expr:
    """An element's content as a value, or null if it is empty."""
    text = content.str.replace_all("\u00a0", " ", literal=True).str.strip_chars()
    return text.str.replace_many(list(_ENTITIES), list(_ENTITIES.values())).replace("", None)
