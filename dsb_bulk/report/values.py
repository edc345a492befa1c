"""Shows a user's value so that all of it can be seen, and shortens text between words."""

from __future__ import annotations

import re
import unicodedata

#: Characters that Unicode counts as letters, marks or symbols, but that leave no ink.
_BLANK = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\u3164\ufe00-\ufe0f\uffa0]")


def shorten(text: str, longest: int) -> str:
    """Returns at most `longest` characters of `text`. It is cut between words, unless one word fills it."""
    if len(text) <= longest:
        return text
    whole_words = text[:longest].rpartition(" ")[0].rstrip()
    return (whole_words or text[: longest - 1]) + "…"


def _escape(character: str) -> str:
    return character.encode("unicode_escape").decode()


def _is_invisible(character: str) -> bool:
    return not character.isprintable() or bool(_BLANK.match(character))


def reveal(value: str | None, suggestion: str | None = None) -> str | None:
    """Returns a value as it is, or in quotes and with escapes if something in it could not be seen.

    Args:
        value: The value as it was typed.
        suggestion: What is shown beside it. If that is plain ASCII, look-alikes of its characters are escaped too.
    """
    if value is None:
        return None
    may_look_alike = bool(suggestion and (suggestion.isascii() or suggestion == unicodedata.normalize("NFC", value)))
    shown = "".join(
        _escape(character) if _is_invisible(character) or (may_look_alike and not character.isascii()) else character
        for character in value
    )
    has_stray_space = value != value.strip() or "  " in value
    return f'"{shown}"' if shown != value or has_stray_space or not value else value
