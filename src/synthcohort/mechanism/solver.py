"""Solves by libRoadRunner, on all cores. A worker imports this module, so it imports little itself."""

import threading
import time
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.errors import InputError, near_names
from synthcohort.mechanism.languages import check_sbml, from_the_extra
from synthcohort.mechanism.specification import Mechanism
from synthcohort.progress import track

INTERVALS = 1200  # into which an experiment is cut, so that the time of a peak is known to 0.1% of its length
MOST_STEPS = 5000  # of the integrator, from one output time to the next; a smooth model takes tens
_RELATIVE_TOLERANCE = 1e-7  # so that differences over a step of 1% still give a derivative to four digits
_ABSOLUTE_TOLERANCE = 1e-8  # times the least positive amount or dose, since a model may be in moles or in milligrams
_SECONDS_A_BATCH = 0.2  # long beside the cost of sending it to a worker, and short enough for a bar to move
_SECONDS_ALONE = 1.0  # of work, under which workers would take longer to start than they save
_TIMED_JOBS = 8


class Run(NamedTuple):
    """One patient's rows, in order of time."""

    parameters: Floats  # those to `estimate`
    times: Floats
    inputs: Floats  # (rows, inputs)
    doses: Floats  # each comes after its own row's sample
    starts: Mask  # the rows before which the model starts afresh: her first, and the first of each period
    first_dose: float  # which comes at each start


Job = Run | Floats  # an experiment is its inputs
Result = Floats | str  # the outputs, or why there are none


class Solver:
    """A compiled model, with the quantities that the mechanism sets and reads. It solves one job at a time."""

    def __init__(self, mechanism: Mechanism) -> None:
        library = from_the_extra("roadrunner")
        library.Logger.setLevel(library.Logger.LOG_FATAL)  # its failures are counted and reported by the caller
        # Or a quantity named `reset` would replace that method.
        library.Config.setValue(library.Config.ROADRUNNER_DISABLE_PYTHON_DYNAMIC_PROPERTIES, True)
        check_sbml(mechanism.sbml, mechanism.name)
        self.mechanism = mechanism
        try:
            self.runner = library.RoadRunner(mechanism.sbml)
        except RuntimeError as error:
            raise InputError(f"{mechanism.name} cannot be solved: {_reason(error)}") from error
        self.outputs = [self._selection(output.quantity) for output in mechanism.outputs]
        self.inputs = [self._settable(own.quantity) for own in mechanism.inputs]
        self.parameters = [self._settable(name) for name in mechanism.estimate]
        self.starting_values = np.array([self.runner[name] for name in self.parameters])
        self._check_estimates_and_doses()

        set_here = {*mechanism.estimate, *(own.quantity for own in mechanism.inputs)}
        for name in sorted(set_here.intersection(self.runner.getInitialAssignmentIds())):
            self.runner.removeInitialAssignment(name)
        self.model = self.runner.model
        self.states = [*self.model.getFloatingSpeciesIds(), *self.runner.getRateRuleIds()]
        self.runner.integrator.relative_tolerance = _RELATIVE_TOLERANCE
        self.runner.integrator.maximum_num_steps = MOST_STEPS

    def _selection(self, quantity: str) -> str:
        """libRoadRunner's name for it. A species is a concentration, unless the model has it as an amount."""
        model = self.runner.model
        species = [*model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()]
        known = [*species, *model.getGlobalParameterIds(), *model.getCompartmentIds(), *model.getReactionIds()]
        if quantity not in known:
            raise InputError(f"{self.mechanism.name} has no quantity '{quantity}'. {near_names(quantity, known)}")
        is_concentration = quantity in species and not self.runner.getHasOnlySubstanceUnits(quantity)
        return f"[{quantity}]" if is_concentration else quantity

    def _settable(self, quantity: str) -> str:
        if quantity in (*self.runner.getAssignmentRuleIds(), *self.runner.model.getReactionIds()):
            raise InputError(f"{self.mechanism.name} computes '{quantity}'. Set what it is computed from instead.")
        return self._selection(quantity)

    def _check_estimates_and_doses(self) -> None:
        for name, value in zip(self.mechanism.estimate, self.starting_values, strict=True):
            if not 0 < value < np.inf:
                raise InputError(f"'{name}' is estimated on a log scale, so give it a positive value in the model.")
        if doses := self.mechanism.doses:
            self._settable(doses.quantity)

    def _start(self, names: Sequence[str], values: Floats, least_dose: float = np.inf) -> None:
        """Initial values are set, and not current ones, so that what the model derives from them follows."""
        is_concentration = [name.startswith("[") for name in names]
        for at in np.argsort(is_concentration, kind="stable"):  # which depends on its compartment's size
            self.model[f"init({names[at]})"] = values[at]
        self.runner.resetAll()
        amounts = [least_dose, *(amount for amount in map(self.model.getValue, self.states) if amount > 0)]
        self.runner.integrator.absolute_tolerance = _ABSOLUTE_TOLERANCE * min(*amounts, 1.0)

    def experiment(self, inputs: Floats) -> Floats:
        """Shape (outputs,)."""
        self._start(self.inputs, inputs)
        solved = np.asarray(self.runner.simulate(0, self.mechanism.until, INTERVALS + 1, ["time", *self.outputs]))
        times, curves = solved[:, 0], solved[:, 1:].T
        summaries: dict[Any, Any] = {
            "auc": np.trapezoid(curves, times),
            "max": curves.max(axis=1),
            "time_of_max": np.where(np.isfinite(curves).all(axis=1), times[curves.argmax(axis=1)], np.nan),
            "final": curves[:, -1],
        }
        return np.array([summaries[output.summary][at] for at, output in enumerate(self.mechanism.outputs)])

    def run(self, job: Run) -> Floats:
        """Shape (rows, outputs). An input that changes holds from its row's time on."""
        into = self.mechanism.doses.quantity if self.mechanism.doses else ""
        doses = np.append(job.doses, job.first_dose)
        least_dose = doses.min(where=doses > 0, initial=np.inf)
        results = np.empty((len(job.times), len(self.outputs)))
        now = 0.0
        for row, row_time in enumerate(job.times.tolist()):
            if job.starts[row]:
                self._start([*self.inputs, *self.parameters], np.append(job.inputs[row], job.parameters), least_dose)
                now = min(row_time, 0.0)
                pending = job.first_dose
            if pending and row_time > 0:  # so that a sample at time 0 comes before it
                now = self._advance(now, 0.0)
                self.model[into] += pending
                pending = 0.0
            now = self._advance(now, row_time)
            if not job.starts[row]:
                for changed in np.flatnonzero(job.inputs[row] != job.inputs[row - 1]):
                    self.model[self.inputs[changed]] = job.inputs[row, changed]
            results[row] = [self.model[name] for name in self.outputs]
            if job.doses[row]:
                self.model[into] += job.doses[row]
        return results

    def _advance(self, now: float, later: float) -> float:
        if later > now:
            self.runner.oneStep(now, later - now)
        return max(now, later)

    def solve(self, job: Job) -> Result:
        try:
            outputs = self.run(job) if isinstance(job, Run) else self.experiment(job)
        except RuntimeError as error:
            return _reason(error)
        if not np.isfinite(outputs).all():
            return "an output is not finite"
        return outputs * [output.times for output in self.mechanism.outputs]


