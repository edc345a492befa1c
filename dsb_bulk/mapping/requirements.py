"""Which attributes a product's request template asks of a row, given those that the row states.

A template has alternatives, such as an index or a single name. The row's own values choose among them, so a
default is used only where the chosen alternative has a place for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache

from ..catalog import UPI_LEVEL, Product
from ..catalog.layout import Field, Group, Implied, OneOf, Part, Parts, Switch
from ..catalog.product import layout
from ..readers.spelling import DECIDING_COLUMNS, REQUEST_COLUMNS
from ..readers.tables.nesting import fold_value

#: These go without saying: one named underlier is a single one, and a strike is an amount.
_UNSPOKEN = ("Single", "Monetary Value")
#: A seniority that only `n/a` fits, where the underlier is an index. No row need state it.
_NO_ATTRIBUTE = "no_seniority"


@dataclass
class Requirements:
    """How a row meets a template, or a part of one."""

    #: The row's own fields that have a place.
    stated: set[str] = field(default_factory=set)
    #: The defaults that are used.
    assumed: set[str] = field(default_factory=set)
    #: What is still needed. Each entry lists attributes of which one would do.
    missing: list[tuple[str, ...]] = field(default_factory=list)
    #: A value of the row belongs to another alternative.
    is_ruled_out: bool = False

    def add(self, other: Requirements) -> None:
        """Takes in the requirements of another part."""
        self.stated |= other.stated
        self.assumed |= other.assumed
        self.missing += [each for each in other.missing if each not in self.missing]
        self.is_ruled_out |= other.is_ruled_out


def _request_layout(product: Product, level: str) -> Parts:
    return layout(product, product.forms(level, request=True)[0])


def _list_names(part: Field | Switch | Implied, prefix: str) -> list[str]:
    """Returns the columns that can hold a part's value: its own, or one such as `underlier_id`."""
    names = [part.column] if part.column else []
    if not isinstance(part, Implied) and part.key in REQUEST_COLUMNS:
        names.append(prefix + REQUEST_COLUMNS[part.key])
    return names


def _list_all_names(parts: Parts, prefix: str) -> Iterator[str]:
    for part in parts:
        if isinstance(part, Group):
            yield from _list_all_names(part.parts, part.component or prefix)
        elif isinstance(part, OneOf):
            for alternative in part.alternatives:
                yield from _list_all_names(alternative, prefix)
        else:
            yield from _list_names(part, prefix)


@cache
def list_request_columns(product: Product, level: str) -> frozenset[str]:
    """Returns every column that a request for this product can have."""
    return frozenset(_list_all_names(_request_layout(product, level), "")) - {_NO_ATTRIBUTE}


def _list_switches(parts: Parts) -> Iterator[Switch]:
    for part in parts:
        if isinstance(part, Group):
            yield from _list_switches(part.parts)
        elif isinstance(part, OneOf):
            for alternative in part.alternatives:
                yield from _list_switches(alternative)
        elif isinstance(part, Switch):
            yield part


def list_underlier_sources(product: Product, column: str) -> list[str]:
    """Returns the values that a column such as `underlier_id_source` can have in a request for this product's UPI."""
    switches = _list_switches(_request_layout(product, UPI_LEVEL))
    return sorted({value for each in switches if REQUEST_COLUMNS.get(each.key) == column for value in each.values})


def _merge_incomplete(alternatives: list[Requirements]) -> Requirements:
    """Returns what all of these alternatives need, and then the choice that would decide among them."""
    shared = [need for need in alternatives[0].missing if all(need in each.missing for each in alternatives)]
    deciding: list[str] = []
    # If all need a value such as the base product, that one decides, and the rest can wait.
    is_decided = any(need[0] in DECIDING_COLUMNS for need in shared)
    for each in [] if is_decided else alternatives:
        own = [need for need in each.missing if need not in shared]
        deciding += own[0] if own else ()
    missing = [tuple(dict.fromkeys(deciding)), *shared] if deciding else shared
    assumed = set.intersection(*(each.assumed for each in alternatives))
    return Requirements(alternatives[0].stated, assumed, missing)


@dataclass
class _Row:
    #: The fields that the row states. Only a field that decides among alternatives needs its value.
    stated: Mapping[str, str | None]
    defaults: Mapping[str, str]

    def meet(self, parts: Parts, prefix: str = "") -> Requirements:
        found = Requirements()
        for part in parts:
            found.add(self._meet_part(part, prefix))
        return found

    def _meet_part(self, part: Part, prefix: str) -> Requirements:
        if isinstance(part, Group):
            return self._meet_group(part, prefix)
        if isinstance(part, OneOf):
            return self._meet_one_of(part, prefix)
        names = _list_names(part, prefix)
        if isinstance(part, Field):
            # A template's own default is never taken, so its attribute is needed like any other.
            return self._meet_value(names, allowed=None, is_needed=part.required or bool(part.default))
        if isinstance(part, Switch):
            return self._meet_value(names, allowed=part.values, is_needed=bool(part.column))
        return self._meet_value(names, allowed=(part.value,), is_needed=part.value not in _UNSPOKEN)

    def _meet_value(self, names: list[str], allowed: tuple[str, ...] | None, *, is_needed: bool) -> Requirements:
        def fits(value: str | None) -> bool:
            return allowed is None or value is None or fold_value(value) in map(fold_value, allowed)

        for name in names:
            if name in self.stated:
                return Requirements(stated={name}, is_ruled_out=not fits(self.stated[name]))
        for name in names:
            if name in self.defaults and fits(self.defaults[name]):
                return Requirements(assumed={name})
        return Requirements(missing=[(names[0],)] if is_needed else [])

    def _meet_group(self, group: Group, prefix: str) -> Requirements:
        inner = self.meet(group.parts, group.component or prefix)
        if group.required and group.filled and not (inner.stated or inner.assumed or inner.missing):
            # Each of its parts is optional, but one must be there, as one asset class of a multi-asset product.
            parts = [self.meet(each.parts, each.component or prefix) for each in group.parts if isinstance(each, Group)]
            return _merge_incomplete(parts) if parts else inner
        if group.required:
            return inner
        is_used = bool(inner.stated) or not inner.missing
        return inner if is_used and not inner.is_ruled_out else Requirements()

    def _meet_one_of(self, choice: OneOf, prefix: str) -> Requirements:
        alternatives = [self.meet(parts, prefix) for parts in choice.alternatives]
        possible = [each for each in alternatives if not each.is_ruled_out]
        if not possible:
            return Requirements(is_ruled_out=True)
        most_stated = max(len(each.stated) for each in possible)
        best = [each for each in possible if len(each.stated) == most_stated]
        complete = [each for each in best if not each.missing]
        if complete:
            return max(complete, key=lambda each: len(each.assumed))
        return _merge_incomplete(best)


def find_requirements(
    product: Product, level: str, stated: Mapping[str, str | None], defaults: Mapping[str, str]
) -> Requirements:
    """Returns the defaults that a row takes, and the attributes that it then still lacks.

    Args:
        product: The row's product.
        level: UPI, or that of an ISIN.
        stated: The fields that the row states, with the values of those in `DECIDING_COLUMNS`.
        defaults: The defaults of the product.
    """
    return _Row(stated, defaults).meet(_request_layout(product, level))
