"""What a solver is asked, and the five numbers that it answers with."""

from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.paper.coagulation.network import Network


@dataclass(frozen=True)
class Problem:
    """A network, and a signal that is read from it at every whole second up to `duration`."""

    network: Network
    signal: tuple[float, ...]  # the weight of each species in the signal
    duration: int
    threshold: float


def summarise(curve: Floats, threshold: float) -> Floats:
    """First time at the threshold (NaN if never), peak, time of the peak, steepest rise, and area."""
    above = np.flatnonzero(curve >= threshold)
    onset = above[0] if above.size else np.nan
    return np.array([onset, curve.max(), curve.argmax(), np.diff(curve).max(), np.trapezoid(curve)])
