"""Gives each trade in FpML files one row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import polars as pl

from ...errors import InputError
from ...readers.sources import Source
from ...readers.xml import Element, local_name, namespace_of, stream_records
from . import fx, rates, swaps
from .elements import NAMESPACES, Section, find, find_text, parse_date
from .taxonomy import refuse_other_taxonomy
from .terms import ProductTerms, UnsupportedError

Row = dict[str, str | int | list[str] | None]

_ATTRIBUTES = (
    *("notional_currency", "other_notional_currency", "settlement_currency", "place_of_settlement"),
    *("reference_rate", "reference_rate_term_value", "reference_rate_term_unit"),
    *("other_leg_reference_rate", "other_leg_reference_rate_term_value", "other_leg_reference_rate_term_unit"),
    *("notional_schedule", "delivery_type", "return_or_payout_trigger"),
    *("option_type", "option_exercise_style", "valuation_method_or_trigger"),
    *("underlying_product", "underlying_delivery_type"),
)
#: `unsupported` says why a trade or file was not read. `incomplete` says why the trade leaves open what it `needs`.
COLUMNS = pl.Schema(
    {"file": pl.String(), "row": pl.Int64()}
    | dict.fromkeys(("trade_id", "product", "unsupported", "incomplete"), pl.String())
    | dict.fromkeys(("needs", "possible_products"), pl.List(pl.String))
    | dict.fromkeys(_ATTRIBUTES, pl.String())
)
#: A message about an event, such as a novation, gives its trades other names.
_TRADE_ELEMENTS = ("trade", "originalTrade", "oldTrade", "newTrade", "feeTrade", "resultingTrade")
#: What a trade may hold beside its product.
_BESIDE_THE_PRODUCT = {
    *("tradeHeader", "otherPartyPayment", "brokerPartyReference", "calculationAgent", "calculationAgentBusinessCenter"),
    *("determiningParty", "barrierDeterminationAgent", "hedgingParty", "collateral", "documentation", "governingLaw"),
    *("allocations", "approvals"),
}
_UTI_SCHEMES = ("/uti", "/unique-transaction-identifier")
_ROWS_IN_A_FRAME = 20_000


def _read_trade_id(header: Element | None) -> str | None:
    """Returns the trade's UTI or, without one, the first id that a party gives it."""
    trade_ids = []
    for identifier in () if header is None else header.iterchildren("{*}partyTradeIdentifier"):
        for trade_id in identifier.iter("{*}tradeId"):
            # The ids of its block or its allocations are those of other trades.
            parent = trade_id.getparent()
            if parent is identifier or (parent is not None and local_name(parent) == "versionedTradeId"):
                trade_ids.append(trade_id)
    utis = [trade_id for trade_id in trade_ids if trade_id.get("tradeIdScheme", "").endswith(_UTI_SCHEMES)]
    return next(filter(None, map(find_text, utis + trade_ids)), None)


def _read_product(element: Element, header: Element | None, ois_templates: bool | None) -> ProductTerms | None:
    """Returns the terms of a product, or None if we read no product of its name."""
    name = local_name(element)
    if name not in ("swap", "swaption", "fra", "capFloor", "fxSingleLeg", "fxSwap", "fxOption", "fxDigitalOption"):
        return None

    product = Section(element, name)
    match name:
        case "swap":
            terms = swaps.read_swap(product, ois_templates)
        case "swaption":
            terms = rates.read_swaption(product, ois_templates)
        case "fra":
            terms = rates.read_fra(product)
        case "capFloor":
            terms = rates.read_cap_or_floor(product)
        case "fxSingleLeg":
            terms = fx.read_forward(product, trade_date=parse_date(find_text(header, "tradeDate")))
        case "fxSwap":
            terms = fx.read_fx_swap(product)
        case "fxOption":
            terms = fx.read_fx_option(product)
        case _:
            terms = fx.read_digital_option(product)
    if terms.product:
        refuse_other_taxonomy(product, terms.product)
    return terms


def _describe_trade(trade: Element, header: Element | None, ois_templates: bool | None) -> Row:
    """Returns the columns that say what a trade's product is, or why it is not read."""
    if namespace_of(trade) not in NAMESPACES:
        view = namespace_of(trade) or "no namespace"
        return {"unsupported": f"Only FpML 5's confirmation and recordkeeping views are read; this trade has {view}."}
    products = [child for child in trade if local_name(child) not in _BESIDE_THE_PRODUCT]
    if len(products) != 1:
        names = " and ".join(f"`{local_name(each)}`" for each in products[:5]) or "no product"
        return {"unsupported": f"An FpML trade with {names} is not read."}

    name = local_name(products[0])
    try:
        terms = _read_product(products[0], header, ois_templates)
    except UnsupportedError as feature:
        return {"unsupported": f"An FpML `{name}` {feature} is not read."}
    if terms is None:
        return {"unsupported": f"An FpML `{name}` is not read."}

    row: Row = {"product": terms.product, **terms.attributes}
    if terms.doubts:
        row["incomplete"] = " ".join(dict.fromkeys(terms.doubts.values()))
        row["needs"] = list(terms.doubts)
        row["possible_products"] = terms.possible_products or None
    return row


def _read_file(source: Source, ois_templates: bool | None) -> Iterator[Row]:
    """Yields a row for each trade, and one more for a file that has none or is damaged."""
    count = 0
    try:
        for trade in stream_records(source, _TRADE_ELEMENTS):
            count += 1
            header = find(trade, "tradeHeader")
            place: Row = {"file": source.name, "row": count, "trade_id": _read_trade_id(header)}
            yield place | _describe_trade(trade, header, ois_templates)
    except InputError as error:
        cause = str(error).removeprefix(f"{source.name}: ")
        yield {"file": source.name, "row": count + 1, "unsupported": f"The file cannot be read: {cause}."}
        return
    if not count:
        yield {"file": source.name, "row": 1, "unsupported": "The file is XML, but holds no FpML trade."}


def read_trades(sources: Iterable[Source], *, ois_templates: bool | None) -> Iterator[pl.DataFrame]:
    """Reads the trades of FpML files, and tells the product of each.

    Args:
        sources: The files, unpacked. One that is damaged or holds no trade gets a row that says so.
        ois_templates: Whether the firm gives overnight swaps the DSB's OIS templates. None leaves them incomplete.

    Yields:
        Frames of `COLUMNS`, with one row for each trade, in order. An attribute is null if the trade does not state it.
    """
    rows = []
    for source in sources:
        for row in _read_file(source, ois_templates):
            rows.append(row)
            if len(rows) == _ROWS_IN_A_FRAME:
                yield pl.DataFrame(rows, COLUMNS)
                rows = []
    if rows:
        yield pl.DataFrame(rows, COLUMNS)
