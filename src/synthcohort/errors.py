"""The error that a user's mistake raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file, option or setting. The message names the cause and the remedy."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote items for a message, and count those past `most`."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
