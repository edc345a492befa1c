"""ESMA's FIRDS: `xml` and `table` read venues' reports, and `reports` concludes each ISIN from them."""
