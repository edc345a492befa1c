"""The DuckDB store: issued records with their history, each ISIN's parent, and the breaks between them."""

#: How many seconds to wait for a store that is in use.
DEFAULT_WAIT = 60.0
