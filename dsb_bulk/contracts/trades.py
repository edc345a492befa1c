"""The frames of the commands that read trades: `lookup`, `verify` and `identify`."""

from __future__ import annotations

from ..catalog.glossary import IDENTIFY_OUTCOMES, LOOKUP_OUTCOMES, OUTCOMES, VERDICTS, about
from ..rules.registry import RULES
from .contract import ORIGINS, TEXTS, UPI_PATTERN, Contract, Field, count_field
from .records import PLACE

_YOUR_TABLE = (
    "It is your table: every row once, in order, with its cells as typed. These columns follow yours. "
    "A column of yours that has one of their names, in any case, gets the prefix `input_`."
)
#: The store holds no withdrawn ISIN, so `lookup` does not find one.
_STORED_OUTCOMES = {name: meaning for name, meaning in OUTCOMES.items() if name != "withdrawn"}

LOOKUP_ANSWERS = Contract(
    "lookup answers",
    f"This is the frame `answers` of `lookup`. {_YOUR_TABLE}",
    {
        "identifier": Field("The row's ISIN or UPI, trimmed and in upper case"),
        "upi": Field(
            "The DSB's UPI, and never a local or a Deleted one. If it is Deprecated, `reason` or `status` says so",
            allowed=UPI_PATTERN,
        ),
        "local_upi": Field("A local parent, which must not be reported", allowed=UPI_PATTERN),
        "origin": Field("dsb if `upi` is filled, and local if `local_upi` is", allowed=ORIGINS),
        "outcome": Field(
            "What was found; a stored ISIN has its outcome in the crosswalk",
            nullable=False,
            allowed=_STORED_OUTCOMES | LOOKUP_OUTCOMES,
        ),
        "reason": Field("Why there is no `upi`, and anything else to know"),
        "status": Field("The status of the identifier's own record"),
        "classification_type": Field("The CFI code of the identifier's own record"),
        "short_name": Field("The short name of the identifier's own record"),
        "superseded_by": Field("The successor of a local identifier. The rest of the row is then the successor's"),
        "suggestion": Field(
            "For an invalid identifier, the one stored DSB identifier that is one typing error away. "
            "Or the text with 0 for O, 1 for I and no separators, if that is well formed"
        ),
        **PLACE,
    },
)
TRADE_VERDICTS = Contract(
    "verdicts",
    "`verify` gives one row for each trade.",
    {
        **PLACE,
        "trade": Field("The trade's own reference, such as its UTI"),
        "identifier": Field("The ISIN or UPI that the trade reports"),
        "verdict": Field("Whether the trade fits its identifier", nullable=False, allowed=VERDICTS),
        "reason": Field("Why the trade disagrees or is unchecked"),
        "suggestion": Field(
            "The one live DSB UPI under which a disagreeing trade would have no error. Confirm it before you report it"
        ),
        "compared": Field(
            "The attributes that the verdict rests on, with `upi` if an ISIN and a UPI were compared",
            TEXTS,
            nullable=False,
        ),
        "defaulted": Field("The attributes that the trade left out, and that took a default of your mapping"),
    },
)
TRADE_FINDINGS = Contract(
    "verify findings",
    "This is the frame `findings` of `verify`. It has one row for each error and each warning.",
    {
        **TRADE_VERDICTS.take("file", "row", "trade", "identifier"),
        "rule": Field(about("rejections", "rule"), nullable=False, allowed=tuple(RULES)),
        "severity": Field("error, which makes the trade disagree, or warning", allowed=("error", "warning")),
        "attribute": Field(about("rejections", "attribute")),
        "expected": Field("What the store has"),
        "found": Field("What the trade states"),
        "message": Field(about("rejections", "message"), nullable=False),
        "suggestion": Field("The identifier or header that was probably meant, or else the trade's suggested UPI"),
    },
)
IDENTIFY_ANSWERS = Contract(
    "identify answers",
    f"This is the frame `answers` of `identify`. {_YOUR_TABLE}",
    {
        "product": Field("The trade's product, such as `Rates.Swap.Fixed_Float`"),
        "upi": Field("The DSB's UPI, and never a local, Deleted or Deprecated one", allowed=UPI_PATTERN),
        "outcome": Field("What was found", nullable=False, allowed=IDENTIFY_OUTCOMES),
        "reason": Field("Why there is no `upi`"),
        "needs": Field(
            'The attributes that an incomplete trade lacks. Where one of several would do, `reason` says "or"',
            TEXTS,
            nullable=False,
        ),
        "assumed": Field("The attributes that took a default of your mapping", TEXTS, nullable=False),
        "candidates": Field(
            "Up to ten stored UPIs that fit an incomplete trade. None of them is an answer, "
            "as the store may lack the right one",
            TEXTS,
            nullable=False,
        ),
        "product_key": Field("The product key of the UPI"),
        "classification_type": Field("The CFI code of the UPI. We derive it if the product is not stored"),
        "short_name": Field("The short name of the UPI. We derive it if the product is not stored"),
        **PLACE,
    },
)
UNMAPPED = Contract(
    "unmapped",
    "`identify` gives one row for each word that is neither in the mapping nor the DSB's. The commonest comes first.",
    {
        "column": Field("The header of your column", nullable=False),
        "value": Field("The word", nullable=False),
        "rows": count_field("How many trades have it"),
    },
)
TO_REQUEST = Contract(
    "to_request",
    "`identify` gives one row for each product that has no stored UPI. The most traded comes first.",
    {
        "product_key": Field("The key of the product to request", nullable=False),
        "request": Field("The request in the DSB's JSON, as `to-request.jsonl` has it", nullable=False),
        "rows": count_field("How many trades wait for it"),
    },
)
