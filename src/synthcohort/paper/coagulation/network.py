"""Mass-action reaction networks, read from a table of reactions."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.errors import InputError


class ElementaryReaction(NamedTuple):
    """A one-way reaction. A species is repeated for a coefficient above 1."""

    reactants: tuple[str, ...]
    products: tuple[str, ...]
    constant: str

    def change(self, species: str) -> int:
        return self.products.count(species) - self.reactants.count(species)


@dataclass(frozen=True)
class Network:
    species: tuple[str, ...]
    steps: tuple[ElementaryReaction, ...]

    def stoichiometry(self) -> Floats:
        """Net change by each step, shape (species, steps)."""
        return np.array([[step.change(name) for step in self.steps] for name in self.species], dtype=float)

    def reduced(self, present: Collection[str], observed: Collection[str]) -> "Network":
        """The part that can be reached from the `present` species and can affect the `observed` ones."""
        reachable = set(present)
        while True:
            live = [step for step in self.steps if reachable.issuperset(step.reactants)]
            made = {name for step in live for name in step.products}
            if made <= reachable:
                break
            reachable |= made
        needed = set(observed)
        while True:
            acting = [step for step in live if any(step.change(name) for name in needed)]
            used = {name for step in acting for name in step.reactants}
            if used <= needed:
                break
            needed |= used
        return Network(tuple(name for name in self.species if name in needed), tuple(acting))


def read_rows(path: Path) -> list[dict[str, str]]:
    """Rows of a tab-separated model file, less its comment lines."""
    lines = [line for line in path.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    return list(csv.DictReader(lines, delimiter="\t", restval=""))


def read_network(path: Path, variant: str = "") -> Network:
    """Read rows such as `A + B <-> C`, keeping those that are shared or belong to `variant`."""
    steps = []
    for row in read_rows(path):
        if row.get("network", "") not in ("", variant):
            continue
        match = re.fullmatch(r"(.*?)\s*(<?->)\s*(.*)", row["reaction"])
        if match is None or not row["forward"] or (match[2] == "<->") != bool(row.get("reverse")):
            raise InputError(
                f"{path}: cannot read '{row['reaction']}'. Write 'A + B -> C' with a forward constant, "
                "or 'A + B <-> C' with a reverse constant too."
            )
        left, right = (tuple(filter(None, side.split(" + "))) for side in (match[1], match[3]))
        steps.append(ElementaryReaction(left, right, row["forward"]))
        if match[2] == "<->":
            steps.append(ElementaryReaction(right, left, row["reverse"]))
    species = dict.fromkeys(name for step in steps for name in step.reactants + step.products)
    return Network(tuple(species), tuple(steps))
