"""Equity products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import abbreviations as abbr
from .. import cfi, name_parts
from .. import domains as d
from ..domains import Domain
from ..layout import Declared, Field, Implied, Switch, attribute, group, one_of, optional
from ..product import DOCUMENTS, INFERRED, REAL, Form, Product
from . import parts as p

PROPRIETARY = p.proprietary_index("Equity")
TRIGGERS = tuple(cfi.values("SE", "return_or_payout_trigger"))
_STRIKE_CURRENCY = attribute("strike_price_currency", d.CURRENCY)


def by_name(form: Form, since: int, domain: Domain = d.EQUITY_INDEX) -> Field:
    """Declares an index by its name, which the DSB took until version `since`."""
    return replace(p.index(domain), retired=not form.before(since))


def _isin_domain(form: Form, since: int, *, blank: bool = False) -> Domain:
    """Returns the domain of an underlying ISIN. Until version `since` an ISIN's was any ISIN, and never OTHER."""
    if form.upi or not (form.before(since) or form.any_version):
        return d.STOCK
    return replace(d.or_other(d.ISIN) if form.any_version else d.ISIN, blank=blank)


def _stock(form: Form, since: int) -> Declared:
    return p.security(form, _isin_domain(form, since), d.STOCK)


def _one_index(form: Form, since: int) -> Declared:
    isin = p.underlier(form, p.isin(_isin_domain(form, since, blank=True)), "ISIN")
    return one_of(isin, p.underlier(form, PROPRIETARY, "PROP"), p.underlier(form, by_name(form, since), "EQIDX"))


def _index(form: Form, since: int) -> Declared:
    return group("Underlying", _one_index(form, since))


def members(form: Form, since: int) -> Declared:
    """Declares the underliers of a basket or non-standard ISIN."""
    isins = p.isin(d.many(_isin_domain(form, since, blank=True), repeats=True))
    names = by_name(form, since, replace(d.many(d.EQUITY_INDEX), blank=form.before(since)))
    return group("Underlying", optional(isins, names, p.proprietary_index("Equity", several=True)), filled=True)


def _basket(form: Form, since: int) -> Declared:
    return form.isin and members(form, since)


def one_underlier(form: Form) -> Declared:
    """Declares the underlier in a non-standard UPI record, if it is no basket."""
    return optional(p.isin(d.STOCK), by_name(form, 2), PROPRIETARY)


def _price(bound: int) -> Field:
    return attribute("strike_price", Domain("decimal", low=-bound, high=bound))


def _strike_type(*names: str) -> Switch:
    return Switch("StrikePriceType", names, "strike_price_type")


_PENDING = Switch("StrikePrice", ("PNDG",))


def any_strike(*, currency_required: bool = False, required: bool = True) -> Declared:
    """Declares a strike of any type, each with its own range."""
    kinds = one_of(
        (_strike_type("Monetary Value"), _price(10**18), replace(_STRIKE_CURRENCY, required=currency_required)),
        (_strike_type("Percentage", "Yield"), _price(10**11)),
        (_strike_type("Basis Points"), _price(10**18)),
        (_strike_type("No Price"), _PENDING, optional(_STRIKE_CURRENCY)),
    )
    return group("StrikePriceType", kinds, required=required)


_UNTYPED_PRICE = attribute("strike_price", Domain("decimal", low=0, inclusive=True))
_MONETARY = Implied("strike_price_type", "Monetary Value")


def untyped_strike(*, required: bool = True) -> Declared:
    """Declares the strike before it had a type: an amount of money, or pending."""
    kinds = one_of((_UNTYPED_PRICE, _MONETARY), (_PENDING, Implied("strike_price_type", "No Price")))
    return group("StrikePrice", kinds, optional(_STRIKE_CURRENCY), required=required)


def _strike(form: Form) -> Declared:
    """Declares the strike of a standard option."""
    if form.before(2):
        return _UNTYPED_PRICE, _MONETARY
    return group(
        "StrikePriceType", _strike_type("Monetary Value", "Percentage", "Yield", "Basis Points"), _price(10**18)
    )


def _non_standard(code: str, baskets: tuple[str, ...]) -> Callable[[Form, int], Declared]:
    """Declares a non-standard product's underliers. `baskets` are the asset types that a basket may have."""
    kinds = cfi.values(code, "underlying_asset_type")

    def underlying(form: Form, since: int) -> Declared:
        if form.upi_request:
            singles = {
                name: _one_index(form, since) if name == "Index" else p.any_security_id(d.STOCK)
                for name in kinds
                if name != "Basket"
            }
            return p.by_asset_type(singles, baskets)
        if form.isin:
            return p.asset_type(*kinds), members(form, since)
        return p.asset_type(*kinds), group("Underlying", p.CHARACTERISTIC, one_underlier(form), required=code == "SE")

    return underlying


