"""The error that a user's mistake raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file, option or setting. The message names the cause and the remedy.

    Parameters
    ----------
    message : str
        What the command line prints, before it exits with status 2.

    Examples
    --------
    >>> try:
    ...     synthcohort.generate(synthcohort.example_trial(), share=2)
    ... except synthcohort.InputError as error:
    ...     print(error)
    The subgroup's share must be above 0 and at most 1, not 2.
    """


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote items for a message, and count those past `most`."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
