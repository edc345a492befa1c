"""Where a derived field, or a part of a name, takes its value from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

if TYPE_CHECKING:
    from ..reference import Codesets


class Step(Enum):
    """The order of derivation. A name part may read the fields that earlier steps have filled."""

    #: The attributes that the CFI code reads, where a product fixes, computes or inherits them.
    CFI_ATTRIBUTES = auto()
    #: The CFI code, and abbreviations of a few enumerated attributes. They are computed together.
    ENUMERATED = auto()
    #: Parts that read currencies, dates and underliers. Each is computed on the rows that need it.
    NAME_PARTS = auto()
    #: Parts that read the ISO names of rates and indices.
    AFTER_ISO_NAMES = auto()
    NAMES = auto()


#: Every name part by its name, which is how a name pattern spells it.
NAME_PARTS: dict[str, NamePart] = {}


@dataclass(frozen=True, eq=False)
class NamePart:
    """An expression that gives a part of a name, or a whole derived field.

    In a name pattern, `f"{part}"` is its slot, and `f"{part:?}"` a slot that may be empty.
    """

    name: str
    build: Callable[[Codesets], pl.Expr]
    step: Step = Step.NAME_PARTS

    def __post_init__(self) -> None:
        NAME_PARTS[self.name] = self

    def __format__(self, mark: str) -> str:
        return f"{{{self.name}{mark}}}"


def name_part(step: Step = Step.NAME_PARTS) -> Callable[[Callable[[], pl.Expr]], NamePart]:
    """Makes a name part of a function."""
    return lambda build: NamePart(build.__name__, lambda _: build(), step)


def name_part_from_lists(build: Callable[[Codesets], pl.Expr]) -> NamePart:
    """Makes a name part of a function that reads the code lists."""
    return NamePart(build.__name__, build)


@dataclass(frozen=True)
class Fixed:
    """The same value for every row of the product."""

    value: str | None
    step = Step.CFI_ATTRIBUTES


@dataclass(frozen=True)
class Inherited:
    """What a product takes from its OTC underlier: the working column `inherited_<attribute>`."""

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


CFI = Pattern("cfi", Step.ENUMERATED)
CFI_DELIVERY = Pattern("cfi_delivery", Step.ENUMERATED)
SHORT_NAME = Pattern("short", Step.NAMES)
FULL_NAME = Pattern("full", Step.NAMES)
UNDERLIER_NAME = Pattern("underlier_name", Step.NAMES)

Source: TypeAlias = NamePart | Fixed | Inherited | Pattern
