"""The user's word on how to read the input."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from .spelling import Header, fold, header
from .tables.dates import DateOrder
from .tables.decimals import DecimalMark


@dataclass(frozen=True)
class ReadOptions:
    """How to read the input, where the input does not say."""

    product: str | None = None
    level: str | None = None
    map: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    def __repr__(self) -> str:
        """Part of a file's signature in a store, so an option that is not used must leave it as it always was."""
        names = [each.name for each in fields(self) if each.name != "encoding" or self.encoding]
        return f"Reading({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def header(self, text: str) -> Header:
        target = next((to for name, to in self.map.items() if fold(name) == fold(text)), None)
        return header(text) if target is None else header(target) if target else Header(None)
