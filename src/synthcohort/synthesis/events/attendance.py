"""The Attendance type: which scheduled visits each patient attended, and on which days."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask, Texts
from synthcohort.tables.joining import visit_key
from synthcohort.tables.rows import Rows

NO_VISIT = -1  # as a position; lookups add an empty last column or label for it to find


def scheduled_tables(tables: Mapping[str, Rows]) -> list[Rows]:
    """The tables of visits whose rows name a visit of the schedule, and are not at each patient's own times."""
    return [
        rows
        for rows in tables.values()
        if rows.plan.role == "visits" and rows.plan.visit and not rows.plan.has_own_times
    ]


def visit_keys(labels: Texts) -> Texts:
    """The `visit_key` of each label, which is the same for different spellings of one visit."""
    codes, distinct = pd.factorize(labels)
    return np.array([visit_key(label) for label in distinct], dtype=object)[codes]


def first_visit_where(is_true: Mask) -> Ints:
    """For each row of (patients, visits), the position of the first true value, or NO_VISIT."""
    if is_true.shape[1] == 0:
        return np.full(len(is_true), NO_VISIT)
    return np.where(is_true.any(axis=1), is_true.argmax(axis=1), NO_VISIT)


@dataclass
class Attendance:
    labels: tuple[str, ...]  # of the visits, in order of time
    attended: Mask  # (patients, visits)
    days: Floats  # (patients, visits), from the index date; NaN where that is not known

    @classmethod
    def of(cls, labels: tuple[str, ...], tables: Mapping[str, Rows], n_patients: int) -> Self:
        """A patient attended a visit if any table has a row for it. The days are left to be filled in."""
        shape = (n_patients, len(labels))
        attendance = cls(labels, np.zeros(shape, dtype=bool), np.full(shape, np.nan))
        for rows in scheduled_tables(tables):
            positions = attendance.positions(rows.texts[str(rows.plan.visit)])
            is_scheduled = positions != NO_VISIT
            attendance.attended[rows.patient[is_scheduled], positions[is_scheduled]] = True
        return attendance

    def positions(self, labels: Texts) -> Ints:
        """Of each label among the visits, or NO_VISIT."""
        keys = pd.Index([visit_key(label) for label in self.labels], dtype=object)
        return keys.get_indexer(visit_keys(labels))

    def label_at(self, positions: Ints) -> Texts:
        return np.array([*self.labels, ""], dtype=object)[positions]

    def day_of(self, patients: Ints, labels: Texts) -> Floats:
        """For each pair of a patient and a label, the day of that visit, or NaN."""
        padded = np.column_stack([self.days, np.full(len(self.days), np.nan)])
        return padded[patients, self.positions(labels)]

    def attends(self, patients: Ints, labels: Texts) -> Mask:
        """For each pair of a patient and a label, whether the patient attended that visit."""
        padded = np.column_stack([self.attended, np.zeros(len(self.attended), dtype=bool)])
        return padded[patients, self.positions(labels)]

    @property
    def last_attended(self) -> Ints:
        """The position of each patient's last visit, or NO_VISIT."""
        positions = np.where(self.attended, np.arange(len(self.labels)), NO_VISIT)
        return np.asarray(positions.max(axis=1, initial=NO_VISIT))
