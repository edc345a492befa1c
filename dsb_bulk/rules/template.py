"""Matches one shape of row against one template: which cell goes to which column, and what is wrong.

A shape is a row's JSON with a `Cell` in place of each value. A template is a layout from `catalog.layout`.
Start with `Matcher.object`, which walks the two together.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from ..catalog.columns import COMPONENTS
from ..catalog.domains import OLD_SPELLINGS, Domain, choice
from ..catalog.layout import Field, Group, Implied, OneOf, Parts, Switch
from ..catalog.underlier_types import TYPE_KEYS, TYPES_BY_SOURCE
from ..readers.cells import Cell
from .advice import describe_contents, name_alternatives

_JSON_TYPES = {"integer": "integer", "decimal": "number", "flag": "boolean"}


#: A part of a shape: a `Cell`, a constant, or a list or dict of such parts.
Node: TypeAlias = Any


class Binding(NamedTuple):
    """Where a column's value comes from: a cell, or a constant."""

    source: Cell | str
    domain: Domain | None = None
    #: A list has so many cells, from `source` on.
    members: int = 1
    #: The row left it out, and this is the template's default.
    is_default: bool = False


class Fault(NamedTuple):
    """What is wrong with a shape. It becomes a finding for each row that has the shape."""

    rule: str
    attribute: str
    #: What goes in the blank of the rule's message. If it is empty, the `choices` do.
    detail: str = ""
    value: Cell | str | None = None
    #: What to suggest from, if the value is a near miss.
    choices: tuple[str, ...] = ()
    #: Our words, to follow the rule's message.
    advice: str = ""
    #: What to suggest, where that is known without `choices`.
    suggestion: str | None = None


def missing(attribute: str, key: str, advice: str = "") -> Fault:
    """Returns the fault of a required key that is absent."""
    return Fault("template.required", attribute, detail=key, advice=advice)


def unexpected(key: str, value: Node, choices: tuple[str, ...] = ()) -> Fault:
    """Returns the fault of a key for which the template has no place."""
    return Fault("template.unexpected", key, detail=key, value=shown(value), choices=choices)


def wrong_type(attribute: str, wanted: str, value: Node, advice: str = "") -> Fault:
    """Returns the fault of a value that is not of the `wanted` JSON type."""
    return Fault("template.type", attribute, detail=wanted, value=shown(value), advice=advice)


def shown(value: Node) -> Cell | str:
    """Returns a value as a finding shows it. The text of an object or array is in the row as it came."""
    if isinstance(value, Cell | str):
        return value
    if isinstance(value, dict):
        return "{…}"
    return "[…]" if isinstance(value, list) else json.dumps(value)


@dataclass
class Match:
    """How an object of a shape fits some parts of a template."""

    #: By column.
    bindings: dict[str, Binding] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    #: The keys of the object that are accounted for.
    used: set[str] = field(default_factory=set)
    #: It uses a spelling that the DSB no longer takes.
    retired: bool = False
    #: How many keys have a value that points to another alternative of the template.
    misdirected: int = 0
    #: For the column of each underlier's type, what its source allows.
    underlier_types: dict[str, Domain] = field(default_factory=dict)

    def add(self, other: Match) -> None:
        """Takes in another match, but not its `used` keys, which may be those of an inner object."""
        self.bindings |= other.bindings
        self.faults += other.faults
        self.retired |= other.retired
        self.misdirected += other.misdirected
        self.underlier_types |= other.underlier_types


