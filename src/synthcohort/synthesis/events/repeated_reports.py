"""Rows that report an earlier row's event again, as when an ongoing adverse event is recorded at each visit.

Throughout the package, `first_report` has for each row the position of the first row that reports the same event. For
most rows that is their own position.
"""

import numpy as np

from synthcohort.arrays import Ints, Mask, Texts
from synthcohort.tables.rows import combined, first_row

_MIN_UNCHANGED_SHARE = 0.8  # of the repeated reports; a column that changes in more of them is drawn anew for each


def find_first_reports(patients: Ints, terms: Ints, onsets: Texts) -> Ints:
    """Rows report the same event if they have the same patient, term and onset, and the onset is not missing."""
    first_alike = first_row(combined(patients, terms, onsets))
    return np.where(onsets == "", np.arange(len(terms)), first_alike)


def is_repeated_report(first_report: Ints) -> Mask:
    return np.asarray(first_report != np.arange(len(first_report)))


def is_copied_to_repeats(texts: Texts, first_report: Ints) -> bool:
    """Whether the repeated reports of a real table have the same text in this column as the first report."""
    is_repeat = is_repeated_report(first_report)
    if not is_repeat.any():
        return False
    is_unchanged = texts[is_repeat] == texts[first_report[is_repeat]]
    return bool(np.mean(is_unchanged) >= _MIN_UNCHANGED_SHARE)


def has_own_value(first_report: Ints, is_copied: bool) -> Mask:
    """The rows whose value in a column is not merely a copy of their first report's."""
    if is_copied:
        return ~is_repeated_report(first_report)
    return np.ones(len(first_report), dtype=bool)
