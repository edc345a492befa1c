"""Rules about what a store is given."""

from .rule import Rule

RULES = (
    Rule(
        "row.firds",
        "error",
        "This row was made from FIRDS, so it is no record of the DSB, and it lacks the venues' reports.",
        "Load the FIRDS file, or a table from `export` with its column `firds_reports`.",
    ),
    Rule("issue.no_parent", "warning", "This ISIN has no parent: {}.", "Check its underlier, or load what it names."),
    Rule(
        "version.outranked",
        "warning",
        "Stored, but not applied: {}.",
        "Send it with a later timestamp, or `undo` the run that brought the other version.",
    ),
)
