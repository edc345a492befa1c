"""What a template allows. A JSON Schema and a layout of the catalogue are both brought to this form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product

UNREAD = "unread"


@dataclass(frozen=True)
class TemplateSchema:
    """What one key may hold."""

    #: A JSON type, or `array of` one. In the catalogue, `UNREAD` for what is kept with a record and not read.
    type: str
    #: None where any value of the type will do.
    values: tuple[str, ...] | None = None
    #: Values that the catalogue knows beyond those, and that a template need not have.
    also_known: frozenset[str] = frozenset()
    #: Our names of the code lists that hold the values.
    code_lists: str = ""
    #: The pattern, range and other limits, each by its JSON Schema keyword.
    limits: Mapping[str, str] = field(default_factory=dict)
    default: str | None = None
    #: An object has one branch for each alternative of its `oneOf`, or else one.
    branches: tuple[Branch, ...] = ()
    #: The key itself states a value, as `NRGY` states a base product.
    states_value: bool = False


@dataclass(frozen=True)
class Branch:
    """One set of keys that an object may have."""

    keys: Mapping[str, TemplateSchema] = field(default_factory=dict)
    required: frozenset[str] = frozenset()
    #: The keys that must come with a key.
    dependencies: Mapping[str, frozenset[str]] = field(default_factory=dict)

    def find_required(self, beside: str | None = None) -> frozenset[str]:
        """Returns the keys that must be there: always, or whenever the key `beside` is."""
        required = self.required | ({beside} if beside else set())
        while True:
            implied = {key for each in required for key in self.dependencies.get(each, ())}
            if implied <= required:
                return required
            required |= implied


def combine_branches(first: Iterable[Branch], second: Iterable[Branch]) -> tuple[Branch, ...]:
    """Returns the branches of an object that has one branch of each."""
    return tuple(
        Branch({**one.keys, **other.keys}, one.required | other.required, {**one.dependencies, **other.dependencies})
        for one, other in product(first, second)
    )