#: For each ending of a use case: its underlier and its CFI letter.
_SHAPES: dict[str, tuple[Callable[[Form, int], Declared], str]] = {
    "Single_Name": (_stock, "S"),
    "Single_Index": (_index, "I"),
    "Basket": (_basket, "B"),
}


def _product(
    kind: str,
    use_case: str,
    underlying: Callable[[Form, int], Declared],
    terms: Callable[[Form], Declared],
    code: str,
    short: str,
    **more: Any,
) -> Product:
    """Declares an equity product from its underlier and its other `terms`."""
    declared: dict[str, Any] = {
        "isin_version": "3" if kind == "Option" else "2",
        "upi_version": "1" if underlying is _basket else "2",
        "underlier_name": "Basket" if underlying is _basket else f"{name_parts.underlier}",
        "isin_computed": {} if underlying is _stock else {"iso_underlying_instrument_index": name_parts.iso_index},
    } | more
    if kind == "Option" and use_case != "Non_Standard":
        declared["isin_computed"] = declared["isin_computed"] | {"strike_price_currency": name_parts.strike_currency}

    def attributes(form: Form) -> Declared:
        since = int(declared["isin_version" if form.isin else "upi_version"])
        return underlying(form, since), terms(form), p.contract_in_currency(form)

    names = f"NA/{short} {p.CURRENCY_AND_DATE}", f"Equity {kind} {use_case} {name_parts.ids} {p.CURRENCY_AND_DATE}"
    return Product("Equity", kind, use_case, attributes, code, *names, **declared)


def _family(
    kind: str,
    use_case: str,
    terms: Callable[[Form], Declared],
    code: str,
    short: str,
    seen: tuple[str, ...] = (),
    special: dict[str, dict[str, Any]] | None = None,
    **more: Any,
) -> list[Product]:
    """Declares one product each on a stock, an index and a basket.

    `seen` are those whose full name is on real records, and `special` has what differs for one of the three.
    """
    return [
        _product(
            kind,
            use_case.format(ending),
            underlying=underlying,
            terms=terms,
            code=code.format(letter),
            **{"short": short, "full_evidence": REAL if ending in seen else DOCUMENTS}
            | more
            | (special or {}).get(ending, {}),
        )
        for ending, (underlying, letter) in _SHAPES.items()
    ]


def _swap_terms(form: Form) -> Declared:
    return p.delivery(form, "PHYS")


def _price_return_terms(form: Form) -> Declared:
    # Total return has had products of its own since 2026; old records keep it here.
    return p.trigger("Price", "Other", *(("Total Return",) if form.record else ())), _swap_terms(form)


def _any_return_terms(default: str | None) -> Callable[[Form], Declared]:
    return lambda form: (p.trigger(*TRIGGERS), p.delivery(form, default))


def _forward_terms(form: Form) -> Declared:
    return p.delivery(form, "PHYS", p.CASH_OR_PHYSICAL)


def _priced_forward_terms(form: Form) -> Declared:
    return p.defaulted(form, p.trigger(d.FORWARD_PRICE, d.SPREADBETS), d.FORWARD_PRICE), _forward_terms(form)


def _option_terms(default: str | None) -> Callable[[Form], Declared]:
    return lambda form: (p.OPTION, form.isin and _strike(form), p.delivery(form, default))


def _non_standard_option_terms(form: Form) -> Declared:
    return p.LOOSE_OPTION, form.isin and (untyped_strike() if form.before(2) else any_strike()), p.delivery(form)


def _portfolio(
    ending: str, underlying: Callable[[Form, int], Declared], letter: str, words: str, **more: Any
) -> Product:
    """Declares a portfolio swap."""
    terms = _any_return_terms(None if ending else "CASH")
    unseen = {"return_or_payout_trigger": ("Dividend", "Variance", "Volatility", d.CFD, "Other")}
    short = f"Swaps {words} {abbr.equity_return}"
    return _product(
        "Swap",
        f"Portfolio_Swap{ending}",
        underlying=underlying,
        terms=terms,
        code=f"SE{letter}?X?",
        short=short,
        unseen=unseen,
        **more,
    )


