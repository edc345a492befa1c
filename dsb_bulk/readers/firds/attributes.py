"""From venues' FIRDS reports to DSB attributes. What the reports do not determine stays null, with the reason."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial

import polars as pl

from ...catalog import ISIN_LEVEL, UPI_LEVEL, Product, cfi
from ...catalog.columns import COLUMNS, supplied
from ...catalog.product import key_columns
from ...columnar.frames import map_values
from ..cells import FirdsBatch
from ..sources import Source
from . import xml as firds_xml
from .products import identify, letter_values

col, lit = pl.col, pl.lit
_ISIN = r"[A-Z]{2}[A-Z0-9]{9}[0-9]"
_TERM = r"(?<{0}_value>-?\d{{1,3}}) (?<{0}_unit>DAYS|WEEK|MNTH|YEAR)"
_NAME = col("name")
_SENIORITIES = {"Sr": "SNDB", "Mz": "MZZD", "Sub": "SBOD", "Jr": "JUND"}
#: A parent may have these or not, and FIRDS has no field to say which.
_UNREPORTED = ("settlement_currency", "place_of_settlement", "contract_specification")
_AS_REPORTED = ("base_product", "sub_product", "additional_sub_product", "transaction_type", "final_price_type")


def _merged(reports: pl.DataFrame) -> pl.DataFrame:
    """One row for each ISIN: its best names, and each field on which the venues that give it agree."""
    patterns = {
        "full_name": r"^(Rates|Credit|Foreign.Exchange|Equity|Commodities|Other)[ _]",
        "short_name": r"^NA/.* \d{8}$",
    }
    names = (
        col(name)
        .sort_by(col(name).str.contains(pattern).fill_null(False), col(name).str.len_bytes().fill_null(0), name)
        .last()
        for name, pattern in patterns.items()
    )
    # Venues report a pair in either order.
    pair = pl.when(col("other_currency").is_not_null()).then(
        pl.min_horizontal("currency", "other_currency") + pl.max_horizontal("currency", "other_currency")
    )
    reports = reports.with_columns(
        pair=pair, multiplier=col("multiplier").str.replace(r"^(\d+\.\d*?)0+$", "$1").str.strip_suffix(".")
    )
    fields = [name for name in reports.columns if name not in ("row", "identifier", "other_currency", *patterns)]
    agreed = (
        pl.when(col(name).drop_nulls().n_unique() == 1).then(col(name).drop_nulls().first()).alias(name)
        for name in fields
    )
    return reports.group_by("identifier", maintain_order=True).agg(*names, *agreed, disputed=col("cfi").n_unique() > 1)


def _from_names(pattern: str) -> pl.Expr:
    """The DSB's own names are better evidence than a venue's fields."""
    return pl.coalesce(name.str.extract(pattern) for name in (col("dsb_short_name"), _NAME))


def _currencies(columns: set[str]) -> dict[str, pl.Expr]:
    date = r" \d{4}-?\d\d-?\d\d$"
    if "other_notional_currency" not in columns:
        return {"notional_currency": pl.coalesce(_from_names(rf" ([A-Z]{{3}}){date}"), "currency")}
    joined = _NAME.str.extract(r"^Rates Swap Cross\S+ (?:\d+ \w{4} )?([A-Z]{6}) ")
    pair = pl.coalesce(_from_names(rf" ([A-Z]{{3}} [A-Z]{{3}}){date}").str.replace(" ", ""), joined, "pair")
    single = col("dsb_short_name").str.extract(rf"Oth ([A-Z]{{3}}){date}")
    return {"notional_currency": pl.coalesce(pair.str.head(3), single), "other_notional_currency": pair.str.tail(3)}


def _rates(product: Product, columns: set[str]) -> dict[str, pl.Expr]:
    """Rates and terms, from a full name that is whole. FIRDS has the ISO name only, which many rates share."""
    stems = [
        stem
        for stem in ("reference_rate", "underlying_instrument_index", "other_leg_reference_rate")
        if f"{stem}_term_value" in columns
    ]
    legs = "".join(rf"(?<{stem}>\D.*?) {_TERM.format(stem + '_term')} " for stem in stems)
    if product.use_case == "Non_Standard" or "term_of_contract_value" not in columns:
        return {}
    start = r"^Rates (?:Option (?:Call Cap|Put Floor)|\w+ \w+) "
    pair = "[A-Z]{6} " if "other_notional_currency" in columns else "" if stems else "[A-Z]{3} "
    pattern = rf"{start}(?:{_TERM.format('term_of_contract')} )?{pair}{legs}\d{{8}}$"
    return {name: _NAME.str.extract_groups(pattern).struct.field(name) for name in re.findall(r"\?<(\w+)>", pattern)}


def _underliers(product: Product) -> dict[str, pl.Expr]:
    whole = _NAME.str.contains(r" \d{8}$").fill_null(False)
    several = _NAME.str.contains(" Mult").fill_null(False) | col("basket").str.contains(r"\|").fill_null(False)
    named = _NAME.str.extract(rf" ({_ISIN}) [A-Z]{{3}} \d{{8}}$")
    # A cut name may still hold the start of the underlier, and the venue's field must agree with it.
    fragment = _NAME.str.extract(r"_\w+ (?:Call |Put )?([A-Z][A-Z0-9]{0,11})(?: [A-Z]{0,3} ?\d*)?$").fill_null("")
    unnamed = ~whole | lit("{ids}" not in product.full and "isin" not in product.full)
    reported = pl.when(unnamed & ~several & col("underlier").str.starts_with(fragment)).then("underlier")
    return {
        "underlying_instrument_isin": pl.coalesce(named, reported),
        "underlying_instrument_lei": pl.coalesce(
            _NAME.str.extract(r" ([A-Z0-9]{18}\d\d) [A-Z]{3} \d{8}$"), pl.when(unnamed & ~several).then("lei")
        ),
        "underlier_characteristic": pl.when(several).then(lit("Basket")),
    }


def _from_cfi(product: Product) -> dict[str, pl.Expr]:
    values = {}
    for place, (position, meanings) in enumerate(
        zip(cfi.LETTERS[product.cfi[:2]], letter_values(product), strict=True), 2
    ):
        letter = col("cfi").str.slice(place, 1)
        if position and position.column == "option_style_and_type":
            for part, name in enumerate(("option_exercise_style", "option_type")):
                values[name] = map_values(
                    letter, {position.letters[word]: pair[part] for pair, word in cfi.STYLE_AND_TYPE.items()}
                )
        elif position and meanings:
            values[position.column] = map_values(letter, meanings)
    if product.renamed:
        # CASH and OPTL share a letter here.
        values["delivery_type"] = (
            pl.when(values["delivery_type"] == "PHYS")
            .then(lit("PHYS"))
            .when(col("delivery") != "PHYS")
            .then("delivery")
        )
    return values


def _attributes(rows: pl.DataFrame, product: Product) -> pl.DataFrame:
    columns = set(key_columns(product, ISIN_LEVEL)) | set(key_columns(product, UPI_LEVEL)) | {"expiry_date"}
    expiry = pl.coalesce(
        _from_names(r" (\d{8})$").str.to_date("%Y%m%d", strict=False),
        col("expiry").str.extract(r"^([0-9]{4}-.*)").str.to_date("%Y-%m-%d", strict=False),
    )
    values = {
        **{name: col(name) for name in _AS_REPORTED},
        **_currencies(columns),
        **_underliers(product),
        **(_rates(product, columns) if product.asset_class == "Rates" else {}),
        **_from_cfi(product),
        "expiry_date": expiry,
        "price_multiplier": pl.when(col("multiplier").str.contains(r"^\d{1,17}(\.\d+)?$")).then("multiplier"),
        "debt_seniority": map_values(
            col("dsb_short_name").str.extract(r" (Sr|Mz|Sub|Jr) [A-Z]{3} \d{8}$"), _SENIORITIES
        ),
    }
    unresolved_reason: pl.Expr = lit(None, pl.String)
    if product.asset_class == "Other":
        unresolved_reason = lit("FIRDS does not give the components of a multi-asset product")
    elif unreported := [name for name in _UNREPORTED if name in columns]:
        unresolved_reason = lit(f"FIRDS lacks its {' and '.join(unreported)}")
    elif "underlier_characteristic" in columns or product.underlier:
        # Without this, an underlier that is merely unknown would be taken for a basket.
        basket = col("underlier_characteristic").is_not_null() | (col("cfi").str.slice(2, 1) == "B")
        unknown = ~basket & col("underlying_instrument_isin").is_null()
        rated = "reference_rate" in columns or (product.asset_class == "Credit" and "debt_seniority" in columns)
        unresolved_reason = pl.when(unknown | rated).then(lit("FIRDS does not determine its underlier"))
        columns.add("underlier_characteristic")
    elif "debt_seniority" in columns:
        unresolved_reason = (
            pl.when(col("debt_seniority").is_null() & (col("cfi").str.slice(2, 1) != "I")).then(
                lit("FIRDS lacks its debt_seniority")
            )
            if "Index" not in product.use_case
            else unresolved_reason
        )
    typed = {name: value.cast(COLUMNS[name].dtype, strict=False) for name, value in values.items()}
    # A strike, and the members of a basket, are not reported well enough to tell one ISIN from another.
    whole = "strike_price" not in columns and (
        product.asset_class != "Rates" or "term_of_contract_value" not in columns or _NAME.str.contains(r" \d{8}$")
    )
    return rows.with_columns(**typed).select(
        "identifier",
        *(name for name in values if name in columns),
        asset_class=lit(product.asset_class),
        instrument_type=lit(product.instrument_type),
        use_case=lit(product.use_case),
        unresolved_reason=unresolved_reason,
        whole=whole & col("underlier_characteristic").is_null() & col("basket").is_null(),
    )


def _flat(isins: pl.DataFrame) -> pl.DataFrame:
    # Currencies and numbers say nothing of the product, and without them few distinct names are left.
    short = col("short_name").str.replace_all(r"\d", "0").str.replace(r"( [A-Z]{3}) 0{8}$", " XXX 00000000")
    start = col("full_name").str.replace_all(r"[\s_]+", " ").str.to_lowercase().str.replace(r"\S*\d.*", "0")
    isins = isins.with_columns(
        clues=pl.concat_str(col("cfi").fill_null(""), start.fill_null(""), short.fill_null(""), separator="\n")
    )
    verdicts = {clues: identify(*clues.split("\n", 2)) for clues in isins["clues"].unique()}
    named = map_values(col("clues"), {clues: product.name for clues, (product, _, _) in verdicts.items() if product})
    isins = isins.with_columns(
        product=named,
        name=pl.when(col("clues").is_in([clues for clues, (_, trusted, _) in verdicts.items() if trusted])).then(
            "full_name"
        ),
        dsb_short_name=pl.when(col("short_name").str.contains(r"^NA/\D* \d{8}$")).then("short_name"),
    )
    open_question = map_values(col("clues"), {clues: reason for clues, (_, _, reason) in verdicts.items() if reason})
    reason = pl.when("disputed").then(lit("venues report different CFI codes for it")).otherwise(open_question)
    parts = [isins.filter(col("product").is_null()).select("identifier", unresolved_reason=reason, whole=lit(False))]
    for product in dict.fromkeys(product for product, _, _ in verdicts.values() if product):
        parts.append(_attributes(isins.filter(col("product") == product.name), product))
    reported = isins.select(
        "identifier",
        col("cfi").alias(supplied("classification_type")),
        *(col(name).alias(supplied(name)) for name in ("short_name", "full_name")),
        input=pl.struct(pl.exclude("clues", "product", "name", "dsb_short_name", "disputed")).struct.json_encode(),
    )
    return pl.concat(parts, how="diagonal").join(reported, "identifier").with_columns(level=lit(ISIN_LEVEL))


def batches(source: Source, rows: int) -> Iterator[partial[FirdsBatch]]:
    """Each of an ISIN's reports is a row of its own, with the attributes that all of them give together."""
    reports, skipped = firds_xml.reports(source)
    frame = reports.select("row", "identifier").join(_flat(_merged(reports)), "identifier", maintain_order="left")
    for start in range(0, max(frame.height, 1), rows):
        yield partial(FirdsBatch, source.name, frame.slice(start, rows), 0 if start else skipped)
