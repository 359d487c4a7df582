"""Disclosure control for the texts of a study with events, and the log of what it took out.

A text is withheld if it holds a real id or a date, or if fewer patients have it than the minimum cell size. Under the
default policy, a few kinds of rare level pass with a warning. docs/privacy.md gives the rules.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from synthcohort.arrays import Mask, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.status import names_a_death
from synthcohort.errors import listing
from synthcohort.tables.cells import is_number
from synthcohort.tables.columns import are_off_the_scale
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.disclosure.wording import Vocabulary, asks_for_text, is_a_grade
from synthcohort.tables.events import Linked
from synthcohort.tables.rows import Rows, as_numbers

OTHER = "Other"
NO_CONCEPT = "0"  # OMOP's code for a term that is not given; a column of numbers cannot hold "Other"
_SHORT_LIST = 8  # levels; among more, a rare one is more likely a patient's own than a step of a scale


def _patient_counts(rows: Rows, name: str) -> Counter[str]:
    """How many patients have each text of the column."""
    return patients_per_text(rows.texts[name], rows.patient)


def _rare_texts(patient_counts: Counter[str], policy: DisclosurePolicy) -> set[str]:
    return {text for text, count in patient_counts.items() if policy.is_rare(count)}


def _is_number_or_grade(text: str) -> bool:
    return is_number(text) or is_a_grade(text)


def _numbers_off_the_scale(patient_counts: Counter[str], policy: DisclosurePolicy) -> set[str]:
    """The rare numbers that are not a step of a scale, such as one patient's dose."""
    texts = np.array(list(patient_counts), dtype=object)
    numbers = as_numbers(texts)
    n_numbers = np.sum(~np.isnan(numbers))
    if not n_numbers:
        return set()
    rising = np.argsort(numbers)[:n_numbers]  # NaN is sorted last
    texts = texts[rising]
    n_patients = np.array([patient_counts[text] for text in texts], dtype=int)
    return set(texts[are_off_the_scale(numbers[rising], n_patients, policy)])


def _rare_levels_that_pass(rows: Rows, name: str, patient_counts: Counter[str], policy: DisclosurePolicy) -> set[str]:
    """The rare levels that the default policy releases, because they are plainly choices from a fixed list.

    In a table of events a text says what happened to one patient, so there only a grade or a step of a scale passes.
    A rare death never passes, since its date could not.
    """
    rare = _rare_texts(patient_counts, policy)
    n_patients_with_a_value = len(set(rows.patient[rows.texts[name] != ""]))
    is_mostly_common = len(rare) <= len(patient_counts) / 2
    is_a_fixed_list = len(patient_counts) <= _SHORT_LIST or is_mostly_common
    if policy.is_rare(n_patients_with_a_value) or not is_a_fixed_list:
        return set()
    if asks_for_text(name) or names_a_death(name):
        return set()

    vocabulary = Vocabulary(patient_counts.keys() - rare)
    passing = {text for text in rare if vocabulary.could_hold(text) and not names_a_death(text)}
    if rows.plan.role == "events":
        passing = {text for text in passing if _is_number_or_grade(text)}
    return passing - _numbers_off_the_scale(patient_counts, policy)


def _stands_for_the_term(rows: Rows, name: str) -> bool:
    """Whether a category says what happened, in a table of events that has too few terms to have a coded one."""
    if rows.plan.role != "events" or rows.plan.term or rows.plan.fields[name].kind != "category":
        return False
    levels = set(rows.texts[name]) - {""}
    return not all(_is_number_or_grade(level) for level in levels)


