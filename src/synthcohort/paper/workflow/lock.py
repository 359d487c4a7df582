"""One run at a time in a working folder.

Snakemake's own locks are files, which a killed run leaves behind and any other run removes as it ends. So
profiles/default turns them off, and these take their place. The system drops them when their process ends, however it
ends. A run holds one from its first job on, and its jobs share another.

A job that waits in a cluster's queue holds no lock. So it carries the token of its run, and stops as it starts if the
folder has another token by then.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from synthcohort.errors import InputError

RUN, JOBS = Path(".snakemake/alive"), Path(".snakemake/jobs-alive")
_TOKEN_VARIABLE = "SYNTHCOHORT_RUN"
_PATIENCE = 5  # seconds for the jobs of a killed run to end
_POLL = 0.1  # seconds between tries


def _take(path: Path, alone: bool) -> int | None:
    """The open file that holds the lock, or None if it was wanted `alone` and another process has it."""
    import fcntl

    path.parent.mkdir(exist_ok=True)
    handle = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
    except BlockingIOError:
        os.close(handle)
        return None
    return handle


def last_activity() -> str:
    """A token that changes whenever a run in the folder starts or ends."""
    with suppress(OSError):
        return RUN.read_text(encoding="ascii")
    return ""


def note_activity() -> None:
    RUN.write_text(str(time.time_ns()), encoding="ascii")


def mark_job_alive() -> None:
    with suppress(OSError, ImportError):
        _take(JOBS, alone=False)


def name_run_for_jobs() -> str:
    """Put this run's token in an environment variable, whose name is returned, for its jobs to inherit."""
    os.environ[_TOKEN_VARIABLE] = last_activity()
    return _TOKEN_VARIABLE


def join_run() -> None:
    """For a job on a cluster's node: keep later runs out while it works, or stop it if one has already started."""
    mark_job_alive()  # first, so that no run can start between the check and the work
    token = os.environ.get(_TOKEN_VARIABLE)
    if token and token != last_activity():
        raise InputError(
            f"The run that submitted this job is over, so the job stops and changes nothing in {Path.cwd()}. "
            "If its output is still wanted, run the study again."
        )


def is_free() -> bool:
    """Whether no other run is working here. If so, this process holds the folder from now on."""
    try:
        return _take(RUN, alone=True) is not None
    except (OSError, ImportError):
        return False


def _wait_for_jobs() -> int:
    """Returns the open file whose lock keeps any other job from starting."""
    deadline = time.monotonic() + _PATIENCE
    while (handle := _take(JOBS, alone=True)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"A job of an earlier, killed run is still working in {Path.cwd()}. Let it end or stop it, "
                "then run this command again."
            )
        time.sleep(_POLL)
    return handle


def claim_folder(planned_at: str) -> None:
    """Hold the working folder until this process ends, and remove the half-written files of a killed run.

    `planned_at` is the `last_activity` from before Snakemake chose its jobs.
    """
    try:
        if _take(RUN, alone=True) is None:
            raise InputError(
                f"Another run is working in {Path.cwd()}. Wait for it, or give this one its own --directory."
            )
        no_jobs = _wait_for_jobs()
    except (OSError, ImportError):
        print(f"Warning: {Path.cwd()} cannot be locked. Start no other run there until this ends.", file=sys.stderr)
        note_activity()
        return
    try:
        if last_activity() != planned_at:
            raise InputError(f"Another run changed {Path.cwd()} while this one was planned. Run this command again.")
        note_activity()
    finally:
        os.close(no_jobs)
    for leftover in Path("results").glob("**/.*.part.*"):
        leftover.unlink()
