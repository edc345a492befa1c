"""Small FpML documents for tests."""

CONFIRMATION = "http://www.fpml.org/FpML-5/confirmation"


def tag(name, *content):
    """An element at a path such as `a/b`."""
    text = "".join(map(str, content))
    for step in reversed(name.split("/")):
        text = f"<{step}>{text}</{step}>"
    return text


def period(name, text):
    return tag(name, tag("periodMultiplier", text[:-1]), tag("period", text[-1]))


def floating(index="EUR-EURIBOR", tenor="6M", more="", element="floatingRateCalculation"):
    return tag(element, tag("floatingRateIndex", f"{index}\n"), period("indexTenor", tenor) if tenor else "", more)


def inflation(index="UK-RPI"):
    return floating(index, "1M", element="inflationRateCalculation")


FIXED = tag("fixedRateSchedule/initialValue", "0.03")


def notional(*amounts, currency="EUR", more=""):
    first, *later = amounts or [100]
    steps = [
        tag("step", tag("stepDate", f"203{year}-01-15"), tag("stepValue", amount)) for year, amount in enumerate(later)
    ]
    schedule = tag("notionalStepSchedule", tag("initialValue", first), *steps, tag("currency", currency))
    return tag("notionalSchedule", schedule, more)


def leg(rate=FIXED, size=None, *, payer="us", pays="1Y", more="", amount=None, element="swapStream"):
    receiver = "them" if payer == "us" else "us"
    life = tag("effectiveDate/unadjustedDate", "2029-01-15"), tag("terminationDate/unadjustedDate", "2039-01-15")
    return tag(
        element,
        f'<payerPartyReference href="{payer}"/><receiverPartyReference href="{receiver}"/>',
        tag("calculationPeriodDates", *life),
        tag("paymentDates", period("paymentFrequency", pays)),
        tag("calculationPeriodAmount", amount or tag("calculation", size or notional(), rate)),
        more,
    )


def swap(first=None, second=None, more=""):
    return tag("swap", first or leg(), second or leg(floating(), payer="them"), more)


def cap(*schedules, rate=floating):
    strikes = "".join(tag(f"{name}RateSchedule/initialValue", "0.02") for name in schedules)
    return tag("capFloor", leg(rate(more=strikes), element="capFloorStream"))


def swaption(underlying=None, buyer="us", more="<europeanExercise/>"):
    return tag("swaption", f'<buyerPartyReference href="{buyer}"/>', more, underlying or swap())


def exchange(first="EUR", second="USD", value_date="2029-03-15", more="", element="fxSingleLeg"):
    amounts = [tag(f"exchangedCurrency{n}/paymentAmount/currency", code) for n, code in ((1, first), (2, second))]
    return tag(element, *amounts, tag("valueDate", value_date), more)


def fx_option(call="USD", put="AUD", more=""):
    currencies = tag("putCurrencyAmount/currency", put), tag("callCurrencyAmount/currency", call)
    return tag("fxOption", "<europeanExercise/>", *currencies, more)


def digital(kind="trigger", condition="AtOrAbove", basis="Currency2PerCurrency1"):
    pair = tag("quotedCurrencyPair", tag("currency1", "USD"), tag("currency2", "JPY"), tag("quoteBasis", basis))
    exercise = "<europeanExercise/>" if kind == "trigger" else "<americanExercise/>"
    trigger = tag(kind, tag("triggerCondition", condition), pair)
    return tag("fxDigitalOption", exercise, trigger, tag("payout/currency", "USD"))


def trade(product, trade_id="T1"):
    """Traded on Thursday, 11 January 2029."""
    header = tag("tradeHeader", tag("partyTradeIdentifier/tradeId", trade_id), tag("tradeDate", "2029-01-11"))
    return tag("trade", header, product)


def document(*trades, namespace=CONFIRMATION):
    return f'<dataDocument xmlns="{namespace}">{"".join(trades)}</dataDocument>'
