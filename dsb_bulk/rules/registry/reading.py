"""Rules about the rows and columns of a file."""

from .rule import Rule

RULES = (
    Rule("json.malformed", "error", "The line is not a JSON record: {}.", "Fetch the file again, or correct the line."),
    Rule("row.ragged", "error", "The row cannot be split into cells: {}.", "Quote cells that hold the separator."),
    Rule("cell.unreadable", "error", "The cell cannot be read: {}.", "Put the value itself in the cell."),
    Rule("reply.no_record", "error", "The reply holds no record: {}.", "Send the request again."),
    Rule("row.repeated_field", "error", "{} is given twice.", "Keep one of the two."),
    Rule("row.not_a_record", "error", "This is a request; only issued records can be stored.", "Use `issue`."),
    Rule("row.not_a_request", "error", "This is an issued record, not a request.", "Use `load` or `migrate`."),
    Rule(
        "column.not_read",
        "error",
        "This attribute would take its default, though the column {} seems to give it. Say what that column is: "
        "--map 'COLUMN=ATTRIBUTE', or --map 'COLUMN=' if it is your own.",
        "Correct the header, or use `--map`.",
    ),
    Rule("column.near_miss", "warning", "This column is carried along unread. Did you mean {}?", "Use `--map`."),
)
