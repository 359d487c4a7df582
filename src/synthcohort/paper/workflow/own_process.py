"""Jobs that run as threads of Snakemake's process, because a script would take longer to start than to do the work."""

import os
import warnings
from dataclasses import dataclass
from threading import Lock
from typing import Any

from threadpoolctl import threadpool_limits

from synthcohort.errors import InputError
from synthcohort.paper.workflow.functions import function
from synthcohort.storage import write_text

# A seed must give the same digits on any number of cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")
_TURN = Lock()  # the process has one set of Matplotlib's settings, and one of warning filters


@dataclass(frozen=True)
class Job:
    """What a `run:` block is given, under the names that a script has for them."""

    rule: str
    input: Any
    output: Any
    params: Any
    log: Any
    threads: int = 1


def run(work: str, job: Job) -> None:
    """Call the function named `work` alone and on one thread, and send its warnings to the log."""
    [path] = job.log
    os.environ.update(ONE_THREAD)  # for a BLAS that the job is the first to load
    with _TURN, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        try:
            function(work)(job)
        except InputError as error:
            write_text(f"Error: {error}\n", path)
            raise
    write_text("".join(f"Warning: {each.message}\n" for each in caught) + "Finished\n", path)
