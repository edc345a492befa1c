"""Reads workbooks as the person sees them: with their merges, formulas, formats and epoch.

Start at `workbook`, which opens any of them. `xlsx`, `ods` and `xls` each give the `Sheet` that `sheet` declares, and
`sheet_table` finds the table on it.
"""
