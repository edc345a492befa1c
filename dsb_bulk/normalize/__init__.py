"""Normalization: one form for every way of writing a product."""
