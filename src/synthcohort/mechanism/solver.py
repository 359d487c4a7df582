"""Many solves, on all cores. A worker imports this module, so it imports little itself."""

import threading
import time
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.mechanism.runs import Run, solve_run
from synthcohort.mechanism.simulator import Simulator, reason_of
from synthcohort.mechanism.specification import Mechanism
from synthcohort.progress import track

_SECONDS_A_BATCH = 0.2  # long beside the cost of sending it to a worker, and short enough for a bar to move
_SECONDS_ALONE = 1.0  # of work, under which workers would take longer to start than they save
_TIMED_JOBS = 8

Job = Run | Floats  # an experiment is its inputs
Result = Floats | str  # the outputs, or why there are none


@lru_cache(maxsize=4)
def _simulator(mechanism: Mechanism, thread: int) -> Simulator:
    return Simulator(mechanism)


def simulator_for(mechanism: Mechanism) -> Simulator:
    """Compiled once for each thread."""
    return _simulator(mechanism, threading.get_ident())


def _solve(simulator: Simulator, job: Job) -> Result:
    try:
        outputs = solve_run(simulator, job) if isinstance(job, Run) else simulator.experiment(job)
    except RuntimeError as error:
        return reason_of(error)
    if not np.isfinite(outputs).all():
        return "an output is not finite"
    return outputs * [output.times for output in simulator.mechanism.outputs]


def _solve_batch(mechanism: Mechanism, jobs: Sequence[Job]) -> list[Result]:
    simulator = simulator_for(mechanism)
    return [_solve(simulator, job) for job in jobs]


def solve_all(mechanism: Mechanism, jobs: Sequence[Job]) -> list[Result]:
    """A job's result does not depend on the others, nor on the number of cores."""
    simulator_for(mechanism)  # so that the time to compile it is not counted
    started = time.perf_counter()
    results = _solve_batch(mechanism, jobs[:_TIMED_JOBS])
    seconds_each = (time.perf_counter() - started) / _TIMED_JOBS
    if seconds_each * (len(jobs) - _TIMED_JOBS) <= _SECONDS_ALONE:
        return results + _solve_batch(mechanism, jobs[_TIMED_JOBS:])

    from joblib import Parallel, delayed  # processes, since libRoadRunner holds Python's lock

    size = max(int(_SECONDS_A_BATCH / seconds_each), 1)
    batches = [jobs[start : start + size] for start in range(_TIMED_JOBS, len(jobs), size)]
    solved = Parallel(n_jobs=-1, return_as="generator")(delayed(_solve_batch)(mechanism, batch) for batch in batches)
    return results + [result for batch in track(solved, "Solving", len(batches)) for result in batch]