def _reason(error: RuntimeError) -> str:
    if "CV_TOO_MUCH_WORK" in str(error):
        return f"the solver reached its limit of {MOST_STEPS:,} steps"
    if "CVODE" in str(error):
        return "the solver could not follow the model, which may blow up or be undefined"
    return " ".join(str(error).partition("; In ")[0].split())[:300]


@lru_cache(maxsize=4)
def _solver(mechanism: Mechanism, thread: int) -> Solver:
    return Solver(mechanism)


def solver_for(mechanism: Mechanism) -> Solver:
    """Compiled once for each thread."""
    return _solver(mechanism, threading.get_ident())


def _solve_batch(mechanism: Mechanism, jobs: Sequence[Job]) -> list[Result]:
    return list(map(solver_for(mechanism).solve, jobs))


def solve_all(mechanism: Mechanism, jobs: Sequence[Job]) -> list[Result]:
    """A job's result does not depend on the others, nor on the number of cores."""
    solver = solver_for(mechanism)
    started = time.perf_counter()
    results = list(map(solver.solve, jobs[:_TIMED_JOBS]))
    seconds_each = (time.perf_counter() - started) / _TIMED_JOBS
    if seconds_each * (len(jobs) - _TIMED_JOBS) <= _SECONDS_ALONE:
        return results + _solve_batch(mechanism, jobs[_TIMED_JOBS:])

    from joblib import Parallel, delayed  # processes, since libRoadRunner holds Python's lock

    size = max(int(_SECONDS_A_BATCH / seconds_each), 1)
    batches = [jobs[start : start + size] for start in range(_TIMED_JOBS, len(jobs), size)]
    solved = Parallel(n_jobs=-1, return_as="generator")(delayed(_solve_batch)(mechanism, batch) for batch in batches)
    return results + [result for batch in track(solved, "Solving", len(batches)) for result in batch]
