"""Loads records into the store, gives each ISIN its parent, and notes what changed and what does not fit.

Start with `steps.reconcile`. Each module x.py runs the SQL steps in x.sql beside it. In the order of a run:

1. `run` begins it, and holds what its steps share.
2. `load` keeps each row as a fact, and `versions` stores the accepted ones. `withdrawals` takes facts back.
3. `current_versions` decides which version of each identifier counts, with `firds` and `ranking`.
4. `local_records` lets local ISINs give way to the DSB's.
5. `completion` completes swaptions and FX swaps from the records that `underliers` finds.
6. `parents` gives each ISIN its parent. `local_identifiers` makes one where the DSB's is not stored, `rekeying`
   follows one whose key has changed, and `fed_back` recognises one that a record names.
7. `breaks` finds what does not fit.
8. `journal` notes the answers that changed, `upi_changes` why they did, and `progress` counts them.
9. `results` and `requests` read what the run hands on.

`issue` answers requests between steps 2 and 3. `audit`, `edits` and `view_definitions` compare a store with what its
facts give. `fingerprints` hashes the input files.

A section that a rule cites is in the DSB's "UPI rules" (UPI validation, normalization and derivation, 2023) or its
"ISIN definitions" (2017). These do not say how records are reconciled; the rules that are ours are in docs/store.md.
"""
