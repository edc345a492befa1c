"""Requests and records for tests. Check characters come from python-stdnum, not from the code under test."""

import json
import subprocess
import sys

from stdnum import isin as stdnum_isin
from stdnum.iso7064 import mod_37_36

ISIN, UPI = "InstRefDataReporting", "UPI"
UPI_ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"
STOCK, OTHER_STOCK, BOND = "GB0008706128", "US0378331005", "US87331AAB08"
ENTITY = "5493005BBCF84ICNQ550"


def with_check(stem):
    return stem + stdnum_isin.calc_check_digit(stem)


def ez(number):
    return with_check(f"EZ{number:09}")


def qz(number):
    stem = f"QZ{number:09}"
    return stem + mod_37_36.calc_check_digit(stem, UPI_ALPHABET)


def request(product, level, attributes=None, **more):
    """An attribute given as None is left out."""
    header = dict(zip(("AssetClass", "InstrumentType", "UseCase"), product.split(".", 2), strict=True))
    given = {key: value for key, value in ((attributes or {}) | more).items() if value is not None}
    return {"Header": header | {"Level": level}, "Attributes": given}


def record(
    product,
    identifier,
    attributes,
    *,
    status="New",
    at="2024-01-01T00:00:00",
    parent=None,
    version=None,
    derived=None,
    **more,
):
    isin = identifier.startswith("EZ")
    identity = {"ISIN" if isin else "UPI": identifier, "Status": status, "LastUpdateDateTime": at}
    return (
        ({} if version is None else {"TemplateVersion": version})
        | request(product, ISIN if isin else UPI, attributes, **more)
        | {"ISIN" if isin else "Identifier": identity | ({"Parents": {"UPI": parent}} if parent else {})}
        | ({"Derived": derived} if derived else {})
    )


def leg(rate, value=3, unit="MNTH", side=""):
    return {f"{side}ReferenceRate": rate, f"{side}ReferenceRateTermValue": value, f"{side}ReferenceRateTermUnit": unit}


def other_leg(rate, value=3, unit="MNTH"):
    return leg(rate, value, unit, "OtherLeg")


def source(identifier, kind, stem="Underlier"):
    return {f"{stem}ID": identifier, f"{stem}IDSource": kind}


def upi_leg(rate, value=3, unit="MNTH", side=""):
    return source(rate, "FPML", f"{side}Underlier") | {
        key: each for key, each in leg(rate, value, unit, side).items() if "Term" in key
    }


def fx_pair(first, second):
    return source(first, "CCY") | source(second, "CCY", "OtherUnderlier")


def index_terms(value=5, unit="YEAR", series=38, version=1):
    return {
        "UnderlyingInstrumentIndexTermValue": value,
        "UnderlyingInstrumentIndexTermUnit": unit,
        "UnderlyingCreditIndexSeries": series,
        "UnderlyingCreditIndexVersion": version,
    }


CONTRACT = {"ExpiryDate": "2040-06-15", "PriceMultiplier": 1}
TENOR = {"TermofContractValue": 5, "TermofContractUnit": "YEAR"}
SWAP_TERMS = {"NotionalCurrency": "EUR", "NotionalSchedule": "Constant", "DeliveryType": "PHYS"}
SWAP = SWAP_TERMS | leg("EUR-EURIBOR-Reuters", 6)
OPTION = {"OptionType": "CALL", "OptionExerciseStyle": "EURO", "ValuationMethodorTrigger": "Vanilla"}
SWAPTION = OPTION | {"NotionalCurrency": "EUR", "DeliveryType": "PHYS"}
PAIR = {"NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD"}
FIXED_FLOAT, FORWARD = "Rates.Swap.Fixed_Float", "Foreign_Exchange.Forward.Forward"


def swap_isin(number, product=FIXED_FLOAT, **more):
    """Swaps of different numbers differ in their expiry, and share a parent."""
    return record(product, ez(number), SWAP | CONTRACT | TENOR | {"ExpiryDate": f"{2040 + number % 400}-06-15"}, **more)


def swap_upi(number, product=FIXED_FLOAT, **more):
    return record(product, qz(number), SWAP, **more)


def swap_request(level=ISIN, **more):
    return request(
        FIXED_FLOAT,
        level,
        SWAP | CONTRACT | TENOR if level == ISIN else SWAP_TERMS | upi_leg("EUR-EURIBOR-Reuters", 6),
        **more,
    )


def swaption_isin(number, underlier, **more):
    return record("Rates.Option.Swaption", ez(number), SWAPTION | CONTRACT, UnderlyingInstrumentISIN=underlier, **more)


def swaption_request(underlier):
    return request("Rates.Option.Swaption", ISIN, SWAPTION | CONTRACT, UnderlyingInstrumentISIN=underlier)


def swaption_upi(number, underlier, **more):
    return record("Rates.Option.Swaption", qz(number), SWAPTION, UnderlyingInstrumentUPI=underlier, **more)


def forward_isin(number, expiry, product=FORWARD, **more):
    return record(product, ez(number), PAIR | CONTRACT | {"DeliveryType": "PHYS", "ExpiryDate": expiry}, **more)


def fx_legs(near, far, delivery="PHYS"):
    return {"InstrumentISINNearLeg": near, "InstrumentISINFarLeg": far, "DeliveryType": delivery, "PriceMultiplier": 1}


def multi_asset(level=ISIN, delivery="Cash", **components):
    return request(
        "Other.Swap.Non_Standard",
        level,
        CONTRACT if level == ISIN else {},
        DeliveryType=delivery,
        UnderlyingAssetClass=components,
    )


def write_records(path, *rows):
    """Records, or lines as they stand."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join((row if isinstance(row, str) else json.dumps(row)) + "\n" for row in rows), "utf-8")
    return path


def rules(frame):
    return sorted(frame["rule"])


def values(result, *columns, row=0):
    assert result.rejected["rule", "attribute", "value"].rows() == []
    found = result.accepted[list(columns)].row(row)
    return found if len(columns) > 1 else found[0]


def parents(result):
    return {
        isin: (upi, origin, outcome)
        for isin, upi, origin, outcome in result.crosswalk["isin", "upi", "origin", "outcome"].rows()
    }


def breaks(result):
    return result.breaks["kind", "identifier", "related", "attribute", "expected", "found"].rows()


def command(*arguments):
    return [sys.executable, "-m", "dsb_bulk", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=200, **options)
