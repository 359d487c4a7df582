"""Which columns of the main model the events may depend on, and their values as predictors.

`values` is the main model's array, of shape (patients, visits, columns). A category is held as its level's position.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.cohort.columns import Column
from synthcohort.synthesis.events.predictors import ARM, ENROLLED, INDEX_DATE, LAST_SEEN, Predictors, yes_or_no
from synthcohort.tables.rows import filled

_MAX_LEVELS = 8  # of a category; with more, a small study has too few patients in each
# These two bound the time that the selection of predictors takes.
_MAX_CATEGORIES = 25
_MAX_NUMBERS = 300
_NOT_ENROLLED = "(not enrolled)"  # as an arm


def _baseline_codes(values: Floats, position: int) -> Floats:
    """Each patient's value in a column that is the same at every visit that has it, or NaN."""
    return np.asarray(np.fmax.reduce(values[..., position], axis=1))


def _baseline_labels(column: Column, codes: Floats) -> Texts:
    positions = np.nan_to_num(codes, nan=-1).astype(int)
    return np.array([*column.levels, ""], dtype=object)[positions]


def _variance_explained(codes: Floats, event_counts: list[Ints]) -> float:
    """The largest share of the variance in a table's counts that a category explains, for each degree of freedom."""
    shares = []
    for counts in event_counts:
        if counts.var():
            level_means = pd.Series(counts).groupby(codes).transform("mean")
            shares.append(level_means.var() / counts.var())
    degrees_of_freedom = max(pd.Series(codes).nunique() - 1, 1)
    return float(max(shares, default=0)) / degrees_of_freedom


@dataclass(frozen=True)
class EventCovariates:
    """Columns are given by their positions."""

    categories: tuple[int, ...]  # categorical baseline covariates; the arm comes first, if there is one
    has_an_arm: bool
    numbers: tuple[int, ...]  # numeric, binary and ordinal columns, each of which stands for its mean over the visits

    @classmethod
    def of(cls, columns: tuple[Column, ...], values: Floats, arms: list[str]) -> Self:
        """`arms` names the columns that may be the treatment arm, the likeliest first."""
        changes_in_patient = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        is_baseline = ~changes_in_patient.any(axis=0)
        categories = []
        numbers = []
        for position, column in enumerate(columns):
            if is_baseline[position] and 1 < len(column.levels) <= _MAX_LEVELS:
                categories.append(position)
            if len(column.levels) <= 2 or column.ranks:
                numbers.append(position)

        def priority(position: int) -> tuple[int, bool]:
            """The arms come first. A name with a space comes last, since the reader's helper columns have one."""
            name = columns[position].name
            rank_as_arm = arms.index(name) if name in arms else len(arms)
            return rank_as_arm, " " in name

        categories.sort(key=priority)
        has_an_arm = bool(categories) and columns[categories[0]].name in arms
        return cls(tuple(categories[:_MAX_CATEGORIES]), has_an_arm, tuple(numbers[:_MAX_NUMBERS]))

    def with_stand_in_for_arm(self, event_counts: list[Ints], values: Floats) -> Self:
        """If there is no arm, the category whose levels differ most in their events takes its place.

        `event_counts` has, for each table of events, each patient's number of rows.
        """
        if self.has_an_arm or not self.categories:
            return self

        def explained(position: int) -> float:
            return _variance_explained(_baseline_codes(values, position), event_counts)

        return replace(self, categories=tuple(sorted(self.categories, key=explained, reverse=True)), has_an_arm=True)

    def predictors(self, columns: tuple[Column, ...], values: Floats, is_enrolled: Mask) -> Predictors:
        """With a row for each patient. The values of those who are not enrolled are ignored."""
        categories = {}
        for position in self.categories:
            codes = np.where(is_enrolled, _baseline_codes(values, position), np.nan)
            categories[f"({columns[position].name})"] = _baseline_labels(columns[position], codes)

        n_patients = len(values)
        arms = next(iter(categories.values())) if self.has_an_arm else filled(n_patients)
        labels = {
            ARM: np.where(is_enrolled, arms, _NOT_ENROLLED).astype(object),
            ENROLLED: yes_or_no(is_enrolled),
            **categories,
        }
        reference_dates: dict[str, Floats] = {INDEX_DATE: np.zeros(n_patients), LAST_SEEN: np.zeros(n_patients)}
        return Predictors(np.arange(n_patients), labels, reference_dates)

    def means(self, columns: tuple[Column, ...], values: Floats, is_enrolled: Mask) -> dict[str, Floats]:
        """Each patient's mean of each of the `numbers`, or NaN for one who is not enrolled."""
        values = np.where(is_enrolled[:, None, None], values, np.nan)
        means = {}
        for position in self.numbers:
            by_visit = pd.DataFrame(values[..., position])
            means[f"({columns[position].name})"] = by_visit.mean(axis=1).to_numpy()
        return means
