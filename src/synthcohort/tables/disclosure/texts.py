"""Which of a column's texts may be copied.

A text passes if the policy's `min_patients` have it. One that fewer have passes only as a rare level of a
real category, and never under a user's own threshold. A real id or a calendar date never does.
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


def _is_real_category(name: str, holders: Mapping[str, int], patients: int, policy: DisclosurePolicy) -> bool:
    """Whether the column's texts come from a fixed list. People write in one that is mostly empty or says 'none'."""
    if asks_for_text(name):
        return False
    common = [text for text, count in holders.items() if not policy.is_rare(count)]
    rare = [text for text, count in holders.items() if policy.is_rare(count) and not is_placeholder(text)]
    if not all(map(is_placeholder, common)):
        return True
    answered = sum(holders.values()) > patients / 2
    return answered and (len(rare) <= 1 or not common)  # as with 'no' and 'yes', or in a very small cohort


def is_tick(text: str) -> bool:
    return fold(text) in ("x", "y", "yes", "1", "true", "checked", "✓", "✔")


@dataclass(frozen=True)
class Gate:
    """Decides for one table, and notes in `sheet` what it withheld."""

    sheet: Sheet
    ids: RealIds
    patients: int
    policy: DisclosurePolicy

    @classmethod
    def of(cls, reading: Reading) -> Self:
        patients = set(reading.patients())
        if reading.policy.is_strict and reading.policy.is_rare(len(patients)):
            raise InputError(f"{reading.sheet.source} has {len(patients)} patients, under --min-patients. Lower it.")
        return cls(reading.sheet, RealIds(patients if reading.id else ()), len(patients), reading.policy)

    def _reasons(self, name: str, holders: Mapping[str, int], declared: bool) -> dict[str, str]:
        vocabulary = Vocabulary([text for text, count in holders.items() if not self.policy.is_rare(count)])
        real_category = _is_real_category(name, holders, self.patients, self.policy)
        reasons = {}
        for text, count in holders.items():
            self_evident = is_number(text) or is_placeholder(text) or is_tick(text)
            if self.ids.in_cell(text):
                reasons[text] = _AN_ID
            elif mentions_date(text) if self.policy.is_rare(count) else (mentions_day(text) and not declared):
                reasons[text] = _A_DATE
            elif self.policy.is_rare(count) and self.policy.is_strict:
                reasons[text] = _TOO_RARE
            elif self.policy.is_rare(count) and not (
                declared or self_evident or (real_category and vocabulary.could_hold(text))
            ):
                reasons[text] = _FREE_TEXT
        return reasons

    def withhold(self, name: str, holders: Mapping[str, int], declared: bool, outcome: str) -> set[str]:
        """The texts that do not pass. `declared` is whether the config vouches for the column as a category.

        `outcome` tells the log what becomes of their cells.
        """
        reasons = self._reasons(name, holders, declared)
        by_reason = defaultdict(list)
        for text, reason in reasons.items():
            by_reason[reason].append(text)
        for reason, texts in by_reason.items():
            remedy = " If they are levels, set the column's 'rare_text' to keep." if reason == _FREE_TEXT else ""
            what = reason.format(self.policy.min_patients)
            self.sheet.notes.append(f"'{name}': {len(texts)} of its values hold {what}, and {outcome}.{remedy}")
        self.sheet.withheld.update(reasons)
        return set(reasons)

    def warn_of_rare(self, name: str, holders: Mapping[str, int]) -> None:
        if rare := [text for text, count in holders.items() if self.policy.is_rare(count)]:
            self.sheet.notes.append(
                f"'{name}': fewer than {self.policy.min_patients} patients have {listing(rare)}, and the output "
                "shows that someone does. To prevent that, merge the level with another, or list it under "
                "'missing_values'."
            )

    def descriptions(self, name: str, texts: Mapping[str, str], declared: bool) -> dict[str, str]:
        """A column that describes each assay, such as its unit, with the cells that do not pass left empty.

        No patient has these texts, so none can show that it is common. The assays are counted in their place.
        """
        assays = Counter(filter(None, texts.values()))
        filled = assays.total() > len(texts) / 2 and not asks_for_text(name)
        vocabulary = Vocabulary([text for text, count in assays.items() if not self.policy.is_rare(count)])
        vocabulary.admit_codes_like(list(assays))
        refused = {
            text
            for text in assays
            if self.ids.in_cell(text)
            or mentions_date(text)
            or not (declared or (filled and vocabulary.could_hold(text)))
        }
        if refused:
            self.sheet.notes.append(
                f"'{name}': {len(refused)} of its values hold free text, a date or a real id, and were left empty. "
                "If they only describe the assays, set the column's 'kind' to category."
            )
        self.sheet.withheld.update(refused)
        return {assay: "" if text in refused else text for assay, text in texts.items()}


def shared_text(texts: Iterable[str], patients: Iterable[object], policy: DisclosurePolicy) -> set[str]:
    """The texts that can describe a test or a visit: enough patients have them, and they are no dates."""
    holders = patients_per_text(texts, patients)
    return {text for text, count in holders.items() if not policy.is_rare(count) and not mentions_day(text)}
