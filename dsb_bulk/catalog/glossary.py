"""What each view and column means. It is stored with them, so the store explains itself in any DuckDB client."""

from __future__ import annotations

from .columns import COLUMNS

VIEWS = {
    "crosswalk": "Each ISIN with its parent UPI. crosswalk_on(date) and crosswalk_as_of(run) give it as it was.",
    "crosswalk_history": "Every parent and outcome that an ISIN has had, from run to run.",
    "upi_changes": "Each change of the reportable UPI of a known ISIN, with its date, cause and file.",
    "isins": "The current version of each ISIN, without local ones that have been superseded.",
    "upis": "The current version of each UPI, without local ones that have been superseded.",
    "superseded": "Local identifiers that were replaced, and what each resolves to now.",
    "history": "Every version of every record.",
    "breaks": "Open reconciliation breaks.",
    "break_history": "All reconciliation breaks, the cleared ones too.",
    "rejections": "The faults of rejected rows that have not been corrected yet.",
    "deliveries": "Each time that a file brought a record, or a venue's report.",
    "runs": "Each run that wrote to the store.",
    "files": "Each file that a run was given.",
}
BREAK_KINDS = {
    "parent_mismatch": "The ISIN names a parent whose attributes differ from the ones we derive.",
    "parent_missing": "The ISIN names a parent that is not stored.",
    "parent_deleted": "The parent that the ISIN names, or the only DSB UPI of its product, is Deleted.",
    "parent_changed": "The only DSB UPI of the ISIN's product now stands for another product.",
    "parent_deprecated": "The ISIN's parent is Deprecated.",
    "duplicate_product": "Two live ISINs, or two live UPIs, stand for one product.",
    "split_parent": "The ISINs of one parent product are under two UPIs.",
    "not_normalized": "An issued record is not normalized.",
    "derived_field": "A field that the DSB derived differs from ours, and real records back ours.",
    "unresolved_underlier": "The parent needs a swap or a forward that is not stored, or is of the wrong kind.",
    "unresolved_parent": "The record does not determine a valid parent.",
}
OUTCOMES = {
    "confirmed": "It names a stored parent that has the attributes we derive.",
    "declared": "It, or an ISIN with the same parent attributes, names a parent that is not stored or not understood.",
    "matched": "It names none; a DSB UPI with the derived attributes is stored.",
    "provisional": "No DSB UPI of its product is stored. The parent is local.",
    "mismatch": "It names a parent whose attributes differ. The UPI stays the one it names.",
    "unresolved": "Its parent cannot be worked out yet; the reason says why.",
    "deleted": "The ISIN is Deleted.",
    "rejected": "Its record was rejected, and no earlier one is stored.",
    "withdrawn": "The store no longer has it, so drop its last answer. This is in the outputs only.",
}
#: Why the reportable UPI of an ISIN has changed.
CAUSES = {
    "parent_arrived": "The DSB's record of the new UPI came.",
    "parent_deleted": "The old UPI was Deleted.",
    "parent_updated": "A record of the old UPI made it Deprecated, or gave it another product.",
    "isin_updated": "A record of the ISIN gave it other attributes or another parent.",
    "isin_deleted": "The ISIN was Deleted.",
    "isin_withdrawn": "The ISIN left the crosswalk: its venues cancelled it, or its file was read again without it.",
    "isin_superseded": "The ISIN was local, and was replaced.",
    "isin_restored": "The ISIN came back into the crosswalk.",
    "underlier_changed": "The record or the parent of its swap, or of one of its forwards, changed.",
    "sibling_updated": "Another ISIN of its product began to name the new UPI, or ceased to name the old one.",
    "lists_changed": "The code lists changed.",
    "code_changed": "dsb-bulk changed.",
    "lists_and_code_changed": "The code lists and dsb-bulk changed in the same run.",
    "undo": "A run was undone.",
    "repair": "audit --repair put it right.",
    "unknown": "The store cannot tell.",
}
#: What `lookup` can say of an identifier, beyond the outcomes of the crosswalk.
LOOKUP_OUTCOMES = {
    "found": "It is a stored UPI.",
    "deleted": "Its record is Deleted.",
    "not_found": "It is well formed, but no record of it is stored.",
    "invalid": "It is no ISIN or UPI, or its row cannot be read.",
    "not_otc": "It is an ISIN, but not one of the DSB's.",
    "empty": "The row has no identifier.",
}
#: What `identify` can say of a trade.
IDENTIFY_OUTCOMES = {
    "found": "The trade and the mapping settle every attribute, and a live DSB UPI of that product is stored.",
    "not_stored": "Every attribute is settled, but no live DSB UPI of that product is stored.",
    "incomplete": "An attribute is missing.",
    "unmapped": "A word is neither in the mapping nor one of the DSB's.",
    "invalid": "It breaks one of the DSB's rules, contradicts itself, or cannot be read.",
    "unsupported": "It is an FpML product that is not read, or its file is no trade.",
}
VERDICTS = {
    "agrees": "Its identifier is stored, and nothing that it states is an error.",
    "disagrees": "It has at least one error.",
    "unchecked": "It has no error, but could not be compared with a stored record, or not in full.",
}

