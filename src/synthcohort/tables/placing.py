"""Each row's place on the grid of patients and visits."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from synthcohort.arrays import Ints
from synthcohort.cohort import limits
from synthcohort.cohort.labels import fold, label, label_key, natural_key
from synthcohort.errors import InputError, listing
from synthcohort.tables.reading import Reading

_THINNEST_GRID = 0.3  # the share of patients by visits that is filled, under which times are plainly no visits


@dataclass(frozen=True)
class Placed:
    reading: Reading
    patients: tuple[str, ...]
    visits: dict[str, float]  # in order, with their times
    rows: Ints  # (patients, visits): the sheet's row, or -1


def visit_of_rows(reading: Reading) -> list[str]:
    return reading.sheet.labels(reading.visit) if reading.visit else ["1"] * len(reading.sheet.row_numbers)


def refuse_irregular(reading: Reading) -> None:
    n_rows, n_visits = len(reading.sheet.row_numbers), len(set(visit_of_rows(reading)))
    if n_visits > limits.MIN_PATIENTS and n_rows < _THINNEST_GRID * len(set(reading.patients())) * n_visits:
        raise InputError(
            f"{reading.sheet.source}: the visit times are irregular ({n_visits} different ones in {n_rows} rows). "
            "They show no schedule. Declare 'windows' in a config file, or name a column of visit labels with --visit."
        )


def _stated_visits(reading: Reading, labels: set[str]) -> dict[str, float]:
    """A synthetic table's other visits come last."""
    stated = {label_key(text): float(time) for text, time in reading.time.visits.items()}
    unlisted = sorted((text for text in labels if label_key(text) not in stated), key=natural_key)
    if unlisted and reading.is_real:
        raise InputError(f"'visits' leaves out {listing(unlisted)}. List each, or delete 'visits' to have it guessed.")
    if unlisted:
        refuse_irregular(reading)
    times = {text: stated[label_key(text)] for text in labels - set(unlisted)}
    ordered = sorted(times, key=lambda text: (times[text], text))
    for earlier, later in pairwise(ordered):
        if times[earlier] == times[later] and reading.is_real:
            raise InputError(f"The visits '{earlier}' and '{later}' have the same time. Give each its own.")
    last = max(times.values(), default=0)
    return {text: times[text] for text in ordered} | {text: last + at for at, text in enumerate(unlisted, start=1)}


def visits_in_order(reading: Reading) -> dict[str, float]:
    """Those that some row has, with their times."""
    labels, schedule = set(visit_of_rows(reading)), reading.time.schedule
    if schedule == "windows":
        windows = sorted(reading.time.windows, key=lambda window: window.start)
        return {label(own.label): own.planned_time for own in windows if label(own.label) in labels}
    if schedule != "visits" or not reading.visit:  # the rows' numbers
        return {text: float(text) for text in sorted(labels, key=float)}
    with reading.description.blamed("time", "visits"):
        return _stated_visits(reading, labels)


def _note_ids(reading: Reading, name: str, patients: tuple[str, ...]) -> None:
    notes = reading.sheet.notes
    if carried := reading.sheet.columns[name].count(""):
        notes.append(f"'{name}': the id was carried down into {carried} empty cells.")
    spellings: dict[str, str] = {}
    for patient in patients:
        if (other := spellings.setdefault(fold(patient), patient)) != patient:
            notes.append(f"'{name}': '{other}' and '{patient}' were read as different patients. Check them.")


def place(reading: Reading) -> Placed:
    sheet, ids, visits = reading.sheet, reading.patients(), visits_in_order(reading)
    patients = tuple(sorted(set(ids), key=natural_key))
    if reading.id:
        _note_ids(reading, reading.id, patients)
    with reading.blamed("id"):
        limits.check_patients(sheet.source, len(patients))
    if len(patients) * len(visits) > limits.MAX_CELLS:
        refuse_irregular(reading)
    rows = np.full((len(patients), len(visits)), -1)
    patient_at, visit_at = ({name: at for at, name in enumerate(names)} for names in (patients, visits))
    for row, (patient, visit) in enumerate(zip(ids, visit_of_rows(reading), strict=True)):
        cell = patient_at[patient], visit_at[visit]
        if rows[cell] >= 0:
            with reading.description.blamed_together(
                *((*reading.place, key) for key in ("id", "visit")), ("time", "schedule")
            ):
                raise InputError(
                    f"{sheet.at(rows[cell])} and row {sheet.row_numbers[row]} are both patient '{patient}' "
                    f"at visit '{visit}'. Keep one, as 'duplicates' in the config does, or merge them into a row "
                    "with a column for each assay."
                )
        rows[cell] = row
    return Placed(reading, patients, visits, rows)
