"""Tables of every format."""