_COLUMNS = {
    "isin": "The ISIN",
    "upi": "The UPI",
    "product_key": "The normalized attributes that bear identity; the same for every spelling of one product",
    "source": "json, table or firds, or issued for a record made here",
    "run": "The run that stored it",
    "until_run": "The run that ended it; null while it holds",
    "from_run": "The first run for which it held",
    "file": "The file that it came from",
    "row": "Its line in that file, or its ordinal where the file has no lines",
    "input": "The row as it came; for a table, its filled cells as a JSON object",
    "old_upi": "The reportable UPI before the change; null if there was none",
    "new_upi": "The reportable UPI after the change; null if there is none",
    "changed_on": "The date of the run that made the change",
    "cause": "Why it changed: " + ", ".join(CAUSES),
    "superseded_by": "The identifier that stands for the product now",
    "previous_status": "The status of the version before",
    "is_current": "Whether this is the identifier's current version",
    "kind": "The kind of break: " + ", ".join(BREAK_KINDS),
    "related": "The other identifier involved: the parent, the twin or the underlier",
    "attribute": "The attribute or field concerned",
    "expected": "The value that we derive",
    "found": "The value on the DSB's record, or what stands in the way",
    "state": "new since the migration before the last, still open, or cleared",
    "first_seen": "The date of the run that found it",
    "last_seen": "The date of the last run after which it was open",
    "first_run": "The run that found it",
    "last_run": "The last run after which it was open",
    "cleared_run": "The run that cleared it",
    "product": "Asset class, instrument type and use case, where they could be read",
    "rule": "The id of the rule that the row breaks",
    "value": "The value as typed",
    "message": "What is wrong",
    "suggestion": "The one valid value that this is a misspelling of; never applied",
    "command": "load, issue, migrate, undo, waive or audit",
    "started": "When the run started, in UTC",
    "as_of": "The date by which the run expired local ISINs",
    "run_date": "The date of the run: its as_of, or the later day on which an undo, waiver or repair was made",
    "code_version": "The version of dsb-bulk, and a hash of its code",
    "codesets_version": "A hash of the code lists and reference data",
    "rows_read": "Rows read: those accepted and those rejected",
    "rows_accepted": "Rows accepted",
    "rows_rejected": "Rows rejected",
    "repeats_run": "The run whose results this one wrote again, as it was given the same files",
    "files": "The files that it was given, with their hashes",
    "sha256": "The SHA-256 of the file",
    "skipped": "Whether it was passed over, as unchanged or withdrawn",
    "withdrawn": "Whether it no longer counts, as its run was undone or its file was read again",
    "waiver": "Why the break does not count towards the limits; null if it does",
    "templates_date": "The day of the DSB's templates that the catalogue had been checked against",
    "undone_by": "The run that withdrew what this one loaded",
}
_IN_VIEW = {
    ("upi_changes", "run"): "The run that made the change",
    ("upi_changes", "file"): "The file that brought the cause, or that an undo withdrew; null if no file did",
    ("superseded", "identifier"): "The local identifier",
    ("superseded", "origin"): "dsb or local, for the identifier that it resolves to",
    ("superseded", "run"): "The run in which it was replaced",
    ("runs", "run"): "The number of the run, from 1",
    ("deliveries", "run"): "The run that read the file",
    ("files", "file"): "The file as it was named",
}


def about(view: str, column: str) -> str:
    known = _IN_VIEW.get((view, column)) or _COLUMNS.get(column)
    return known or COLUMNS[column].about
