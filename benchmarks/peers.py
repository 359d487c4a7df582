"""libRoadRunner on the same reduced network, records and read-outs as the project's solvers."""

from typing import Any

import antimony
import numpy as np
import roadrunner

from synthcohort.arrays import Floats
from synthcohort.paper.coagulation.constants import resolve_rates
from synthcohort.paper.coagulation.model import initial_state, thrombin_problem
from synthcohort.paper.coagulation.problem import summarise

_NANO = 1e9  # the peer works in nM, because it scales its absolute tolerance for values near 1


class RoadRunner:
    """Compiled once, outside the timing."""

    def __init__(self, tm: float) -> None:
        self.tm = tm
        self.problem = problem = thrombin_problem("published", tm > 0)
        names = {name: f"s{number}" for number, name in enumerate(problem.network.species)}
        constants = resolve_rates("published")
        lines = [f"species {name} = 0" for name in names.values()]
        for step in problem.network.steps:
            left, right = ([names[s] for s in side if s in names] for side in (step.reactants, step.products))
            rate = constants[step.constant] / _NANO ** (len(left) - 1)
            lines.append(f"{' + '.join(left)} -> {' + '.join(right)}; {rate} * {' * '.join(left)}")
        antimony.loadAntimonyString("\n".join(lines))
        runner: Any = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
        self.runner = runner
        self.order = [list(names.values()).index(name) for name in self.runner.model.getFloatingSpeciesIds()]
        weights = {name: weight for name, weight in zip(names.values(), problem.signal, strict=True) if weight}
        self.runner.timeCourseSelections = list(weights)
        self.weights = np.array(list(weights.values())) / _NANO

    def __call__(self, factors: Floats, rtol: float, atol: float) -> Floats:
        self.runner.integrator.relative_tolerance = rtol
        self.runner.integrator.absolute_tolerance = atol * _NANO
        duration, summaries = self.problem.duration, []
        for state in initial_state(self.problem.network, factors, self.tm) * _NANO:
            self.runner.model.setFloatingSpeciesAmounts(state[self.order])
            curve = np.asarray(self.runner.simulate(0, duration, duration + 1)) @ self.weights
            summaries.append(summarise(curve, self.problem.threshold))
        return np.array(summaries) * [1 / 60, 1, 1 / 60, 60, 1 / 60]
