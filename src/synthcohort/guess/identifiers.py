"""Columns that must not be generated, because they could identify a patient."""

import re

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import Cell, words
from synthcohort.guess.names import is_time
from synthcohort.rules.evidence import convincing
from synthcohort.tables.cells import is_date
from synthcohort.tables.columns import LeftOut

_PERSONAL = {
    "name",
    "surname",
    "firstname",
    "lastname",
    "initials",
    "mrn",
    "ssn",
    "nhs",
    "phone",
    "telephone",
}
_PERSONAL |= {"email", "address", "zip", "zipcode", "postcode", "dob", "birthdate", "rownames", "unnamed"}
_PERSONAL |= {"note", "notes", "comment", "comments", "remark", "remarks"}
_OF_PEOPLE = {"first", "last", "given", "family", "middle", "maiden", "full", "nick", "user", "patient", "subject"}
_OF_PEOPLE |= {"participant", "person", "pt", "doctor", "dr", "physician", "clinician", "surgeon", "nurse", "gp"}
_OF_PEOPLE |= {"investigator", "provider", "staff", "operator", "rater", "interviewer", "contact", "carer", "kin"}
_OF_PEOPLE |= {"mother", "father", "parent", "guardian", "child", "spouse", "partner", "donor", "street", "sur"}
_BY_NAME = "its name suggests personal details, row labels or free text"
DATES = "it holds dates, which can identify a patient"
_LIKE_AN_ID = "it looks like an id; if it is the patients', name it with --id"
_FEWEST_SERIAL = 6  # numbers; five scores may well be 1 to 5
_LONG_GAP = 10  # times the usual gap between ids
_LEAST_TELLING_ID = 100  # smaller numbers that repeat evenly are more often a design's: doses, blocks or items
_LABELLING = {"id", "identifier", "record", "accession", "barcode", "chart", "patient", "subject", "serial"}
_NUMBERING = {"no", "nr", "num", "number", "code", "hospital", "medical", "sample", "case", "insurance"}


def is_fixed(values: Floats) -> bool:
    """Whether patients with several values always repeat one. Shape (patients, visits)."""
    repeated = values[(~np.isnan(values)).sum(axis=1) > 1]
    return len(repeated) > 1 and bool((np.nanmin(repeated, axis=1) == np.nanmax(repeated, axis=1)).all())


def independent(values: Floats) -> Floats:
    """The values present, with a fixed value counted once for its patient."""
    values = np.fmax.reduce(values, axis=1) if is_fixed(values) else values
    return values[~np.isnan(values)]


def check_text(name: str, levels: tuple[str, ...], values: Floats) -> None:
    if _names_a_thing(name):
        patient_counts = np.array([(values == code).any(axis=1).sum() for code in range(len(levels))])
        if patient_counts[patient_counts > 1].sum() < 0.75 * patient_counts.sum():
            raise LeftOut(_BY_NAME)
    if sum(map(is_date, levels)) > len(levels) / 2:
        raise LeftOut(DATES)
    present = independent(values)
    if len(levels) > max(len(present) / 2, 3) or len(levels) == len(present):
        if all(level[0].isdigit() for level in levels):
            raise LeftOut("it holds codes or mixed units, and not one number a cell")
        raise LeftOut("it looks like names, labels or free text")
    lone = [
        levels[int(code)] for code, count in zip(*np.unique(present, return_counts=True), strict=True) if count == 1
    ]
    phrases = sum(len(level.split()) > 2 for level in lone)
    if phrases > 2 or len(lone) > max(5, len(levels) / 2) or max(len(level.split()) for level in levels) > 8:
        raise LeftOut("it looks like free text")


def are_serial_numbers(values: Floats) -> bool:
    """Whether whole numbers, all different, lie too close together for a measurement to have no tie among them.

    This is the birthday problem, with the numbers spread evenly, which makes a tie least likely. A long gap, as between
    two sites' series, counts as a few usual ones.
    """
    gaps = np.diff(np.sort(values))
    if len(values) < _FEWEST_SERIAL or np.any(values % 1) or not gaps.all():
        return False
    n_places = 1 + np.minimum(gaps, _LONG_GAP * np.median(gaps)).sum()
    return bool(np.all(gaps == 1) or convincing(np.log1p(-np.arange(len(values)) / n_places).sum(), 1))


def _repeats_like_an_id(values: Floats) -> bool:
    """Whether most of some large numbers each stand on the full number of rows, as ids do despite dropout.

    A measurement has one commonest value, or a few. The levels of a design repeat too, but are round.
    """
    held, counts = np.unique_counts(values[~np.isnan(values)])
    follows_the_visit = values.shape[1] > 1 and not np.any(np.fmax.reduce(values) > np.fmin.reduce(values))
    are_round = np.gcd.reduce(np.diff(held).astype(np.int64)) > 1
    if follows_the_visit or are_round or held[0] < _LEAST_TELLING_ID or counts.max() == 1:
        return False
    return bool(np.sum(counts == counts.max()) >= max(len(held) / 2, _FEWEST_SERIAL))


def check_whole_numbers(name: str, cells: list[Cell], values: Floats) -> None:
    present = independent(values)
    if not is_fixed(values) and not is_time(name) and _repeats_like_an_id(values):
        raise LeftOut(_LIKE_AN_ID)
    if len(np.unique(present)) < 0.9 * len(present):
        return
    parts = set(words(name))
    widths = {len(f"{value:.0f}") for value in present}
    long_codes = len(widths) == 1 and min(widths) >= (6 if is_fixed(values) else 9)
    padded = any(isinstance(cell, str) and re.fullmatch(r"0\d+", cell) for cell in cells)
    named = parts & (_LABELLING | _NUMBERING) and parts <= _LABELLING | _NUMBERING
    if named or "id" in parts or long_codes or padded:
        raise LeftOut("it looks like record numbers")
    if len(present) > 9 and present.min() in (0, 1) and (np.diff(np.sort(present)) == 1).all():
        raise LeftOut("it is a row counter")
    if not is_time(name) and are_serial_numbers(present):
        raise LeftOut(_LIKE_AN_ID)


def check_serial_dates(name: str, values: Floats, remarks: list[str]) -> None:
    """For numbers that may be dates, though the evidence was too weak for tables.spreadsheet_dates to read them so."""
    if "date" in words(name) and np.nanmin(values) > 10_000:
        raise LeftOut(DATES)
    if np.nanmin(values) > 32_000 and np.nanmax(values) < 50_000:
        remarks.append(f"'{name}' was read as numbers, but may be spreadsheet dates. If so, set its 'kind' to date.")


def _names_a_thing(name: str) -> bool:
    """As in drug_name, but not in name, last_name or nurse_name."""
    parts = set(words(name))
    return parts & _PERSONAL == {"name"} and len(parts) > 1 and not parts & _OF_PEOPLE


def check_name(name: str, textual: bool) -> None:
    if set(words(name)) & _PERSONAL and not (textual and _names_a_thing(name)):
        raise LeftOut(_BY_NAME)
