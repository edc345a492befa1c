"""FIRDS documents for tests."""

from contextlib import nullcontext
from io import BytesIO

from builders import ez

from dsb_bulk.firds.xml import read_batches
from dsb_bulk.readers.sources import Source

SWAP = "Rates Swap Fixed_Float 5 YEAR EUR-EURIBOR-Reuters 6 MNTH 20410615"
SHORT = "NA/Swap Fxd Flt EUR 20410615"
_MESSAGES = {"<RefData": "FinInstrmRptgRefDataRpt", "<CxlData": "FinInstrmRptgCxlRpt"}


def _wrap(kind, body):
    return f"<FinInstrm><{kind}>{body}</{kind}></FinInstrm>" if kind.endswith("Rcrd") else f"<{kind}>{body}</{kind}>"


def _identify(isin, venue, general=""):
    instrument = f"<FinInstrmGnlAttrbts><Id>{isin}</Id>{general}</FinInstrmGnlAttrbts>"
    return f"{instrument}<TradgVnRltdAttrbts><Id>{venue}</Id></TradgVnRltdAttrbts>"


def report(isin, name, short, code, currency="EUR", more="", kind="NewRcrd", venue="XVEN", multiplier="1.0"):
    general = f"<FullNm>{name}</FullNm><ShrtNm>{short}</ShrtNm>"
    general += f"<ClssfctnTp>{code}</ClssfctnTp><NtnlCcy>{currency}</NtnlCcy>"
    derivative = f"<DerivInstrmAttrbts><PricMltplr>{multiplier}</PricMltplr>{more}</DerivInstrmAttrbts>"
    return _wrap(kind, _identify(isin, venue, general) + derivative)


def cancellation(isin, venue="XVEN", kind="CancRcrd"):
    return _wrap(kind, _identify(isin, venue))


def swap(name=SWAP, isin=None, **more):
    return report(ez(1) if isin is None else isin, name, SHORT, "SRCCSP", **more)


def underlier(isin):
    return f"<UndrlygInstrm><Sngl><ISIN>{isin}</ISIN></Sngl></UndrlygInstrm>"


def other_currency(code):
    return f"<AsstClssSpcfcAttrbts><FX><OthrNtnlCcy>{code}</OthrNtnlCcy></FX></AsstClssSpcfcAttrbts>"


def document(*reports, header="", root=None):
    root = root or _MESSAGES.get(reports[0][:8], "FinInstrmRptgRefDataDltaRpt")
    body = f'<Document xmlns="urn:iso"><{root}>{header}{"".join(reports)}</{root}></Document>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<BizData><Pyld>{body}</Pyld></BizData>'


def read_xml(text):
    """The only batch of a small document."""
    source = Source("firds.xml", lambda: nullcontext(BytesIO(text.encode())), len(text))
    (pending,) = read_batches(source, 10_000)
    return pending()
