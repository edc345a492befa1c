"""Holds one shape against one layout: which value goes to which column, and what is wrong with the structure."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..catalog.columns import COMPONENTS
from ..catalog.domains import OLD_SPELLINGS, Domain, choice
from ..catalog.layout import Field, Group, Implied, OneOf, Parts, Switch
from ..catalog.underlier_types import TYPE_KEYS, TYPES_BY_SOURCE
from ..readers.cells import Cell
from .advice import describe_contents, name_alternatives

_JSON_TYPES = {"integer": "integer", "decimal": "number", "flag": "boolean"}


class Binding(NamedTuple):
    """Where a column's value comes from: `members` cells from `source` on, or a constant."""

    source: Cell | str
    domain: Domain | None = None
    members: int = 1
    #: The row left it out, and this is the template's default.
    is_default: bool = False


class Fault(NamedTuple):
    rule: str
    attribute: str
    detail: str
    value: Cell | str | None = None
    #: What to suggest from, if the value is a near miss.
    choices: tuple[str, ...] = ()
    #: Our words, to follow the rule's message.
    advice: str = ""
    #: What to suggest, where that is known without `choices`.
    suggestion: str | None = None


@dataclass
class Match:
    bindings: dict[str, Binding] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    #: The keys of the enclosing object that are accounted for.
    used: set[str] = field(default_factory=set)
    retired: bool = False
    #: Keys whose value picks a different alternative.
    switched: int = 0
    #: For the column of each underlier's type, what its source allows.
    underlier_types: dict[str, Domain] = field(default_factory=dict)

    def add(self, other: Match) -> None:
        self.bindings |= other.bindings
        self.faults += other.faults
        self.retired |= other.retired
        self.switched += other.switched
        self.underlier_types |= other.underlier_types


def shown(value: Any) -> Cell | str:
    """A value for a finding. The text of an object or array is in the row as it came."""
    if isinstance(value, Cell | str):
        return value
    return "{…}" if isinstance(value, dict) else "[…]" if isinstance(value, list) else json.dumps(value)


