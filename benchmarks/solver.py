"""The batched solver beside libRoadRunner and SciPy, each at the loosest tolerance that is accurate enough."""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product

from timing import isolated, race

# isort: split
import numpy as np

from synthcohort.arrays import Floats
from synthcohort.guess.study import read_records
from synthcohort.paper.coagulation.calibration import BOUND, rates_at
from synthcohort.paper.coagulation.model import FACTOR_COLUMNS, NETWORKS, SOLVERS, simulate
from synthcohort.paper.cohort.standin import simulate_records
from synthcohort.streams import stream

Solver = Callable[..., Floats]
RTOLS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)
ATOLS = (1e-13, 1e-14, 1e-15, 1e-16, 1e-17)


def accurate(features: Floats, truth: Floats) -> bool:
    """Peak, rate and ETP within 0.2%, and both times within one second."""
    sizes = np.allclose(features[:, [1, 3, 4]], truth[:, [1, 3, 4]], rtol=2e-3, atol=0)
    return sizes and np.allclose(features[:, [0, 2]], truth[:, [0, 2]], rtol=0, atol=1.001 / 60, equal_nan=True)


def loosest(solver: Solver, factors: Floats, truth: Floats) -> dict[str, float]:
    """The loosest relative tolerance that is accurate, at the loosest absolute one that makes it so."""
    for rtol, atol in product(RTOLS, ATOLS):
        if all(accurate(solver(factors[:n], rtol=rtol, atol=atol), truth[:n]) for n in (8, len(factors))):
            return {"rtol": rtol, "atol": atol}
    raise SystemExit("A solver was not accurate at any tolerance.")


def many_records(factors: Floats, count: int) -> float:
    records = np.resize(factors, (count, factors.shape[1]))
    simulate(factors, tm=1)
    return race({"": lambda: simulate(records, tm=1)}, 2)[""]


def across_the_box(cases: int = 150) -> None:
    """The default tolerance against the reference, for random constants and factors from 1% to 400%."""
    rng, errors = stream(42, "box"), []
    for case in range(cases):
        settings = rates_at(rng.uniform(-BOUND, BOUND, 5)), case % 2, NETWORKS[case // 2 % 2]
        factors = np.vstack([rng.uniform(1, 400, (2, 9)), 400 ** rng.random((2, 9))])
        ours, truth = (np.nan_to_num(simulate(factors, *settings, solver), nan=1201 / 60) for solver in SOLVERS)
        errors.append([np.abs(ours / truth - 1)[:, [1, 3, 4]].max(), 60 * np.abs(ours - truth)[:, [0, 2]].max()])
    size, seconds = np.max(errors, axis=0)
    print(f"On {4 * cases} random cases the worst errors are {size:.3%} in a size and {seconds:.0f} s in a time.")


def main() -> None:
    from peers import RoadRunner  # not at the top, where it would count in the memory of `many_records`

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", help="by default, the simulated cohort")
    source = parser.parse_args().records
    simulated = simulate_records(
        lambda table, tm: simulate(table[list(FACTOR_COLUMNS)].to_numpy(), tm=tm), stream(42, "stand-in")
    )
    factors = read_records(source or simulated).table.select(FACTOR_COLUMNS).records
    print(f"{len(factors)} records of {'the given file' if source else 'the simulated cohort'}, on one core\n")
    print("| Condition | Solver | rtol | atol (M) | ms a solve | Times the default |\n|---|---|---|---|---|---|")
    for condition, tm in (("TF-only", 0.0), ("TF+TM", 1.0)):
        truth = simulate(factors, tm=tm, solver="scipy")
        solvers: dict[str, Solver] = {
            "batched": partial(simulate, tm=tm),
            "libRoadRunner": RoadRunner(tm),
            "SciPy": partial(simulate, tm=tm, solver="scipy"),
        }
        tolerances = {name: loosest(solver, factors, truth) for name, solver in solvers.items()}
        entrants = {name: partial(solver, factors, **tolerances[name]) for name, solver in solvers.items()}
        seconds = race({"batched, default": partial(simulate, factors, tm=tm), **entrants}, 7)
        for name, taken in seconds.items():
            rtol, atol = (f"{value:g}" for value in tolerances[name].values()) if name in tolerances else ("", "")
            ratio = taken / seconds["batched, default"]
            print(f"| {condition} | {name} | {rtol} | {atol} | {1e3 * taken / len(factors):.3f} | {ratio:.1f} |")

    records = np.resize(factors, (10_000, factors.shape[1]))
    one, two = race({str(n): partial(simulate, records, tm=1, threads=n) for n in (1, 2)}, 9).values()
    print(f"\nTwo threads are {one / two:.2f} times as fast as one.")
    (small, _), (large, memory) = (isolated(many_records, factors, count) for count in (10_000, 100_000))
    print(f"100,000 records take {large / small:.1f} times as long as 10,000 ({large:.1f} s), in {memory:.0f} MB.")
    across_the_box()


if __name__ == "__main__":
    main()
