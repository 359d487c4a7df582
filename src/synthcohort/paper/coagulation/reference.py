"""The reference solver: SciPy's LSODA with an analytic Jacobian."""

import warnings

import numpy as np
import scipy  # which loads a subpackage only when it is used

from synthcohort.arrays import Floats
from synthcohort.paper.coagulation.network import Network
from synthcohort.paper.coagulation.problem import Problem, summarise

RTOL = 1e-9
ATOL = 1e-24


class MassAction:
    """The rate equations of a network, given one rate constant for each step."""

    def __init__(self, network: Network, rates: Floats) -> None:
        self.rates = rates
        self.stoichiometry = network.stoichiometry()
        order = max(len(step.reactants) for step in network.steps)
        # Short steps are padded with an extra species that is always 1.
        self.reactants = np.full((order, len(network.steps)), len(network.species))
        for column, step in enumerate(network.steps):
            self.reactants[: len(step.reactants), column] = [network.species.index(s) for s in step.reactants]
        self._padded = np.ones(len(network.species) + 1)

    def _levels(self, state: Floats) -> Floats:
        self._padded[:-1] = state
        return self._padded[self.reactants]

    def derivative(self, state: Floats, _time: float = 0.0) -> Floats:
        return self.stoichiometry @ (self.rates * self._levels(state).prod(axis=0))

    def jacobian(self, state: Floats, _time: float = 0.0) -> Floats:
        levels = self._levels(state)
        steps = np.arange(len(self.rates))
        sensitivity = np.zeros((len(steps), len(state) + 1))
        for slot, species in enumerate(self.reactants):
            sensitivity[steps, species] += self.rates * np.delete(levels, slot, axis=0).prod(axis=0)
        return self.stoichiometry @ sensitivity[:, :-1]

    def integrate(self, initial: Floats, duration: int, rtol: float = RTOL, atol: float = ATOL) -> Floats:
        """Concentrations at each second, shape (duration + 1, species). All NaN if the solve fails."""
        times = np.arange(duration + 1.0)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", scipy.integrate.ODEintWarning)
            try:
                return scipy.integrate.odeint(
                    self.derivative, initial, times, Dfun=self.jacobian, rtol=rtol, atol=atol, mxstep=20000
                )
            except scipy.integrate.ODEintWarning:
                return np.full((len(times), len(initial)), np.nan)


def solve(problem: Problem, initial: Floats, rates: Floats, rtol: float = RTOL, atol: float = ATOL) -> Floats:
    """Summaries of shape (records, 5) from `initial` (records, species). A failed solve is a row of NaN."""
    system = MassAction(problem.network, rates)
    summaries = np.full((len(initial), 5), np.nan)
    for record, state in enumerate(initial):
        curve = system.integrate(state, problem.duration, rtol, atol) @ np.array(problem.signal)
        if np.isfinite(curve).all():
            summaries[record] = summarise(curve, problem.threshold)
    return summaries
