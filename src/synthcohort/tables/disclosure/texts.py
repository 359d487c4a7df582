"""Which of a column's texts may be copied to a synthetic table. The first row that fits a text decides.

A text is *rare* if fewer patients than the policy's `min_patients` have it, and otherwise *common*.

| Text | Example | Copied? |
|---|---|---|
| Holds a real patient's id | "sister of P014" | No |
| Common, and holds a whole date | "2021-03-04" | Only if the config declares the column a category |
| Common | "placebo" | Yes |
| Rare, and holds a date or part of one | "March 2021" | No |
| Rare, where the user has set `--min-patients` (the policy `is_strict`) | | No |
| Rare, in a column that the config declares a category | | Yes |
| Rare, and a number, a tick or a placeholder | "3", "x", "unknown" | Yes |
| Rare, and reads like a term, in a column that comes from a fixed list | "lupus nephritis" | Yes |
| Any other rare text | "fell at her son's house" | No |

`wording.py` judges what reads like a term: a few words, with no sign of a sentence or of a record number.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_number
from synthcohort.tables.dates import mentions_date, mentions_day
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.disclosure.wording import Vocabulary, asks_for_text, is_placeholder
from synthcohort.tables.reading import Reading

_AN_ID, _A_DATE = "a real id", "a date"
_FREE_TEXT, _TOO_RARE = "free text that fewer than {} patients have", "what fewer than {} patients have"


def patients_per_text(texts: Iterable[str], patients: Iterable[object]) -> Counter[str]:
    """How many patients have each text. The two run side by side, a row at a time."""
    return Counter(text for text, _ in dict.fromkeys(zip(texts, patients, strict=True)) if text)


def _comes_from_a_fixed_list(
    name: str, patient_counts: Mapping[str, int], n_patients: int, policy: DisclosurePolicy
) -> bool:
    """Whether the column is a category, and not free text. A placeholder is a text such as 'none', 'no' or '-'."""
    if asks_for_text(name):  # by a word in its name, such as "comment" or "specify"
        return False
    common = [text for text, count in patient_counts.items() if not policy.is_rare(count)]
    has_a_common_term = not all(map(is_placeholder, common))
    if has_a_common_term:
        return True

    # A column that is mostly empty, or has 'none' beside several rare texts, is probably free text.
    is_mostly_filled = sum(patient_counts.values()) > n_patients / 2
    rare_terms = [text for text, count in patient_counts.items() if policy.is_rare(count) and not is_placeholder(text)]
    is_yes_or_no = len(rare_terms) <= 1  # as with many 'no' and two 'yes'
    is_a_tiny_cohort = not common  # in which every level is rare
    return is_mostly_filled and (is_yes_or_no or is_a_tiny_cohort)


def is_tick(text: str) -> bool:
    return fold(text) in ("x", "y", "yes", "1", "true", "checked", "✓", "✔")


@dataclass(frozen=True)
class TextControl:
    """Decides for one table, and notes in `sheet` what it withheld."""

    sheet: Sheet
    ids: RealIds
    n_patients: int
    policy: DisclosurePolicy

    @classmethod
    def of(cls, reading: Reading) -> Self:
        patients = set(reading.patients())
        if reading.policy.is_strict and reading.policy.is_rare(len(patients)):
            raise InputError(f"{reading.sheet.source} has {len(patients)} patients, under --min-patients. Lower it.")
        return cls(reading.sheet, RealIds(patients if reading.id else ()), len(patients), reading.policy)

    def _reasons(self, name: str, patient_counts: Mapping[str, int], declared: bool) -> dict[str, str]:
        """Why each text that may not be copied is withheld, by the table at the top of this file."""
        vocabulary = Vocabulary([text for text, count in patient_counts.items() if not self.policy.is_rare(count)])
        is_a_category = _comes_from_a_fixed_list(name, patient_counts, self.n_patients, self.policy)

        def reason_to_withhold(text: str, count: int) -> str | None:
            if self.ids.in_cell(text):
                return _AN_ID
            if not self.policy.is_rare(count):
                return _A_DATE if mentions_day(text) and not declared else None
            if mentions_date(text):
                return _A_DATE
            if self.policy.is_strict:
                return _TOO_RARE
            if declared or is_number(text) or is_placeholder(text) or is_tick(text):
                return None
            if is_a_category and vocabulary.could_hold(text):
                return None
            return _FREE_TEXT

        reasons = {text: reason_to_withhold(text, count) for text, count in patient_counts.items()}
        return {text: reason for text, reason in reasons.items() if reason}

    def withhold(self, name: str, patient_counts: Mapping[str, int], declared: bool, outcome: str) -> set[str]:
        """The texts that do not pass. `declared` is whether the config vouches for the column as a category.

        `outcome` tells the log what becomes of their cells.
        """
        reasons = self._reasons(name, patient_counts, declared)
        by_reason = defaultdict(list)
        for text, reason in reasons.items():
            by_reason[reason].append(text)
        for reason, texts in by_reason.items():
            remedy = " If they are levels, set the column's 'rare_text' to keep." if reason == _FREE_TEXT else ""
            what = reason.format(self.policy.min_patients)
            self.sheet.notes.append(f"'{name}': {len(texts)} of its values hold {what}, and {outcome}.{remedy}")
        self.sheet.withheld.update(reasons)
        return set(reasons)

    def warn_of_rare(self, name: str, patient_counts: Mapping[str, int]) -> None:
        if rare := [text for text, count in patient_counts.items() if self.policy.is_rare(count)]:
            self.sheet.notes.append(
                f"'{name}': fewer than {self.policy.min_patients} patients have {listing(rare)}, and the output "
                "shows that someone does. To prevent that, merge the level with another, or list it under "
                "'missing_values'."
            )

    def descriptions(self, name: str, texts: Mapping[str, str], declared: bool) -> dict[str, str]:
        """A column that describes each variable, such as its unit, with the cells that do not pass left empty.

        `texts` gives each variable's cell. No patient has these texts, so variables are counted in place of patients.
        """
        variable_counts = Counter(filter(None, texts.values()))
        is_a_fixed_list = variable_counts.total() > len(texts) / 2 and not asks_for_text(name)
        vocabulary = Vocabulary([text for text, count in variable_counts.items() if not self.policy.is_rare(count)])
        # One code among words may be a record number. If most cells are codes, they are accession numbers or the like.
        vocabulary.admit_codes_like(list(variable_counts))

        def may_be_copied(text: str) -> bool:
            if self.ids.in_cell(text) or mentions_date(text):
                return False
            return declared or (is_a_fixed_list and vocabulary.could_hold(text))

        refused = {text for text in variable_counts if not may_be_copied(text)}
        if refused:
            self.sheet.notes.append(
                f"'{name}': {len(refused)} of its values hold free text, a date or a real id, and were left empty. "
                "If they only describe the assays, set the column's 'kind' to category."
            )
        self.sheet.withheld.update(refused)
        return {assay: "" if text in refused else text for assay, text in texts.items()}


def shared_text(texts: Iterable[str], patients: Iterable[object], policy: DisclosurePolicy) -> set[str]:
    """The texts that can describe a test or a visit: enough patients have them, and they are no dates."""
    patient_counts = patients_per_text(texts, patients)
    return {text for text, count in patient_counts.items() if not policy.is_rare(count) and not mentions_day(text)}
