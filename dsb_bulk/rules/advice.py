"""Says in words what a template wants, for the message of a structural fault."""

from __future__ import annotations

from itertools import product

from ..catalog.layout import Field, Group, Implied, OneOf, Parts, Switch, leaves


def _name(part: Field | Switch | Group) -> str:
    """Names a key, and for a switch the values that pick its alternative."""
    return f"{part.key} {'/'.join(part.values)}" if isinstance(part, Switch) else part.key


def _list_ways(parts: Parts) -> list[tuple[str, ...]]:
    """Lists each set of keys that fills these parts."""
    options = []
    for part in parts:
        if isinstance(part, OneOf):
            options.append([way for each in part.alternatives for way in _list_ways(each)])
        elif isinstance(part, Field | Switch) and part.retired:
            return []
        elif not isinstance(part, Implied) and (isinstance(part, Switch) or part.required):
            options.append([(_name(part),)])
    return [tuple(key for keys in way for key in keys) for way in product(*options)]


def _describe_way(keys: tuple[str, ...]) -> str:
    return f"{keys[0]} with {', '.join(keys[1:])}" if len(keys) > 1 else keys[0]


def name_alternatives(part: OneOf, verb: str = "Give") -> str:
    """Says in a sentence which sets of keys a choice takes."""
    ways = list(dict.fromkeys(_describe_way(way) for way in _list_ways((part,)) if way))
    if len(ways) > 1:
        return f"{verb} exactly one of: {'; '.join(ways)}."
    return f"{verb} {ways[0]}." if ways else ""


def describe_contents(part: Field | Switch | Group) -> str:
    """Says what to give for a part that is missing or empty."""
    if not isinstance(part, Group):
        values = part.values if isinstance(part, Switch) else part.domain.choices
        return f"Possible values: {', '.join(values)}." if values else ""
    choice = next((inner for inner in part.parts if isinstance(inner, OneOf)), None)
    if choice:
        return name_alternatives(choice, verb="It takes")
    keys = [inner.key for inner in part.parts if isinstance(inner, Field | Switch | Group)]
    return f"It takes {', '.join(keys)}." if keys else ""


def find_choice(parts: Parts, column: str) -> OneOf | None:
    """Finds the outermost choice that has a place for this column."""
    for part in parts:
        if isinstance(part, OneOf) and any(leaf.column == column for leaf in leaves((part,))):
            return part
        inner_choice = find_choice(part.parts, column) if isinstance(part, Group) else None
        if inner_choice:
            return inner_choice
    return None
