"""The FpML elements that we know, and a view of an element that refuses any other."""

from __future__ import annotations

import re
from datetime import date
from decimal import Decimal

from ...readers.xml import Element, local_name
from .terms import UnsupportedError

NAMESPACES = ("http://www.fpml.org/FpML-5/confirmation", "http://www.fpml.org/FpML-5/recordkeeping")

_PRODUCT = "primaryAssetClass secondaryAssetClass assetClass productType productId"
_BUYER_AND_SELLER = "buyerPartyReference buyerAccountReference sellerPartyReference sellerAccountReference"
_STREAM = """
    payerPartyReference payerAccountReference receiverPartyReference receiverAccountReference
    calculationPeriodDates paymentDates resetDates calculationPeriodAmount stubCalculationPeriodAmount
    principalExchanges cashflows settlementProvision
"""
_RATE = """
    floatingRateIndex indexTenor floatingRateMultiplierSchedule spreadSchedule rateTreatment initialRate
    capRateSchedule floorRateSchedule finalRateRounding averagingMethod negativeInterestRateTreatment
"""
_FX_LEG = """
    exchangedCurrency1 exchangedCurrency2 dealtCurrency tenorName tenorPeriod exchangeRate
    valueDate currency1ValueDate currency2ValueDate nonDeliverableSettlement disruption
"""
_FX_OPTION = f"""
    {_PRODUCT} {_BUYER_AND_SELLER}
    effectiveDate tenorPeriod americanExercise europeanExercise exerciseProcedure premium
"""

#: The children that each element may have. Each is either read, or cannot change the product: dates, parties, fees.
#: Left out on purpose, as they may change it: `cancelableProvision`, `extendibleProvision`, `singlePartyOption`,
#: `embeddedOptionType`, `formula`, `observationCapRate`, `observationFloorRate` and an FX option's `asian`.
_KNOWN_CHILDREN = {
    "swap": f"{_PRODUCT} swapStream earlyTerminationProvision additionalPayment additionalTerms",
    "additionalTerms": "bondReference",
    "earlyTerminationProvision": """
        mandatoryEarlyTermination mandatoryEarlyTerminationDateTenor
        optionalEarlyTermination optionalEarlyTerminationParameters
    """,
    "optionalEarlyTermination": """
        americanExercise bermudaExercise europeanExercise exerciseNotice followUpConfirmation
        calculationAgent cashSettlement optionalEarlyTerminationAdjustedDates
    """,
    "swapStream": _STREAM,
    "capFloorStream": _STREAM,
    "settlementProvision": "settlementCurrency nonDeliverableSettlement",
    "calculationPeriodAmount": "calculation knownAmountSchedule",
    "knownAmountSchedule": "initialValue step currency",
    "calculation": """
        notionalSchedule fxLinkedNotionalSchedule fixedRateSchedule futureValueNotional
        floatingRateCalculation inflationRateCalculation dayCountFraction discounting compoundingMethod
    """,
    "notionalSchedule": "notionalStepSchedule notionalStepParameters",
    "notionalStepSchedule": "initialValue step currency",
    "fixedRateSchedule": "initialValue step",
    "floatingRateMultiplierSchedule": "initialValue step",
    "floatingRateCalculation": f"{_RATE} calculationParameters fallbackRate",
    "calculationParameters": "calculationMethod applicableBusinessDays lookback observationShift lockout",
    "inflationRateCalculation": f"""
        {_RATE} inflationLag indexSource mainPublication interpolationMethod initialIndexLevel
        fallbackBondApplicable calculationMethod calculationStyle
    """,
    "capRateSchedule": "initialValue step buyer seller",
    "floorRateSchedule": "initialValue step buyer seller",
    "fra": f"""
        {_PRODUCT} {_BUYER_AND_SELLER}
        adjustedEffectiveDate adjustedTerminationDate paymentDate fixingDateOffset dayCountFraction
        calculationPeriodNumberOfDays notional fixedRate floatingRateIndex indexTenor fraDiscounting additionalPayment
    """,
    "capFloor": f"{_PRODUCT} capFloorStream premium additionalPayment earlyTerminationProvision",
    "swaption": f"""
        {_PRODUCT} {_BUYER_AND_SELLER}
        premium optionType americanExercise bermudaExercise europeanExercise exerciseProcedure calculationAgent
        cashSettlement physicalSettlement swaptionStraddle swaptionAdjustedDates swap
    """,
    "fxSingleLeg": f"{_PRODUCT} {_FX_LEG}",
    "fxSwap": f"{_PRODUCT} nearLeg farLeg",
    "nearLeg": f"tradeIdentifierReference {_FX_LEG}",
    "farLeg": f"tradeIdentifierReference {_FX_LEG}",
    "fxOption": f"{_FX_OPTION} putCurrencyAmount callCurrencyAmount soldAs strike spotRate features cashSettlement",
    "features": "barrier",
    "fxDigitalOption": f"{_FX_OPTION} touch trigger payout",
}
#: The same, by the tags that lxml gives. An element of any other namespace is somebody's extension, and unknown.
_NAMES_BY_TAG = {
    parent: {f"{{{namespace}}}{name}": name for namespace in NAMESPACES for name in children.split()}
    for parent, children in _KNOWN_CHILDREN.items()
}
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)")


