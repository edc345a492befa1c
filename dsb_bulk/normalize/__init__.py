"""Normalization: one form for every way of writing a product.

Section numbers are those of the DSB's "UPI validation, normalization and derivation" document of 2023.
"""
