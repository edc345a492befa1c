"""Bad rows are values; these are for whatever stops a whole run."""


class DsbBulkError(Exception):
    """The run could not be made. The message is meant for the user."""


class InputError(DsbBulkError):
    """A file or an argument cannot be used."""


class StoreError(DsbBulkError):
    """The store cannot be opened, read or written."""
