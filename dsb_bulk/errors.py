"""Bad rows are values; these are for whatever stops a whole run."""

#: Starts the sentence of a message that lists the names among which the user must choose.
CANDIDATES = "Names that fit:"


class DsbBulkError(Exception):
    """The run could not be made. The message is meant for the user."""


class InputError(DsbBulkError):
    """A file or an argument cannot be used."""


class StoreError(DsbBulkError):
    """The store cannot be opened, read or written."""
