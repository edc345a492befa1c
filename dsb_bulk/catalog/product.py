"""What a product declaration consists of."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple

from . import abbreviations, cfi, name_parts
from .columns import ATTRIBUTES, ISIN_LEVEL, UPI_LEVEL, within
from .layout import Declared, Field, Parts, flatten, leaves
from .sources import CFI, CFI_DELIVERY, FULL_NAME, SHORT_NAME, UNDERLIER_NAME, Fixed, Source

LEVELS = (ISIN_LEVEL, UPI_LEVEL)

#: What our formula for a derived field rests on.
Evidence = Literal["real records", "documents", "inferred"]
REAL: Evidence = "real records"
DOCUMENTS: Evidence = "documents"
INFERRED: Evidence = "inferred"


class Version(NamedTuple):
    """A template version. `2M1` is the first revision of version 2."""

    major: int
    minor: int = 0

    @classmethod
    def parse(cls, text: str) -> Version | None:
        """Reads a version such as 2, V2, 2.0 or 2M1. Any other text gives None."""
        found = re.fullmatch(r"V?(\d{1,4})(?:\.0|M(\d{1,4}))?", text.strip().upper())
        return cls(int(found[1]), int(found[2] or 0)) if found else None


class Form(NamedTuple):
    """One of a product's templates."""

    isin: bool
    request: bool
    version: Version
    #: The record names no version, so a value that any version allows is good.
    any_version: bool = False
    #: The product is not one of the Non_Standard ones.
    standard: bool = True

    @property
    def upi(self) -> bool:
        return not self.isin

    @property
    def record(self) -> bool:
        return not self.request

    @property
    def upi_request(self) -> bool:
        return self.request and not self.isin

    def before(self, major: int, minor: int = 0) -> bool:
        """Tells whether this is a record template older than the given version."""
        return self.record and self.version < (major, minor)


class Legs(NamedTuple):
    """An ordering rule. A pair of currencies decides the order; without a pair, the legs themselves do."""

    #: That of the component, in a multi-asset product.
    prefix: str = ""
    #: Columns that trade places when the legs do.
    pairs: tuple[tuple[str, str], ...] = ()
    #: How legs are ranked: by rate and tenor, or by commodity class and price.
    rank: Literal["rate", "commodity", None] = None
    #: A call on one currency is a put on the other.
    flips_option: bool = False
    #: Only legs whose second rate is in this code list are ranked.
    only: str = ""


class Underlier(NamedTuple):
    """What the OTC instrument beneath a product must be."""

    asset_class: str
    use_cases: tuple[str, ...] = ()
    asset_types: tuple[str, ...] = ()
    #: Our asset type for each of the underlier's; Other for the rest. Empty where ours does not depend on it.
    inherits: Mapping[str, str] = {}
    #: The product can also be written on a security, an entity or an index.
    optional: bool = False


class Addition(NamedTuple):
    """An attribute that came with a release: optional in a request, and required from these record versions on.

    A product with it differs from the one without, whose key and version stay. Names are inferred for its values.
    """

    field: Field
    isin_version: str
    upi_version: str

    def parts(self, form: Form) -> Parts:
        """Returns the added attribute as a template has it, if it does."""
        if form.request:
            return (replace(self.field, required=False),)
        first_version = _version(self.isin_version if form.isin else self.upi_version)
        return (self.field,) if form.version >= first_version else ()


def _version(text: str) -> Version:
    return Version.parse(text) or Version(1)


