"""Declares the fields that we read of a venue's report, with ESMA's names for them."""

#: Each field's path within a record. `//` allows other elements between, as the kinds of file nest them differently.
PATHS = {
    "identifier": "//FinInstrmGnlAttrbts//Id",
    "venue": "//TradgVnRltdAttrbts//Id",
    "full_name": "//FullNm",
    "short_name": "//ShrtNm",
    "cfi": "//ClssfctnTp",
    "currency": "//NtnlCcy",
    "other_currency": "//OthrNtnlCcy",
    "expiry": "//XpryDt",
    "multiplier": "//PricMltplr",
    "delivery": "//DlvryTp",
    "underlier": "//UndrlygInstrm//Sngl//ISIN",
    "lei": "//UndrlygInstrm//Sngl//LEI",
    "basket": "//UndrlygInstrm//Bskt",
    "base_product": "//BasePdct",
    "sub_product": "//SubPdct",
    "additional_sub_product": "//AddtlSubPdct",
    "transaction_type": "//TxTp",
    "final_price_type": "//FnlPricTp",
}
#: The fields that describe the instrument.
INSTRUMENT_FIELDS = tuple(name for name in PATHS if name not in ("identifier", "venue"))
NAMES = ("full_name", "short_name")
#: These have the names and the codes of the DSB's attributes.
COMMODITY_FIELDS = ("base_product", "sub_product", "additional_sub_product", "transaction_type", "final_price_type")

#: The element around a report says what the venue does with it.
ACTIONS = {
    "RefData": "new",
    "NewRcrd": "new",
    "ModfdRcrd": "modified",
    "TermntdRcrd": "terminated",
    "CancRcrd": "cancelled",
    "CxlData": "cancelled",
}
ISIN_PATTERN = r"[A-Z]{2}[A-Z0-9]{9}[0-9]"
