"""One RODAS4 step (Hairer and Wanner), written out as straight-line vector code for a given network.

Each lane holds one record with its own step size. A Rosenbrock step has no Newton iteration, so all lanes
run the same instructions and none can affect another.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import add, mul
from typing import Any

from llvmlite import ir

from synthcohort.paper.coagulation.problem import Problem
from synthcohort.paper.coagulation.sparsity import markowitz_order
from synthcohort.paper.coagulation.vectors import VECTOR, Memory, Vector

_GAMMA = 0.25
_A = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950),
)
_C = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
_DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)

# Rows of the work array that the driver reads and writes. The state follows them, then the rate constants.
STEP, RTOL, ATOL, TWIST_TOL, STEEPEST, ERROR, START, END, BEND, TWIST, STATE = range(11)


def _total(terms: Iterable[Vector]) -> Vector:
    return reduce(add, terms)


class StepWriter:
    """Lays out the work array for a problem, and writes the code that steps it."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        index = {name: number for number, name in enumerate(network.species)}
        self.size = size = len(index)
        self.signal = {species: weight for species, weight in enumerate(problem.signal) if weight}
        self.gain = max(problem.signal)
        self.reactants = [[index[name] for name in step.reactants] for step in network.steps]
        self.changes = [
            {index[name]: step.change(name) for name in index if step.change(name)} for step in network.steps
        ]
        self.pivots = markowitz_order(network)
        self.rates = STATE + size
        self.trial = self.rates + len(network.steps)
        self.stages = [self.trial + size * (stage + 1) for stage in range(len(_C))]
        entries = [
            entry
            for pivot, rows, columns in self.pivots
            for entry in [*((row, pivot) for row in rows), (pivot, pivot), *((pivot, c) for c in columns)]
        ]
        self.factors = {entry: self.stages[-1] + size + slot for slot, entry in enumerate(entries)}
        self.rows = self.stages[-1] + size + len(entries)

    def write(self, builder: Any, pointer: Any) -> None:
        """Try a step in every lane. The state advances in the lanes whose ERROR is at most 1."""
        work = Memory(builder, builder.bitcast(pointer, VECTOR.as_pointer()))
        solve_stage = self._stage_function(builder.module)
        inverse_step = 1.0 / work[STEP]
        self._factorise(work, inverse_step * (1 / _GAMMA))
        for stage, row in enumerate(self.stages):
            couplings = [inverse_step * weight for weight in _C[stage]]
            for species in range(self.size):
                earlier = [work[start + species] for start in self.stages[:stage]]
                if stage < len(_A):
                    trial = _total([work[STATE + species], *map(mul, earlier, _A[stage])])
                else:
                    trial = work[self.trial + species] + earlier[-1]
                work[self.trial + species] = trial
                work[row + species] = _total([work.constant(0.0), *map(mul, earlier, couplings)])
            builder.call(solve_stage, [work.pointer, work.address(row)])
        self._finish(work)

    def _factorise(self, work: Memory, shift: Vector) -> None:
        """LU factors of shift * I - Jacobian, a row at a time, with each pivot stored as its inverse."""
        terms = defaultdict(list)
        for step, (reactants, changes) in enumerate(zip(self.reactants, self.changes, strict=True)):
            for slot, column in enumerate(reactants):
                for row, change in changes.items():
                    terms[row, column].append((step, change, reactants[:slot] + reactants[slot + 1 :]))
        for pivot in self.pivots:
            row = pivot.species
            entries = {}
            for column in (column for at, column in self.factors if at == row):
                entries[column] = shift if column == row else work.constant(0.0)
                for step, change, others in terms[row, column]:
                    factors = [work[self.rates + step] * -change, *(work[STATE + other] for other in others)]
                    entries[column] += reduce(mul, factors)
            for earlier in self.pivots:
                if row in earlier.rows:
                    above = earlier.species
                    entries[above] *= work[self.factors[above, above]]
                    for column in earlier.columns:
                        entries[column] -= entries[above] * work[self.factors[above, column]]
            entries[row] = 1.0 / entries[row]
            for column, entry in entries.items():
                work[self.factors[row, column]] = entry

    def _stage_function(self, module: Any) -> Any:
        """A function that adds the derivative at the trial state to a stage, and solves for the stage.

        The six stages share it, which keeps the step small enough for the instruction cache.
        """
        signature = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer()] * 2)
        function = ir.Function(module, signature, module.get_unique_name("solve_stage"))
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        work, stage = (Memory(builder, argument) for argument in function.args)
        # A step and its reverse change the same species, so their net flux is formed once.
        fluxes: dict[tuple[tuple[int, int], ...], Vector] = {}
        for step, (reactants, changes) in enumerate(zip(self.reactants, self.changes, strict=True)):
            flux = reduce(mul, [work[self.rates + step], *(work[self.trial + s] for s in reactants)])
            forward, reverse = (tuple((s, sign * change) for s, change in changes.items()) for sign in (1, -1))
            if reverse in fluxes:
                fluxes[reverse] -= flux
            else:
                fluxes[forward] = fluxes[forward] + flux if forward in fluxes else flux
        solved: dict[int, Vector] = {}
        for row, _, _ in self.pivots:
            value = _total([stage[row], *(f * dict(key)[row] for key, f in fluxes.items() if row in dict(key))])
            for above, rows, _ in self.pivots:
                if row in rows:
                    value -= work[self.factors[row, above]] * solved[above]
            solved[row] = value
        rank = {pivot.species: position for position, pivot in enumerate(self.pivots)}
        for row, _, columns in reversed(self.pivots):
            for column in sorted(columns, key=lambda column: -rank[column]):
                solved[row] -= work[self.factors[row, column]] * solved[column]
            solved[row] *= work[self.factors[row, row]]
            stage[row] = solved[row]
        builder.ret_void()
        return function

    def _finish(self, work: Memory) -> None:
        """The mean squared scaled error, the signal's interpolant, and the accepted state."""

        def signal(start: int) -> Vector:
            return _total(work[start + species] * weight for species, weight in self.signal.items())

        last = self.stages[-1]
        error = work.constant(0.0)
        for species in range(self.size):
            old = work[STATE + species]
            new = work[self.trial + species]
            scaled = work[last + species] / ((abs(old) + abs(new)) * work[RTOL] + work[ATOL])
            error += scaled * scaled
        work[START] = signal(STATE)
        work[END] = signal(self.trial) + signal(last)
        for row, weights in zip((BEND, TWIST), _DENSE, strict=True):
            work[row] = _total(map(mul, map(signal, self.stages), weights))
        # The steepest rise is read from the interpolant's slope, which is less accurate than the state.
        # So a step must also keep its cubic term small beside the largest change that the signal has shown.
        change = abs(work[END] - work[START]) + work[STEEPEST] * work[STEP] + work[ATOL] * self.gain
        coarseness = work[TWIST] / (change * work[TWIST_TOL])
        coarseness *= coarseness
        work[ERROR] = error = error * (1 / self.size) + coarseness * coarseness
        for species in range(self.size):
            new = work[self.trial + species] + work[last + species]
            work[STATE + species] = error.where_at_most(1.0, new, work[STATE + species])
