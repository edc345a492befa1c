"""Where a derived field, or a word in a name, takes its value from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

if TYPE_CHECKING:
    from ..reference import Codesets


class Step(Enum):
    """The order of derivation. A word may read the fields that earlier steps have filled."""

    CFI_ATTRIBUTES = auto()
    #: Words of a few enumerated attributes. They are computed together.
    ENUMERATED = auto()
    PHRASES = auto()
    AFTER_ISO_NAMES = auto()
    NAMES = auto()


#: Every word by its name, which is how a name pattern spells it.
WORDS: dict[str, NamePart] = {}


@dataclass(frozen=True, eq=False)
class NamePart:
    """An expression. In a name pattern, `f"{word}"` is its slot, and `f"{word:?}"` one that may be absent."""

    name: str
    build: Callable[[Codesets], pl.Expr]
    step: Step = Step.PHRASES

    def __post_init__(self) -> None:
        WORDS[self.name] = self

    def __format__(self, mark: str) -> str:
        return f"{{{self.name}{mark}}}"


def word(step: Step = Step.PHRASES) -> Callable[[Callable[[], pl.Expr]], NamePart]:
    """Makes a word of a function."""
    return lambda build: NamePart(build.__name__, lambda _: build(), step)


def word_from_lists(build: Callable[[Codesets], pl.Expr]) -> NamePart:
    """Makes a word of a function that reads the code lists."""
    return NamePart(build.__name__, build)


@dataclass(frozen=True)
class Fixed:
    """The same value for every row of the product."""

    value: str | None
    step = Step.CFI_ATTRIBUTES


@dataclass(frozen=True)
class Inherited:
    """What the records that a product rests on give it: the working column `inherited_<attribute>`."""

    attribute: str
    step = Step.CFI_ATTRIBUTES

    @property
    def name(self) -> str:
        return f"inherited_{self.attribute}"


@dataclass(frozen=True)
class Pattern:
    """What one of the product's own patterns gives."""

    name: str
    step: Step


CFI, CFI_DELIVERY = Pattern("cfi", Step.ENUMERATED), Pattern("cfi_delivery", Step.ENUMERATED)
SHORT_NAME, FULL_NAME = Pattern("short", Step.NAMES), Pattern("full", Step.NAMES)
UNDERLIER_NAME = Pattern("underlier_name", Step.NAMES)

Source: TypeAlias = NamePart | Fixed | Inherited | Pattern
