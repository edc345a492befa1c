"""The pipeline puts validation, normalization and derivation in order. It knows no file and no database.

Start with `stages.check_batch`, which takes one batch from its cells to accepted rows and findings.

- `rows` has the columns of the frames that it hands on, and `findings` ties each finding to its row.
- `near_misses`, `releases` and `requests` hold the checks that need more than a row's own template.
- `underliers` finishes swaptions and FX swaps, once the records that they name are known.
- `parents` derives the parent product of stored ISINs.
"""