@dataclass(frozen=True, eq=False)
class Product:
    """One DSB product, at both levels."""

    asset_class: str
    instrument_type: str
    use_case: str
    #: Gives the layout of each of its templates.
    attributes: Callable[[Form], Declared]
    #: `?` takes its letter from the attribute or computed value that the CFI table names for that place.
    cfi: str
    #: Name patterns. `{slot}` is a column or a name part, and `{slot?}` may be absent.
    #: What stands in `[...]` is for ISINs alone, and what stands in `<...>` for UPIs.
    short: str
    full: str
    underlier_name: str = f"{name_parts.underlier}"
    #: The newest record template at each level, before any `additions`.
    isin_version: str = "1M1"
    upi_version: str = "1"
    #: Oldest first.
    additions: tuple[Addition, ...] = ()
    #: The evidence for the CFI code and short name, at ISIN and UPI level, and for the full name.
    evidence: Evidence = REAL
    upi_evidence: Evidence | None = None
    full_evidence: Evidence = DOCUMENTS
    #: Values of an attribute that the evidence does not cover; `full_name:attribute` where only that name is open.
    unseen: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Derived fields that are neither fixed by the CFI pattern nor common to all, each with its source.
    computed: Mapping[str, Source] = field(default_factory=dict)
    isin_computed: Mapping[str, Source] = field(default_factory=dict)
    upi_computed: Mapping[str, Source] = field(default_factory=dict)
    #: How its currencies and legs are put in order.
    legs: tuple[Legs, ...] = ()
    #: Business rules, beyond those that hold wherever their attributes appear.
    rules: tuple[str, ...] = ()
    #: A proprietary index may come without its term, series and version.
    implied_terms: bool = False
    underlier: Underlier | None = None
    #: The use cases that the two legs of an FX swap may have.
    forwards: tuple[str, ...] = ()
    #: Values of a parent's attribute that the DSB renamed without changing the product.
    renamed: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    #: Names that the DSB's documents use for it.
    aliases: tuple[str, ...] = ()
    #: Its newest ISIN template wants the version as a number.
    numbered: bool = False

    @cached_property
    def name(self) -> str:
        """The whole name, such as Rates.Swap.Basis."""
        return f"{self.asset_class}.{self.instrument_type}.{self.use_case}"

    @property
    def inherits_asset_type(self) -> bool:
        """Whether its asset type follows from that of its underlying swap."""
        return bool(self.underlier and self.underlier.inherits)

    def added_values(self, column: str) -> tuple[str, ...]:
        """Returns the values by which a column is an added attribute."""
        return next((each.field.domain.choices for each in self.additions if each.field.column == column), ())

    def versions(self, level: str) -> list[str]:
        """Lists the last revision of each record version, newest first."""
        releases: tuple[Product | Addition, ...] = (self, *self.additions)
        declared = [each.isin_version if level == ISIN_LEVEL else each.upi_version for each in releases]
        first = _version(declared[0])
        # Revision M1 gave every ISIN template its parent. A later revision has a layout of its own.
        newest_older_major = first.major if first.minor >= 2 else first.major - 1
        revision = "M1" if level == ISIN_LEVEL else ""
        older = [f"{major}{revision}" for major in range(newest_older_major, 0, -1)]
        return [*reversed(declared), *older]

    def newest(self, level: str) -> str:
        """Returns the newest record version."""
        return self.versions(level)[0]

    def last_revision(self, level: str, version: Version) -> str | None:
        """Returns the known revision whose layout a version has, or None for a version that is newer than we know."""
        revisions = (each for each in reversed(self.versions(level)) if _version(each).major == version.major)
        return next((each for each in revisions if _version(each) >= version), None)

    def forms(self, level: str, request: bool, version: Version | None = None) -> list[Form]:
        """Lists the templates that a row may follow, newest first."""
        known = [_version(each) for each in self.versions(level)]
        # An older version stands for all its revisions, so it is taken at its first.
        current = len(self.additions) + 1
        known[current:] = [Version(each.major) for each in known[current:]]
        # A request is held to today's template.
        allowed = known[:1] if request else known
        versions = [version] if version else allowed
        any_version = version is None and not request
        standard = self.use_case != "Non_Standard"
        return [Form(level == ISIN_LEVEL, request, each, any_version, standard) for each in versions]


@cache
def layout(product: Product, form: Form) -> Parts:
    """Returns how a product's attributes nest in one of its templates."""
    return flatten(product.attributes(form), *(each.parts(form) for each in product.additions))


@cache
def attribute_columns(product: Product, level: str) -> tuple[str, ...]:
    """Lists every attribute that the product's records have at this level, in any version."""
    found = {leaf.column for form in product.forms(level, False) for leaf in leaves(layout(product, form))}
    # A request may name an equity index even where no record template does.
    if product.asset_class == "Equity" and "underlying_instrument_index_prop" in found:
        found.add("underlying_instrument_index")
    return tuple(name for name in ATTRIBUTES if name in found)


@cache
def key_columns(product: Product, level: str) -> tuple[str, ...]:
    """Lists the attributes that bear identity. One that only old versions took from the requester does not."""
    derived = [name for name in derived_columns(product, level) if not product.added_values(name)]
    return tuple(sorted(name for name in attribute_columns(product, level) if name not in derived))


@cache
def derived_columns(product: Product, level: str) -> dict[str, Source]:
    """Returns each derived field at this level, with its source."""
    isin = level == ISIN_LEVEL
    multi_asset = product.asset_class == "Other"
    fields: dict[str, Source] = {"classification_type": CFI, "short_name": SHORT_NAME}
    if isin:
        fields["full_name"] = FULL_NAME
        fields["commodity_derivative_indicator"] = Fixed("TRUE" if product.asset_class == "Commodities" else "FALSE")
        fields["issuer_or_operator_of_the_trading_venue_identifier"] = Fixed("NA")
    elif product.underlier_name and multi_asset:
        fields |= {within(prefix, "underlier_name"): part for prefix, part in name_parts.COMPONENT_UNDERLIERS.items()}
    elif product.underlier_name:
        fields |= {"underlier_name": UNDERLIER_NAME, "cfi_delivery_type": CFI_DELIVERY}
    if not isin and product.instrument_type == "Option":
        fields["cfi_option_style_and_type"] = abbreviations.style_and_type
    if not (isin and multi_asset):
        # A letter that the CFI pattern fixes is also spelt out, as a derived field.
        for letter, position in zip(product.cfi[2:], cfi.LETTERS.get(product.cfi[:2], ()), strict=False):
            if position and letter not in "?X" and position.column != "delivery_type":
                fields[position.column] = Fixed(position.meaning(letter))
    return fields | dict(product.computed) | dict(product.isin_computed if isin else product.upi_computed)


@cache
def tokens(pattern: str, level: str) -> tuple[str, ...]:
    """Splits a name pattern into its words and slots, leaving out what is for the other level."""
    dropped = r"<[^>]*>" if level == ISIN_LEVEL else r"\[[^]]*\]"
    for_level = re.sub(dropped, "", pattern)
    without_brackets = re.sub(r"[][<>]", "", for_level)
    return tuple(without_brackets.replace("NA/{", "NA/ {").split())
