"""Which coded terms a patient's events have. A term comes with its classes, and may recur."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Matrix, Positions, Texts, Vector
from synthcohort.cohort.threshold import fewest
from synthcohort.tables.rows import combined, first_row, is_first

_POOLED = 0.1  # the weight of all arms in each arm's rates, so that a term absent from one arm is not ruled out there
_GRID = np.linspace(0, 1, 201)  # of the exponent below
_MOST_CELLS = 4_000_000  # patients times terms, that are drawn at a time


def sources(terms: Ints, patients: Ints, starts: Texts) -> Ints:
    """For each row, the first with its patient, term and start. Any later one restates that event."""
    first = first_row(combined(patients, terms, starts))
    return np.where(starts == "", np.arange(len(terms)), first)


class DrawnTerms(NamedTuple):
    entries: Ints
    source: Ints  # the row that each restates, or else itself


@dataclass(frozen=True)
class CodedTermModel:
    entries: tuple[tuple[str, ...], ...]  # a term and its classes, as the gate left them
    n_terms: Positions  # that each entry stands for; "Other" may stand for many
    arms: tuple[str, ...]
    incidence: Matrix  # (arms and then all together, entries): the share of patients' distinct terms
    repeats: Vector  # for each entry, the later rows of a patient who has it
    growth: float  # k rows have k^growth distinct terms, as words do in a text (Heaps, 1978)
    restated: float  # the share of later rows that only restate the first

    @classmethod
    def fit(cls, columns: list[Texts], terms: Ints, patients: Ints, arms: Texts, is_restated: Mask) -> Self:
        """`terms` has a code for each real term, and `columns` its texts and its classes'."""
        table = pd.DataFrame(dict(enumerate(columns)))
        joined = combined(*columns)
        usual = pd.Series(joined).groupby(terms).transform(lambda own: own.mode()[0]).to_numpy()  # of a term's classes
        entry = combined(usual)
        entries = table.iloc[np.flatnonzero(is_first(joined))[usual[is_first(entry)]]]
        is_new = is_first(combined(patients, terms))

        def shares(rows: Mask) -> Floats:
            return np.bincount(entry[rows], minlength=len(entries)) / rows.sum()

        names = [str(arm) for arm in pd.unique(arms) if len(set(patients[arms == arm])) >= fewest()]
        incidence = [(1 - _POOLED) * shares(is_new & (arms == arm)) + _POOLED * shares(is_new) for arm in names]
        n_terms = np.bincount(entry[is_first(combined(terms))])
        n_rows = np.bincount(combined(patients))
        n_distinct = np.minimum(n_rows[:, None] ** _GRID, n_terms.sum()).sum(axis=0)
        return cls(
            tuple(entries.itertuples(index=False, name=None)),
            n_terms,
            tuple(names),
            np.array([*incidence, shares(is_new)]),
            np.bincount(entry[~is_new], minlength=len(entries)) / np.bincount(entry[is_new]),
            float(_GRID[np.argmin(np.abs(n_distinct - is_new.sum()))]),
            float(is_restated.sum() / max(np.sum(~is_new), 1)),
        )

    def _distinct(self, n_distinct: Ints, arms: Texts, rng: np.random.Generator) -> Ints:
        """Each patient's entries in turn. Pareto sampling (Rosen, 1997) gives a term the chance that it should have."""
        entry = np.repeat(np.arange(len(self.entries)), self.n_terms)
        at = pd.Series(arms).map({arm: at for at, arm in enumerate(self.arms)}).fillna(-1).to_numpy(dtype=int)
        weights, found = (self.incidence / self.n_terms)[:, entry], [entry[:0]]
        for own in np.array_split(np.arange(len(arms)), 1 + len(arms) * len(entry) // _MOST_CELLS):
            chance = np.clip(n_distinct[own, None] * weights[at[own]], 1e-12, 1 - 1e-6)
            uniform = rng.random(chance.shape)
            order = np.argsort(uniform / (1 - uniform) * (1 - chance) / chance, axis=1)
            found.append(entry[order[np.arange(len(entry)) < n_distinct[own, None]]])
        return np.concatenate(found)

    def draw(self, patients: Ints, arms: Texts, rng: np.random.Generator) -> DrawnTerms:
        """For rows in order of patient."""
        _, starts, own, n_rows = np.unique(patients, return_index=True, return_inverse=True, return_counts=True)
        n_distinct = np.floor(n_rows**self.growth + rng.random(len(n_rows))).astype(int)
        n_distinct = np.minimum(np.minimum(n_distinct, n_rows), self.n_terms.sum())
        rows = np.arange(len(patients))
        is_new = rows - starts[own] < n_distinct[own]
        entries = np.zeros(len(rows), dtype=int)
        entries[is_new] = self._distinct(n_distinct, arms[starts], rng)
        # A later row repeats one of her terms, by how often each recurs.
        weights = np.where(is_new, self.repeats[entries] + _POOLED * self.repeats.mean() + 1e-6, 0)
        totals = np.cumsum(weights)
        below = (totals - weights)[starts]
        picks = below[own] + rng.random(len(rows)) * (totals[starts + n_rows - 1] - below)[own]
        first = np.where(
            is_new, rows, np.clip(np.searchsorted(totals, picks), starts[own], (starts + n_distinct - 1)[own])
        )
        return DrawnTerms(entries[first], np.where(rng.random(len(rows)) < self.restated, first, rows))
