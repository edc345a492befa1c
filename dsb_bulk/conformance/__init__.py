"""Compares the catalogue with the DSB's JSON Schema templates."""
