"""The DSB's JSON."""
