"""The identifiers and attributes in the store of the fixture `stocked`."""

from builders import STOCK, SWAP_TERMS, ez, leg, other_leg, qz

#: A delivered EUR swap on six-month EURIBOR, and its parent.
SWAP, SWAP_UPI = ez(1), qz(1)
#: EUR against USD, under a local parent.
FORWARD = ez(2)
DELETED_ISIN, DELETED_UPI, CHILD_OF_DELETED = ez(3), qz(3), ez(4)
GBP_UPI, NDF_UPI, CALL_UPI, BASIS_UPI, CROSS_CURRENCY_UPI, EQUITY_UPI = map(qz, (2, 4, 5, 6, 7, 8))
ABSENT_ISIN, ABSENT_UPI = ez(99), qz(99)

NDF = {"NotionalCurrency": "KRW", "OtherNotionalCurrency": "USD", "SettlementCurrency": "USD"}
BASIS = SWAP_TERMS | {"NotionalCurrency": "USD"} | leg("USD-LIBOR-BBA", 3) | other_leg("USD-SOFR", 1, "YEAR")
CROSS_CURRENCY = (
    SWAP_TERMS
    | {"NotionalCurrency": "JPY", "OtherNotionalCurrency": "USD"}
    | leg("JPY-LIBOR-BBA")
    | other_leg("USD-SOFR")
)
EQUITY = {"UnderlyingInstrumentISIN": STOCK, "ReturnorPayoutTrigger": "Price", "DeliveryType": "CASH"}
