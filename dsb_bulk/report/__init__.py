"""What a run hands out: files, the summary, and the report."""
