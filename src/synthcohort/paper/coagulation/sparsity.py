"""The elimination order for a network's Jacobian."""

from typing import NamedTuple

from synthcohort.paper.coagulation.network import Network


class Pivot(NamedTuple):
    """One elimination: its species, and the later rows and columns that it touches."""

    species: int
    rows: tuple[int, ...]
    columns: tuple[int, ...]


def markowitz_order(network: Network) -> list[Pivot]:
    """Diagonal pivots, each chosen to cause the least fill-in."""
    index = {name: number for number, name in enumerate(network.species)}
    entries = {
        (row, index[reactant])
        for step in network.steps
        for name, row in index.items()
        if step.change(name)
        for reactant in step.reactants
    }
    remaining = list(index.values())
    order = []
    while remaining:
        candidates = [
            Pivot(
                pivot,
                tuple(row for row in remaining if row != pivot and (row, pivot) in entries),
                tuple(column for column in remaining if column != pivot and (pivot, column) in entries),
            )
            for pivot in remaining
        ]
        best = min(candidates, key=lambda pivot: len(pivot.rows) * len(pivot.columns))
        entries |= {(row, column) for row in best.rows for column in best.columns}
        remaining.remove(best.species)
        order.append(best)
    return order
