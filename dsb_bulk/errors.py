"""Bad rows are values; these are for whatever stops a whole run."""

#: Starts the sentence of a message that lists the names among which the user must choose.
CANDIDATES = "Names that fit:"


class DsbBulkError(Exception):
    """The run could not be made. The message is meant for the user.

    Examples:
        >>> import dsb_bulk
        >>> try:
        ...     dsb_bulk.check("absent.csv")
        ... except dsb_bulk.DsbBulkError as error:
        ...     print(error)
        absent.csv: no such file
    """


class InputError(DsbBulkError):
    """A file or an argument cannot be used.

    Examples:
        >>> import dsb_bulk
        >>> dsb_bulk.check("data", max_rejected="lots")
        Traceback (most recent call last):
        dsb_bulk.errors.InputError: --max-rejected takes a count such as 10 or a share such as 0.5%, not lots
    """


class StoreError(DsbBulkError):
    """The store cannot be opened, read or written.

    Examples:
        >>> import dsb_bulk
        >>> dsb_bulk.sql("FROM crosswalk", "absent.duckdb")
        Traceback (most recent call last):
        dsb_bulk.errors.StoreError: absent.duckdb: no such store
    """
