"""How a product's attributes nest in DSB JSON. Readers and the JSON writer both follow these."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from .columns import COLUMNS, within
from .domains import Domain


@dataclass(frozen=True)
class Field:
    """A key whose value goes to a column."""

    column: str
    domain: Domain
    key: str
    required: bool = True
    default: str | None = None
    #: A spelling that we still read and the DSB no longer takes.
    retired: bool = False
    #: The key of the other half of a term. The default is for a term that is left out whole.
    other_half: str = ""


@dataclass(frozen=True)
class Switch:
    """A key whose value picks one of several alternatives."""

    key: str
    values: tuple[str, ...]
    column: str | None = None
    retired: bool = False


@dataclass(frozen=True)
class Implied:
    """A value that the nesting itself states, as the key `NRGY` states a base product."""

    column: str
    value: str


@dataclass(frozen=True)
class Group:
    """A nested object."""

    key: str
    parts: Parts
    required: bool = True
    #: It must hold at least one key.
    filled: bool = False
    #: The column prefix of the asset class that this object holds in a multi-asset product.
    component: str = ""


@dataclass(frozen=True)
class OneOf:
    """Alternative sets of keys in the enclosing object."""

    alternatives: tuple[Parts, ...]
    #: The DSB's template lets an empty object through here, though it describes no product.
    lax: bool = False
    keys: tuple[frozenset[str], ...] = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "keys", tuple(frozenset(_keys(parts)) for parts in self.alternatives))


Part: TypeAlias = Field | Switch | Implied | Group | OneOf
Parts: TypeAlias = tuple[Part, ...]
#: Parts as a declaration writes them: a part, a tuple of such, or a false value for none. See `flatten`.
Declared: TypeAlias = Any


def _keys(parts: Parts) -> Iterator[str]:
    for part in parts:
        if isinstance(part, OneOf):
            yield from (key for keys in part.keys for key in keys)
        elif not isinstance(part, Implied):
            yield part.key


def flatten(*items: Declared) -> Parts:
    """Makes parts of nested tuples of parts. A false item is dropped, so `form.isin and PART` reads as a condition."""
    parts: list[Part] = []
    for item in items:
        if isinstance(item, tuple):
            parts.extend(flatten(*item))
        elif item:
            parts.append(item)
    return tuple(parts)


def attribute(column: str, domain: Domain, key: str = "", **options: Any) -> Field:
    """Declares a field. Its key is the column's usual one, unless another is given."""
    return Field(column, domain, key or COLUMNS[column].key, **options)


def optional(*fields: Field) -> tuple[Field, ...]:
    """Declares that these fields may be left out."""
    return tuple(replace(part, required=False) for part in fields)


def group(key: str, *items: Declared, required: bool = True, filled: bool = False) -> Group:
    """Declares a nested object."""
    return Group(key, flatten(*items), required, filled)


def one_of(*alternatives: Declared, lax: bool = False) -> OneOf:
    """Declares alternatives, of which an object must have exactly one."""
    return OneOf(tuple(flatten(alternative) for alternative in alternatives if alternative), lax)


def together(*items: Declared) -> OneOf:
    """Declares parts of which an object must have all or none."""
    return OneOf(((), flatten(*items)))


def in_component(prefix: str, parts: Parts) -> Parts:
    """Returns the same parts with the columns of one component of a multi-asset product."""

    def moved(part: Part) -> Part:
        if isinstance(part, Group):
            return replace(part, parts=in_component(prefix, part.parts))
        if isinstance(part, OneOf):
            return OneOf(tuple(in_component(prefix, alternative) for alternative in part.alternatives), part.lax)
        return replace(part, column=within(prefix, part.column)) if part.column else part

    return tuple(moved(part) for part in parts)


def groups(parts: Parts) -> Iterator[Group]:
    """Yields every nested object, at any depth and in any alternative."""
    for part in parts:
        if isinstance(part, Group):
            yield part
            yield from groups(part.parts)
        elif isinstance(part, OneOf):
            for alternative in part.alternatives:
                yield from groups(alternative)


def leaves(parts: Parts) -> Iterator[Field | Switch | Implied]:
    """Yields every part that holds no others, at any depth and in any alternative."""
    for part in parts:
        if isinstance(part, Group):
            yield from leaves(part.parts)
        elif isinstance(part, OneOf):
            for alternative in part.alternatives:
                yield from leaves(alternative)
        else:
            yield part
