"""Reads FpML 5 trades, and says which of the DSB's products each one is.

Start at `documents`, which gives each trade a row. `swaps`, `rates` and `fx` hold the market rules, and `elements`
lists every element that they know. Any other element in a product's terms makes the trade unsupported.
"""

from .documents import COLUMNS, read_trades

__all__ = ["COLUMNS", "read_trades"]
