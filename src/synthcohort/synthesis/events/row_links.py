"""A foreign key: an event's link to one of the patient's rows in a parent table, as OMOP links a test to a visit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.predictors import STRATUM, TERM, YES, Predictors, yes_or_no
from synthcohort.tables.rows import Rows, combined, is_first

NO_PARENT = -1  # as a row of the parent table; lookups add an empty last value for it to find
_MIN_SHARE_FOR_A_RULE = 0.9  # of the real rows; a pattern that so many keep is kept by all synthetic rows


def real_parent_rows(rows: Rows, name: str, parent: Rows, key: str) -> Ints:
    """For each row, the parent's row that has the same patient and key, or NO_PARENT."""
    parent_keys = zip(parent.patient.tolist(), parent.texts[key], strict=True)
    row_by_key = {patient_and_key: row for row, patient_and_key in enumerate(parent_keys)}
    links = zip(rows.patient.tolist(), rows.texts[name], strict=True)
    return np.array([row_by_key.get(patient_and_key, NO_PARENT) for patient_and_key in links], dtype=int)


def _periods(parent: Rows, parent_rows: Ints) -> tuple[Floats, Floats]:
    """The days on which those rows start and end."""
    starts = parent.onsets()
    ends = parent.values(parent.plan.end, exact=False) if parent.plan.end else starts
    return np.append(starts, np.nan)[parent_rows], np.append(ends, np.nan)[parent_rows]


def _kinds_of_event(predictors: Predictors) -> Ints:
    """A code for each row's stratum and term."""
    if TERM in predictors.labels:
        return combined(predictors.labels[STRATUM], predictors.labels[TERM])
    return combined(predictors.labels[STRATUM])


def _onsets_lie_within_parents(onsets: Floats, parent: Rows, parent_rows: Ints) -> bool:
    starts, ends = _periods(parent, parent_rows)
    is_known = ~np.isnan(starts) & ~np.isnan(onsets)
    if not is_known.any():
        return False
    is_outside = (onsets < starts) | (onsets > ends)
    return bool(np.mean(~is_outside[is_known]) >= _MIN_SHARE_FOR_A_RULE)


def _is_once_a_parent(predictors: Predictors, parent_rows: Ints) -> bool:
    is_linked = parent_rows != NO_PARENT
    if not is_linked.any():
        return False
    is_first_of_its_kind = is_first(combined(parent_rows, _kinds_of_event(predictors)))
    return bool(np.mean(is_first_of_its_kind[is_linked]) >= _MIN_SHARE_FOR_A_RULE)


def _nearest_parents(onsets: Floats, patients: Ints, parent: Rows) -> tuple[Ints, Ints]:
    """The rows that have an onset and a parent with a start, and for each, the patient's parent that starts nearest."""
    events = pd.DataFrame({"patient": patients, "day": onsets, "row": np.arange(len(onsets))})
    parents = pd.DataFrame({"patient": parent.patient, "day": parent.onsets(), "parent_row": np.arange(len(parent))})
    events = events.dropna().sort_values("day")
    parents = parents.dropna().sort_values("day")
    pairs = pd.merge_asof(events, parents, on="day", by="patient", direction="nearest").dropna()
    return pairs["row"].to_numpy(dtype=int), pairs["parent_row"].to_numpy(dtype=int)


def _made_distinct(choices: Ints, groups: Ints, n_options: Ints) -> Ints:
    """The choices, each moved as little as makes those of a group distinct and keeps them below `n_options`.

    With five options, the choices 1, 1, 4, 4 become 1, 2, 3, 4. A group with more rows than options wraps around.
    """
    rows = pd.DataFrame({"choice": choices, "group": groups}).sort_values(["group", "choice"], kind="stable")
    n_before = rows.groupby("group").cumcount()
    n_after = rows.groupby("group").cumcount(ascending=False)
    above_the_previous = n_before + (rows["choice"] - n_before).groupby(rows["group"]).cummax()
    highest_possible = n_options - 1 - n_after.sort_index()
    distinct = np.minimum(above_the_previous.sort_index(), highest_possible)
    return np.asarray(distinct % np.maximum(n_options, 1))


