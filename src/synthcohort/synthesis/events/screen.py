"""Disclosure control for the fields of a study with events, and the log of what it took out."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from synthcohort.arrays import Mask, Texts
from synthcohort.cohort.status import names_a_death
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.errors import listing
from synthcohort.tables.cells import is_number
from synthcohort.tables.columns import are_off_the_scale
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.disclosure.texts import is_rare, patients_per_text
from synthcohort.tables.disclosure.wording import Vocabulary, asks_for_text, is_a_grade
from synthcohort.tables.events import Linked
from synthcohort.tables.rows import Rows, as_numbers

OTHER = "Other"
NO_CONCEPT = "0"  # OMOP's code for a term that is not given; a column of numbers cannot hold "Other"
_SHORT_LIST = 8  # levels; among more, a rare one is more likely a patient's own than a step of a scale


def _numbers_off_the_scale(holders: Counter[str]) -> set[str]:
    """The rare numbers that are no step of a scale, such as one patient's dose."""
    texts = np.array(list(holders), dtype=object)
    numbers = as_numbers(texts)
    order = np.argsort(numbers)[: np.sum(~np.isnan(numbers))]
    n_patients = np.array([holders[text] for text in texts[order]], dtype=int)
    return set(texts[order][are_off_the_scale(numbers[order], n_patients)]) if len(order) else set()


def _rare_levels_that_pass(rows: Rows, name: str, holders: Counter[str]) -> set[str]:
    """In a table of patients or visits, the terms of a short list, as in the core.

    An event's text says what happened to one patient, so there only a grade or a step of a scale passes.
    A rare death never does, since its date could not.
    """
    rare = {text for text, count in holders.items() if is_rare(count)}
    n_patients = len(set(rows.patient[rows.texts[name] != ""]))
    is_a_list = len(holders) <= _SHORT_LIST or 2 * len(rare) <= len(holders)
    if is_strict() or is_rare(n_patients) or not is_a_list or asks_for_text(name) or names_a_death(name):
        return set()
    vocabulary = Vocabulary(holders.keys() - rare)
    terms = {text for text in rare if vocabulary.could_hold(text) and not names_a_death(text)}
    if rows.plan.role == "events":
        terms = {text for text in terms if is_number(text) or is_a_grade(text)}
    return terms - _numbers_off_the_scale(holders)


def _says_what_happened(rows: Rows, name: str) -> bool:
    """Whether a category stands for the coded term, in a table of events that has too few terms to show one."""
    if rows.plan.role != "events" or rows.plan.term or rows.plan.fields[name].kind != "category":
        return False
    return not all(is_number(text) or is_a_grade(text) for text in set(rows.texts[name]) - {""})


@dataclass
class Screen:
    ids: RealIds
    common_visits: set[str]  # the labels that enough patients have in a table of visits
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, study: Linked) -> Self:
        common_visits = set()
        for table in study.plan.with_role("visits"):
            rows = study.tables[table.name]
            holders = patients_per_text(rows.texts[table.visit], rows.patient) if table.visit else Counter()
            common_visits |= {text for text, count in holders.items() if not is_rare(count)}
        return cls(RealIds(study.ids), common_visits)

    def names_of_common_visits(self, rows: Rows, name: str) -> set[str]:
        """A column's texts that only name or number a common visit, however few of this table's rows are at it."""
        visit, own = rows.plan.visit, rows.plan.fields.get(name)
        if visit is None or not (name == visit or (own and own.derived == "alias" and own.of == (visit,))):
            return set()
        return {text for text, at in zip(rows.texts[name], rows.texts[visit], strict=True) if at in self.common_visits}

    def note(self, rows: Rows, text: str) -> None:
        self.notes.append(f"{rows.plan.name}: {text}")

    def _refused(self, holders: Counter[str], rare_that_pass: set[str]) -> set[str]:
        return {
            text
            for text, count in holders.items()
            if self.ids.in_cell(text) or mentions_day(text) or (is_rare(count) and text not in rare_that_pass)
        }

    def refused_levels(self, rows: Rows, name: str) -> set[str]:
        holders = patients_per_text(rows.texts[name], rows.patient)
        passing = _rare_levels_that_pass(rows, name, holders)
        if not is_strict():
            passing |= self.names_of_common_visits(rows, name)
        return self._refused(holders, passing)

    def levels(self, rows: Rows, name: str) -> tuple[Texts, Mask]:
        """A category's texts as they may come out, and which of its rows may be learned from."""
        texts = rows.texts[name]
        holders = patients_per_text(texts, rows.patient)
        refused = self.refused_levels(rows, name)
        unremarkable = refused | self.names_of_common_visits(rows, name)
        if shown := [text for text, count in holders.items() if is_rare(count) and text not in unremarkable]:
            self.note(
                rows,
                f"fewer than {fewest()} patients have {listing(shown)} in '{name}', "
                "and the output shows that someone does.",
            )
        if _says_what_happened(rows, name):
            pooled = {text for text in refused if is_rare(holders[text]) and not names_a_death(text)}
            texts = self._as_other(rows, name, pooled, OTHER)
            refused -= pooled
        if refused:
            self.note(
                rows,
                f"{len(refused)} values of '{name}' are not generated: each is a date, holds a real id, "
                f"or belongs to fewer than {fewest()} patients.",
            )
        passes = np.array([text not in refused for text in rows.texts[name]], dtype=bool)
        return np.where(passes, texts, ""), passes

    def terms(self, rows: Rows, name: str) -> Texts:
        """With "Other" for each term that too few patients have."""
        holders = patients_per_text(rows.texts[name], rows.patient)
        other = NO_CONCEPT if all(map(is_number, holders)) else OTHER
        return self._as_other(rows, name, self._refused(holders, rare_that_pass=set()), other)

    def _as_other(self, rows: Rows, name: str, refused: set[str], other: str) -> Texts:
        texts = np.array([other if text in refused else text for text in rows.texts[name]], dtype=object)
        if refused:
            n_rows = np.sum(texts != rows.texts[name])
            self.note(
                rows,
                f"{len(refused)} terms of '{name}', in {n_rows} rows, belong to fewer than {fewest()} "
                f"patients each, and became '{other}'.",
            )
        return texts
