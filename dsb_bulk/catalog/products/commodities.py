"""Commodity products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from .. import abbreviations as abbr
from .. import cfi, name_parts
from .. import domains as d
from ..columns import COLUMNS
from ..domains import choice
from ..layout import Declared, Field, Implied, attribute, group, one_of, optional, together
from ..product import DOCUMENTS, INFERRED, REAL, Form, Legs, Product, Underlier
from ..sources import Fixed, Inherited
from . import parts as p

#: Base, sub and additional sub products (RTS 23, table 2).
TREE: dict[str, dict[str, str]] = {
    "AGRI": {
        "GROS": "FWHT SOYB RPSD CORN RICE OTHR",
        "SOFT": "ROBU CCOA BRWN WHSG OTHR",
        "OOLI": "LAMP",
        "GRIN": "MWHT",
        **dict.fromkeys(("DIRY", "FRST", "LSTK", "SEAF", "POTA"), ""),
    },
    "NRGY": {
        "ELEC": "BSLD FITR PKLD OFFP OTHR",
        "NGAS": "GASP LNGG NCGG TTFG NBPG",
        "OILP": "BAKK BDSL BRNT BRNX CNDA COND DSEL DUBA ESPO ETHA FUEL FOIL GOIL GSLN HEAT JTFL KERO LLSO MARS "
        "NAPH NGLO TAPI WTIO URAL",
        **dict.fromkeys(("COAL", "DIST", "INRG", "LGHT", "RNNG"), ""),
    },
    "ENVR": {"EMIS": "CERE ERUE EUAE EUAA OTHR", "CRBR": "", "WTHR": ""},
    "FRGT": {"DRYF": "DBCR", "WETF": "TNKR", "CSHP": ""},
    "FRTL": dict.fromkeys(("AMMO", "DAPH", "PTSH", "SLPH", "UREA", "UAAN"), ""),
    "INDP": {"CSTR": "", "MFTG": ""},
    "METL": {
        "NPRM": "ALUM ALUA CBLT COPR IRON LEAD MOLY NASC NICK STEL TINN ZINC OTHR",
        "PRME": "GOLD SLVR PTNM PLDM OTHR",
    },
    "PAPR": dict.fromkeys(("CBRD", "NSPT", "PULP", "RCVP"), ""),
    "POLY": {"PLST": ""},
    "OTHC": {"DLVR": "", "NDLV": ""},
    **{base: {} for base in ("INFL", "OEST", "MCEX", "OTHR")},
}
CLASSES = ("base_product", "sub_product", "additional_sub_product")
LEGS = Legs(
    pairs=tuple((name, f"other_{name}") for name in (*CLASSES, "reference_rate", "underlier_characteristic")),
    rank="commodity",
)
SECOND_LEG_RULES = ("commodity.other_base_product", "commodity.other_reference_rate", "commodity.basis_underlier")

PRICE = attribute("reference_rate", d.COMMODITY_PRICE)
OTHER_PRICE = attribute("other_reference_rate", d.COMMODITY_PRICE)
OTHER_CHARACTERISTIC = attribute("other_underlier_characteristic", p.CHARACTERISTIC.domain)
INDEX = p.index(d.COMMODITY_INDEX)
PROPRIETARY = p.proprietary_index("Commodities")
SWAP_TRIGGER = p.trigger(d.CFD, "Total Return")
TRADE = (
    attribute(
        "transaction_type", choice("FUTR", "OPTN", "TAPO", "SWAP", "MINI", "OTCT", "ORIT", "CRCK", "DIFF", "OTHR")
    ),
    attribute("final_price_type", choice("ARGM", "BLTC", "EXOF", "GBCL", "IHSM", "PLAT", "OTHR")),
)


@cache
def _tree(side: str) -> Declared:
    """Declares the commodity class as a request spells it, in nested keys."""
    base, sub, additional = (side + name for name in CLASSES)

    def branch(name: str, leaves: str) -> Declared:
        leaf = leaves and attribute(additional, choice(*leaves.split()), "AdditionalSubProduct")
        return group(name, Implied(sub, name), leaf)

    bases = (
        group(name, Implied(base, name), subs and one_of(*(branch(*each) for each in subs.items())))
        for name, subs in TREE.items()
    )
    return group(COLUMNS[base].key, one_of(*bases))


def classes(form: Form, side: str = "", *, required: bool = True) -> Declared:
    """Declares a leg's base, sub and additional sub product. `side` is `other_` for the second leg."""
    if form.request:
        return replace(_tree(side), required=required)
    base, *lower = (attribute(side + name, d.ANY_TEXT) for name in CLASSES)
    return replace(base, required=required), tuple(
        replace(part, required=False, default="" if form.isin and required else None) for part in lower
    )


