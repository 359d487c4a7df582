"""Clearing what a killed run leaves, so that the same command can simply be run again.

A run holds a shared lock on one file until it ends, however it ends, and each of its jobs on another.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from synthcohort.errors import InputError

RUNS, JOBS = ".snakemake/alive", ".snakemake/jobs-alive"
_PATIENCE = 5  # seconds for the jobs of a killed run to end


def _take(path: Path, alone: bool) -> int | None:
    """The open file that holds the lock, or None if it was wanted `alone` and another process has it."""
    import fcntl

    handle = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
    except BlockingIOError:
        os.close(handle)
        return None
    return handle


def mark_job_alive() -> None:
    with suppress(OSError, ImportError):
        _take(Path(JOBS), alone=False)


def _wait_for_jobs(directory: Path) -> None:
    deadline = time.monotonic() + _PATIENCE
    while (handle := _take(directory / JOBS, alone=True)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"A job of an earlier, killed run is still working in {directory}. Let it end or stop it, "
                "then run this command again."
            )
        time.sleep(0.1)
    os.close(handle)


def clear_after_kill(directory: Path) -> None:
    """Remove Snakemake's locks and half-written files, unless a run or a job in the directory is alive.

    Where the file system has no such locks, nothing is removed and `snakemake --unlock` is the remedy.
    """
    with suppress(OSError, ImportError):
        (directory / RUNS).parent.mkdir(exist_ok=True)
        if (alone := _take(directory / RUNS, alone=True)) is not None:
            if locks := list(directory.glob(".snakemake/locks/*.lock")):
                _wait_for_jobs(directory)
                for leftover in [*locks, *directory.glob("results/**/.*.part.*")]:
                    leftover.unlink()
            os.close(alone)
        _take(directory / RUNS, alone=False)
