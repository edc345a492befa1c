"""Values that name something: enumerations, code lists, free text and identifiers."""

from __future__ import annotations

import polars as pl

from ...catalog.columns import MEMBERS
from ...catalog.domains import OLD_SPELLINGS, UPI, Domain
from ...catalog.vocabulary import enumerated_values
from ...reference import Codesets
from .. import identifiers
from ..suggestions import ValidCurrencies, ValidNames, valid_names
from .breaches import CLEAN, DOMAINS, LOOSE, REQUEST, Breach, domain_trait, fold_spelling, report_first

_OWN_PATTERNS = {"ISIN": "EZ[A-Z0-9]{9}[0-9]", "UPI": UPI.pattern}


def _choices(domain: Domain, codesets: Codesets) -> list[str]:
    return codesets.codes(domain.source) if domain.kind == "code" else list(domain.choices)


def _valid_names(domain: Domain, codesets: Codesets) -> ValidNames:
    names = tuple(_choices(domain, codesets))
    if domain.kind != "code":
        return valid_names(names, enumerated_values())
    if domain.source == "currencies":
        return ValidCurrencies(names)
    currencies = frozenset(code.casefold() for code in codesets.codes("currencies"))
    return valid_names(names, currencies, market_names=domain.source != "countries")


def _add_hints(frame: pl.DataFrame, wrong: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Gives each of the distinct wrong values its suggestion, or the names that fit it at the end of its message."""
    if wrong.is_empty():
        return frame
    names = {number: _valid_names(DOMAINS[number], codesets) for number in wrong["domain"].unique()}
    hints = [names[number].hint(value or "") for number, value in wrong.iter_rows()]
    wrong = wrong.with_columns(
        suggestion=pl.Series([hint.suggestion for hint in hints], dtype=pl.String),
        advice=pl.Series([hint.advice or None for hint in hints], dtype=pl.String),
    )
    advised = pl.col("message").str.strip_suffix(".") + ". " + pl.col("advice")
    frame = frame.join(wrong, ["domain", "clean"], "left", maintain_order="left")
    return frame.with_columns(message=pl.coalesce(advised, "message"))


def check_listed(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Enumerations and code lists."""
    choices = {number: _choices(DOMAINS[number], codesets) for number in frame["domain"].unique()}
    table = (
        pl.DataFrame(
            {"domain": list(choices), "listed": list(choices.values())},
            schema={"domain": frame.schema["domain"], "listed": pl.List(pl.String)},
        )
        .explode("listed")
        .drop_nulls()
        .unique()
    )
    old = CLEAN.replace(OLD_SPELLINGS)
    frame = frame.with_columns(clean=old).join(table.with_columns(clean="listed"), ["domain", "clean"], "left")
    if frame["listed"].null_count() == 0:
        return frame
    by_fold = table.select("domain", fold=fold_spelling(pl.col("listed")), respelt="listed").unique(
        ["domain", "fold"], keep="none"
    )
    old_folds = {old.lower().replace(" ", ""): new.lower() for old, new in OLD_SPELLINGS.items()}
    free = domain_trait(lambda domain: domain.kind == "text")
    frame = (
        frame.with_columns(fold=pl.when(LOOSE | free).then(fold_spelling(CLEAN).replace(old_folds)))
        .join(by_fold, ["domain", "fold"], "left")
        .with_columns(listed=pl.coalesce("listed", "respelt"), clean=pl.coalesce("listed", "respelt", "clean"))
    )
    unlisted = pl.col("listed").is_null() & ~free
    coded = domain_trait(lambda domain: domain.kind == "code")
    closed = domain_trait(lambda domain: domain.kind == "code" and codesets.complete(domain.source))
    garbled = ~CLEAN.str.contains(domain_trait(lambda domain: rf"^({domain.pattern or '[^|[:cntrl:]]+'})$", pl.String))
    source = domain_trait(lambda domain: domain.source.replace(" ", " and ").replace("-", " "), pl.String)
    possible = domain_trait(lambda domain: f"possible values: [{', '.join(domain.choices)}]", pl.String)
    frame = report_first(
        frame,
        Breach("template.forbidden", unlisted & ~coded & domain_trait(lambda domain: not domain.choices)),
        Breach("template.enum", unlisted & ~coded, possible),
        Breach("template.enum", unlisted & ((closed & REQUEST) | garbled), "possible values: the list of " + source),
        Breach(
            "codeset.unlisted",
            unlisted,
            source + pl.when(closed).then(pl.lit("")).otherwise(pl.lit(", which is incomplete")),
        ),
    )
    return _add_hints(frame, frame.filter(unlisted)["domain", "clean"].unique(), codesets)


def check_names(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Free text, and proprietary indices."""
    is_proprietary = domain_trait(lambda domain: domain.kind == "proprietary")
    garbled = Breach("value.text", ~CLEAN.str.contains(rf"^[^{MEMBERS}[:cntrl:]]+$"))
    if "proprietary-indices" not in codesets:
        return report_first(frame, garbled, Breach("unchecked.proprietary_index", is_proprietary))
    table = codesets.rows("proprietary-indices")
    classes = table.select(fold_spelling(pl.col("asset_class")) + " " + pl.col("code")).to_series().implode()
    asset_class = domain_trait(lambda domain: domain.source, pl.String)
    valid = (
        (fold_spelling(asset_class) + " " + CLEAN).is_in(classes)
        | ("other " + CLEAN).is_in(classes)
        | ((asset_class == "") & CLEAN.is_in(table["code"].implode()))
    )
    return report_first(frame, garbled, Breach("underlier.proprietary_index", is_proprietary & ~valid, asset_class))


def _test_check_characters(frame: pl.DataFrame, scheme: str, pattern: str) -> pl.DataFrame:
    """Adds `formed`, and `passes`: whether the check characters are right, null where there are none."""
    if frame["loose"].any():
        frame = frame.with_columns(clean=pl.when(LOOSE).then(CLEAN.str.to_uppercase()).otherwise(CLEAN))
    formed = frame["clean"].str.contains(f"^{pattern}$")
    checkable = formed & (frame["clean"] != "OTHER")
    stand_in = pl.when(checkable).then(CLEAN).otherwise(pl.lit("0" * (20 if scheme == "lei" else 12)))
    passes = identifiers.passes(scheme, frame.select(stand_in).to_series())
    return frame.with_columns(formed=formed, passes=pl.when(checkable).then(passes))


def _describe_identifier(domain: Domain) -> str:
    """Its pattern in words."""
    if domain.kind == "lei":
        return "An LEI has 18 capitals or digits and then 2 digits"
    if domain.kind == "upi":
        return "A UPI is QZ and then 10 digits or capital consonants other than Y"
    start = "EZ" if domain.pattern.startswith(("EZ", "[EZ]")) else "2 capitals"
    listed = ", and is neither an OTC ISIN nor a UPI" if domain.listed else ""
    return f"An ISIN here has {start}, then 9 capitals or digits, then a digit{listed}"


def check_identifiers(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """ISINs, LEIs and UPIs, all of one domain."""
    domain, formed, passes = DOMAINS[frame["domain"][0]], pl.col("formed"), pl.col("passes")
    if domain.kind == "identifier":
        frame = _test_check_characters(frame, domain.source.lower(), _OWN_PATTERNS[domain.source])
        return report_first(
            frame,
            Breach("identifier.format", ~formed, domain.source),
            Breach("identifier.check_digit", ~passes, domain.source),
        )
    frame = _test_check_characters(frame, domain.kind, domain.pattern)
    shown = f"^{'(?!(EZ|QZ))' if domain.listed else ''}{domain.pattern}$. {_describe_identifier(domain)}"
    if domain.kind != "isin":
        rule = "lei.checksum" if domain.kind == "lei" else "upi.check_digit"
        return report_first(frame, Breach("template.pattern", ~formed, shown), Breach(rule, ~passes))
    prefix = CLEAN.str.head(2)
    return report_first(
        frame,
        Breach(
            "template.pattern" if domain.templated else "isin.format",
            ~formed | (prefix.is_in(["EZ", "QZ"]) & domain.listed),
            shown,
        ),
        Breach("isin.check_digit", ~passes),
        Breach("isin.prefix", passes & ~prefix.is_in(codesets.codes("isin-prefixes"))),
    )


def check_alternative_ids(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """RIC, FIGI, CUSIP and SEDOL become the ISIN that the user's table gives."""
    source = pl.col("source")
    table = codesets.rows("alternative-identifiers").select(source.str.to_uppercase(), "isin", clean="code")
    frame = frame.with_columns(source=domain_trait(lambda domain: domain.source, pl.String))
    frame = frame.join(table, ["source", "clean"], "left").with_columns(clean="isin")
    frame = _test_check_characters(frame.with_columns(CLEAN.fill_null("")), "isin", "[A-Z]{2}[A-Z0-9]{9}[0-9]")
    permitted = codesets.rows("permitted-sources")["source"].str.to_uppercase().implode()
    return report_first(
        frame,
        Breach("underlier.no_permission", ~source.is_in(permitted) & ("permitted-sources" in codesets), source),
        Breach("underlier.no_mapping", pl.col("isin").is_null(), pl.col("value")),
        Breach("isin.check_digit", ~pl.col("passes").fill_null(False)),
    )