def find(element: Element | None, *path: str) -> Element | None:
    """Returns the first element at a path. Use it only within elements whose other children are of no account."""
    for name in path:
        if element is None:
            return None
        element = next(element.iterchildren("{*}" + name), None)
    return element


def find_text(element: Element | None, *path: str) -> str:
    """Returns the trimmed text at a path, which is empty if there is none."""
    found = find(element, *path)
    return "" if found is None else (found.text or "").strip()


def parse_decimal(text: str) -> Decimal | None:
    """Returns the number, or None if the text is none."""
    return Decimal(text) if _DECIMAL.fullmatch(text) else None


def parse_date(text: str) -> date | None:
    """Returns the day without its time zone, or None if the text is no date."""
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        return None


class Section:
    """An element of a product's terms, all of whose children we know.

    Raises:
        UnsupportedError: It has a child that we do not know.
    """

    __slots__ = ("_children", "name")

    def __init__(self, element: Element, name: str) -> None:
        self.name = name
        self._children: dict[str, list[Element]] = {}
        known = _NAMES_BY_TAG[name]
        for child in element:
            child_name = known.get(child.tag)
            if child_name is None:
                raise UnsupportedError(f"with `{local_name(child)}` in its `{name}`")
            self._children.setdefault(child_name, []).append(child)

    def has(self, name: str) -> bool:
        """Tells whether there is such a child."""
        return name in self._children

    def all(self, name: str) -> list[Element]:
        """Returns every child of this name."""
        return self._children.get(name, [])

    def one(self, name: str) -> Element | None:
        """Returns the child of this name, if there is one. To take the first of several would be a guess."""
        children = self._children.get(name)
        if children and len(children) > 1:
            raise UnsupportedError(f"with more than one `{name}` in its `{self.name}`")
        return children[0] if children else None

    def choice(self, *names: str) -> str:
        """Returns which of these children there is. FpML allows exactly one."""
        present = [name for name in names if name in self._children]
        if len(present) != 1:
            raise UnsupportedError(f"whose `{self.name}` has not exactly one of {', '.join(names)}")
        return present[0]

    def section(self, name: str) -> Section:
        """Returns a child that must be there, as a section."""
        child = self.one(name)
        if child is None:
            raise UnsupportedError(f"without `{name}` in its `{self.name}`")
        return Section(child, name)

    def optional_section(self, name: str) -> Section | None:
        """Returns a child as a section, if there is one."""
        return self.section(name) if name in self._children else None

    def text(self, name: str, *path: str) -> str:
        """Returns the trimmed text of a child, or at a path below it. It is empty if there is none."""
        return find_text(self.one(name), *path)

    def required_text(self, name: str, *path: str) -> str:
        """Returns a text without which the product cannot be told."""
        text = self.text(name, *path)
        if not text:
            raise UnsupportedError(f"without `{'/'.join((name, *path))}` in its `{self.name}`")
        return text