@dataclass
class Matcher:
    """Matches the objects of one shape."""

    #: By position, the text of the cells that decide which template and which alternative applies.
    known: dict[int, str]
    request: bool

    def text(self, value: Node) -> str | None:
        """Returns the text of a deciding value. An array of one item stands for that item."""
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, Cell):
            return self.known.get(value.position)
        return value if isinstance(value, str) else None

    def object(self, parts: Parts, tree: dict[str, Node], path: str) -> Match:
        """Matches a whole object, and reports the keys for which `parts` have no place."""
        if not self.request:
            # In a record, null means absent.
            tree = {key: value for key, value in tree.items() if value is not None}
        match = self._parts(parts, tree, path)
        for key, value in tree.items():
            if key in match.used:
                continue
            is_underlier_type = key in TYPE_KEYS and key.replace("Type", "IDSource") in tree
            if is_underlier_type and isinstance(value, Cell):
                self._underlier_type(key, value, path, match)
            else:
                match.faults.append(unexpected(key, value, choices=_list_keys(parts)))
        return match

    def _underlier_type(self, key: str, value: Cell, path: str, match: Match) -> None:
        """Holds an underlier's type to what its source allows (UPI Rules 2.1). The templates have no such key."""
        column = _type_column(key, path)
        # Beside a wrong source, which has its own fault, there is no right type.
        if column in match.underlier_types:
            self._field(Field(column, match.underlier_types[column], key), value, match)

    def _parts(self, parts: Parts, tree: dict[str, Node], path: str) -> Match:
        match = Match()
        for part in parts:
            if isinstance(part, Implied):
                match.bindings[part.column] = Binding(part.value)
            elif isinstance(part, OneOf):
                chosen = self._one_of(part, tree, path)
                match.add(chosen)
                match.used |= chosen.used
            elif part.key not in tree:
                self._absent(part, tree, match)
            else:
                match.used.add(part.key)
                if isinstance(part, Field):
                    self._field(part, tree[part.key], match)
                elif isinstance(part, Switch):
                    self._switch(part, tree[part.key], path, match)
                else:
                    self._group(part, tree[part.key], path, match)
        return match

    def _absent(self, part: Field | Switch | Group, tree: dict[str, Node], match: Match) -> None:
        """Reports a required key, and gives an optional one its default."""
        if isinstance(part, Switch) or part.required:
            column = None if isinstance(part, Group) else part.column
            match.faults.append(missing(column or part.key, part.key, advice=describe_contents(part)))
        elif isinstance(part, Field) and part.default and part.other_half not in tree:
            match.bindings[part.column] = Binding(part.default, is_default=True)

    def _group(self, part: Group, value: Node, path: str, match: Match) -> None:
        if not isinstance(value, dict):
            match.faults.append(wrong_type(part.key, "object", value, advice=describe_contents(part)))
            match.misdirected += 1
        elif part.filled and not value:
            match.faults.append(Fault("template.empty", part.key, detail=part.key, advice=describe_contents(part)))
        else:
            match.add(self.object(part.parts, value, f"{path}/{part.key}"))

    def _switch(self, part: Switch, value: Node, path: str, match: Match) -> None:
        text = self.text(value) or ""
        if _is_table_cell(value) and part.key == "StrikePrice":
            # A table's strike is too varied to decide a shape, so it is checked as a value.
            match.bindings["strike_pending"] = Binding(value, Domain("choice", part.values))
        elif OLD_SPELLINGS.get(text, text) in part.values:
            match.retired |= part.retired
            if part.column:
                match.bindings[part.column] = Binding(text)
            if part.key.endswith("IDSource"):
                column = _type_column(part.key.replace("IDSource", "Type"), path)
                match.underlier_types[column] = choice(*TYPES_BY_SOURCE[part.values[0]])
        else:
            fault = Fault("template.enum", part.column or part.key, value=shown(value), choices=part.values)
            match.faults.append(fault)
            match.misdirected += 1

    def _field(self, part: Field, value: Node, match: Match) -> None:
        domain = part.domain
        match.retired |= part.retired
        is_constant = isinstance(value, str) or (domain.kind == "flag" and isinstance(value, bool))
        if is_constant or _is_table_cell(value):
            # Neither has a JSON type that could be wrong.
            match.bindings[part.column] = Binding(shown(value), domain)
            return

        items = value if isinstance(value, list) else [value]
        if domain.many and not items:
            if not domain.blank:
                match.faults.append(Fault("template.empty", part.column, detail=part.key))
            return

        json_type = _JSON_TYPES.get(domain.kind, "string")
        cell_type = "number" if json_type == "integer" else json_type
        has_right_type = all(isinstance(item, Cell) and item.type == cell_type for item in items)
        # A record may give a list of one without its brackets.
        has_right_form = (isinstance(value, list) or not self.request) if domain.many else len(items) == 1
        if has_right_type and has_right_form:
            match.bindings[part.column] = Binding(items[0], domain, members=len(items))
        else:
            match.faults.append(wrong_type(part.column, "array of strings" if domain.many else json_type, value))
            match.misdirected += isinstance(value, dict)

    def _none_of(self, part: OneOf, tree: dict[str, Node], path: str) -> Match:
        """Matches a choice of which the object has no key at all."""
        if () in part.alternatives:
            return Match()
        if len(part.alternatives) == 1:
            return self._parts(part.alternatives[0], tree, path)
        rule = "underlier.missing" if part.lax and not tree else "template.one_of"
        enclosing_key = path.rpartition("/")[2]
        return Match(faults=[Fault(rule, enclosing_key, detail=path, advice=name_alternatives(part))])

    def _one_of(self, part: OneOf, tree: dict[str, Node], path: str) -> Match:
        """Matches the alternative that the object most likely means, so that only its faults are reported."""
        tried = [
            self._parts(alternative, tree, path)
            for alternative, keys in zip(part.alternatives, part.keys, strict=True)
            if not keys.isdisjoint(tree)
        ]
        if not tried:
            return self._none_of(part, tree, path)
        best = min(tried, key=lambda match: (match.misdirected, -len(match.used), len(match.faults)))
        if best.misdirected:
            # With a wrong source there is no saying what its identifier should look like.
            best.faults = [_with_all_choices(fault, tried) for fault in best.faults]
            best.bindings = {}

        rival_keys = {key for keys in part.keys for key in keys if key in tree} - best.used
        if rival_keys:
            key = min(rival_keys)
            advice = name_alternatives(part)
            best.faults.append(Fault("template.one_of", key, detail=path, value=shown(tree[key]), advice=advice))
            best.used |= rival_keys
        return best


def _is_table_cell(value: Node) -> bool:
    return isinstance(value, Cell) and value.type == "text"


def _type_column(key: str, path: str) -> str:
    """Returns the column of an underlier's type, within the component that the path leads through."""
    steps = path.split("/")
    prefix = next((prefix for prefix, name in COMPONENTS.items() if name in steps), "")
    return prefix + TYPE_KEYS[key]


def _with_all_choices(fault: Fault, tried: list[Match]) -> Fault:
    """Gives a fault the choices that any of the alternatives offers for its attribute."""
    all_faults = (other for match in tried for other in match.faults)
    alike = (other for other in all_faults if other.rule == fault.rule and other.attribute == fault.attribute)
    return fault._replace(choices=tuple(dict.fromkeys(value for other in alike for value in other.choices)))


def _list_keys(parts: Parts) -> tuple[str, ...]:
    """Lists the keys that an object may have."""
    plain = (part.key for part in parts if isinstance(part, Field | Switch | Group))
    in_alternatives = (key for part in parts if isinstance(part, OneOf) for keys in part.keys for key in sorted(keys))
    return (*plain, *in_alternatives)
