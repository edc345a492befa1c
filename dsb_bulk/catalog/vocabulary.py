"""Words that have a meaning of their own, and so are never taken for a slip in another word."""

from __future__ import annotations

from functools import cache

from . import PRODUCT_LEVELS
from .layout import Field, Implied, leaves
from .product import layout

_WITHDRAWN_CURRENCIES = (
    "ADP AFA ALK ANG AOK AON AOR ARA ARP ATS AZM BEC BEF BEL BGL BGN BOP BRB BRC BRE BRN BRR BYB BYR CSD CSK CUC CYP "
    "DDM DEM ECS ECV EEK ESA ESB ESP FIM FRF GHC GRD GWP HRD HRK IEP ILP ILR ISJ ITL LTL LUC LUF LUL LVL MGF MLF MRO "
    "MTL MTP MXP MZM NIC NLG PEI PES PLZ PTE ROL RUR SDD SDP SIT SKK SLL SRG STD SUR TJR TMM TPE TRL UAK UGS USS UYN "
    "UYP VEB VEF XEU XFO XFU YDD YUD YUM YUN ZAL ZMK ZRN ZRZ ZWD ZWL ZWN ZWR"
)
_OFFSHORE_CURRENCIES = "CNH CNT RMB NTD NIS"
_MINOR_UNITS = "GBX ILA USX EUX ZAC ZAX KWF"
_DIGITAL_ASSETS = "BTC XBT BCH ETH LTC XRP SOL ADA BNB DOT TRX XLM XMR USDT USDC USDP BUSD TUSD EURC EURT EURS"
_PRODUCTS = "MBS CBS CDS CDO CLO NDS TARN FVA FRN CMS IRS CCS"

#: Real names of the market that the DSB's lists do not have.
UNLISTED_NAMES = frozenset(
    " ".join((_WITHDRAWN_CURRENCIES, _OFFSHORE_CURRENCIES, _MINOR_UNITS, _DIGITAL_ASSETS, _PRODUCTS)).split()
)

#: The DSB has these in a product's name, but in any other name they are a slip.
MISSPELT_WORDS = frozenset({"volatilty"})


@cache
def enumerated_values() -> frozenset[str]:
    """Returns every value of every enumeration in the requests' templates, in lower case."""
    values: set[str] = set()
    for product, level in PRODUCT_LEVELS:
        for leaf in leaves(layout(product, product.forms(level, request=True)[0])):
            if isinstance(leaf, Field):
                values.update(leaf.domain.choices)
            elif isinstance(leaf, Implied):
                values.add(leaf.value)
            else:
                values.update(leaf.values)
    return frozenset(value.casefold() for value in values)
