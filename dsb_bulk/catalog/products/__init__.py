"""The DSB's products, one module for each asset class. Start with `rates`; `parts` has what they share."""
