"""Reads DSB attributes from an ISIN's FIRDS fields. What the fields do not determine stays null, with the reason.

`dsb_full_name` and `dsb_short_name` hold the names that are the DSB's, which are better evidence than other fields.
"""

from __future__ import annotations

import re

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL, Product, cfi
from ..catalog.columns import COLUMNS
from ..catalog.product import key_columns
from ..columnar.frames import map_values
from .fields import COMMODITY_FIELDS, ISIN_PATTERN
from .products import decode_cfi_letters
from .venues import parse_expiry, parse_multiplier

col, lit = pl.col, pl.lit
_FULL_NAME = col("dsb_full_name")
_SHORT_NAME = col("dsb_short_name")
#: A full name ends with the expiry, unless the venue has cut it.
_NAME_IS_WHOLE = _FULL_NAME.str.contains(r" \d{8}$").fill_null(False)
#: The third letter of a CFI code gives the kind of underlier: `B` is a basket, and `I` an index.
_CFI_UNDERLIER = col("cfi").str.slice(2, 1)
#: A term in a name, such as `6 MNTH`, with its groups named after an attribute.
_TERM = r"(?<{0}_value>-?\d{{1,3}}) (?<{0}_unit>DAYS|WEEK|MNTH|YEAR)"
_RATES = ("reference_rate", "underlying_instrument_index", "other_leg_reference_rate")
_SENIORITIES = {"Sr": "SNDB", "Mz": "MZZD", "Sub": "SBOD", "Jr": "JUND"}
#: A parent may have these or not, and FIRDS has no field to say which.
_UNREPORTED = ("settlement_currency", "place_of_settlement", "contract_specification")
_PRODUCTS = {product.name: product for product in PRODUCTS}

#: Every attribute that FIRDS can give.
ATTRIBUTES = tuple(
    dict.fromkeys(
        (
            *("notional_currency", "other_notional_currency", "expiry_date", "price_multiplier", "debt_seniority"),
            *("underlying_instrument_isin", "underlying_instrument_lei", "underlier_characteristic"),
            *(f"{rate}{part}" for rate in _RATES for part in ("", "_term_value", "_term_unit")),
            *("term_of_contract_value", "term_of_contract_unit", "option_exercise_style", "option_type"),
            *COMMODITY_FIELDS,
            *(each.column for group in cfi.LETTERS.values() for each in group if each and each.column in COLUMNS),
        )
    )
)


def _list_columns(product: Product) -> set[str]:
    """Returns the attributes that a product's ISIN or its parent has."""
    return {*key_columns(product, ISIN_LEVEL), *key_columns(product, UPI_LEVEL), "expiry_date"}


def _extract_from_names(pattern: str) -> pl.Expr:
    """Returns the pattern's group in the short name or, failing that, in the full name."""
    return pl.coalesce(_SHORT_NAME.str.extract(pattern), _FULL_NAME.str.extract(pattern))


def _read_currencies(columns: set[str]) -> dict[str, pl.Expr]:
    """Reads the currency or the pair that stands before the expiry in a name, or else the venue's field."""
    expiry = r" \d{4}-?\d\d-?\d\d$"
    if "other_notional_currency" not in columns:
        named_currency = _extract_from_names(rf" ([A-Z]{{3}}){expiry}")
        return {"notional_currency": pl.coalesce(named_currency, "currency")}

    # Most names end in `EUR USD 20400615`. A cross-currency swap's full name has `EURUSD` before its rates.
    spaced_pair = _extract_from_names(rf" ([A-Z]{{3}} [A-Z]{{3}}){expiry}").str.replace(" ", "")
    joined_pair = _FULL_NAME.str.extract(r"^Rates Swap Cross\S+ (?:\d+ \w{4} )?([A-Z]{6}) ")
    pair = pl.coalesce(spaced_pair, joined_pair, "pair")
    # A non-standard swap need not have a second currency.
    only_currency = _SHORT_NAME.str.extract(rf"Oth ([A-Z]{{3}}){expiry}")
    return {
        "notional_currency": pl.coalesce(pair.str.head(3), only_currency),
        "other_notional_currency": pair.str.tail(3),
    }


