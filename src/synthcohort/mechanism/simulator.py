"""A model that libRoadRunner has compiled, and the few things that a mechanism does to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.errors import InputError, near_names
from synthcohort.mechanism.languages import check_sbml, from_the_extra
from synthcohort.mechanism.preparing import NEVER, handle, prepared
from synthcohort.mechanism.specification import Mechanism

INTERVALS = 1200  # into which an experiment is cut, so that the time of a peak is known to 0.1% of its length
MOST_STEPS = 5000  # of the integrator, from one output time to the next; a smooth model takes tens
_RELATIVE_TOLERANCE = 1e-7  # so that differences over a step of 1% still give a derivative to four digits
_ABSOLUTE_TOLERANCE = 1e-8  # times the least positive amount or dose, since a model may be in moles or in milligrams
_ROUNDING = 1e-12  # relative to a time
_INSTANT = 1e-10  # of the time so far, which a jump takes; it is far above rounding, and far below the tolerance


def is_before(time: float, other: float) -> bool:
    """By more than rounding error, such as a sum of dosing intervals has."""
    return time < other - _ROUNDING * abs(other)


def reason_of(error: RuntimeError) -> str:
    """Why a solve failed, in words for the user."""
    if "CV_TOO_MUCH_WORK" in str(error):
        return f"the solver reached its limit of {MOST_STEPS:,} steps"
    if "CVODE" in str(error):
        return "the solver could not follow the model, which may blow up or be undefined"
    return " ".join(str(error).partition("; In ")[0].split())[:300]


def _compiled(sbml: str, name: str) -> Any:
    library = from_the_extra("roadrunner")
    library.Logger.setLevel(library.Logger.LOG_FATAL)  # its failures are counted and reported by the caller
    # Or a quantity named `reset` would replace that method.
    library.Config.setValue(library.Config.ROADRUNNER_DISABLE_PYTHON_DYNAMIC_PROPERTIES, True)
    try:
        return library.RoadRunner(sbml)
    except RuntimeError as error:
        raise InputError(f"{name} cannot be solved: {reason_of(error)}") from error


def _selection(runner: Any, quantity: str, name: str) -> str:
    """libRoadRunner's name for it. A species is a concentration, unless the model has it as an amount."""
    model = runner.model
    species = [*model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()]
    known = [*species, *model.getGlobalParameterIds(), *model.getCompartmentIds(), *model.getReactionIds()]
    if quantity not in known:
        raise InputError(f"{name} has no quantity '{quantity}'. {near_names(quantity, known)}")
    is_concentration = quantity in species and not runner.getHasOnlySubstanceUnits(quantity)
    return f"[{quantity}]" if is_concentration else quantity


def _settable(runner: Any, quantity: str, name: str) -> str:
    if quantity in (*runner.getAssignmentRuleIds(), *runner.model.getReactionIds()):
        raise InputError(f"{name} computes '{quantity}'. Set what it is computed from instead.")
    return _selection(runner, quantity, name)


class Simulator:
    """It holds one state of the model, at the time `now`."""

    def __init__(self, mechanism: Mechanism) -> None:
        name = mechanism.name
        check_sbml(mechanism.sbml, name)
        as_given = _compiled(mechanism.sbml, name)
        self.mechanism = mechanism
        self._outputs = [_selection(as_given, output.quantity, name) for output in mechanism.outputs]
        self._inputs = [_settable(as_given, own.quantity, name) for own in mechanism.inputs]
        for route in mechanism.doses:
            _settable(as_given, route.amount.quantity, name)
        self.starting_values = np.array([as_given[_settable(as_given, own, name)] for own in mechanism.estimate])
        for parameter, value in zip(mechanism.estimate, self.starting_values, strict=True):
            if not 0 < value < np.inf:
                raise InputError(
                    f"'{parameter}' is estimated on a log scale, so give it a positive value in the model."
                )

        self.runner = _compiled(prepared(as_given.getSBML(), mechanism), name)
        self.runner.integrator.relative_tolerance = _RELATIVE_TOLERANCE
        self.runner.integrator.maximum_num_steps = MOST_STEPS
        self._model = self.runner.model
        self._has_events = self._model.getNumEvents() > 0
        self._states = [*self._model.getFloatingSpeciesIds(), *self.runner.getRateRuleIds()]
        started = (*(own.quantity for own in mechanism.inputs), *mechanism.estimate)
        self._initial_values = [f"init({handle('initial', quantity)})" for quantity in started]
        self.now = 0.0

    def start(self, values: Sequence[float], least_dose: float = np.inf) -> None:
        """Go back to time 0, as if freshly loaded. `values` are the inputs, and then the estimated parameters."""
        for name, value in zip(self._initial_values, values, strict=True):
            self._model[name] = value
        self.runner.resetAll()
        amounts = [least_dose, *(amount for amount in map(self._model.getValue, self._states) if amount > 0)]
        self.runner.integrator.absolute_tolerance = _ABSOLUTE_TOLERANCE * min(*amounts, 1.0)
        self.now = 0.0

    def advance(self, later: float) -> None:
        if is_before(self.now, later):  # the integrator refuses a step of mere rounding error
            self.runner.oneStep(self.now, later - self.now)
            self.now = later

    def outputs(self) -> list[float]:
        return [self._model[name] for name in self._outputs]

    def _jump(self, purpose: str, quantity: str, value: float) -> None:
        """Through the event that `preparing.py` added."""
        instant, moment = _INSTANT * max(self.now, 1.0), handle(f"{purpose}_at", quantity)
        self._model[handle(purpose, quantity)] = value
        self._model[moment] = self.now + instant
        self.advance(self.now + 2 * instant)
        self._model[moment] = NEVER

    def add(self, quantity: str, amount: float) -> None:
        if self._has_events:
            self._jump("add", quantity, amount)
        else:
            self._model[quantity] += amount

    def change_input(self, position: int, value: float) -> None:
        if self._has_events:
            self._jump("set", self.mechanism.inputs[position].quantity, value)
        else:
            self._model[self._inputs[position]] = value

    def infuse(self, quantity: str, rate: float) -> None:
        """From now on, at that rate in all."""
        self._model[handle("rate", quantity)] = rate

    def experiment(self, inputs: Floats) -> Floats:
        """Each output's summary of its curve."""
        self.start(inputs.tolist())
        solved = np.asarray(self.runner.simulate(0, self.mechanism.until, INTERVALS + 1, ["time", *self._outputs]))
        times, curves = solved[:, 0], solved[:, 1:].T
        summaries: dict[Any, Any] = {
            "auc": np.trapezoid(curves, times),
            "max": curves.max(axis=1),
            "time_of_max": np.where(np.isfinite(curves).all(axis=1), times[curves.argmax(axis=1)], np.nan),
            "final": curves[:, -1],
        }
        return np.array([summaries[output.summary][at] for at, output in enumerate(self.mechanism.outputs)])
