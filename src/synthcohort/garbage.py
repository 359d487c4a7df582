"""Python's garbage collector, set for a short process of our own: a command, or a job of the study."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # in place of 700


def collect_seldom() -> None:
    """Collecting while pandas and Matplotlib load frees nothing, and takes a fifth of a short run, so call it first."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the exit would collect once more
