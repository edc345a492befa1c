"""Credit products."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .. import abbreviations as abbr
from .. import cfi, name_parts
from .. import domains as d
from ..domains import Domain, choice
from ..layout import Declared, Field, Implied, attribute, group, one_of, optional
from ..product import DOCUMENTS, INFERRED, REAL, Form, Product, Underlier
from ..sources import Inherited
from ..underliers import INDEX_TERMS
from . import parts as p

SENIORITY = attribute("debt_seniority", choice("SNDB", "MZZD", "SBOD", "JUND"))
TRIGGER = p.trigger("Credit Default", "Total Return", "Other")
ISSUER = attribute("underlying_issuer_type", choice("Corporate", "Sovereign", "Local"))
INDEX = p.index(d.CREDIT_INDEX)
PROPRIETARY = p.proprietary_index("Credit")
#: The rules for a list of credit underliers with one index term and one seniority between them.
LIST_RULES = ("credit.index_terms", "credit.index_terms_unused", "credit.series_zero", "credit.seniority")
NO_TERMS = dict(zip(INDEX_TERMS, ("0", "DAYS", "0", "0"), strict=True))


def lei(domain: Domain = d.LEI, key: str = "") -> Field:
    """Declares the reference entity."""
    return attribute("underlying_instrument_lei", domain, key)


def _terms(term: Domain, count: Domain, unit: Domain = d.UNIT) -> tuple[Field, ...]:
    """Declares an index's term, series and version."""
    return tuple(attribute(*pair) for pair in zip(INDEX_TERMS, (term, unit, count, count), strict=True))


def _or_no_terms(terms: tuple[Field, ...]) -> tuple[Field, ...]:
    """Lets those be left out, and then be zero."""
    value, unit, *counts = (replace(part, required=False, default=NO_TERMS[part.column]) for part in terms)
    return replace(value, other_half=unit.key), replace(unit, other_half=value.key), *counts


LOOSE_TERMS = _terms(d.TERM_OR_ZERO, d.COUNT_OR_ZERO)
_ZERO_TERMS = _terms(d.ZERO, d.ZERO, choice("DAYS"))


def _index(form: Form, term: Domain = d.TERM) -> Declared:
    return p.underlier(form, INDEX, "CRIDX"), _terms(term, d.COUNT)


def _proprietary(form: Form, terms: tuple[Field, ...]) -> Declared:
    return p.underlier(form, PROPRIETARY, "PROP"), terms


def request_underliers(
    form: Form, *, term: Domain = d.TERM, proprietary_terms: tuple[Field, ...] = LOOSE_TERMS
) -> Declared:
    """Declares a bond, an entity, an index and a proprietary index, as a non-standard UPI request gives them."""
    bond = (p.any_security_id(), SENIORITY)
    entity = (p.sourced(lei(), "LEI"), SENIORITY)
    return bond, entity, _index(form, term), _proprietary(form, proprietary_terms)


def members(isin: Domain = d.ISIN) -> tuple[Field, ...]:
    """Declares the underliers of a non-standard ISIN."""
    several = p.proprietary_index("Credit", several=True)
    return optional(p.isin(d.many(isin)), lei(d.many(d.LEI)), p.index(d.many(d.CREDIT_INDEX)), several)


ONE_UNDERLIER = optional(p.isin(d.SECURITY), lei(), INDEX, PROPRIETARY, *LOOSE_TERMS)
OPTIONAL_SENIORITY = replace(
    SENIORITY, domain=replace(SENIORITY.domain, blank=True, not_applicable=True), required=False
)
#: Old ISINs on an index say that they have no seniority.
_NO_SENIORITY = Field("no_seniority", replace(OPTIONAL_SENIORITY.domain, choices=()), "DebtSeniority", required=False)


def _specification(issuer: str) -> Field:
    """Declares the contract specification, whose values depend on the type of issuer."""
    return attribute("contract_specification", d.code(f"contract-specifications-{issuer.lower()}"))


def _swap(use_case: str, attributes: Declared, code: str, short: str, full: str, **more: Any) -> Product:
    """Declares a credit swap. `short` and `full` are the middle of its names."""
    names = f"NA/CDS {short} {p.CURRENCY_AND_DATE}", f"Credit Swap {use_case} {full} {p.CURRENCY_AND_DATE}"
    return Product("Credit", "Swap", use_case, attributes, code, *names, **more)