def _several(part: Field, *, repeats: bool = False) -> Field:
    return replace(part, domain=d.many(part.domain, repeats=repeats))


def members(*, basis: bool = False, repeats: bool = False) -> Declared:
    """Declares the underliers of a basket or non-standard ISIN."""
    prices: Declared = optional(_several(PRICE, repeats=repeats))
    if basis:
        prices = group("ReferenceRate", _several(PRICE), optional(_several(OTHER_PRICE)), required=False)
    indices = optional(_several(INDEX, repeats=True), _several(PROPRIETARY, repeats=True))
    return group("Underlying", prices, indices, filled=True)


def request_underlier(*, lax: bool = False) -> Declared:
    """Declares the first leg of a non-standard UPI request: a price, an index or a basket."""
    kinds = one_of(p.sourced(PRICE, "COMM"), p.sourced(INDEX, "COIDX"), p.sourced(PROPRIETARY, "PROP"))
    return p.single_or_basket(group("UnderlierType", kinds), lax=lax)


def request_second_leg(form: Form) -> Declared:
    """Declares the optional second leg of such a request (UPI Rules 2.2)."""
    price = p.sourced(OTHER_PRICE, "COMM", "OtherUnderlier")
    underlying = p.single_or_basket(price, key="OtherUnderlying", characteristic=OTHER_CHARACTERISTIC.column)
    return together(underlying, classes(form, "other_"), optional(p.OTHER_CURRENCY))


def _one_price(form: Form) -> Declared:
    return classes(form), p.underlier(form, PRICE, "COMM"), p.contract_in_currency(form)


def _two_prices(form: Form) -> Declared:
    return _one_price(form), classes(form, "other_"), p.underlier(form, OTHER_PRICE, "COMM", "OtherUnderlier")


_BASE = attribute("base_product", choice(*TREE))


def _one_index(form: Form) -> Declared:
    either = one_of(p.underlier(form, INDEX, "COIDX"), p.underlier(form, PROPRIETARY, "PROP"))
    return _BASE, group("Underlying", either), p.contract_in_currency(form)


def _exotic(form: Form) -> Declared:
    return _BASE, form.isin and members(repeats=True), p.contract_in_currency(form)


def _non_standard(form: Form) -> Declared:
    if form.upi:
        one = group("Underlying", p.CHARACTERISTIC, optional(PRICE, INDEX, PROPRIETARY))
        return p.CURRENCY, classes(form, required=form.request), request_underlier() if form.request else one
    return p.CURRENCY, classes(form), members(), p.contract(form)


def _non_standard_basis(form: Form) -> Declared:
    if form.upi_request:
        return p.CURRENCY, classes(form), request_underlier(), request_second_leg(form)
    prices = group("ReferenceRate", optional(PRICE, OTHER_PRICE), required=False, filled=True)
    one = optional(p.CHARACTERISTIC, OTHER_CHARACTERISTIC, INDEX, PROPRIETARY)
    underlying = members(basis=True) if form.isin else group("Underlying", one, prices, required=False, filled=True)
    second = optional(p.OTHER_CURRENCY), classes(form, "other_", required=False)
    return p.CURRENCY, classes(form), underlying, second, p.contract(form)


#: For each instrument type: its CFI pattern, its word in the short name, and its own attributes.
_KINDS: dict[str, tuple[str, str, Declared]] = {
    "Swap": ("ST{}?X?", "Swap", SWAP_TRIGGER),
    "Option": ("HT{}???", "O", p.OPTION),
    "Forward": ("JT{}X??", "Fwd", p.trigger(d.CFD, d.FORWARD_PRICE, d.SPREADBETS)),
}
_CLASS = "{base_product} {sub_product?} {additional_sub_product?}"
_OTHER_CLASS = "{other_base_product?} {other_sub_product?} {other_additional_sub_product?}"
_INDEXED = {"iso_underlying_instrument_index": name_parts.iso_index}
_UNCLASSIFIED = _INDEXED | {"sub_product": Fixed(None), "additional_sub_product": Fixed(None)}
_NO_TERM = {
    "underlying_instrument_index_term_value": Fixed("0"),
    "underlying_instrument_index_term_unit": Fixed("DAYS"),
}