@dataclass(frozen=True)
class RowLink:
    """Both `fit` and `draw` add the link to the predictors, with the start and the end of the parent's row."""

    name: str  # of the column
    parent_table: str
    parent_key: str
    is_given: ConditionalDistribution  # whether a row has a link
    lies_within_parent: bool  # whether an event's onset lies between the start and the end of its parent
    is_once_a_parent: bool  # whether a term comes at most once for each parent, as a test does at a visit

    @classmethod
    def fit(cls, rows: Rows, name: str, parent: Rows, predictors: Predictors, policy: DisclosurePolicy) -> Self:
        parent_table, parent_key = rows.plan.fields[name].of
        parent_rows = real_parent_rows(rows, name, parent, parent_key)
        link = cls(
            name=name,
            parent_table=parent_table,
            parent_key=parent_key,
            is_given=ConditionalDistribution.of_labels(yes_or_no(parent_rows != NO_PARENT), predictors, policy),
            lies_within_parent=_onsets_lie_within_parents(rows.onsets(), parent, parent_rows),
            is_once_a_parent=_is_once_a_parent(predictors, parent_rows),
        )
        link._add_to(predictors, parent, parent_rows)
        return link

    def draw(
        self, predictors: Predictors, onsets: Floats, parent: Rows, rng: np.random.Generator
    ) -> tuple[Texts, Floats]:
        """The column of keys, and the onsets, which may have been moved to lie within their parents."""
        parent_rows = self._choose_parents(predictors, onsets, parent, rng)
        has_link = self.is_given.draw_labels(predictors, rng) == YES
        parent_rows[~has_link] = NO_PARENT
        self._add_to(predictors, parent, parent_rows)

        if self.lies_within_parent:
            starts, ends = _periods(parent, parent_rows)
            within = np.fmax(np.fmin(onsets, ends), starts)
            onsets = np.where(np.isnan(onsets), np.nan, within)
        keys = np.append(parent.texts[self.parent_key], "")[parent_rows]
        return keys, onsets

    def of_known_parents(self, predictors: Predictors, parent: Rows, parent_rows: Ints) -> Texts:
        """The column of keys, for rows that were drawn for those rows of the parent."""
        self._add_to(predictors, parent, parent_rows)
        return np.asarray(parent.texts[self.parent_key][parent_rows])

    def _choose_parents(self, predictors: Predictors, onsets: Floats, parent: Rows, rng: np.random.Generator) -> Ints:
        """The patient's row that starts nearest to the onset, or with no onset, any of the patient's rows."""
        # A drawn table is in order of patient and onset, so a choice is a position within the patient's rows.
        first_rows = np.searchsorted(parent.patient, predictors.patient)
        n_options = np.searchsorted(parent.patient, predictors.patient, side="right") - first_rows
        choices = np.floor(rng.random(len(predictors)) * n_options).astype(int)

        dated_rows, nearest = _nearest_parents(onsets, predictors.patient, parent)
        choices[dated_rows] = nearest - first_rows[dated_rows]
        if self.is_once_a_parent:
            groups = combined(predictors.patient, _kinds_of_event(predictors))
            choices = _made_distinct(choices, groups, n_options)
        return np.where(n_options > 0, first_rows + choices, NO_PARENT)

    def _add_to(self, predictors: Predictors, parent: Rows, parent_rows: Ints) -> None:
        starts, ends = _periods(parent, parent_rows)
        predictors.reference_dates[f"{self.name} (start)"] = starts
        predictors.reference_dates[f"{self.name} (end)"] = ends
        predictors.labels[self.name] = yes_or_no(parent_rows != NO_PARENT)