def _single_name(use_case: str, code: str, short: str, full: str, issuer: str = "", **more: Any) -> Product:
    """Declares a swap on one bond or entity. Without an `issuer`, the request states the type of issuer."""

    def attributes(form: Form) -> Declared:
        if form.upi_request:
            underlying = one_of(p.any_security_id(), p.sourced(lei(), "LEI"))
        else:
            underlying = one_of(p.isin(d.ISIN if form.isin else d.SECURITY, "InstrumentISIN"), lei(key="InstrumentLEI"))
        if not issuer:
            issuer_part: Declared = p.defaulted(form, ISSUER, "Corporate")
        else:
            is_old_isin = form.isin and form.before(2)
            issuer_part = not is_old_isin and replace(_specification(issuer), required=form.request)
        return (
            group("Underlying", underlying),
            SENIORITY,
            issuer_part,
            p.delivery(form, "OPTL"),
            p.contract_in_currency(form),
        )

    version = "2M1" if issuer else "1M1"
    return _swap(
        use_case,
        attributes=attributes,
        code=code,
        short=f"{abbr.issuer} {short} {abbr.seniority}",
        full=f"{full} {name_parts.ids}",
        isin_version=version,
        **more,
    )


def _index_swap(use_case: str, letter: str, words: str) -> Product:
    """Declares a swap on an index or a tranche of one."""

    def attributes(form: Form) -> Declared:
        return (
            group("Underlying", one_of(_index(form), _proprietary(form, _ZERO_TERMS))),
            _NO_SENIORITY,
            p.defaulted(form, ISSUER, "Corporate"),
            p.delivery(form, "OPTL"),
            p.contract_in_currency(form),
        )

    return _swap(
        use_case,
        attributes=attributes,
        code=f"SC{letter}C??",
        short=f"{abbr.issuer} {words}",
        full=f"{name_parts.ids}",
        isin_version="2M1",
        **_INDEXED,
    )


def _total_return(form: Form) -> Declared:
    """Declares a total return swap, whose seniority stands inside `Underlying` in requests and newer ISINs."""
    seniority_is_inside = form.request or (form.isin and not form.before(2))
    bond = p.security(form)
    entity = p.underlier(form, lei(), "LEI")
    indices = _index(form), _proprietary(form, _or_no_terms(_ZERO_TERMS))
    return (
        group(
            "Underlying",
            one_of((bond, seniority_is_inside and SENIORITY), (entity, seniority_is_inside and SENIORITY), *indices),
        ),
        (form.request and _NO_SENIORITY) if seniority_is_inside else OPTIONAL_SENIORITY,
        p.delivery(form, "PHYS"),
        p.contract_in_currency(form),
    )


def _listed_underliers(form: Form, since: int) -> Declared:
    """Declares a non-standard ISIN's underliers. Its index terms moved out of `Underlying` in version `since`."""
    terms = optional(*LOOSE_TERMS)
    old = form.before(since)
    underlying = group("Underlying", members(), old and terms, filled=True)
    return underlying, not old and terms, OPTIONAL_SENIORITY


def _non_standard_swap(form: Form) -> Declared:
    if form.request:
        branches = (
            group(name, Implied(ISSUER.column, name), optional(_specification(name))) for name in ISSUER.domain.choices
        )
        issuer: Declared = group("UnderlyingIssuerType", one_of(*branches))
    else:
        issuer = (
            ISSUER,
            not (form.isin and form.before(2)) and optional(attribute("contract_specification", d.ANY_TEXT)),
        )
    asset_type = p.asset_type(*cfi.values("SC", "underlying_asset_type"))
    if form.upi_request:
        bond, entity, index, proprietary = request_underliers(form, proprietary_terms=_or_no_terms(LOOSE_TERMS))
        names = one_of(bond, entity)
        indices = one_of(index, proprietary)
        singles = {"Single Name": names, "Index": indices, "Index Tranche": indices, "Other": one_of(names, indices)}
        underlying = p.by_asset_type(singles, ("Basket", "Other"), lax=True)
    elif form.upi:
        underlying = (
            asset_type,
            group("Underlying", optional(p.CHARACTERISTIC), ONE_UNDERLIER, filled=True),
            OPTIONAL_SENIORITY,
        )
    else:
        underlying = asset_type, _listed_underliers(form, since=3)
    return underlying, TRIGGER, issuer, p.delivery(form), p.contract_in_currency(form)


def _non_standard_option(form: Form) -> Declared:
    asset_type = p.asset_type(*cfi.values("HC", "underlying_asset_type"))
    if form.upi_request:
        bond, entity, index, proprietary = request_underliers(form)
        swap = p.sourced(p.UNDERLYING_UPI, "UPI")
        singles = {
            "CDS on Single Name": one_of(bond, entity, swap),
            "CDS on Index": one_of(index, proprietary, swap),
            "CDS on Index Tranche": one_of(index, proprietary, swap),
            "Swaps": one_of(bond, swap),
            "Other": one_of(bond, entity, index, proprietary, swap),
        }
        underlying = p.by_asset_type(singles, ("Other", "Swaps"))
    elif form.upi:
        nested = group("Underlying", p.CHARACTERISTIC, ONE_UNDERLIER, optional(p.UNDERLYING_UPI))
        underlying = optional(asset_type), nested, OPTIONAL_SENIORITY
    else:
        underlying = asset_type, _listed_underliers(form, since=2)
    return underlying, p.LOOSE_OPTION, p.delivery(form), p.contract_in_currency(form)


