"""Reads tables: CSV, Parquet, frames and flat JSON. Workbooks become tables in `readers.workbooks`.

Start at `table`, which declares the `Table` that every format gives, and then at `reader`, which turns one into batches
of DSB attributes.

Opening a format: `delimited` (with `delimited_rows`, `quoting` and `stray_quotes`), `frames` and `flat_json`.

Finding the columns: `headers`, `column_names` and `column_roles`.

Reading the cells: `text_cells`, `attribute_values` (with `dates` and `decimals`) and `passthrough`.

Reading our own `rejected` back: `resubmitting`, `corrections` and `noted_options`.
"""
