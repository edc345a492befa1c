"""Readers: each turns one format into batches of cells."""
