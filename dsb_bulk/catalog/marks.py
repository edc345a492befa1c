"""Texts by which a record says what it is, wherever it is taken."""

#: Starts the status reason of every record that we issue. It is how a local record stays local in another store.
LOCAL_MARK = "LOCAL"
LOCAL_REASON = f"{LOCAL_MARK}: made by dsb-bulk, not issued by the DSB"
#: The same for an ISIN that is known from FIRDS alone, in a table that we write.
FIRDS_MARK = "FIRDS"
FIRDS_REASON = f"{FIRDS_MARK}: reported by venues, not a record of the DSB"
#: The status reason of every sample record.
SAMPLE_REASON = "Synthetic sample"
#: Starts the reason why a record of a later release of the DSB has no parent that we can derive.
NOT_UNDERSTOOD = "its record is not understood"
