"""Counts in messages."""


def count_of(count: int, singular: str, plural: str | None = None) -> str:
    """Returns a count with the words that agree with it, such as "1 parent is" or "2,000 parents are".

    Args:
        count: The number.
        singular: The words for one.
        plural: The words for any other number; by default `singular` with an s.
    """
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
