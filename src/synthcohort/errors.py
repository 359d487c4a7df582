"""The error that a user's mistake raises."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

MOST_LISTED = 12  # items of a list in a message, which fit on about two lines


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


def listing(items: Iterable[object], most: int = MOST_LISTED) -> str:
    """Quote items for a message, and count those past `most`."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def near_names(name: str, known: Collection[str]) -> str:
    """The remedy for a name that is not known, as a sentence."""
    by_lower_case = {other.casefold(): other for other in known}
    near = [by_lower_case[other] for other in get_close_matches(name.casefold(), by_lower_case, cutoff=0.5)]
    return f"The nearest names are {listing(near)}." if near else f"It has {listing(known)}."