def _product(
    kind: str, use_case: str, underlying: Callable[[Form], Declared], full: str, letter: str = "?", **more: Any
) -> Product:
    """Declares a commodity product. Without a `letter`, its asset type follows from its base product."""
    code, word, terms = _KINDS[kind]
    if more.pop("loose", False) and kind == "Option":
        terms = p.LOOSE_OPTION
    choices = p.CASH_OR_PHYSICAL if kind == "Forward" else p.ANY_DELIVERY
    option = f"{abbr.option:?}" if kind == "Option" else ""
    asset_type = name_parts.commodity_forward_type if kind == "Forward" else name_parts.commodity_type
    declared: dict[str, Any] = {
        "computed": {"underlying_asset_type": asset_type} if letter == "?" else {},
        "evidence": DOCUMENTS,
        "upi_evidence": INFERRED,
    }
    return Product(
        "Commodities",
        kind,
        use_case,
        attributes=lambda form: (underlying(form), terms, form.isin and TRADE, p.delivery(form, choices=choices)),
        cfi=code.format(letter),
        short=f"NA/{word} {{base_product?}} {{additional_sub_product?}} {option} {p.CURRENCY_AND_DATE}",
        full=f"Commodities {full} {p.CURRENCY_AND_DATE}",
        **declared | more,
    )


_SEEN: dict[str, Any] = {
    "evidence": REAL,
    "full_evidence": REAL,
    "unseen": {"base_product": tuple(base for base in TREE if base not in ("NRGY", "MCEX"))},
}
_GUESSED: dict[str, Any] = {"isin_computed": _INDEXED, "evidence": INFERRED, "full_evidence": INFERRED, "loose": True}
_SWAP_TYPES = cfi.values("ST", "underlying_asset_type")

PRODUCTS = (
    _product("Swap", "Swap", underlying=_one_price, full=f"Swap {_CLASS}", **_SEEN),
    _product("Forward", "Forward", underlying=_one_price, full=f"Forward {_CLASS}", **_SEEN),
    _product("Option", "Option", underlying=_one_price, full=f"Option {_CLASS}"),
    _product(
        "Swap",
        "Basis_Swap",
        underlying=_two_prices,
        full=f"Swap Basis_Swap {_CLASS} {_OTHER_CLASS}",
        letter="Q",
        legs=(LEGS,),
    ),
    *(
        _product(
            kind,
            "Single_Index",
            underlying=_one_index,
            full=f"{kind} Single_Index {{base_product}} {name_parts.ids}",
            letter="I",
            isin_computed=_UNCLASSIFIED | _NO_TERM,
        )
        for kind in _KINDS
    ),
    *(
        _product(
            kind,
            f"Multi_Exotic_{kind}",
            underlying=_exotic,
            full=f"Multi_Exotic_{kind} {{base_product}}",
            letter="B" if kind == "Forward" else "Q",
            loose=True,
            underlier_name="Basket",
            isin_computed=_UNCLASSIFIED,
            upi_computed={"underlier_characteristic": Fixed("Basket")},
        )
        for kind in _KINDS
    ),
    _product("Forward", "Non_Standard", underlying=_non_standard, full=f"Forward Non_Standard {_CLASS}", **_GUESSED),
    _product("Option", "Non_Standard", underlying=_non_standard, full=f"Option Non_Standard {_CLASS}", **_GUESSED),
    _product(
        "Swap",
        "Non_Standard",
        underlying=_non_standard_basis,
        full=f"Swap Non_Standard {_CLASS} {_OTHER_CLASS}",
        legs=(LEGS,),
        rules=SECOND_LEG_RULES,
        **_GUESSED,
    ),
    Product(
        "Commodities",
        "Option",
        "Swaption",
        attributes=lambda form: (
            p.swap_beneath(form, tuple(cfi.values("HT", "underlying_asset_type"))),
            p.OPTION,
            p.delivery(form),
            p.contract_in_currency(form),
        ),
        cfi="HT????",
        short=f"NA/O Swt {abbr.option} {p.CURRENCY_AND_DATE}",
        full=f"Commodities Swaption {{underlying_instrument_isin}} {p.CURRENCY_AND_DATE}",
        isin_version="1M2",
        computed={"underlying_asset_type": Inherited("asset_type")},
        underlier=Underlier(
            "Commodities",
            use_cases=("Swap", "Basis_Swap", "Multi_Exotic_Swap", "Single_Index"),
            inherits={name: name for name in _SWAP_TYPES},
        ),
        evidence=DOCUMENTS,
        upi_evidence=INFERRED,
    ),
)
