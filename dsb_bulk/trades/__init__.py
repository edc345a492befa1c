"""Books and trade reports: tables with a column of identifiers, DTCC's public CSV, and EMIR's auth.030."""
