"""Clearing what a killed run leaves, so that the same command can simply be run again."""

import os
from contextlib import suppress
from pathlib import Path


def clear_after_kill(directory: Path) -> None:
    """Remove Snakemake's locks and half-written files, unless another run in the directory is alive.

    Every run holds a shared lock on one file until it ends, however it ends. Where the file system has no
    such locks, nothing is removed and `snakemake --unlock` is the remedy.
    """
    with suppress(OSError, ImportError):
        import fcntl

        state = directory / ".snakemake"
        state.mkdir(exist_ok=True)
        alive = os.open(state / "alive", os.O_CREAT | os.O_RDWR, 0o666)  # left open on purpose
        with suppress(BlockingIOError):
            fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if locks := list(state.glob("locks/*.lock")):
                for leftover in [*locks, *directory.glob("results/**/.*.part.*")]:
                    leftover.unlink()
        fcntl.flock(alive, fcntl.LOCK_SH)
