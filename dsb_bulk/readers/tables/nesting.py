"""Nests a table's row as the DSB's JSON would, so that one set of templates judges both."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...catalog.domains import OLD_SPELLINGS
from ...catalog.layout import Field, Group, Implied, OneOf, Parts, Switch
from ..cells import Cell
from ..spelling import REQUEST_COLUMNS, fold

_OLD_SPELLINGS = {fold(old): fold(new) for old, new in OLD_SPELLINGS.items()}


def fold_value(text: str) -> str:
    """What all spellings of a deciding value have in common."""
    return _OLD_SPELLINGS.get(fold(text), fold(text))


@dataclass
class Nested:
    tree: dict[str, Any] = field(default_factory=dict)
    #: The columns that found a place.
    used: set[str] = field(default_factory=set)
    missing: int = 0
    #: A value of the row rules this alternative out.
    contradicted: bool = False

    def add(self, other: Nested, key: str | None = None) -> None:
        self.tree |= other.tree if key is None else {key: other.tree}
        self.used |= other.used
        self.missing += other.missing
        self.contradicted |= other.contradicted


@dataclass
class Nesting:
    cells: dict[str, Cell | str]
    known: dict[int, str]

    def _value(self, name: str | None) -> str | None:
        cell = self.cells.get(name or "")
        text = self.known.get(cell.position) if isinstance(cell, Cell) else cell
        return text and fold_value(text)

    def _name(self, part: Field | Switch, prefix: str) -> str | None:
        """The column that holds this part's value: its own, or the one named after a request's key."""
        by_key = REQUEST_COLUMNS.get(part.key)
        names = (part.column, by_key and prefix + by_key, part.key == "StrikePrice" and "strike_price")
        return next((name for name in names if name and name in self.cells), None)

    def nest(self, parts: Parts, prefix: str = "") -> Nested:
        result = Nested()
        for part in parts:
            if isinstance(part, Field):
                if name := self._name(part, prefix):
                    result.tree[part.key] = self.cells[name]
                    result.used.add(name)
                else:
                    result.missing += part.required
            elif isinstance(part, Switch):
                self._switch(part, prefix, result)
            elif isinstance(part, Implied):
                if part.column in self.cells:
                    if self._value(part.column) != fold(part.value):
                        return Nested(contradicted=True)
                    result.used.add(part.column)
                # A basket or a class is never assumed; a single underlier is plain from its being there.
                elif part.value not in ("Single", "Monetary Value"):
                    return Nested(contradicted=True)
            elif isinstance(part, Group):
                inner = self.nest(part.parts, part.component or prefix)
                if inner.used:
                    result.add(inner, part.key)
                elif part.required and inner.contradicted and any(isinstance(each, Implied) for each in part.parts):
                    return inner
                else:
                    result.missing += part.required
            else:
                result.add(self._best(part, prefix))
        return result

    def _switch(self, part: Switch, prefix: str, result: Nested) -> None:
        name = self._name(part, prefix)
        if name is None or part.key == "StrikePrice":
            # The only value of a source or a pending strike goes without saying.
            if part.column is None:
                result.tree[part.key] = self.cells[name] if name else part.values[0]
                result.used |= {name} if name else set()
                result.missing += bool(name)
            else:
                result.missing += 1
            return
        match = next((value for value in part.values if fold(value) == self._value(name)), None)
        result.tree[part.key] = match or self.cells[name]
        result.used.add(name)
        result.missing += 0 if match else 100

    def _best(self, part: OneOf, prefix: str) -> Nested:
        fitting = [each for parts in part.alternatives if not (each := self.nest(parts, prefix)).contradicted]
        best = max(fitting, key=lambda each: (each.missing < 100, len(each.used), -each.missing), default=None)
        if best is None or not best.used:
            return Nested(missing=1 if best is None else min(best.missing, 1))
        return best