def _swaption(use_case: str, letter: str, words: str, underlier: Underlier, **more: Any) -> Product:
    """Declares an option on a credit swap."""
    old_types = tuple(underlier.inherits.values())
    return Product(
        "Credit",
        "Option",
        use_case,
        attributes=lambda form: (
            p.swap_beneath(form, old_types),
            p.OPTION,
            p.delivery(form, "CASH"),
            p.contract_in_currency(form),
        ),
        cfi=f"HC{letter}???",
        short=f"NA/CDS {words} Swt {p.CURRENCY_AND_DATE}",
        full=f"Credit Option {use_case} {{underlying_instrument_isin}} {p.CURRENCY_AND_DATE}",
        upi_computed={"underlying_issuer_type": Inherited("issuer_type")},
        underlier=underlier,
        **more,
    )


_INDEXED: dict[str, Any] = {"isin_computed": {"iso_underlying_instrument_index": name_parts.iso_index}}
_SHARED_SWAPS = ("Total_Return_Swap", "Non_Standard")

PRODUCTS = (
    _single_name("Corporate", code="SCUCC?", short="SN", full="Single Name", issuer="Corporate", full_evidence=REAL),
    _single_name("Sovereign", code="SCUCS?", short="SN", full="Single Name", issuer="Sovereign"),
    _single_name("Municipal", code="SCUCL?", short="SN", full="Single Name", issuer="Local"),
    _single_name("ABS", code="SCMC??", short="Oth", full="Other", evidence=DOCUMENTS),
    _single_name("Loan", code="SCMC??", short="Ln", full="Other", evidence=DOCUMENTS),
    _index_swap("Index", letter="I", words="Idx"),
    _index_swap("Index_Tranche", letter="V", words="Idx Tra"),
    _swap(
        "Total_Return_Swap",
        attributes=_total_return,
        code="SC?TC?",
        short=f"Corp {abbr.credit_asset}",
        full="",
        isin_version="2M1",
        computed={"underlying_asset_type": name_parts.name_or_index},
        full_evidence=REAL,
        **_INDEXED,
    ),
    _swap(
        "Non_Standard",
        attributes=_non_standard_swap,
        code="SC????",
        short=f"{abbr.issuer} {abbr.credit_asset} {abbr.seniority:?}",
        full=f"{{underlying_asset_type}} {name_parts.ids}",
        isin_version="3M1",
        rules=LIST_RULES,
        implied_terms=True,
        **_INDEXED,
    ),
    _swaption(
        "Index_Swaption",
        letter="?",
        words="Idx",
        underlier=Underlier(
            "Credit",
            use_cases=("Index", "Index_Tranche", *_SHARED_SWAPS),
            asset_types=("Index", "Index Tranche"),
            inherits={"Index": "CDS on Index", "Index Tranche": "CDS on Index Tranche"},
        ),
        isin_version="1M2",
        computed={"underlying_asset_type": Inherited("asset_type")},
        full_evidence=REAL,
    ),
    _swaption(
        "Single_Name_Swaption",
        letter="U",
        words="SN",
        underlier=Underlier(
            "Credit",
            use_cases=("Corporate", "Municipal", "Sovereign", "Loan", "ABS", *_SHARED_SWAPS),
            asset_types=("Single Name", "Other"),
        ),
    ),
    Product(
        "Credit",
        "Option",
        "Non_Standard",
        attributes=_non_standard_option,
        cfi="HC????",
        short=f"NA/CDS Nstd {abbr.vanilla} {abbr.seniority:?} {p.CURRENCY_AND_DATE}",
        full=f"Credit Option Non_Standard {{underlying_asset_type}} {name_parts.ids} {p.CURRENCY_AND_DATE}",
        isin_version="2M1",
        evidence=DOCUMENTS,
        rules=LIST_RULES,
        underlier=Underlier("Credit", optional=True),
        **_INDEXED,
    ),
    Product(
        "Credit",
        "Forward",
        "Non_Standard",
        attributes=lambda form: (
            p.securities(form),
            p.trigger("CFD", d.FORWARD_PRICE, d.SPREADBETS),
            p.delivery(form, choices=p.CASH_OR_PHYSICAL),
            p.contract_in_currency(form),
        ),
        cfi="JC?X??",
        short=f"NA/Fwd Nstd {abbr.credit_asset} {p.CURRENCY_AND_DATE}",
        full=f"Credit Forward Non_Standard {name_parts.isins} {p.CURRENCY_AND_DATE}",
        computed={"underlying_asset_type": name_parts.name_or_basket},
        evidence=INFERRED,
        full_evidence=INFERRED,
    ),
)
