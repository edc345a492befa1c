"""Values that name something: enumerations, code lists, free text and identifiers (UPI Rules 2.1)."""

from __future__ import annotations

import polars as pl

from ...catalog.columns import MEMBERS
from ...catalog.domains import ISIN, OLD_SPELLINGS, OTC_ISIN, UPI, Domain
from ...catalog.vocabulary import enumerated_values
from ...reference import Codesets, once_per_codesets
from .. import identifiers
from ..suggestions import ValidCurrencies, ValidNames, valid_names
from .breaches import CLEAN, DOMAINS, LOOSE, NEEDS_UPDATE, REQUEST, Breach, Breaches, domain_trait, fold_spelling

col = pl.col


def _choices(domain: Domain, codesets: Codesets) -> list[str]:
    return codesets.codes(domain.source) if domain.kind == "code" else list(domain.choices)


@once_per_codesets
def _listed_values(codesets: Codesets, number: int) -> pl.DataFrame:
    """Returns the values of one domain as a table."""
    choices = list(dict.fromkeys(_choices(DOMAINS[number], codesets)))
    schema = {"domain": pl.UInt32, "listed": pl.String}
    return pl.DataFrame({"domain": [number] * len(choices), "listed": choices}, schema)


def _listed_values_for(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns the values of all the domains that a frame has."""
    return pl.concat((_listed_values(codesets, number) for number in values["domain"].unique()), rechunk=True)


@once_per_codesets
def _valid_names(codesets: Codesets, number: int) -> ValidNames:
    domain = DOMAINS[number]
    names = tuple(_choices(domain, codesets))
    if domain.kind != "code":
        return valid_names(names, enumerated_values())
    if domain.source == "currencies":
        return ValidCurrencies(names)
    currencies = frozenset(code.casefold() for code in codesets.codes("currencies"))
    return valid_names(names, currencies, market_names=domain.source != "countries")


def _add_hints(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Gives each wrong value its suggestion, or ends its message with the names that fit it."""
    wrong = values.drop_nulls("breach")["domain", "clean"].unique()
    if wrong.is_empty():
        return values
    hints = [_valid_names(codesets, number).hint(value or "") for number, value in wrong.iter_rows()]
    wrong = wrong.with_columns(
        suggestion=pl.Series([hint.suggestion for hint in hints], dtype=pl.String),
        advice=pl.Series([hint.advice or None for hint in hints], dtype=pl.String),
    )
    with_advice = col("message").str.strip_suffix(".") + ". " + col("advice")
    values = values.join(wrong, ["domain", "clean"], "left", maintain_order="left")
    return values.with_columns(message=pl.coalesce(with_advice, "message"))


def _respell(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Finds the listed value that an untidy one stands for, if there is exactly one."""
    listed = _listed_values_for(values.filter(col("listed").is_null()), codesets)
    listed = listed.select("domain", folded=fold_spelling(col("listed")), respelt="listed")
    unambiguous = listed.unique(["domain", "folded"], keep="none")
    old_spellings = {old.lower().replace(" ", ""): new.lower() for old, new in OLD_SPELLINGS.items()}
    may_be_untidy = LOOSE | col("is_free_text")
    return (
        values.with_columns(folded=pl.when(may_be_untidy).then(fold_spelling(CLEAN).replace(old_spellings)))
        .join(unambiguous, ["domain", "folded"], "left")
        .with_columns(listed=pl.coalesce("listed", "respelt"), clean=pl.coalesce("listed", "respelt", "clean"))
    )


_IS_UNLISTED = col("listed").is_null() & ~col("is_free_text")
_IS_UNKNOWN_CHOICE = _IS_UNLISTED & ~col("is_code")
_CANNOT_BE_A_CODE = ~CLEAN.str.contains(col("pattern"))
_LISTED_BREACHES = Breaches(
    Breach("template.forbidden", broken=_IS_UNKNOWN_CHOICE & (col("choices") == "")),
    Breach("template.enum", broken=_IS_UNKNOWN_CHOICE, detail=pl.format("possible values: [{}]", "choices")),
    # A request with a code that a complete list lacks is refused.
    Breach(
        "template.enum",
        broken=_IS_UNLISTED & ((col("list_is_complete") & REQUEST) | _CANNOT_BE_A_CODE),
        detail="possible values: the list of " + col("list_name"),
    ),
    # The DSB has accepted a record, so our list may be behind the DSB's.
    Breach(
        "codeset.unlisted",
        broken=_IS_UNLISTED,
        detail=pl.when("list_is_complete").then("list_name").otherwise(col("list_name") + ", which is incomplete"),
    ),
)


def check_listed(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks the values of enumerations and code lists."""
    listed = _listed_values_for(values, codesets).with_columns(clean="listed")
    values = values.with_columns(CLEAN.replace(OLD_SPELLINGS)).join(listed, ["domain", "clean"], "left")
    values = values.filter(col("listed").is_null() | NEEDS_UPDATE)
    if not values["listed"].has_nulls():
        return values

    values = values.with_columns(
        is_free_text=domain_trait(values, lambda domain: domain.kind == "text"),
        is_code=domain_trait(values, lambda domain: domain.kind == "code"),
        choices=domain_trait(values, lambda domain: ", ".join(domain.choices), pl.String),
        pattern=domain_trait(values, lambda domain: rf"^({domain.pattern or '[^|[:cntrl:]]+'})$", pl.String),
        list_name=domain_trait(values, lambda domain: domain.source.replace(" ", " and ").replace("-", " "), pl.String),
        list_is_complete=domain_trait(
            values, lambda domain: domain.kind == "code" and codesets.complete(domain.source)
        ),
    )
    values = _LISTED_BREACHES.report(_respell(values, codesets))
    return _add_hints(values, codesets)


@once_per_codesets
def _name_breaches(codesets: Codesets) -> Breaches:
    is_proprietary = col("is_proprietary")
    garbled = Breach("value.text", broken=~CLEAN.str.contains(rf"^[^{MEMBERS}[:cntrl:]]+$"))
    if "proprietary-indices" not in codesets:
        return Breaches(garbled, Breach("unchecked.proprietary_index", broken=is_proprietary))

    # A proprietary index must be listed for the product's asset class, or for Other (UPI Rules 2.1, source PROP).
    table = codesets.rows("proprietary-indices")
    asset_class = col("asset_class")
    listed = table.select(fold_spelling(asset_class) + " " + col("code")).to_series().implode()
    is_of_asset_class = (fold_spelling(asset_class) + " " + CLEAN).is_in(listed)
    is_multi_asset = ("other " + CLEAN).is_in(listed)
    # The flat multi-asset layout does not say which asset class an index is of.
    is_of_any_class = (asset_class == "") & CLEAN.is_in(table["code"].implode())
    is_valid = is_of_asset_class | is_multi_asset | is_of_any_class
    return Breaches(
        garbled, Breach("underlier.proprietary_index", broken=is_proprietary & ~is_valid, detail=asset_class)
    )


def check_names(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks free text, and proprietary indices."""
    values = values.with_columns(
        is_proprietary=domain_trait(values, lambda domain: domain.kind == "proprietary"),
        asset_class=domain_trait(values, lambda domain: domain.source, pl.String),
    )
    return _name_breaches(codesets).report(values)


def scheme_of(domain: Domain) -> str:
    """Tells whether a domain of identifiers is of `isin`, `upi` or `lei`."""
    return domain.source.lower() if domain.kind == "identifier" else domain.kind


def _test_check_characters(values: pl.DataFrame, scheme: str) -> pl.DataFrame:
    """Adds `check_holds`, which means something only for a well-formed identifier."""
    if values["loose"].any():
        values = values.with_columns(clean=pl.when(LOOSE).then(CLEAN.str.to_uppercase()).otherwise(CLEAN))
    return values.with_columns(check_holds=identifiers.check_holds(scheme, "clean"))


def _describe_pattern(domain: Domain) -> str:
    """Returns an underlier's pattern as the DSB's message has it, and then in words."""
    if domain.kind == "lei":
        return f"^{domain.pattern}$. An LEI has 18 capitals or digits and then 2 digits"
    if domain.kind == "upi":
        return f"^{domain.pattern}$. A UPI is QZ and then 10 digits or capital consonants other than Y"
    start = "EZ" if domain.pattern.startswith(("EZ", "[EZ]")) else "2 capitals"
    in_words = f"An ISIN here has {start}, then 9 capitals or digits, then a digit"
    if domain.listed:
        return f"^(?!(EZ|QZ)){domain.pattern}$. {in_words}, and is neither an OTC ISIN nor a UPI"
    return f"^{domain.pattern}$. {in_words}"


@once_per_codesets
def _identifier_breaches(codesets: Codesets, domain: Domain) -> Breaches:
    """The form comes first, so that the check characters are held only against a well-formed identifier."""
    # OTHER, where a pattern allows it, has no check characters.
    is_checked = CLEAN != "OTHER"
    check_fails = is_checked & ~col("check_holds")
    if domain.kind == "identifier":
        # A record's own identifier, or its parent's.
        pattern = OTC_ISIN.pattern if domain.source == "ISIN" else UPI.pattern
        return Breaches(
            Breach("identifier.format", broken=~identifiers.is_well_formed(CLEAN, pattern), detail=domain.source),
            Breach("identifier.check_digit", broken=check_fails, detail=domain.source),
        )

    is_malformed = ~identifiers.is_well_formed(CLEAN, domain.pattern)
    if domain.kind != "isin":
        return Breaches(
            Breach("template.pattern", broken=is_malformed, detail=_describe_pattern(domain)),
            Breach("lei.checksum" if domain.kind == "lei" else "upi.check_digit", broken=check_fails),
        )

    # A security's ISIN has a check digit and an assigned prefix, which is not EZ or QZ (UPI Rules 2.1, source ISIN).
    prefix = CLEAN.str.head(2)
    if domain.listed:
        is_malformed |= prefix.is_in(["EZ", "QZ"])
    assigned_prefixes = codesets.rows("isin-prefixes")["code"].implode()
    return Breaches(
        Breach(
            "template.pattern" if domain.templated else "isin.format",
            broken=is_malformed,
            detail=_describe_pattern(domain),
        ),
        Breach("isin.check_digit", broken=check_fails),
        Breach("isin.prefix", broken=is_checked & ~prefix.is_in(assigned_prefixes)),
    )


def check_identifiers(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks ISINs, or else LEIs, or else UPIs."""
    values = _test_check_characters(values, scheme_of(DOMAINS[values["domain"][0]]))
    reports = (
        _identifier_breaches(codesets, DOMAINS[number]).report(of_domain)
        for (number,), of_domain in values.partition_by("domain", as_dict=True).items()
    )
    return pl.concat(reports, how="diagonal")


def check_alternative_ids(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Replaces a RIC, FIGI, CUSIP or SEDOL by the ISIN that the user's table gives (UPI Rules 2.1 and 5.3)."""
    source = col("source")
    table = codesets.rows("alternative-identifiers").select(source.str.to_uppercase(), "isin", clean="code")
    values = values.with_columns(source=domain_trait(values, lambda domain: domain.source, pl.String))
    values = values.join(table, ["source", "clean"], "left").with_columns(clean=col("isin").fill_null(""))
    values = _test_check_characters(values, "isin")
    is_valid_isin = identifiers.is_well_formed(CLEAN, ISIN.pattern) & col("check_holds")

    permitted_sources = codesets.rows("permitted-sources")["source"].str.to_uppercase().implode()
    is_forbidden = ~source.is_in(permitted_sources) & ("permitted-sources" in codesets)
    breaches = Breaches(
        Breach("underlier.no_permission", broken=is_forbidden, detail=source),
        Breach("underlier.no_mapping", broken=col("isin").is_null(), detail=col("value")),
        Breach("isin.check_digit", broken=~is_valid_isin),
    )
    return breaches.report(values)
