"""Whether a table's patients are its rows or, as a core facility exports them, its columns.

Signs are collected from the names and the values, and a short list of cases decides. Where the signs disagree, the
user is asked.
"""

import re
from collections import Counter
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import pandas as pd

from synthcohort.cohort.description import Description
from synthcohort.cohort.labels import label, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.tables.layouts.samples import split_samples
from synthcohort.tables.layouts.transposed import are_numbered, margins_of, mostly_numbers, name_pattern, unpack
from synthcohort.tables.reading import Reading

VARIABLE_WORDS = {
    "analyte",
    "assay",
    "test",
    "gene",
    "protein",
    "feature",
    "metabolite",
    "marker",
    "biomarker",
    "probe",
}
VARIABLE_WORDS |= {"variable", "parameter", "param", "compound", "peptide", "lipid", "cytokine", "otu", "asv", "taxon"}
_OF_A_PERSON = re.compile(r"(?:p|pt|pat|patient|s|sub|subj|subject|sample|id|donor|case|syn)?[ _.-]?#", re.IGNORECASE)
_FEWEST_SAMPLES = 8  # from which their values are evidence
_LOOKED_AT = 200  # rows and samples, which is plenty to see a difference of scale
# Of the variance of the values' ranks. Assays differ in scale by orders of magnitude, and patients do not.
_BETWEEN_ASSAYS, _BETWEEN_PATIENTS = 0.75, 0.05


class SampleOwners(Enum):
    IN_ROWS = auto()
    IN_COLUMNS = auto()
    UNCLEAR = auto()


def _rows_have_scales(sheet: Sheet, samples: list[str]) -> bool:
    """Whether the rows differ far more than the columns do, by a two-way analysis of the ranks' variance."""
    if len(samples) < _FEWEST_SAMPLES:
        return False
    cells = pd.DataFrame({name: sheet.columns[name][:_LOOKED_AT] for name in samples[:_LOOKED_AT]})
    ranks = pd.to_numeric(cells.stack(), errors="coerce").rank()
    between_rows = ranks.groupby(level=0).transform("mean").var()
    between_columns = ranks.groupby(level=1).transform("mean").var()
    return bool(between_rows > _BETWEEN_ASSAYS * ranks.var() and between_columns < _BETWEEN_PATIENTS * ranks.var())


class OrientationSigns(NamedTuple):
    """The corner is the first column's name. It may say what the rows are, or what the header holds."""

    corner_says_patient: bool
    corner_says_sample: bool
    corner_says_id: bool
    rows_numbered: bool
    header_numbered: bool
    header_names_people: bool  # as in P01, P02
    header_has_visits: bool  # as in 01_V1, 01_V2
    rows_have_scales: bool

    @property
    def verdict(self) -> SampleOwners:
        corner_may_name_rows = self.corner_says_sample or self.corner_says_id
        people_with_visits = self.header_names_people and self.header_has_visits
        if self.rows_numbered:  # like ids, though genes and metabolites may be numbered too
            any_sign = self.header_names_people or self.header_has_visits or self.rows_have_scales
            is_doubtful = people_with_visits or (any_sign and not corner_may_name_rows)
            return SampleOwners.UNCLEAR if is_doubtful else SampleOwners.IN_ROWS

        if people_with_visits or (self.rows_have_scales and self.header_numbered):
            return SampleOwners.IN_COLUMNS
        if self.header_names_people:
            return (
                SampleOwners.UNCLEAR if self.corner_says_patient or self.corner_says_sample else SampleOwners.IN_COLUMNS
            )
        if self.rows_have_scales and not self.corner_says_patient:
            return SampleOwners.UNCLEAR
        if self.header_has_visits and (self.corner_says_sample or not self.corner_says_id):
            return SampleOwners.UNCLEAR
        return SampleOwners.IN_ROWS


def _signs(sheet: Sheet, corner: str, rows: list[str], samples: list[str]) -> OrientationSigns:
    parts = split_samples(samples, marked=True)
    stems = list(dict.fromkeys(part["patient"] for part in parts)) or samples
    commonest_pattern = Counter(map(name_pattern, stems)).most_common(1)[0][0]
    header_numbered = are_numbered(stems)
    return OrientationSigns(
        corner_says_patient=corner in names.person_columns(sheet),
        corner_says_sample="sample" in words(corner),
        corner_says_id=corner in names.id_columns(sheet),
        rows_numbered=are_numbered(rows),
        header_numbered=header_numbered,
        header_names_people=header_numbered and bool(_OF_A_PERSON.match(commonest_pattern)),
        header_has_visits=header_numbered and bool(parts),
        rows_have_scales=_rows_have_scales(sheet, samples),
    )


def _find_patients(sheet: Sheet, corner: str, rows: list[str], samples: list[str]) -> SampleOwners:
    """`rows` are the first column's labels, and `samples` the names of the columns of numbers."""
    has_a_visit_column = bool(set(names.visit_columns(sheet)) - {corner})
    if len(samples) < MIN_PATIENTS or len(set(rows)) < len(rows) or has_a_visit_column:
        return SampleOwners.IN_ROWS
    if set(words(corner)) & VARIABLE_WORDS:
        has_an_id_column = bool(set(names.id_columns(sheet)) - {corner})
        return SampleOwners.IN_ROWS if has_an_id_column else SampleOwners.IN_COLUMNS
    persons = names.person_columns(sheet)
    if set(persons) - {corner} or (persons and are_numbered(rows)):
        return SampleOwners.IN_ROWS
    return _signs(sheet, corner, rows, samples).verdict


def _is_transposed(sheet: Sheet) -> bool:
    corner, assays, samples, _, _ = margins_of(sheet)
    if mostly_numbers(assays) or len(set(assays)) < len(assays):
        return False
    rows = list(map(label, assays))
    verdict = _find_patients(sheet, corner, rows, samples)
    if verdict is SampleOwners.UNCLEAR:
        raise InputError(
            f"{sheet.source}: cannot tell whether the rows ({listing(rows, 2)}) or the columns "
            f"({listing(samples, 2)}) are the patients. Set --layout to transposed if they are the columns, or else "
            "to wide or long."
        )
    return verdict is SampleOwners.IN_COLUMNS


def may_be_transposed(sheet: Sheet) -> bool:
    try:
        return _is_transposed(sheet)
    except InputError:  # it is unclear
        return True


def recognise(reading: Reading) -> str:
    shape = reading.shape
    if not shape.states("layout") and (shape.states("id") or not _is_transposed(reading.sheet)):
        return ""
    turned = unpack(replace(reading.on_trial(), place=(), description=Description())).sheet
    if not turned.find(shape.id or ""):
        shape.forget("id")
        persons = names.person_columns(turned) if names.visit_columns(turned) else []  # rows of their own name both
        reading.description.guess(
            (*reading.place, "id"), [*persons, *turned.columns][0], "it names each sample's patient"
        )
    return "its columns are named as samples, or its rows differ in scale as assays do"
