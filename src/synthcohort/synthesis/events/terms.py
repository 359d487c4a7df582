"""Which coded terms a patient's events have, such as MedDRA's preferred terms.

A term is drawn together with its classes, as one entry of the dictionary, so that it is never under a wrong class.
Given a patient's number of rows, the model draws how many distinct terms there are, then which, and then which of them
each further row repeats.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Matrix, Positions, Texts, Vector
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.disclosure_control import NO_CONCEPT, OTHER
from synthcohort.tables.rows import combined, is_first

_POOLED_WEIGHT = 0.1  # of the overall figure in an arm's or a term's own, so that what was not seen is not ruled out
_MIN_REPEAT_WEIGHT = 1e-6  # so that a term can be repeated even if no real one was
_HEAPS_EXPONENTS = np.linspace(0, 1, 201)  # that are tried
_MAX_BATCH = 4_000_000  # patients times terms that are drawn at a time, which is 32 MB an array
_FIRST_LOCAL_CODE = 2_000_000_000  # OMOP keeps the concept ids above this free for local use
_MADE_UP = re.compile(r"TERM \d{3,}|20000\d{5}")
_INCLUSION_LIMITS = (1e-12, 1 - 1e-6)  # which keep the odds of a term finite and positive


class DrawnTerms(NamedTuple):
    """Each array has a value for each row."""

    entries: Ints  # as positions in the model's `entries`
    first_report: Ints  # see `repeated_reports`
    terms: Ints  # which tell apart the terms that one entry stands for


def made_up_names(texts: Texts, terms: Ints) -> Texts:
    """A column of terms, with a plainly made-up name in place of each "Other". `terms` tells those apart."""
    names = texts.copy()
    names[texts == OTHER] = [f"TERM {term + 1:03d}" for term in terms[texts == OTHER]]
    names[texts == NO_CONCEPT] = [str(_FIRST_LOCAL_CODE + term + 1) for term in terms[texts == NO_CONCEPT]]
    return names


def is_a_stand_in(text: str) -> bool:
    """Whether the text stands for a term that is too rare to be named."""
    return text in (OTHER, NO_CONCEPT) or _MADE_UP.fullmatch(text) is not None


def _dictionary(columns: list[Texts], terms: Ints) -> tuple[tuple[tuple[str, ...], ...], Ints]:
    """The distinct entries, and the position of each row's among them. A term takes the classes it most often has."""
    as_coded = combined(*columns)
    usual_coding = pd.Series(as_coded).groupby(terms).transform(lambda codings: codings.mode()[0]).to_numpy()
    entry_of_row = combined(usual_coding)

    first_row_of_coding = np.flatnonzero(is_first(as_coded))
    coding_of_entry = usual_coding[is_first(entry_of_row)]
    entries = tuple(tuple(column[row] for column in columns) for row in first_row_of_coding[coding_of_entry])
    return entries, entry_of_row


def _fit_heaps_exponent(patients: Ints, n_new_terms: int, n_terms: int) -> float:
    """The exponent at which the patients' numbers of distinct terms add up to the real total, `n_new_terms`."""
    n_rows = np.bincount(combined(patients))
    n_distinct = np.minimum(n_rows[:, None] ** _HEAPS_EXPONENTS, n_terms)  # (patients, exponents)
    errors = np.abs(n_distinct.sum(axis=0) - n_new_terms)
    return float(_HEAPS_EXPONENTS[np.argmin(errors)])