@dataclass
class Matcher:
    known: dict[int, str]
    request: bool

    def text(self, value: Any) -> str | None:
        """The value of a deciding key."""
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, Cell):
            return self.known.get(value.position)
        return value if isinstance(value, str) else None

    def object(self, parts: Parts, tree: dict[str, Any], path: str) -> Match:
        if not self.request:
            tree = {key: value for key, value in tree.items() if value is not None}
        result = self._parts(parts, tree, path)
        for key in tree:
            if key in result.used:
                continue
            if key in TYPE_KEYS and key.replace("Type", "IDSource") in tree and isinstance(tree[key], Cell):
                # Beside a wrong source, which has its own fault, there is no right type.
                if types := result.underlier_types.get(column := _type_column(key, path)):
                    self._field(Field(column, types, key), tree[key], result)
            else:
                result.faults.append(Fault("template.unexpected", key, key, shown(tree[key]), _offered(parts)))
        return result

    def _parts(self, parts: Parts, tree: dict[str, Any], path: str) -> Match:
        result = Match()
        for part in parts:
            if isinstance(part, Implied):
                result.bindings[part.column] = Binding(part.value)
            elif isinstance(part, OneOf):
                chosen = self._one_of(part, tree, path)
                result.add(chosen)
                result.used |= chosen.used
            elif part.key not in tree:
                if isinstance(part, Switch) or part.required:
                    name = getattr(part, "column", None) or part.key
                    result.faults.append(Fault("template.required", name, part.key, advice=describe_contents(part)))
                elif isinstance(part, Field) and part.default and part.other_half not in tree:
                    result.bindings[part.column] = Binding(part.default, is_default=True)
            else:
                result.used.add(part.key)
                if isinstance(part, Field):
                    self._field(part, tree[part.key], result)
                elif isinstance(part, Switch):
                    self._switch(part, tree[part.key], path, result)
                else:
                    self._group(part, tree[part.key], path, result)
        return result

    def _group(self, part: Group, value: Any, path: str, result: Match) -> None:
        if not isinstance(value, dict):
            result.faults.append(
                Fault("template.type", part.key, "object", shown(value), advice=describe_contents(part))
            )
            result.switched += 1
        elif part.filled and not value:
            result.faults.append(Fault("template.empty", part.key, part.key, advice=describe_contents(part)))
        else:
            result.add(self.object(part.parts, value, f"{path}/{part.key}"))

    def _switch(self, part: Switch, value: Any, path: str, result: Match) -> None:
        text = self.text(value)
        if isinstance(value, Cell) and value.type == "text" and part.key == "StrikePrice":
            # A table's strike is too varied to decide a shape, so it is checked as a value.
            result.bindings["strike_pending"] = Binding(value, Domain("choice", part.values))
        elif OLD_SPELLINGS.get(text or "", text) in part.values:
            result.retired |= part.retired
            if part.column:
                result.bindings[part.column] = Binding(str(text))
            if part.key.endswith("IDSource"):
                column = _type_column(part.key.replace("IDSource", "Type"), path)
                result.underlier_types[column] = choice(*TYPES_BY_SOURCE[part.values[0]])
        else:
            result.faults.append(Fault("template.enum", part.column or part.key, "", shown(value), part.values))
            result.switched += 1

    def _field(self, part: Field, value: Any, result: Match) -> None:
        domain = part.domain
        wanted = _JSON_TYPES.get(domain.kind, "string")
        items = value if isinstance(value, list) else [value]
        result.retired |= part.retired
        if isinstance(value, str) or (wanted == "boolean" and isinstance(value, bool)):
            result.bindings[part.column] = Binding(shown(value), domain)
        elif isinstance(value, Cell) and value.type == "text":
            result.bindings[part.column] = Binding(value, domain)
        elif domain.many and not items:
            if not domain.blank:
                result.faults.append(Fault("template.empty", part.column, part.key))
        elif (
            not all(isinstance(item, Cell) and item.type == wanted.replace("integer", "number") for item in items)
            or (len(items) != 1 and not domain.many)
            or (domain.many and self.request and items is not value)
        ):
            wanted = "array of strings" if domain.many else wanted
            result.faults.append(Fault("template.type", part.column, wanted, shown(value)))
            result.switched += isinstance(value, dict)
        else:
            result.bindings[part.column] = Binding(items[0], domain, len(items))

    def _one_of(self, part: OneOf, tree: dict[str, Any], path: str) -> Match:
        candidates = [
            parts for parts, keys in zip(part.alternatives, part.keys, strict=True) if not keys.isdisjoint(tree)
        ]
        if not candidates:
            if () in part.alternatives:
                return Match()
            if len(part.alternatives) == 1:
                return self._parts(part.alternatives[0], tree, path)
            rule = "underlier.missing" if part.lax and not tree else "template.one_of"
            return Match(faults=[Fault(rule, path.rpartition("/")[2], path, advice=name_alternatives(part))])
        tried = [self._parts(parts, tree, path) for parts in candidates]
        best = min(tried, key=lambda each: (each.switched, -len(each.used), len(each.faults)))
        if best.switched:
            # With a wrong source there is no saying what its identifier should look like.
            best.faults, best.bindings = [_with_all_choices(fault, tried) for fault in best.faults], {}
        if rivals := {key for keys in part.keys for key in keys if key in tree} - best.used:
            value = shown(tree[min(rivals)])
            best.faults.append(Fault("template.one_of", min(rivals), path, value, advice=name_alternatives(part)))
            best.used |= rivals
        return best


def _type_column(key: str, path: str) -> str:
    steps = path.split("/")
    return next((prefix for prefix, name in COMPONENTS.items() if name in steps), "") + TYPE_KEYS[key]


def _with_all_choices(fault: Fault, tried: list[Match]) -> Fault:
    same = (other for each in tried for other in each.faults if other[:2] == fault[:2])
    return fault._replace(choices=tuple(dict.fromkeys(choice for other in same for choice in other.choices)))


def _offered(parts: Parts) -> tuple[str, ...]:
    nested = (key for part in parts if isinstance(part, OneOf) for keys in part.keys for key in sorted(keys))
    return (*(part.key for part in parts if isinstance(part, Field | Switch | Group)), *nested)