_PRICE = "Price_Return_Basic_Performance_{}"
_SWAP = f"Swaps {abbr.equity_asset} {abbr.equity_return}"
# With its underlier word, the short name of a single-name total return ISIN would pass 35 characters.
_TIGHT = {"Single_Name": {"short": f"Swaps {abbr.fitting_asset:?} {abbr.equity_return}"}}
_OPTION = f"O {abbr.equity_asset} {abbr.option} {abbr.style}"
_CHOOSER: dict[str, Any] = {"unseen": {"option_type": ("OPTL",)}, "full_evidence": REAL}
_ON_DERIVATIVES = {"underlying_asset_type": ("Options", "Forwards", "Futures")}

PRODUCTS = (
    *_family(
        "Swap",
        _PRICE,
        terms=_price_return_terms,
        code="SE{}?X?",
        short=_SWAP,
        seen=("Single_Name", "Basket"),
        special=_TIGHT | {"Basket": {"upi_version": "2"}},
    ),
    *_family("Swap", f"{_PRICE}_CFD", terms=_swap_terms, code="SE{}CX?", short=_SWAP),
    *_family(
        "Swap", "Parameter_Return_Dividend_{}", terms=_swap_terms, code="SE{}DX?", short=_SWAP, evidence=DOCUMENTS
    ),
    *_family(
        "Swap",
        "Parameter_Return_Variance_{}",
        terms=_swap_terms,
        code="SE{}VX?",
        short=_SWAP,
        seen=("Single_Name", "Single_Index"),
    ),
    *_family(
        "Swap",
        "Parameter_Return_Volatility_{}",
        terms=_swap_terms,
        code="SE{}LX?",
        short=_SWAP,
        seen=("Single_Name", "Single_Index"),
        special={"Single_Index": {"aliases": ("Parameter_Return_Volatilty_Single_Index",)}},
    ),
    *_family(
        "Swap",
        "Total_Return_Swap_{}",
        terms=_swap_terms,
        code="SE{}TX?",
        short=_SWAP,
        special=_TIGHT,
        isin_version="1",
        upi_version="1",
        numbered=True,
        evidence=INFERRED,
        full_evidence=INFERRED,
    ),
    _portfolio("", underlying=_basket, letter="B", words="Bskt"),
    _portfolio("_Single_Name", underlying=_stock, letter="S", words="SStk", full_evidence=REAL),
    _portfolio("_Single_Index", underlying=_index, letter="I", words="Idx"),
    _portfolio("_Other", underlying=_stock, letter="M", words="Oth"),
    _product(
        "Swap",
        "Non_Standard",
        underlying=_non_standard("SE", baskets=("Basket",)),
        terms=_any_return_terms(None),
        code="SE??X?",
        short=f"Swaps Nstd {abbr.equity_asset}",
        full_evidence=REAL,
    ),
    *_family(
        "Forward",
        _PRICE,
        terms=_priced_forward_terms,
        code="JE{}X??",
        short=f"Fwd {abbr.equity_asset} {abbr.equity_return}",
        seen=("Single_Name", "Single_Index"),
        unseen={"return_or_payout_trigger": (d.SPREADBETS,)},
    ),
    *_family(
        "Forward",
        f"{_PRICE}_CFD",
        terms=_forward_terms,
        code="JE{}XC?",
        short=f"Fwd {abbr.equity_asset} CFD",
        evidence=DOCUMENTS,
    ),
    _product(
        "Forward",
        "Non_Standard",
        underlying=_non_standard("JE", baskets=("Basket", "Options", "Futures")),
        terms=lambda form: (p.trigger(d.CFD, d.FORWARD_PRICE, d.SPREADBETS), _forward_terms(form)),
        code="JE?X??",
        short=f"Fwd Nstd {abbr.equity_asset}",
        unseen=_ON_DERIVATIVES,
        full_evidence=REAL,
    ),
    _product(
        "Option", "Single_Name", underlying=_stock, terms=_option_terms(None), code="HES???", short=_OPTION, **_CHOOSER
    ),
    _product(
        "Option",
        "Single_Index",
        underlying=_index,
        terms=_option_terms("CASH"),
        code="HEI???",
        short=_OPTION,
        **_CHOOSER,
    ),
    _product(
        "Option", "Basket", underlying=_basket, terms=_option_terms(None), code="HEB???", short=_OPTION, **_CHOOSER
    ),
    _product(
        "Option",
        "Non_Standard",
        underlying=_non_standard("HE", baskets=("Basket", "Options", "Forwards", "Futures", "Other")),
        terms=_non_standard_option_terms,
        code="HE????",
        short=f"O {abbr.equity_asset} {abbr.option:?} {abbr.style:?}",
        unseen=_ON_DERIVATIVES | {"option_type": ("OPTL",)},
        full_evidence=REAL,
    ),
)
