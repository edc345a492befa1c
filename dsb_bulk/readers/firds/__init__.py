"""ESMA's FIRDS files."""
