"""Tells UTF-8 from Windows-1252, and both from the code pages that the user must name."""

# ruff: noqa: RUF001
from __future__ import annotations

import codecs
import re

import polars as pl

from ..errors import InputError
from .sources import Source

ADVICE = "name its code page with --encoding, or save it again as UTF-8"
_PIECE = 1 << 24
_CACHED_PIECE = 1 << 18

_ACCENTED = "À-ÖØ-öø-ÿŠšŒœŽžŸ"
_LETTER = f"A-Za-z{_ACCENTED}"
#: Signs that stand before a word (¿Él), after one (Café®), or next to none.
_OPENING = "¡¿‚„‹§±"
_CLOSING = "©®™¹²³†‡›ªº"
_RARE = "£¥¢ƒˆ‰˜¤¦¨¬¯¶¸¼½¾÷µ"
_NEVER_IN_A_WORD = "¡¿‚„‹›§±©¹³†‡£¥¢ƒˆ‰˜¤¦¨¬¯¶¸¼½¾"
#: How other code pages look when they are read as Windows-1252, and Western text does not.
_GARBLED = "|".join(
    (
        r"\x{fffd}",  # a byte that Windows-1252 does not have
        f"[{_ACCENTED}]{{4}}|^[^{_LETTER}]*[{_ACCENTED}]{{2,}}[^{_LETTER}]*$",  # Cyrillic, Greek, Hebrew, Arabic
        f"[{_LETTER}][{_NEVER_IN_A_WORD}][a-z]{{2}}|[a-z]{{2}}[{_NEVER_IN_A_WORD}][a-z]",  # Central European, DOS
        "[a-z][ŽŸ]|[A-Z][ŽŸ][a-z]",  # Mac Roman
        f"[{_ACCENTED}][{_OPENING}{_RARE}]|[{_CLOSING}{_RARE}][{_ACCENTED}]",  # Chinese, Korean
        f"[ƒˆ˜¦¨¬¯¸][^ -~]|[^ -~][ƒˆ˜¦¨¬¯¸]|[¼½¾][{_OPENING}{_CLOSING}«»\xad]|[{_OPENING}{_CLOSING}]{{4}}",
        "[ƒŒŠŽ‰‹›†‡“”•—–‘’][@-~][ƒŒŠŽ‰‹‚]",  # Japanese
    )
)
#: Western words that would otherwise count as garbled.
_WESTERN = r"(?i)^\W*([äöüß]+|[åäöæø]+|þ[áæíóú]ð?|çà)\W*$"
#: In Windows-1252 an accented letter before closing punctuation, as in “CAFÉ”, happens to be UTF-8 as well.
_UTF8_BY_CHANCE = re.compile(rb"[\xc4-\xdf\xe0\xe1\xe4-\xf4][\x85\x91-\x94\x96\x97\x99\x9b\xa0\xab\xae\xb0\xb4\xbb]+")
_UTF8_CHARACTER = re.compile("[^\0-\x7f\udc80-\udcff]")


def _is_utf8(source: Source) -> bool:
    """Tells whether the whole source is valid UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with source.open() as read:
        try:
            while piece := read(_CACHED_PIECE):
                if not piece.isascii() or decoder.getstate()[0]:
                    decoder.decode(piece)
        except UnicodeDecodeError:
            return False
    return True


def _find_garbled_word(piece: bytes) -> str | None:
    """Returns a word that shows these bytes not to be Windows-1252, or None if there is none."""
    text = pl.Series([piece.decode("cp1252", "replace")])
    words = text.str.extract_all(r"[@-~]{0,40}[^\x00-\x7f][@-~[^\x00-\x7f]]*").explode().drop_nulls()
    words = words.unique(maintain_order=True)
    garbled = words.filter(words.str.contains(_GARBLED) & ~words.str.contains(_WESTERN))
    if len(garbled):
        return str(garbled[0])
    remainder = _UTF8_BY_CHANCE.sub(b" ", words.str.join(" ").item().encode("cp1252"))
    found = _UTF8_CHARACTER.search(remainder.decode("utf-8", "surrogateescape"))
    return found[0].encode().decode("cp1252") if found else None


def detect_code_page(source: Source) -> str:
    """Reads the whole source, and returns `utf-8` or `cp1252`. Text that is plainly neither is refused."""
    if _is_utf8(source):
        return "utf-8"
    with source.open() as read:
        while piece := read(_PIECE):
            word = None if piece.isascii() else _find_garbled_word(piece)
            if word:
                raise InputError(
                    f"{source.name}: is neither UTF-8 nor Windows-1252 throughout (it would read {word[:20]}); {ADVICE}"
                )
    return "cp1252"
