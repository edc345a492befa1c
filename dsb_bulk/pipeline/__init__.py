"""The stateless stages in their order. No file and no database is known here."""