@dataclass
class EventDisclosureControl:
    """Decides which of a real study's texts may be released. Its `notes` are the lines for the log."""

    policy: DisclosurePolicy
    real_ids: RealIds
    common_visits: set[str]  # the labels that enough patients have in a table of visits
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, study: Linked) -> Self:
        common_visits: set[str] = set()
        for table in study.plan.with_role("visits"):
            if table.visit:
                patient_counts = _patient_counts(study.tables[table.name], table.visit)
                common_visits |= patient_counts.keys() - _rare_texts(patient_counts, study.policy)
        return cls(study.policy, RealIds(study.ids), common_visits)

    def note(self, rows: Rows, text: str) -> None:
        self.notes.append(f"{rows.plan.name}: {text}")

    def names_of_common_visits(self, rows: Rows, name: str) -> set[str]:
        """A column's texts that only name or number a common visit, however few of this table's rows are at it."""
        visit = rows.plan.visit
        if visit is None:
            return set()
        column = rows.plan.fields.get(name)
        is_alias_of_visit = column is not None and column.derived == "alias" and column.of == (visit,)
        if name != visit and not is_alias_of_visit:
            return set()
        pairs = zip(rows.texts[name], rows.texts[visit], strict=True)
        return {text for text, visit_label in pairs if visit_label in self.common_visits}

    def _ids_and_dates(self, patient_counts: Counter[str]) -> set[str]:
        """The texts that are withheld however many patients have them."""
        return {text for text in patient_counts if self.real_ids.in_cell(text) or mentions_day(text)}

    def withheld_levels(self, rows: Rows, name: str) -> set[str]:
        """The levels of a category that may not be released."""
        patient_counts = _patient_counts(rows, name)
        too_rare = _rare_texts(patient_counts, self.policy)
        if not self.policy.is_strict:
            too_rare -= _rare_levels_that_pass(rows, name, patient_counts, self.policy)
            too_rare -= self.names_of_common_visits(rows, name)
        return too_rare | self._ids_and_dates(patient_counts)

    def released_levels(self, rows: Rows, name: str) -> tuple[Texts, Mask]:
        """A category's texts as they may be released, and the rows that may be learned from. The others are empty."""
        texts = rows.texts[name]
        patient_counts = _patient_counts(rows, name)
        withheld = self.withheld_levels(rows, name)
        self._warn_of_rare_levels(rows, name, patient_counts, withheld)

        if _stands_for_the_term(rows, name):
            rare = withheld & _rare_texts(patient_counts, self.policy)
            pooled = {text for text in rare if not names_a_death(text)}
            texts = self._pool(rows, name, pooled, OTHER)
            withheld -= pooled
        if withheld:
            self.note(
                rows,
                f"{len(withheld)} values of '{name}' are not generated: each is a date, holds a real id, "
                f"or belongs to fewer than {self.policy.min_patients} patients.",
            )
        is_released = np.array([text not in withheld for text in rows.texts[name]], dtype=bool)
        return np.where(is_released, texts, ""), is_released

    def released_terms(self, rows: Rows, name: str) -> Texts:
        """A column of coded terms, with "Other" for each that is withheld. No rare term passes."""
        patient_counts = _patient_counts(rows, name)
        withheld = _rare_texts(patient_counts, self.policy) | self._ids_and_dates(patient_counts)
        are_numeric_codes = all(is_number(text) for text in patient_counts)
        return self._pool(rows, name, withheld, NO_CONCEPT if are_numeric_codes else OTHER)

    def _warn_of_rare_levels(self, rows: Rows, name: str, patient_counts: Counter[str], withheld: set[str]) -> None:
        """Name the rare levels that the output will show."""
        shown = _rare_texts(patient_counts, self.policy) - withheld - self.names_of_common_visits(rows, name)
        if shown:
            in_order_of_rows = [text for text in patient_counts if text in shown]
            self.note(
                rows,
                f"fewer than {self.policy.min_patients} patients have {listing(in_order_of_rows)} in '{name}', "
                "and the output shows that someone does.",
            )

    def _pool(self, rows: Rows, name: str, pooled: set[str], replacement: str) -> Texts:
        """The column, with one text in place of all that are `pooled`."""
        texts = np.array([replacement if text in pooled else text for text in rows.texts[name]], dtype=object)
        if pooled:
            n_rows = np.sum(texts != rows.texts[name])
            self.note(
                rows,
                f"{len(pooled)} terms of '{name}', in {n_rows} rows, belong to fewer than {self.policy.min_patients} "
                f"patients each, and became '{replacement}' or, with --made-up-terms, a made-up name.",
            )
        return texts
