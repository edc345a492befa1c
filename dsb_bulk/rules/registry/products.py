"""Rules about requests and records: their templates, their values, and the DSB's business rules."""

from .rule import Rule

_ISIN = "Check the ISIN against its source; one character is usually wrong."
_LOAD = "Load the record that it names. The next run resolves it."
_CLASS = "Give the second leg its class and its price, or neither."

RULES = (
    Rule("template.product", "error", "{} is not a DSB product.", "`dsb-bulk products` lists the names."),
    Rule("template.required", "error", "Must have property {}", "Add the attribute."),
    Rule("template.unexpected", "request", "{} is not part of this template.", "Remove it, or mend its spelling."),
    Rule("template.type", "error", "Value must be of type {}.", 'Give the bare value: 3, not 3M or "3".'),
    Rule("template.one_of", "error", "{}: instance failed to match exactly one schema", "Give exactly one choice."),
    Rule("template.empty", "error", "{} must hold at least one value.", "Give a value."),
    Rule("template.unique", "error", "A member is listed twice.", "List each member once."),
    Rule("template.enum", "error", "Error: instance value not found in enum ({})", "Use one of the listed values."),
    Rule("template.pattern", "error", "Value must match the pattern {}.", "Mend the spelling."),
    Rule("template.range", "error", "{}", "Give a value within the range."),
    Rule("codeset.unlisted", "warning", "Not in the list of {}.", "Check it, or run `dsb-bulk codesets import`."),
    Rule("value.text", "error", "A name must not be empty or hold a control character or |.", "Mend the name."),
    Rule("number.size", "request", "Value must be less than 10^17 in size.", "Check the unit of the figure."),
    Rule("number.digits", "error", "Value has more than 18 digits before or 40 after the point.", "Round it."),
    Rule("date.invalid", "error", "Not a real date or time.", "Write it as YYYY-MM-DD."),
    Rule("date.range", "request", "Expiry Date must be between 1970 and 2500.", "Check the year."),
    Rule("identifier.format", "error", "Not a well-formed {}.", "Check the identifier and the row's level."),
    Rule("identifier.check_digit", "error", "The check character of this {} is wrong.", "Check it at its source."),
    Rule("isin.format", "error", "Value must match the pattern {}.", _ISIN),
    Rule("isin.check_digit", "error", "Error: ISIN/s must be valid.", _ISIN),
    Rule("isin.prefix", "request", "Error: ISIN/s must be valid. Its prefix is not assigned.", _ISIN),
    Rule("lei.checksum", "request", "The LEI fails its checksum.", "Check the LEI with GLEIF."),
    Rule("upi.check_digit", "error", "The check character of this UPI is wrong.", "Check it at its source."),
    Rule(
        "underlier.proprietary_index",
        "request",
        "Error: Given Index/ices must be an existing and valid {} or Multi-Asset Index",
        "Check the index, or add it to proprietary-indices.csv.",
    ),
    Rule(
        "underlier.no_mapping",
        "error",
        "No Primary ID mapping is available for the input Alternative Underlier ID [{}]",
        "Give the ISIN, or add the identifier to alternative-identifiers.csv.",
    ),
    Rule(
        "underlier.no_permission",
        "error",
        "No permissions to use {} as an input Underlier ID Source",
        "Give the ISIN, or add the source to permitted-sources.csv.",
    ),
    Rule("underlier.missing", "error", "{} names no underlier.", "Name one, or make it a basket."),
    Rule("underlier.not_found", "request", "Error: Underlier ID [{}] not found", _LOAD),
    Rule("underlier.wrong_product", "request", "Error: Underlier ID {}", "Name a live swap of the right kind."),
    Rule(
        "unchecked.underlier",
        "warning",
        "Not checked: it is not in this input, and no store was given.",
        "Give `--store`.",
    ),
    Rule(
        "unchecked.proprietary_index",
        "warning",
        "Not checked: no list of proprietary indices was given.",
        "Supply proprietary-indices.csv with `--codesets`.",
    ),
    Rule(
        "currency.identical",
        "request",
        "Error: Notional Currency and Other Notional Currency cannot be identical.",
        "Check the pair.",
    ),
    Rule(
        "settlement.hong_kong",
        "request",
        "Error: Place of Settlement must be Hong Kong for CNY/CNY request",
        "Check the place.",
    ),
    Rule(
        "settlement.cash",
        "request",
        "Error: Delivery Type must be Cash",
        "Settle in cash, or drop the settlement currency.",
    ),
    Rule("delivery.cash_only", "request", "A non-deliverable product must be cash settled.", "Use CASH."),
    Rule(
        "legs.identical",
        "request",
        "Error: Reference Rate and Other Leg Reference Rate with Term Value and Unit cannot be identical",
        "Check the second leg.",
    ),
    Rule("tenor.order", "error", "Expiry Date must be after Effective Date.", "Check both dates."),
    Rule("tenor.too_long", "error", "The term of contract is over 999 years.", "Check the effective date."),
    Rule("fx_swap.same_leg", "request", "The near and far legs must be different ISINs.", "Name both forwards."),
    Rule("fx_swap.legs", "request", "The legs must be {}.", "Name two matching forwards."),
    Rule("credit.index_terms", "request", "Must have property {}", "Give the index's term, series and version."),
    Rule(
        "credit.index_terms_unused",
        "request",
        "Error: Term Value, Index Series and Index Version requires at least one Underlying Instrument Index",
        "Remove them, or name the index.",
    ),
    Rule(
        "credit.series_zero",
        "request",
        "Error: Index Series and Index Version can only be zero if there are more than 1 Underlying Instrument "
        "Indices or at least 1 Index Prop.",
        "Give the series and version.",
    ),
    Rule("credit.seniority", "request", "Error: Debt Seniority {}", "Give a seniority for one bond or entity only."),
    Rule("commodity.other_base_product", "request", "Other Base Product is required", _CLASS),
    Rule("commodity.other_reference_rate", "request", "Other Reference Rate is required", _CLASS),
    Rule(
        "commodity.basis_underlier",
        "request",
        "Error: Other Reference Rate/Other Underlier Characteristic [Basket] is only supported if Underlier Type "
        "selected is Commodity Ref Price",
        "Drop the second leg, or use a reference price for the first.",
    ),
    Rule("commodity.class", "warning", "Not a class in the DSB's commodity tree.", "Report it to the DSB."),
    Rule("record.version", "warning", "Template version {} is unknown; any version was allowed.", "Upgrade dsb-bulk."),
    Rule("record.not_normalized", "warning", "The record is not normalized: expected {}.", "Report it to the DSB."),
    Rule("derived.differs", "warning", "We derive {}.", "None; the value that came with a record is kept."),
    Rule("issue.incomplete", "error", "No valid record can be made: {}", "Supply what is missing."),
)
