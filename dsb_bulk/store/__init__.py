"""The DuckDB store: issued records with their history, each ISIN's parent, and the breaks between them."""