def _read_rates(product: Product, columns: set[str]) -> dict[str, pl.Expr]:
    """Reads rates and terms from a full name that is whole. FIRDS has only the ISO name, which many rates share."""
    has_named_rates = product.asset_class == "Rates" and product.use_case != "Non_Standard"
    if not has_named_rates or "term_of_contract_value" not in columns:
        return {}

    # As in `Rates Swap Fixed_Float 5 YEAR EUR-EURIBOR-Reuters 6 MNTH 20410615`.
    rates = [rate for rate in _RATES if f"{rate}_term_value" in columns]
    start = r"^Rates (?:Option (?:Call Cap|Put Floor)|\w+ \w+) "
    term_of_contract = rf"(?:{_TERM.format('term_of_contract')} )?"
    one_currency = "" if rates else "[A-Z]{3} "
    currencies = "[A-Z]{6} " if "other_notional_currency" in columns else one_currency
    legs = "".join(rf"(?<{rate}>\D.*?) {_TERM.format(rate + '_term')} " for rate in rates)
    pattern = rf"{start}{term_of_contract}{currencies}{legs}\d{{8}}$"

    groups = _FULL_NAME.str.extract_groups(pattern).struct
    group_names = re.findall(r"\?<(\w+)>", pattern)
    return {name: groups.field(name) for name in group_names}


def _read_underliers(product: Product) -> dict[str, pl.Expr]:
    """Reads the underlier from the full name. The venue's field counts only where the name cannot show it."""
    is_basket = (_FULL_NAME.str.contains(" Mult") | col("basket").str.contains(r"\|")).fill_null(False)
    name_has_underlier = "{ids}" in product.full or "isin" in product.full
    field_counts = ~is_basket & (~_NAME_IS_WHOLE | lit(not name_has_underlier))

    # A cut name may still hold the start of the underlier, and the venue's field must agree with it.
    fragment = _FULL_NAME.str.extract(r"_\w+ (?:Call |Put )?([A-Z][A-Z0-9]{0,11})(?: [A-Z]{0,3} ?\d*)?$")
    field_agrees = col("underlier").str.starts_with(fragment.fill_null(""))

    named_isin = _FULL_NAME.str.extract(rf" ({ISIN_PATTERN}) [A-Z]{{3}} \d{{8}}$")
    named_lei = _FULL_NAME.str.extract(r" ([A-Z0-9]{18}\d\d) [A-Z]{3} \d{8}$")
    reported_isin = pl.when(field_counts & field_agrees).then("underlier")
    reported_lei = pl.when(field_counts).then("lei")
    return {
        "underlying_instrument_isin": pl.coalesce(named_isin, reported_isin),
        "underlying_instrument_lei": pl.coalesce(named_lei, reported_lei),
        "underlier_characteristic": pl.when(is_basket).then(lit("Basket")),
    }


def _read_cfi(product: Product) -> dict[str, pl.Expr]:
    """Reads the attributes that the last four letters of the CFI code stand for."""
    values = {}
    letters = zip(cfi.LETTERS[product.cfi[:2]], decode_cfi_letters(product), strict=True)
    for offset, (position, meanings) in enumerate(letters, start=2):
        letter = col("cfi").str.slice(offset, 1)
        if position and position.column == "option_style_and_type":
            for part, name in enumerate(("option_exercise_style", "option_type")):
                by_letter = {position.letters[word]: pair[part] for pair, word in cfi.STYLE_AND_TYPE.items()}
                values[name] = map_values(letter, by_letter)
        elif position and meanings:
            values[position.column] = map_values(letter, meanings)
    if product.renamed:
        # CASH and OPTL share a letter here.
        is_physical = values["delivery_type"] == "PHYS"
        reported = pl.when(col("delivery") != "PHYS").then("delivery")
        values["delivery_type"] = pl.when(is_physical).then(lit("PHYS")).otherwise(reported)
    return values


