"""One patient's run through time, with her doses and samples. Repeated doses and the steady state are as in NONMEM."""

from bisect import insort
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.mechanism.simulator import Simulator, is_before

_STEADY = 1e-6  # the relative change over one interval, which leaves 0.1% to go if a half-life is 700 intervals
_MOST_INTERVALS = 2000  # which reach that if a half-life is up to 150 intervals


class Dose(NamedTuple):
    """In the model's units."""

    into: str
    amount: float
    duration: float = 0.0  # of an infusion
    n_additional: int = 0
    interval: float = 0.0
    is_steady: bool = False  # whether it has been given at that interval for ever


class Run(NamedTuple):
    """One patient's rows, in order of time."""

    parameters: Floats  # those to `estimate`
    times: Sequence[float]  # from the start of the row's occasion
    inputs: Sequence[Sequence[float]]  # for each row
    starts: Sequence[bool]  # the rows before which the model starts afresh: the first of each occasion
    doses: Mapping[int, Sequence[Dose]]  # by row; each comes after that row's sample
    first_doses: Sequence[Dose] = ()  # which come at time 0 of each occasion, after any sample at that time


class _Infusion(NamedTuple):
    into: str
    rate: float


class _Occasion:
    """The model from one start to the next, with the doses and the ends of infusions that are still to come."""

    def __init__(self, simulator: Simulator, values: Sequence[float], least_dose: float) -> None:
        simulator.start(values, least_dose)
        self.simulator = simulator
        self.is_dosed = False
        self._agenda: list[tuple[float, Dose | _Infusion]] = []
        self._running: list[_Infusion] = []

    def plan(self, time: float, item: Dose | _Infusion) -> None:
        insort(self._agenda, (time, item), key=lambda entry: entry[0])

    def advance(self, time: float) -> None:
        """A dose that is due at that very time waits, so that a sample then is a trough."""
        while self._agenda and is_before(self._agenda[0][0], time):
            due, item = self._agenda.pop(0)
            self.simulator.advance(due)
            if isinstance(item, Dose):
                self.give(item, due)
            else:
                self._running.remove(item)
                self._set_rate(item.into)
        self.simulator.advance(time)

    def _set_rate(self, into: str) -> None:
        self.simulator.infuse(into, sum(own.rate for own in self._running if own.into == into))

    def give(self, dose: Dose, time: float) -> None:
        self.is_dosed = True
        if dose.is_steady:
            self._reach_steady_state(dose._replace(n_additional=0, is_steady=False), time)
        if dose.duration:
            infusion = _Infusion(dose.into, dose.amount / dose.duration)
            self._running.append(infusion)
            self._set_rate(dose.into)
            self.plan(time + dose.duration, infusion)
        else:
            self.simulator.add(dose.into, dose.amount)
        if dose.n_additional:
            self.plan(time + dose.interval, dose._replace(n_additional=dose.n_additional - 1, is_steady=False))

    def _reach_steady_state(self, dose: Dose, time: float) -> None:
        """Repeat one interval, with the clock turned back each time, until its trough no longer changes."""
        self._agenda = [entry for entry in self._agenda if not isinstance(entry[1], Dose)]  # this regimen replaces them
        trough = self.simulator.outputs()
        for n_given in range(_MOST_INTERVALS):
            self.give(dose, time)
            self.advance(time + dose.interval)
            self.simulator.now = time
            self._agenda = [(due - dose.interval, item) for due, item in self._agenda]
            before, trough = trough, self.simulator.outputs()
            if n_given and all(abs(new - old) <= _STEADY * abs(new) for new, old in zip(trough, before, strict=True)):
                return
        raise RuntimeError("the doses reach no steady state")


def solve_run(simulator: Simulator, run: Run) -> Floats:
    """Shape (rows, outputs). A row before time 0 sees the initial state, and an input holds from its row's time on."""
    parameters = run.parameters.tolist()
    doses = [*run.first_doses, *(dose for own in run.doses.values() for dose in own)]
    least_dose = min((abs(dose.amount) for dose in doses), default=np.inf)

    def started(row: int) -> _Occasion:
        occasion = _Occasion(simulator, [*run.inputs[row], *parameters], least_dose)
        for dose in run.first_doses:
            occasion.plan(0.0, dose)
        return occasion

    results = []
    occasion = started(0)
    for row, time in enumerate(run.times):
        has_new_inputs = row > 0 and run.inputs[row] != run.inputs[row - 1]
        if row > 0 and (run.starts[row] or (has_new_inputs and time <= 0 and not occasion.is_dosed)):
            occasion, has_new_inputs = started(row), False
        occasion.advance(time)
        if has_new_inputs:
            for position, (new, old) in enumerate(zip(run.inputs[row], run.inputs[row - 1], strict=True)):
                if new != old:
                    simulator.change_input(position, new)
        results.append(simulator.outputs())
        for dose in run.doses.get(row, ()):
            occasion.give(dose, max(time, 0.0))
    return np.array(results)
