"""What the reading of one trade comes to."""

from __future__ import annotations

from dataclasses import dataclass, field


class UnsupportedError(Exception):
    """The trade may be a product that we do not read. The message ends the sentence "An FpML swap ... is not read"."""


@dataclass
class ProductTerms:
    """The product that a trade states."""

    #: Such as `Rates.Swap.Basis`. None if the trade does not settle it.
    product: str | None = None
    #: By the names of the flat frame, in the DSB's spelling. What is absent or None may take the firm's default.
    attributes: dict[str, str | None] = field(default_factory=dict)
    #: By attribute, or `product`: why the trade leaves it open. No default may fill such an attribute.
    doubts: dict[str, str] = field(default_factory=dict)
    #: If its product is in doubt, or that of a swaption's swap: the products that it may be.
    possible_products: list[str] = field(default_factory=list)
