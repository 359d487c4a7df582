"""Several answers in one cell, such as 'cough;fever'. Each option is drawn as a box that is ticked or not."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.cohort.labels import fold
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.dates import mentions_date
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.disclosure.wording import asks_for_text, is_placeholder
from synthcohort.tables.notations.base import NEARLY_ALL, Notation, Parts, Written, numbers_of
from synthcohort.tables.reading import Settings

_SEPARATORS = ";|,+"
_FEWEST_OPTIONS = 3  # two, alone or together, are a category of three levels
_FEWEST_MIXTURES = 3  # distinct cells with several answers
_MOST_WORDS = 6  # of an option; more make a sentence


def _answers(text: str, separator: str) -> list[str]:
    return [answer.strip() for answer in text.split(separator.strip()) if answer.strip()]


def _in_usual_order(options: list[str], lists: list[list[str]]) -> list[str]:
    """By how many other options usually come before each, as the form lists them."""
    before = Counter(pair for answers in lists for pair in combinations(answers, 2))
    earlier = {late: {early for early in options if before[early, late] > before[late, early]} for late in options}
    ordered: list[str] = []
    while waiting := [option for option in options if option not in ordered]:
        ordered.append(min(waiting, key=lambda option: (len(earlier[option].difference(ordered)), option)))
    return ordered


@dataclass(frozen=True)
class SeveralAnswers(Notation):
    name, meaning = "several answers", "several answers a cell, with a box for each"

    separator: str
    boxes: dict[str, str]  # the part for each option that enough patients chose
    empty_means_none: bool  # and not a gap, as it does where the form has a word for none

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        mark = max(_SEPARATORS, key=lambda mark: sum(mark in text for text in written.distinct))
        lists = [_answers(text, mark) for text in written.texts]
        if max(map(len, lists)) < 2:
            return None
        spellings = Counter(answer for answers in lists for answer in answers)
        usual = {fold(answer): answer for answer, _ in reversed(spellings.most_common())}
        lists = [[usual[fold(answer)] for answer in answers] for answers in lists]
        patients = [patient for patient, own in zip(written.reading.patients(), lists, strict=True) for _ in own]
        patient_counts = patients_per_text((answer for answers in lists for answer in answers), patients)
        options = [
            option
            for option, count in patient_counts.items()
            if count >= written.reading.policy.min_patients and not mentions_date(option)
        ]
        if not options:
            return None
        example = next(text for text in written.distinct if mark in text)
        separator = next(own for own in (f" {mark} ", f"{mark} ", mark) if own in example)
        boxes = {option: written.part(option) for option in _in_usual_order(options, lists)}
        return cls(written.name, separator, boxes, empty_means_none=not any(map(is_placeholder, options)))

    @property
    def parts(self) -> Settings:
        return {box: {"kind": "category"} for box in self.boxes.values()}

    def reads(self, text: str) -> bool:
        return set(map(fold, _answers(text, self.separator))) <= set(map(fold, self.boxes))

    def is_evident(self, written: Written) -> bool:
        """The same few options come alone and in several mixtures, which is not so of '1,5' or 'Leeds, England'."""
        lists = [_answers(text, self.separator) for text in written.distinct]
        mixtures = [answers for answers in lists if len(answers) > 1]
        could_be_numbers = all(map(is_number, written.distinct)) or any(len(set(own)) < len(own) for own in mixtures)
        are_terms = all(len(option.split()) <= _MOST_WORDS for option in self.boxes)
        given = [answer in self.boxes for text in written.texts for answer in _answers(text, self.separator)]
        return (
            len(self.boxes) >= _FEWEST_OPTIONS
            and len(mixtures) >= _FEWEST_MIXTURES
            and len(set(map(len, lists))) > 1
            and bool({own[0] for own in lists} & {answer for own in mixtures for answer in own[1:]})
            and bool(np.mean(given) >= NEARLY_ALL**2)
            and are_terms
            and not (could_be_numbers or asks_for_text(self.column))
        )

    def read(self, written: Written) -> Parts:
        options, columns = set(map(fold, self.boxes)), written.reading.sheet.columns
        chosen = [set(map(fold, _answers(text, self.separator))) & options for text in written.texts]
        is_answered = np.array(list(map(bool, chosen)))
        if self.empty_means_none:
            # A wide table has a row for each visit that was missed.
            others = {assay for assay, _ in written.reading.wide_names.values()} & set(columns) - {self.column}
            came = np.any([[not is_missing(cell) for cell in columns[name]] for name in others], axis=0)
            is_answered |= np.array([cell == "" for cell in columns[self.column]]) & (came | (not others))
        return {
            box: [
                str(int(fold(option) in own)) if given else "" for own, given in zip(chosen, is_answered, strict=True)
            ]
            for option, box in self.boxes.items()
        }

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        options = np.array([option for option, box in self.boxes.items() if box in frame])
        ticks = np.column_stack([numbers_of(frame, self.boxes[option]) == 1 for option in options])
        return {self.column: [self.separator.join(options[own]) or None for own in ticks]}
