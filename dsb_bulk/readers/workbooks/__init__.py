"""Workbooks, read as the person sees them: with their merges, formulas, formats and epoch."""
