"""Validation holds each row to the DSB's template, each value to its domain, and the row to the business rules.

To find a market rule, start with `business`. To follow a batch, start with `validate.validate_batch`.

1. `bindings` picks the template of each shape of row, and `template` matches the shape against it.
2. `values` checks each distinct value, and gives it its one spelling.
3. `business` and `underliers` hold the rules across attributes, which `checks` runs.

`registry` has every rule's id, message and remedy. `suggestions` and `advice` help to word a finding.

Comments here, and in `normalize` and `derive`, cite these documents of the DSB by section:

- UPI Rules: "Validation, Normalization and Derivation: UPI Product Definitions", version 5, 2023.
- Multi-Asset ISIN: the change request form for the ISIN of Other.Swap.Non_Standard, 2022. It has named parts.
- ISIN Definitions: "UAT Provisional Product Definitions", July 2017.

A rule that rests on anything else, such as the DSB's JSON templates or real records, says so.
"""