def _explain_missing(product: Product, columns: set[str]) -> pl.Expr:
    """Says why the attributes that were read do not determine the parent, or is null if they do."""
    if product.asset_class == "Other":
        return lit("FIRDS does not give the components of a multi-asset product")

    unreported = [name for name in _UNREPORTED if name in columns]
    if unreported:
        return lit(f"FIRDS lacks its {' and '.join(unreported)}")

    if "underlier_characteristic" in columns or product.underlier:
        # Without this, an underlier that is merely unknown would be taken for a basket.
        is_basket = col("underlier_characteristic").is_not_null() | (_CFI_UNDERLIER == "B")
        is_unknown = ~is_basket & col("underlying_instrument_isin").is_null()
        needs_rate = "reference_rate" in columns
        needs_seniority = product.asset_class == "Credit" and "debt_seniority" in columns
        is_undetermined = is_unknown | needs_rate | needs_seniority
        return pl.when(is_undetermined).then(lit("FIRDS does not determine its underlier"))

    if "debt_seniority" in columns and "Index" not in product.use_case:
        lacks_seniority = col("debt_seniority").is_null() & (_CFI_UNDERLIER != "I")
        return pl.when(lacks_seniority).then(lit("FIRDS lacks its debt_seniority"))
    return lit(None, pl.String)


def _is_whole(product: Product, columns: set[str]) -> pl.Expr:
    """Tells whether the attributes that were read set this ISIN apart from every other."""
    # A strike, and the members of a basket, are not reported well enough for that.
    if "strike_price" in columns:
        return lit(False)
    has_one_underlier = col("underlier_characteristic").is_null() & col("basket").is_null()
    # Only the full name has the term of a rates contract.
    needs_full_name = product.asset_class == "Rates" and "term_of_contract_value" in columns
    return has_one_underlier & _NAME_IS_WHOLE if needs_full_name else has_one_underlier


def _read_product(isins: pl.DataFrame, product: Product) -> pl.DataFrame:
    """Adds the header and the attributes to ISINs that are all of one product."""
    columns = _list_columns(product)
    named_expiry = _extract_from_names(r" (\d{8})$").str.to_date("%Y%m%d", strict=False)
    seniority = _SHORT_NAME.str.extract(r" (Sr|Mz|Sub|Jr) [A-Z]{3} \d{8}$")
    values = {
        **{name: col(name) for name in COMMODITY_FIELDS},
        **_read_currencies(columns),
        **_read_underliers(product),
        **_read_rates(product, columns),
        **_read_cfi(product),
        "expiry_date": pl.coalesce(named_expiry, parse_expiry()),
        "price_multiplier": parse_multiplier(),
        "debt_seniority": map_values(seniority, _SENIORITIES),
    }
    typed = {name: value.cast(COLUMNS[name].dtype, strict=False) for name, value in values.items()}
    described = isins.with_columns(**typed).with_columns(
        asset_class=lit(product.asset_class),
        instrument_type=lit(product.instrument_type),
        use_case=lit(product.use_case),
        unresolved_reason=_explain_missing(product, columns),
        whole=_is_whole(product, columns),
    )

    # Only the attributes that this product has are kept.
    may_be_basket = product.underlier and product.asset_class != "Other" and columns.isdisjoint(_UNREPORTED)
    kept = columns | {"underlier_characteristic"} if may_be_basket else columns
    return described.drop(name for name in values if name not in kept)


def read_attributes(isins: pl.DataFrame) -> pl.DataFrame:
    """Adds the header, `ATTRIBUTES`, `whole` and `unresolved_reason` of each row's `product`, in no set order."""
    attribute_types = {name: COLUMNS[name].dtype for name in ATTRIBUTES}
    header_types = dict.fromkeys(("asset_class", "instrument_type", "use_case"), pl.String)
    all_columns = pl.DataFrame(schema=attribute_types | header_types | {"whole": pl.Boolean})
    without_product = isins.filter(col("product").is_null()).drop(COMMODITY_FIELDS).with_columns(whole=False)

    parts = [all_columns, without_product]
    for (name,), rows in isins.drop_nulls("product").group_by("product"):
        parts.append(_read_product(rows, _PRODUCTS[name]))
    return pl.concat(parts, how="diagonal", rechunk=True)