@dataclass(frozen=True)
class CodedTermModel:
    entries: tuple[tuple[str, ...], ...]  # each is a term and its classes, as disclosure control left them
    n_terms: Positions  # how many real terms each entry stands for; "Other" may stand for many
    arms: tuple[str, ...]
    shares: Matrix  # (arms and then all together, entries): each entry's share of the patients' distinct terms
    repeats: Vector  # for each entry, the mean number of further rows of a patient who has it
    heaps_exponent: float  # k rows have k^exponent distinct terms, as a text has distinct words (Heaps, 1978)
    repeated_report_share: float  # of the further rows, those that report the same event again and not a new one

    @classmethod
    def fit(
        cls,
        columns: list[Texts],
        terms: Ints,
        patients: Ints,
        arms: Texts,
        is_repeated_report: Mask,
        policy: DisclosurePolicy,
    ) -> Self:
        """Each array has a value for each row.

        `columns` has the term and its classes after disclosure control, and `terms` a code for the real term.
        """
        entries, entry_of_row = _dictionary(columns, terms)
        is_new = is_first(combined(patients, terms))  # the patient's first row with the term

        def count_by_entry(rows: Mask) -> Ints:
            return np.bincount(entry_of_row[rows], minlength=len(entries))

        def shares_among(rows: Mask) -> Floats:
            return count_by_entry(rows) / rows.sum()

        large_arms = [str(arm) for arm in pd.unique(arms) if len(set(patients[arms == arm])) >= policy.min_patients]
        overall_shares = shares_among(is_new)
        shares_by_arm = [
            (1 - _POOLED_WEIGHT) * shares_among(is_new & (arms == arm)) + _POOLED_WEIGHT * overall_shares
            for arm in large_arms
        ]
        n_terms = count_by_entry(is_first(combined(terms)))
        return cls(
            entries=entries,
            n_terms=n_terms,
            arms=tuple(large_arms),
            shares=np.array([*shares_by_arm, overall_shares]),
            repeats=count_by_entry(~is_new) / count_by_entry(is_new),
            heaps_exponent=_fit_heaps_exponent(patients, int(is_new.sum()), int(n_terms.sum())),
            repeated_report_share=float(is_repeated_report.sum() / max(np.sum(~is_new), 1)),
        )

    def draw(self, patients: Ints, arms: Texts, rng: np.random.Generator) -> DrawnTerms:
        """The rows must be in order of patient. A patient's first rows take the distinct terms."""
        _, first_rows, patient_of_row, n_rows = np.unique(
            patients, return_index=True, return_inverse=True, return_counts=True
        )
        n_distinct = self._draw_n_distinct(n_rows, rng)
        rows = np.arange(len(patients))
        is_new = rows - first_rows[patient_of_row] < n_distinct[patient_of_row]

        terms = np.zeros(len(rows), dtype=int)
        terms[is_new] = self._draw_distinct_terms(n_distinct, arms[first_rows], rng)
        entries = np.repeat(np.arange(len(self.entries)), self.n_terms)[terms]

        # Each further row repeats one of its patient's terms, in proportion to how often that term recurs.
        weights = self.repeats[entries] + _POOLED_WEIGHT * self.repeats.mean() + _MIN_REPEAT_WEIGHT
        weights[~is_new] = 0
        last_new_rows = first_rows + n_distinct - 1
        repeated_row = _choose_between(first_rows[patient_of_row], last_new_rows[patient_of_row], weights, rng)
        row_with_the_term = np.where(is_new, rows, repeated_row)

        is_same_event = rng.random(len(rows)) < self.repeated_report_share
        first_report = np.where(is_same_event, row_with_the_term, rows)
        return DrawnTerms(entries[row_with_the_term], first_report, terms[row_with_the_term])

    def _draw_n_distinct(self, n_rows: Ints, rng: np.random.Generator) -> Ints:
        """Each patient's number of distinct terms. Rounding up or down at random keeps the mean."""
        rounded = np.floor(n_rows**self.heaps_exponent + rng.random(len(n_rows))).astype(int)
        most_possible = np.minimum(n_rows, self.n_terms.sum())
        return np.minimum(rounded, most_possible)

    def _draw_distinct_terms(self, n_distinct: Ints, arms: Texts, rng: np.random.Generator) -> Ints:
        """The terms of all patients, one patient after another. Both arrays have a value for each patient.

        Terms are sampled without replacement by Pareto sampling (Rosen, 1997), which gives each nearly the inclusion
        probability that it should have. An entry that stands for several terms can be drawn as often.
        """
        entry_of_term = np.repeat(np.arange(len(self.entries)), self.n_terms)
        n_terms = len(entry_of_term)
        term_shares = (self.shares / self.n_terms)[:, entry_of_term]
        arm_positions = pd.Index(self.arms, dtype=object).get_indexer(arms)  # -1, the last row, is for all arms

        drawn = []
        n_batches = 1 + len(arms) * n_terms // _MAX_BATCH
        for batch in np.array_split(np.arange(len(arms)), n_batches):
            n_wanted = n_distinct[batch, None]
            inclusion = np.clip(n_wanted * term_shares[arm_positions[batch]], *_INCLUSION_LIMITS)
            uniform = rng.random(inclusion.shape)
            odds_ratios = uniform / (1 - uniform) * (1 - inclusion) / inclusion
            ranked_terms = np.argsort(odds_ratios, axis=1)
            is_taken = np.arange(n_terms) < n_wanted
            drawn.append(ranked_terms[is_taken])
        return np.concatenate(drawn)


def _choose_between(first: Ints, last: Ints, weights: Floats, rng: np.random.Generator) -> Ints:
    """For each pair, a position from `first` to `last` inclusive, with a probability in proportion to its weight."""
    cumulative = np.cumsum(weights)
    lower = cumulative[first] - weights[first]
    upper = cumulative[last]
    targets = lower + rng.random(len(first)) * (upper - lower)
    return np.clip(np.searchsorted(cumulative, targets), first, last)
