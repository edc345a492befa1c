"""Derivation works out what the DSB would add to a normalized row: its CFI code and its names. It also adds our key.

Start with `fields.derive`. What each product derives is declared in `catalog`; this package evaluates it.

- `classification` and `names` fill in the product's patterns.
- `differences` compares the results with what a record came with.
- `references` links a swaption to its swap, and an FX swap to its forwards.
- `parent` gives the attributes of an ISIN's UPI.
- `dsb_json` writes rows as the DSB's JSON.

The DSB's documents give the formulas of only three products. The others rest on real records and on the DSB's annexes,
and each product's declaration says which. The documents that comments cite are listed in `dsb_bulk.rules`.
"""
