"""What a cell's text looks like, for telling a row of data from a header or from a line of prose."""

from __future__ import annotations

import re
from typing import Literal

CellKind = Literal["empty", "identifier", "number", "code", "words"]

#: The first that fits counts.
_PATTERNS: dict[CellKind, re.Pattern[str]] = {
    "empty": re.compile(r"(?i)|[-?]+|#?n/?a|nan|none|null|tb[acd]"),
    "identifier": re.compile(r"(?i:[EQ]Z[A-Z0-9]{10}|[EQ]Z[A-Z]*\d[A-Z0-9]*|[A-Z]{2}[A-Z0-9]{9}\d)"),
    "number": re.compile(r"[-+]?\d[-\d.,/: ]*%?"),
    # Such as T1, EUR and Rates.Swap.Basis.
    "code": re.compile(r"(?=.*\d|.*\w[._]\w)\S+|[^\sa-z]+"),
}
#: Anything longer is prose.
_LONGEST_CODE = 200


def find_cell_kind(text: str) -> CellKind:
    """Tells what a cell looks like. A placeholder such as N/A counts as empty."""
    text = text.strip()
    if len(text) > _LONGEST_CODE:
        return "words"
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(text)), "words")
