"""Reads a firm's trades, and holds them against the products in the store.

A trade states some attributes of its product, often loosely. So for each attribute there are the values that it allows.
Start at `fields`, which declares all that is read, and at `model`, which says what a comparison is.
`compare` asks whether one product is within what a trade allows, and `search` finds the stored UPIs that are.
"""
