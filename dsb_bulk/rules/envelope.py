"""What a record has around its attributes: its identity, its parent and the fields that the DSB derived."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog import domains as d
from ..catalog.columns import COLUMNS, COMPONENTS, DERIVED, SOMETIMES_DERIVED, supplied, within
from ..catalog.domains import Domain, choice
from ..catalog.layout import Field, Group, attribute, group, optional

#: Derived keys that are kept with the record and not read.
UNREAD_DERIVED = ("CFI", "UnderlyingRecord", "UnderlyingInstrumentIndexISIN")
_STATUSES = ("New", "Updated", "Deleted", "Deprecated")


#: An ISIN's parent.
PARENT = Field("parent_upi", Domain("identifier", source="UPI", blank=True), key="UPI", required=False)
#: Any text, which is kept as it is.
_REMARK = Domain("remark")
#: The derived fields whose values are checked, as they may stand in for an attribute.
_DERIVED_DOMAINS = {
    **{name: d.or_blank(d.CURRENCY) for name in COLUMNS if name.endswith("_currency") and "multi" not in name},
    "expiry_date": d.or_blank(d.DATE),
    "near_leg_expiry_date": d.or_blank(d.DATE),
    "underlying_instrument_index_term_value": d.TERM_OR_ZERO,
}


@cache
def identity_fields(level: str) -> tuple[Field, ...]:
    """Returns the fields of a record's identifier and status. By the templates, only an ISIN can be Expired."""
    scheme = "ISIN" if level == ISIN_LEVEL else "UPI"
    statuses = (*_STATUSES, "Expired") if level == ISIN_LEVEL else _STATUSES
    return (
        Field("identifier", Domain("identifier", source=scheme), key=scheme),
        *optional(
            attribute("status", d.or_blank(choice(*statuses))),
            attribute("status_reason", _REMARK),
            attribute("last_update_date_time", d.TIMESTAMP),
        ),
    )


def derived_field(name: str) -> Field:
    """Returns the field in which a record supplies a derived value."""
    return Field(supplied(name), _DERIVED_DOMAINS.get(name, _REMARK), key=COLUMNS[name].key, required=False)


@cache
def record_envelope(level: str) -> tuple[Group, Group]:
    """Returns the two sections of a record beside its header and attributes: its identity, and its derived fields."""
    plain_fields = (
        derived_field(name) for name in (*DERIVED, *SOMETIMES_DERIVED) if not name.startswith(tuple(COMPONENTS))
    )
    component_names = (
        group(key, derived_field(within(prefix, "underlier_name")), required=False)
        for prefix, key in COMPONENTS.items()
    )
    by_component = group("UnderlyingAssetClass", *component_names, required=False)
    derived = group("Derived", *plain_fields, by_component, required=False)
    if level == UPI_LEVEL:
        return group("Identifier", identity_fields(level)), derived
    # Old templates have `Parent`, and newer ones `Parents`.
    parents = replace(PARENT, key="Parent"), group("Parents", PARENT, required=False)
    return group("ISIN", identity_fields(level), parents), derived
