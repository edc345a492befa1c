"""The DSB's products, one module for each asset class. Start with `rates`; `parts` has what they share.

A product's `attributes` is a function of the `Form`: the level, request or record, and version of one template. It
returns that template's parts. `form.isin and PART` declares a part that only some templates have.
"""
