"""The gate on the texts of a linked study's fields, and the log of what it took out."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from synthcohort.arrays import Mask, Texts
from synthcohort.cohort.status import names_a_death
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.tables.cells import is_number
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.gate.real_ids import RealIds
from synthcohort.tables.gate.texts import count_holders, is_rare
from synthcohort.tables.gate.wording import Vocabulary, asks_for_text
from synthcohort.tables.linked.rows import Rows

OTHER = "Other"
NO_CONCEPT = "0"  # OMOP's code for a term that is not given; a column of numbers cannot hold "Other"
_SHORT_LIST = 8  # levels; among more, a rare one is more likely a patient's own than a step of a scale


@dataclass
class Screen:
    ids: RealIds
    notes: list[str] = field(default_factory=list)

    def note(self, rows: Rows, text: str) -> None:
        self.notes.append(f"{rows.plan.name}: {text}")

    def _refused(self, holders: Counter[str], may_be_rare: bool) -> set[str]:
        vocabulary = Vocabulary([text for text, count in holders.items() if not is_rare(count)])
        return {
            text
            for text, count in holders.items()
            if self.ids.in_cell(text)
            or mentions_day(text)
            or (is_rare(count) and not (may_be_rare and not is_strict() and vocabulary.could_hold(text)))
        }

    def refused_levels(self, rows: Rows, name: str) -> set[str]:
        """A rare level passes in a short list, as in the core. A rare death does not, since its date could not."""
        holders = count_holders(rows.texts[name], rows.patient)
        is_a_list = len(holders) <= _SHORT_LIST or 2 * sum(map(is_rare, holders.values())) <= len(holders)
        refused = self._refused(holders, is_a_list and not (asks_for_text(name) or names_a_death(name)))
        return refused | {text for text, count in holders.items() if is_rare(count) and names_a_death(text)}

    def passes(self, rows: Rows, name: str) -> Mask:
        """Which rows of a category may be learned from."""
        refused = self.refused_levels(rows, name)
        if refused:
            self.note(
                rows,
                f"{len(refused)} values of '{name}' are not generated: each is a date, holds a real id, "
                f"or belongs to fewer than {fewest()} patients.",
            )
        if rare := [
            text
            for text, count in count_holders(rows.texts[name], rows.patient).items()
            if is_rare(count) and text not in refused
        ]:
            self.note(
                rows,
                f"fewer than {fewest()} patients have {len(rare)} of the levels of '{name}', "
                "and the output shows that someone does.",
            )
        return np.array([text not in refused for text in rows.texts[name]], dtype=bool)

    def terms(self, rows: Rows, name: str) -> Texts:
        """With "Other" for each term that too few patients have."""
        holders = count_holders(rows.texts[name], rows.patient)
        refused = self._refused(holders, may_be_rare=False)
        other = NO_CONCEPT if all(map(is_number, holders)) else OTHER
        texts = np.array([other if text in refused else text for text in rows.texts[name]], dtype=object)
        if refused:
            n_rows = np.sum(texts != rows.texts[name])
            self.note(
                rows,
                f"{len(refused)} terms of '{name}', in {n_rows} rows, belong to fewer than {fewest()} "
                f"patients each, and became '{other}'.",
            )
        return texts
