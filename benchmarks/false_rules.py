"""How often rule discovery finds a rule in simulated cohorts that have correlated columns and no rules."""

import timing  # noqa: F401

# isort: split
import sys

import numpy as np
import pandas as pd
from scipy.special import ndtri

from synthcohort.arrays import Floats
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import read_records
from synthcohort.streams import stream


def recorded(latent: Floats, rng: np.random.Generator) -> Floats:
    """A standard normal as a laboratory might record it."""
    kind = rng.choice(6, p=[0.4, 0.3, 0.1, 0.07, 0.06, 0.07])
    size = 10 ** rng.uniform(0, 2.5)
    if kind == 0:
        return (size * np.exp(rng.uniform(0.1, 0.8) * latent)).round(rng.integers(1, 4))
    if kind == 1:
        return (size * (1 + rng.uniform(0.05, 0.3) * latent)).round(rng.integers(1, 3))
    if kind == 2:
        return rng.poisson(size * np.exp(0.4 * latent)) * 1.0
    if kind == 3:
        return np.maximum(size * (np.exp(latent) - rng.uniform(0.3, 2)), 0).round(1)
    return np.digitize(latent, ndtri(np.sort(rng.uniform(0.05, 0.95, 1 if kind == 4 else 4)))) * 1.0


def cohort(rng: np.random.Generator) -> pd.DataFrame:
    """10 to 60 patients, 1 to 5 visits and 5 to 300 columns, on up to 5 factors, with trends and perhaps gaps."""
    patients = rng.integers(10, 61)
    visits = rng.integers(1, 6)
    columns = round(5 * 60 ** rng.random())
    factors = int(rng.integers(1, 6))
    gaps = rng.choice([0, 0, 0.1])

    def persistent(count: int) -> Floats:
        share = rng.uniform(0.2, 0.9, count)
        level = rng.standard_normal((patients, 1, count))
        change = rng.standard_normal((patients, visits, count))
        return np.sqrt(share) * level + np.sqrt(1 - share) * change

    common = persistent(factors)
    shared = rng.uniform(0.1, 0.8, columns)
    latent = np.sqrt(shared) * common[..., rng.integers(factors, size=columns)] + np.sqrt(1 - shared) * persistent(
        columns
    )
    latent += np.linspace(0, 1, visits)[:, None] * rng.normal(0, 0.5, columns)
    table = {"id": np.repeat([f"P{at}" for at in range(patients)], visits), "visit": np.tile(range(visits), patients)}
    for name, levels in (("sex", ["F", "M"]), ("arm", ["a", "b", "c"]), ("site", ["n", "s", "e", "w", "x"])):
        leaning = 0.4 * common[:, 0, 0] + 0.92 * rng.standard_normal(patients)
        table[name] = np.repeat(
            np.array(levels)[np.digitize(leaning, ndtri(np.arange(1, len(levels)) / len(levels)))], visits
        )
    for at in range(columns):
        values = recorded(latent[..., at], rng).ravel()
        table[f"marker {at}x"] = np.where(rng.random(len(values)) < gaps, np.nan, values)
    return pd.DataFrame(table)


def false_rules(number: int) -> list[str]:
    found = discover(read_records(cohort(stream(42, "no rules", number))))
    return found.rules.sentences(found.table.columns)


def main(first: int = 0, count: int = 200) -> None:
    found = {number: rules for number in range(first, first + count) if (rules := false_rules(number))}
    for number, rules in found.items():
        print(f"Cohort {number}: {'; '.join(rules)}")
    print(f"{len(found)} of {count} cohorts with no rules were given one.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
