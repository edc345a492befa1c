"""Nests a table's row as the DSB's JSON would, so that one set of templates judges both."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...catalog.domains import OLD_SPELLINGS
from ...catalog.layout import Field, Group, Implied, OneOf, Parts, Switch
from ..cells import Cell
from ..spelling import REQUEST_COLUMNS, fold

_OLD_SPELLINGS = {fold(old): fold(new) for old, new in OLD_SPELLINGS.items()}
#: A value that an alternative does not allow counts as so many missing parts.
_WRONG_VALUE = 100


def fold_value(text: str) -> str:
    """Returns what all spellings of a deciding value have in common."""
    return _OLD_SPELLINGS.get(fold(text), fold(text))


@dataclass
class Nested:
    """A row's cells, nested as some parts of a template have them, and how well they fit there."""

    tree: dict[str, Any] = field(default_factory=dict)
    #: The columns that found a place.
    used: set[str] = field(default_factory=set)
    #: How many required parts have no cell.
    missing: int = 0
    #: A value of the row rules this alternative out.
    contradicted: bool = False

    def add(self, other: Nested, key: str | None = None) -> None:
        """Takes in further parts, at this level or under a key."""
        self.tree |= other.tree if key is None else {key: other.tree}
        self.used |= other.used
        self.missing += other.missing
        self.contradicted |= other.contradicted


@dataclass
class Nesting:
    """Nests the `cells` of one shape of row. `known` has the deciding values, by position."""

    cells: dict[str, Cell | str]
    known: dict[int, str]

    def _deciding_value(self, name: str | None) -> str | None:
        """Returns a column's value, folded, if it is the same in all rows of the shape."""
        cell = self.cells.get(name or "")
        text = self.known.get(cell.position) if isinstance(cell, Cell) else cell
        return text and fold_value(text)

    def _find_column(self, part: Field | Switch, prefix: str) -> str | None:
        """Returns the column that holds a part's value: its own, or the one named after a request's key."""
        names = [part.column]
        if part.key in REQUEST_COLUMNS:
            names.append(prefix + REQUEST_COLUMNS[part.key])
        if part.key == "StrikePrice":
            names.append("strike_price")
        return next((name for name in names if name and name in self.cells), None)

    def nest(self, parts: Parts, prefix: str = "") -> Nested:
        """Nests the cells that belong to these parts of a template. `prefix` names a multi-asset component."""
        result = Nested()
        for part in parts:
            if isinstance(part, Field):
                name = self._find_column(part, prefix)
                if name:
                    result.tree[part.key] = self.cells[name]
                    result.used.add(name)
                else:
                    result.missing += part.required
            elif isinstance(part, Switch):
                self._add_switch(part, prefix, result)
            elif isinstance(part, Implied):
                if part.column in self.cells:
                    if self._deciding_value(part.column) != fold(part.value):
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
                result.add(self._choose_alternative(part, prefix))
        return result

    def _add_switch(self, part: Switch, prefix: str, result: Nested) -> None:
        """Adds to `result` a value that selects an alternative, such as the source of an underlier's ID."""
        name = self._find_column(part, prefix)
        if name is not None and part.key != "StrikePrice":
            stated = self._deciding_value(name)
            match = next((value for value in part.values if fold(value) == stated), None)
            result.tree[part.key] = match or self.cells[name]
            result.used.add(name)
            if not match:
                result.missing += _WRONG_VALUE
        elif part.column is not None:
            result.missing += 1
        elif name is None:
            # The only value of a source or a pending strike goes without saying.
            result.tree[part.key] = part.values[0]
        else:
            # A strike that is given fits here, but less well than where it is a number.
            result.tree[part.key] = self.cells[name]
            result.used.add(name)
            result.missing += 1

    def _choose_alternative(self, part: OneOf, prefix: str) -> Nested:
        """Nests the cells as the alternative that fits them best."""

        def rank(nested: Nested) -> tuple[bool, int, int]:
            has_allowed_values = nested.missing < _WRONG_VALUE
            return has_allowed_values, len(nested.used), -nested.missing

        tried = [self.nest(parts, prefix) for parts in part.alternatives]
        fitting = [each for each in tried if not each.contradicted]
        if not fitting:
            return Nested(missing=1)
        best = max(fitting, key=rank)
        if not best.used:
            return Nested(missing=min(best.missing, 1))
        return best
