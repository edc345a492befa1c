"""The user's word on how to read the input."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from .mapping import MappingFile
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
    mapping: MappingFile | None = None

    def __repr__(self) -> str:
        """Part of a file's signature in a store, so an option that is not used must leave it as it always was."""
        unused = [name for name in ("encoding", "mapping") if not getattr(self, name)]
        names = [each.name for each in fields(self) if each.name not in unused]
        return f"Reading({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def header(self, text: str) -> Header:
        """Returns what a header means, by the user's word or else by its name."""
        for name, target in self.map.items():
            if fold(name) == fold(text):
                return header(target) if target else Header(None)
        if self.mapping and fold(text) in self.mapping.columns:
            # This only serves to find the header row. The column is translated before its cells are read.
            return Header(self.mapping.columns[fold(text)].fields[0])
        return header(text)
