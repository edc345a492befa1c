"""Rules that `verify` holds a trade report to. An error makes the trade disagree."""

from .rule import Rule

_CORRECT = "Correct the report, or report the identifier of the product that was traded."
_CONFIRM = "Check the trade against its confirmation."

RULES = (
    Rule("trade.identifier_malformed", "error", "This is no ISIN or UPI: {}.", "Correct the identifier."),
    Rule(
        "trade.identifier_local",
        "error",
        "The identifier is local: dsb-bulk made it, and it must not be reported{}.",
        "Report the DSB's identifier. Load its record, or request one.",
    ),
    Rule("trade.identifier_deleted", "error", "The stored record is Deleted.", "Report a live identifier."),
    Rule("trade.parent", "error", "The UPI is not the parent of the ISIN{}.", "Report the ISIN's own parent."),
    Rule("trade.asset_class", "error", "The product is of another asset class.", _CORRECT),
    Rule("trade.currency", "error", "The currency is not one of the product's.", _CORRECT),
    Rule("trade.attribute", "error", "The attribute differs from the product's, also after normalization.", _CORRECT),
    Rule("trade.contract_type", "error", "The contract type does not go with the instrument type.", _CORRECT),
    Rule("trade.instrument_type", "error", "The CFI code is of another instrument type or asset class.", _CORRECT),
    Rule("trade.option_type", "error", "The call and put currencies give the other option type.", _CORRECT),
    Rule("trade.option_signs", "warning", "Strike, exercise date and premium do not go with the product.", _CONFIRM),
    Rule("trade.not_an_option", "warning", "The trade is a call or a put, and the product is no option.", _CONFIRM),
    Rule("trade.overnight_term", "warning", "The term of the overnight rate is not the product's.", _CONFIRM),
    Rule("trade.rate_name", "warning", "The rate is of the product's family, but has another name.", _CONFIRM),
    Rule(
        "trade.notional_schedule",
        "warning",
        "The amounts of the trade's schedule differ, and the product's notional is constant.",
        _CONFIRM,
    ),
    Rule("trade.settlement_currency", "warning", "The trade settles in another currency than the product.", _CONFIRM),
    Rule("trade.classification_type", "warning", "The CFI code is not the product's.", _CONFIRM),
    Rule("trade.delivery_type", "warning", "The delivery type is not the product's.", _CONFIRM),
    Rule(
        "trade.product_name",
        "warning",
        "This is not one of the DSB's names, so it was not compared.",
        "Use the DSB's name, or say with `--map COLUMN=` that the column is your own.",
    ),
    Rule(
        "unchecked.trade",
        "warning",
        "The trade is unchecked: {}.",
        "Correct the row, or load the DSB's own record of the identifier.",
    ),
)
