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


@cache
def identity_fields(level: str) -> tuple[Field, ...]:
    isin = level == ISIN_LEVEL
    identifier = Domain("identifier", source="ISIN" if isin else "UPI")
    return (
        Field("identifier", identifier, identifier.source),
        *optional(
            attribute("status", d.or_blank(choice(*_STATUSES, *(("Expired",) if isin else ())))),
            attribute("status_reason", Domain("remark")),
            attribute("last_update_date_time", d.TIMESTAMP),
        ),
    )


PARENT = Field("parent_upi", Domain("identifier", source="UPI", blank=True), "UPI", required=False)
_DERIVED_DOMAINS = {
    name: d.or_blank(d.CURRENCY) for name in COLUMNS if name.endswith("_currency") and "multi" not in name
}
_DERIVED_DOMAINS |= dict.fromkeys(("expiry_date", "near_leg_expiry_date"), d.or_blank(d.DATE))
_DERIVED_DOMAINS["underlying_instrument_index_term_value"] = d.TERM_OR_ZERO


def derived_field(name: str) -> Field:
    return Field(supplied(name), _DERIVED_DOMAINS.get(name, Domain("remark")), COLUMNS[name].key, required=False)


@cache
def record_envelope(level: str) -> tuple[Group, Group]:
    """The identity, and the derived fields."""
    plain = [name for name in (*DERIVED, *SOMETIMES_DERIVED) if not name.startswith(tuple(COMPONENTS))]
    names = (
        group(key, derived_field(within(prefix, "underlier_name")), required=False)
        for prefix, key in COMPONENTS.items()
    )
    derived = group(
        "Derived", *map(derived_field, plain), group("UnderlyingAssetClass", *names, required=False), required=False
    )
    if level == UPI_LEVEL:
        return group("Identifier", identity_fields(level)), derived
    parents = replace(PARENT, key="Parent"), group("Parents", PARENT, required=False)
    return group("ISIN", identity_fields(level), parents), derived
