"""What the benchmarks share. Importing this first holds BLAS to one thread."""

import os
import resource
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))


def race(entrants: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Each entrant's best time in seconds. They take turns, so that a busy spell slows all alike."""
    best = dict.fromkeys(entrants, float("inf"))
    for _ in range(rounds):
        for name, run in entrants.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def _with_peak(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    seconds = function(*arguments)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def isolated(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    """The seconds that a function reports from a process of its own, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()
