"""Writes auth.030 reports that are valid against the schema, from plain words for their fields."""

from xml.sax.saxutils import escape

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:auth.030.001.04"
LEI = "5493005BBCF84ICNQ550"
#: Where the schema has the commodities that these tests report: by base product, then by sub-product.
COMMODITIES = {
    "NRGY": ("Nrgy", {"OILP": "Oil", "NGAS": "NtrlGas", "ELEC": "Elctrcty", "COAL": "Coal"}),
    "METL": ("Metl", {"PRME": "Prcs", "NPRM": "NonPrcs"}),
    "AGRI": ("Agrcltrl", {"GROS": "GrnOilSeed", "SOFT": "Soft", "DIRY": "Dairy"}),
}


def tag(path, *content):
    """Nested elements, or nothing if there is no content."""
    inner = "".join(each for each in content if each)
    for name in reversed(path.split("/")):
        inner = f"<{name}>{inner}</{name}>" if inner else ""
    return inner


def text(path, value):
    return "" if value is None else tag(path, escape(str(value)))


def money(name, currency, size=1000):
    return f'<{name} Ccy="{currency}">{size}</{name}>' if currency else ""


def _notional(name, currency, schedule):
    periods = [
        tag("SchdlPrd", text("UadjstdFctvDt", f"203{year}-01-01"), tag("Amt", money("Amt", currency or "EUR", size)))
        for year, size in enumerate(schedule or ())
    ]
    return tag(name, tag("Amt", money("Amt", currency)), *periods)


def _rate_leg(name, trade, leg):
    if trade.get(f"fixed_{leg}"):
        return f"<{name}><Fxd/></{name}>"
    value, unit = trade.get(f"term_{leg}") or (None, None)
    return tag(
        f"{name}/Fltg",
        text("Nm", trade.get(f"rate_name_{leg}")),
        text("Rate/Cd", trade.get(f"rate_{leg}")),
        tag("RefPrd", text("Unit", unit), text("Val", value)),
    )


def _commodity(base=None, sub=None, further=None):
    if base is None:
        return ""
    element, subs = COMMODITIES[base]
    codes = text("BasePdct", base), text("SubPdct", sub), text("AddtlSubPdct", further)
    return tag(f"Cmmdty/{element}/{subs[sub or next(iter(subs))]}", *codes)


def _report(number, trade):
    get = trade.get
    identifier = get("identifier")
    contract = tag(
        "CtrctData",
        text("CtrctTp", get("contract")),
        text("AsstClss", get("asset_class")),
        text("PdctClssfctn", get("cfi")),
        text("PdctId/ISIN" if identifier.startswith("EZ") else "PdctId/UnqPdctIdr/Id", identifier),
        text("UndrlygInstrm/ISIN", get("underlier_isin"))
        or text("UndrlygInstrm/UnqPdctIdr/Id", get("underlier_upi"))
        or text("UndrlygInstrm/Bskt/Id", get("basket"))
        or tag("UndrlygInstrm/Indx", text("Nm", get("index")), text("Indx", get("index_code"))),
        text("SttlmCcy/Ccy", get("settlement")),
    )
    tranche = {True: "<Trnchd/>", False: "<Utrnchd>NORE</Utrnchd>", None: ""}[get("tranche")]
    terms = tag(
        "TxData",
        text("TxId/UnqTxIdr", f"{LEI}T{number}"),
        tag(
            "NtnlAmt",
            _notional("FrstLeg", get("currency_1"), get("schedule")),
            _notional("ScndLeg", get("currency_2"), None),
        ),
        text("DlvryTp", get("delivery")),
        text("XprtnDt", get("expiry")),
        tag("IntrstRate", _rate_leg("FrstLeg", trade, 1), _rate_leg("ScndLeg", trade, 2)),
        _commodity(*get("commodity") or ()),
        tag(
            "Optn",
            text("Tp", get("option_type")),
            *(text("ExrcStyle", style) for style in (get("style") or "").split()),
            money("CallAmt", get("call")),
            money("PutAmt", get("put")),
        ),
        tag(
            "Cdt",
            text("Snrty", get("seniority")),
            text("RefPty/LEI", get("entity")),
            text("Srs", get("series")),
            text("Vrsn", get("version")),
            tag("Trch", tranche),
        ),
    )
    parties = tag("CtrPtySpcfcData/CtrPty", text("RptgCtrPty/Id/Lgl/Id/LEI", LEI), "<OthrCtrPty/>")
    return tag("Rpt/New", parties, tag("CmonTradData", contract, terms))


def write_reports(trades):
    reports = (_report(number, trade) for number, trade in enumerate(trades))
    body = tag("DerivsTradRpt", text("RptHdr/NbRcrds", len(trades)), tag("TradData", *reports))
    return f'<Document xmlns="{NAMESPACE}">{body}</Document>'
