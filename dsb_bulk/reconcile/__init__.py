"""The steps of a run that writes: each takes frames from the store, through the pipeline, and back."""
