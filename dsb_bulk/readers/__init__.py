"""Reads input of any format into batches of values. It knows syntax and spellings, and no market rule.

Start at `cells`, which declares the `Batch` that the readers hand on. `dsb_bulk.formats` chooses the reader.

`sources` turns what the user names into streams of bytes, and `text` and `blocks` turn those into lines. `json`,
`tables`, `workbooks` and `xml` each read one family of formats. `spelling` says what a key or a header means.
"""
