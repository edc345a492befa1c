"""The product for whatever has no template of its own: it is described by its CFI attributes alone."""

from __future__ import annotations

from functools import cache

from .. import abbreviations as abbr
from .. import cfi, name_parts
from .. import domains as d
from ..domains import choice
from ..layout import Declared, Implied, attribute, group, one_of, optional
from ..product import INFERRED, Form, Product
from . import parts as p

_BOTH = ("Cash", "Physical")
_ELECT = (*_BOTH, "Elect at Settlement")
_DELIVERIES = {
    "SE": _ELECT,
    "ST": _ELECT,
    "SC": (*_BOTH, "Auction"),
    "SF": ("Physical", "Non-Deliverable"),
    "HM": (*_BOTH, "Elect at Exercise", "Auction", "Non-Deliverable"),
}
#: Values that have a letter in the CFI table and that this product does not take, anywhere and in some groups.
_NEVER = ("Cap", "Floor", "CFD", "Rolling spot")
_NOT_IN = {
    "HR": ("Interest Rate Index",),
    "HT": ("Options", "Forwards", "Futures", "Swap"),
    "JR": (d.CFD,),
    "JC": (d.CFD,),
    "JT": (d.SPREADBETS,),
}


def group_name(code: str) -> str:
    """Returns the name of the group that a CFI code starts with."""
    return "Other Assets" if code == "MM" else cfi.GROUPS[code[1]]


def _branch(code: str) -> Declared:
    """Declares the attributes of one CFI group."""
    fields = []
    for position in filter(None, cfi.LETTERS[code]):
        if position.column == "delivery_type":
            values = _DELIVERIES.get(code, (*_BOTH, "Elect at Exercise") if code[0] == "H" else _BOTH)
        else:
            values = tuple(value for value in position.letters if value not in (*_NEVER, *_NOT_IN.get(code, ())))
        fields.append(attribute(position.column, choice(*values)))
    return group(group_name(code).replace(" ", ""), Implied("group", group_name(code)), *fields)


@cache
def _request() -> Declared:
    """Declares a request, which spells the category and the group as nested keys."""
    categories = (
        group(
            name.replace(" ", ""),
            Implied("category", name),
            one_of(*(_branch(code) for code in cfi.LETTERS if code[0] == letter and code != "JM")),
        )
        for letter, name in cfi.CATEGORIES.items()
    )
    return group("Category", one_of(*categories))


def _attributes(form: Form) -> Declared:
    if form.request:
        return _request(), form.isin and p.EXPIRY
    columns = dict.fromkeys(position.column for letters in cfi.LETTERS.values() for position in letters if position)
    return (
        attribute("category", d.Domain("text", tuple(cfi.CATEGORIES.values()))),
        attribute("group", d.Domain("text", (*cfi.GROUPS.values(), group_name("MM")))),
        optional(*(attribute(column, d.TEXT) for column in columns)),
        form.isin and p.EXPIRY,
    )


PRODUCTS = (
    Product(
        "Other",
        "Other",
        "Undefined",
        attributes=_attributes,
        cfi="??????",
        short=f"NA/{abbr.abbreviated_cfi} [{name_parts.date}]",
        full=f"Other Other Undefined {{category}} {{group}} {name_parts.date}",
        underlier_name="",
        evidence=INFERRED,
        full_evidence=INFERRED,
    ),
)
