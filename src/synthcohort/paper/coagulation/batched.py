"""The default solver: records stream through the lanes of a vectorised RODAS4 step.

It is hand-written because general solvers are tens of times slower here (benchmarks/README.md).
"""

from concurrent.futures import ThreadPoolExecutor
from threading import Lock

import numpy as np
from numba import njit

from synthcohort.arrays import Floats
from synthcohort.paper.coagulation.compiled import Kernel, compile_cached, kernel_for, try_step
from synthcohort.paper.coagulation.problem import Problem
from synthcohort.paper.coagulation.rodas import (
    ATOL,
    BEND,
    END,
    ERROR,
    RTOL,
    START,
    STATE,
    STEEPEST,
    STEP,
    TWIST,
    TWIST_TOL,
)
from synthcohort.paper.coagulation.vectors import LANES

DEFAULT_RTOL = 1e-3
DEFAULT_ATOL = 1e-15
_FIRST_STEP = 1e-2
_MOST_STEPS = 20_000
_CHUNK = 256
_COMPILING = Lock()  # so that threads share one compiled function
_FLAT_PEAK = 2e-5


@njit(inline="always")
def _interpolate(curves: Floats, work: Floats, lane: int, time: float, stop: float) -> None:
    """Fill the whole seconds in (time, stop] from the step's cubic interpolant."""
    start, bend, twist = work[START, lane], work[BEND, lane], work[TWIST, lane]
    linear = work[END, lane] - start + bend
    square = twist - bend
    scale = 1.0 / work[STEP, lane]
    first = int(time) + 1
    offset = first - time
    for second in range(int(stop) + 1 - first):
        fraction = (np.int32(second) + offset) * scale
        curves[np.uint64(lane), np.uint64(first + second)] = start + fraction * (
            linear + fraction * (square - fraction * twist)
        )


@njit(fastmath={"reassoc", "nsz"})
def _summarise(curve: Floats, threshold: float, summary: Floats) -> None:
    """`problem.summarise`, without temporary arrays."""
    peak, peak_time, rise, area = curve[0], 0, -np.inf, curve[0]
    for second in range(1, len(curve)):
        area += curve[second]
        rise = max(rise, curve[second] - curve[second - 1])
        if curve[second] > peak:
            peak, peak_time = curve[second], second
    summary[0] = np.nan
    if peak >= threshold:
        onset = 0
        while curve[onset] < threshold:
            onset += 1
        summary[0] = onset
    summary[1], summary[2], summary[3] = peak, peak_time, rise
    summary[4] = area - (curve[0] + curve[-1]) / 2


@njit
def _is_delicate(curve: Floats, summary: Floats) -> bool:
    """Whether small errors would move the read-outs: the signal is faint or late, or its peak is flat."""
    peak, at = summary[1], int(summary[2])
    if not summary[0] < len(curve) / 3 or at + 2 >= len(curve) or at < 2:
        return True
    return peak - (curve[at - 2] + curve[at + 2]) / 2 < _FLAT_PEAK * peak


@njit
def _start(work: Floats, lane: int, state: Floats, tolerances: Floats) -> None:
    for species in range(len(state)):
        work[STATE + species, lane] = state[species]
    work[STEP, lane], work[STEEPEST, lane] = _FIRST_STEP, 0.0
    work[RTOL, lane], work[ATOL, lane], work[TWIST_TOL, lane] = tolerances[0], tolerances[1], tolerances[2]


def _integrate(
    kernel: Kernel,
    work: Floats,
    initial: Floats,
    tolerances: Floats,
    duration: int,
    threshold: float,
    summaries: Floats,
) -> None:
    """Fill `summaries`. A delicate record is solved again with the second row of `tolerances`."""
    curves = np.empty((LANES, duration + 1))
    record = np.full(LANES, -1)
    time = np.zeros(LANES)
    attempts = np.zeros(LANES, dtype=np.int64)
    refining = np.zeros(LANES, dtype=np.bool_)
    loaded = finished = 0
    while finished < len(initial):
        for lane in range(LANES):
            if record[lane] < 0 and loaded < len(initial):
                _start(work, lane, initial[loaded], tolerances[0])
                record[lane], time[lane], attempts[lane], refining[lane] = loaded, 0.0, 0, False
                loaded += 1
        try_step(kernel, work)
        for lane in range(LANES):
            if record[lane] < 0:
                continue
            error, step = work[ERROR, lane], work[STEP, lane]
            attempts[lane] += 1
            if error <= 1.0:
                if time[lane] == 0.0:
                    curves[lane, 0] = work[START, lane]
                stop = float(duration) if step >= duration - time[lane] else time[lane] + step
                _interpolate(curves, work, lane, time[lane], stop)
                work[STEEPEST, lane] = max(work[STEEPEST, lane], (work[END, lane] - work[START, lane]) / step)
                time[lane] = stop
            if time[lane] < duration and attempts[lane] < _MOST_STEPS:
                # The error is squared and of fourth order, hence the eighth root. NaN gives the least growth.
                growth = 0.85 / np.sqrt(np.sqrt(np.sqrt(error)))
                growth = min(growth, 6.0) if growth > 0.2 else 0.2
                work[STEP, lane] = min(step * growth, duration - time[lane])
                continue
            summary = summaries[record[lane]]
            summary[:] = np.nan
            if time[lane] == duration:
                _summarise(curves[lane], threshold, summary)
                if not refining[lane] and _is_delicate(curves[lane], summary):
                    _start(work, lane, initial[record[lane]], tolerances[1])
                    time[lane], attempts[lane], refining[lane] = 0.0, 0, True
                    continue
            record[lane] = -1
            finished += 1


def _work_array(rows: int) -> Floats:
    """Zeros that start on a cache line, since a vector that straddles two lines loads at half speed."""
    buffer = np.zeros(rows * LANES + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + rows * LANES].reshape(rows, LANES)


def solve(
    problem: Problem,
    initial: Floats,
    rates: Floats,
    rtol: float = DEFAULT_RTOL,
    atol: float = DEFAULT_ATOL,
    threads: int = 1,
) -> Floats:
    """Summaries of shape (records, 5) from `initial` (records, species). A failed solve is a row of NaN."""
    with _COMPILING:
        kernel = kernel_for(problem)
        integrate = compile_cached(_integrate, kernel.name)
    initial = np.ascontiguousarray(initial, dtype=float)
    summaries = np.full((len(initial), 5), np.nan)
    first_rate = STATE + len(problem.network.species)
    twist = 0.25 * rtol**0.5
    # The step weighs its error by the sum of the old and the new state, hence the half.
    tolerances = np.array([[rtol / 2, atol, twist], [rtol / 2e3, atol / 1e6, twist / 5]])

    def run(chunk: slice) -> None:
        work = _work_array(kernel.rows)
        work[STEP] = _FIRST_STEP
        work[first_rate : first_rate + len(rates)] = rates[:, None]
        integrate(kernel, work, initial[chunk], tolerances, problem.duration, problem.threshold, summaries[chunk])

    if threads == 1 or len(initial) <= _CHUNK:
        run(slice(None))
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, (slice(start, start + _CHUNK) for start in range(0, len(initial), _CHUNK))))
    return summaries
