"""What a run hands out: its tables as files, its summary as text and as `report.html`, and its `Result`.

For the tables, start with `output_parts`, which holds each to its contract, and then `writers`. `atomic_outputs` puts
the files in place together. For the summary, start with `summary`, whose counts `text` and `html` show.
"""
