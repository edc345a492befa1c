"""Frame operations that are faster than their plain polars equivalents. Nothing here knows any finance."""
