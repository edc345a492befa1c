"""The user's word on how to read the input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from .spelling import Header, fold, header
from .tables import conventions


@dataclass(frozen=True)
class Reading:
    """How to read the input, where the input does not say."""

    product: str | None = None
    level: str | None = None
    map: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None
    date_order: conventions.DateOrder | None = None
    decimal: conventions.DecimalMark | None = None

    def header(self, text: str) -> Header:
        target = next((to for name, to in self.map.items() if fold(name) == fold(text)), None)
        return header(text) if target is None else header(target) if target else Header(None)

    def recognised(self, texts: Sequence[str | None]) -> int:
        return sum(bool(self.header(text).column) for text in texts if text)
