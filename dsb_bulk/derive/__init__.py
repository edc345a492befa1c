"""Derivation: the CFI code, names, product key and parent of a normalized row."""
