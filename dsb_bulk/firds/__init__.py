"""Turns the venues' reports in ESMA's FIRDS files into DSB attributes.

A file passes through these modules, in this order:

1. `xml` or `table` reads the `fields` of each venue's report.
2. `reports.describe_isins` concludes each ISIN from its reports. Start reading there. It calls `venues` to merge the
   reports, `products` to tell the product, `attributes` to read the attributes, and `disagreements` to drop what the
   venues contradict each other on.
3. `check` normalizes the result and derives its names and product key.
"""
