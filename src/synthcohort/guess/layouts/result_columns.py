"""In a table with one row a result: what each of the other columns follows from."""

import re
from itertools import permutations

import numpy as np

from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.guess import names
from synthcohort.tables.cells import holds_dates
from synthcohort.tables.layouts.reference_ranges import as_numbers, range_flag
from synthcohort.tables.layouts.result_rows import MOST_DISAGREEING, ResultRows, follows
from synthcohort.tables.reading import Reading

_SEQUENCE_NAME = re.compile(r"(^|[a-z]{2}|_)seq$|^(index|row)$", re.IGNORECASE)
_SAMPLE_NAME = re.compile(r"sample|specimen|refid", re.IGNORECASE)
# For SDTM's and ADaM's columns of values: those of the unit, and of the same value as text.
_UNITS = {"stresn": "..stresu", "stresc": "..stresu", "orres": "..orresu"}
_TWINS = {"stresn": "..stresc", "al": "avalc"}
_FEWEST_FILLED_ALIKE = 0.9  # of the samples
_MOST_FLAGS = 5  # distinct texts: low, normal, high, abnormal and empty
_OFTEN_A_NUMBER = 0.3  # of a limit's rows; many tests have no range, or only one end of it


def matching(sheet: Sheet, *patterns: str) -> list[str]:
    return [name for pattern in patterns for name in sheet.columns if re.fullmatch(pattern, fold(name))]


def _cause(name: str, rows: ResultRows, visits_are_labels: bool) -> str:
    """The first that fits."""
    column, standard = rows.text[name], fold(rows.value)[2:]
    n_distinct = column.nunique()
    if name in matching(rows.sheet, _TWINS.get(standard, ""))[:1]:
        return "value"
    if name in matching(rows.sheet, _UNITS.get(standard, "units?"))[:1]:
        return "unit"
    if holds_dates(rows.sheet.columns[name]):
        return "sample"
    if _SEQUENCE_NAME.search(name):
        return "sequence"
    if visits_are_labels and n_distinct > 1 and column.groupby(rows.visits).nunique().max() == 1:
        return "visit"
    # A flag that is mostly empty has one text for each test too, but is a result.
    if follows(column, rows.tests) and (column.groupby(rows.tests).nunique().max() == 1 or np.mean(column != "") > 0.5):
        return "test"
    if (
        n_distinct == rows.patients.nunique()
        and name in names.id_columns(rows.sheet)
        and follows(column, rows.patients)
    ):
        return "patient id"
    if n_distinct == rows.samples.nunique() and _SAMPLE_NAME.search(name) and follows(column, rows.samples):
        return "sample id"
    filled = (column != "").groupby(rows.samples)
    is_filled_alike = np.mean(filled.any() == filled.all()) > _FEWEST_FILLED_ALIKE
    return (
        "sample"
        if names.is_time(name) or (is_filled_alike and follows(column, rows.samples, MOST_DISAGREEING))
        else "result"
    )


def _flags(rows: ResultRows, causes: dict[str, str]) -> dict[str, list[str]]:
    """The results that follow from the value and two limits, and those limits."""
    results = [name for name in rows.text if causes.get(name) == "result"]
    flags = [name for name in results if 1 < rows.text[name].nunique() <= _MOST_FLAGS]
    candidates = [name for name in rows.text if causes.get(name) == "test"] + results if flags else []
    limits = [name for name in candidates if np.mean(~np.isnan(as_numbers(rows.text[name]))) > _OFTEN_A_NUMBER]
    found: dict[str, list[str]] = {}
    for name in flags:
        for low, high in permutations([limit for limit in limits if limit != name], 2):
            if range_flag(rows.text, rows.id, name, rows.value, low, high, rows.policy):
                found[name] = [low, high]
                break
    return found


def guess_follows(reading: Reading) -> None:
    """State `rare_results`, `follows` and `flags`."""
    place, guess, visit = reading.place, reading.description.guess, reading.key("visit")
    is_timed = bool(visit and (names.is_time(visit) or holds_dates(reading.sheet.columns[visit])))
    guess((*place, "rare_results"), "keep" if is_timed else "drop", "of a test that under 3 patients had at that visit")
    rows = ResultRows.of(reading)
    causes = guess((*place, "follows"), {}, "what each column depends on, by its name and its values")
    for name in rows.text:
        if name not in (rows.id, rows.visit, rows.value, *rows.test_columns, *map(rows.sheet.find, causes)):
            causes[name] = _cause(name, rows, bool(rows.visit) and not is_timed)
    if not reading.shape.states("flags") and (flags := _flags(rows, causes)):
        guess((*place, "flags"), flags, "it says where the value lies between those two limits")
