"""The DuckDB store: its file and its format. What is concluded in it is the work of `reconcile`.

A store has the facts that it was given, the conclusions drawn from them, and a journal of its answers.

Start with `schema.sql` for the tables and `views.sql` for what users see. `crosswalk` declares the crosswalk's
columns. `connection` opens a store, and `database` runs the named SQL steps. `explain`, `export`, `runs` and
`user_sql` only read.
"""

#: How many seconds to wait for a store that is in use.
DEFAULT_WAIT = 60.0
