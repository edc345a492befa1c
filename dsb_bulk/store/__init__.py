"""The DuckDB store: the facts that it was given, what is concluded from them, and a journal of its answers."""

#: How many seconds to wait for a store that is in use.
DEFAULT_WAIT = 60.0
