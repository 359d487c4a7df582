"""Choosing a table's keys: the column of patient ids, and the column of visits.

`id_column` and `visit_column` weigh the candidates. Here the best are chosen. Where two readings are about equally good
and would give different results, nothing is chosen: the user gets the command-line flags for each.

A candidate's evidence is counted in points, of which one clear sign, such as a telling name, gives about one or two.
A rival within `CLOSE_CALL` points is mentioned in the description. One within `_ASK_WITHIN` stops the reading.
A second factor is a column that tells apart the rows of one visit, such as the left and the right eye.
"""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.description import NONE
from synthcohort.cohort.labels import label, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.guess.id_column import ENOUGH, IdCandidate, id_candidates, serial_number_column
from synthcohort.guess.key_columns import CodedColumns, n_distinct
from synthcohort.guess.second_factor import find_second_factor, is_fully_crossed, signs_of_time
from synthcohort.guess.signs import CLOSE_CALL, with_rival
from synthcohort.guess.visit_column import VisitCandidate, visit_candidates
from synthcohort.tables.reading import Reading

_ASK_WITHIN = 0.5  # points, within which two readings are put to the user
_ROUNDING = 1e-9  # of a sum of points
_MOST_READINGS = 4  # that a message lists
_SAME_ORDER = 0.9  # of a patient's rows, which two clocks must put in the same place for either to serve
_OFTEN_REPEATED = 0.25  # the share of patients with several rows, from which that is the design and no mistake


class KeyGuess(NamedTuple):
    """A choice of column, in the form that `Description.guess` takes."""

    column: str  # or NONE
    why: str
    is_close: bool = False


class KeyChoice(NamedTuple):
    """One way to read a table, as it is offered to the user."""

    id: str  # or NONE
    visit: str | None
    meaning: str


class AmbiguousKeys(InputError):
    """The table can be read in several ways, and the user must choose."""

    def __init__(self, message: str, is_about_the_visit: bool = False) -> None:
        super().__init__(message)
        self.is_about_the_visit = is_about_the_visit


def ask_which_reading(source: str, readings: Sequence[KeyChoice]) -> AmbiguousKeys:
    """The error that gives the flags for each reading, ready to be pasted."""
    is_about_the_visit = len({reading.id for reading in readings}) == 1
    what = "visit" if is_about_the_visit else "patient id"
    choices = []
    for reading in readings[:_MOST_READINGS]:
        flags = f"--id {shlex.quote(reading.id)}"
        if reading.visit:
            flags += f" --visit {shlex.quote(reading.visit)}"
        choices.append(f"{flags} ({reading.meaning})")
    message = (
        f"{source}: cannot tell which column holds the {what}, and the choice would change the result. "
        f"Run the command again with {' or with '.join(choices)}. In Python or a config, these are 'id' and 'visit'."
    )
    return AmbiguousKeys(message, is_about_the_visit)


def _ask_for_column(sheet: Sheet, what: str, key: str, candidates: list[str]) -> InputError:
    """For a table in which no column is good enough."""
    return InputError(
        f"{sheet.source}: cannot tell which column holds the {what}. Name it with --{key} (or '{key}' in "
        f"the config). The candidates are {listing(dict.fromkeys(candidates or sheet.columns))}."
    )


def _is_as_good(points: float, best_points: float) -> bool:
    return points >= best_points - _ASK_WITHIN + _ROUNDING


# The id


def _choice_by(candidate: IdCandidate, columns: CodedColumns) -> KeyChoice:
    sizes = np.bincount(columns.groups(candidate.name))
    visit = candidate.visit.name if candidate.visit else None
    return KeyChoice(candidate.name, visit, f"{len(sizes)} patients, with up to {sizes.max()} rows each")


def _without_a_grouping(candidates: list[IdCandidate], columns: CodedColumns, stated_visit: str | None) -> KeyGuess:
    """Each row is a patient, unless the table has visits, and so must have an id that was not found."""
    # `named_labels` are named like a visit's label. 'event' is REDCap's word for a visit, but more often a status.
    has_visits = any("event" not in words(name) and columns.n_levels(name) > 1 for name in columns.named_labels)
    if stated_visit or has_visits:
        raise _ask_for_column(columns.sheet, "patient id", "id", [candidate.name for candidate in candidates])
    best = max(candidates, key=lambda candidate: candidate.points, default=None)
    if best and best.points > ENOUGH - CLOSE_CALL:
        return KeyGuess(NONE, f"each row is taken for a patient; but '{best.name}' may group them", is_close=True)
    serial = serial_number_column(columns)
    if serial:
        return KeyGuess(serial, "it gives each row a serial number of its own")
    return KeyGuess(NONE, "no column groups the rows, so each is a patient")


def _choose_id(columns: CodedColumns, stated_visit: str | None) -> KeyGuess:
    candidates = id_candidates(columns, stated_visit)
    good = [candidate for candidate in candidates if candidate.points >= ENOUGH]
    if not good:
        return _without_a_grouping(candidates, columns, stated_visit)

    best = max(good, key=lambda candidate: candidate.points)
    readings = [_choice_by(candidate, columns) for candidate in good if _is_as_good(candidate.points, best.points)]
    if best.may_be_measured:  # it may be a measurement, such as an age, that merely repeats
        readings.append(KeyChoice(NONE, None, f"{columns.n_rows} patients, with a row each"))
    if len(readings) > 1:
        raise ask_which_reading(columns.sheet.source, readings)

    why = f"{n_distinct(columns.groups(best.name))} values in {columns.n_rows} rows; {best.signs}"
    points = {candidate.name: candidate.points for candidate in candidates}
    return KeyGuess(best.name, *with_rival(why, best.name, points))


# The visit


def _visit_or_factor(visit: VisitCandidate, id_name: str, columns: CodedColumns) -> KeyGuess | None:
    """Which of two crossed columns is the visit. None where nothing tells, and either would serve."""
    [factor, *more_factors] = visit.pattern.factor
    if more_factors or not find_second_factor(id_name, factor, columns):
        return None
    groups = columns.groups(id_name)
    signs = {
        visit.name: signs_of_time(visit.name, factor, groups, columns),
        factor: signs_of_time(factor, visit.name, groups, columns),
    }
    points = {name: own.points for name, own in signs.items()}
    best, other = sorted(points, key=lambda name: -points[name])
    # Where every patient has every combination, both readings model the same values of each patient.
    if points[best] - points[other] < CLOSE_CALL and is_fully_crossed(groups, best, other, columns):
        return None
    if not _is_as_good(points[other], points[best]):
        why = f"{columns.n_levels(best)} values, crossed with '{other}'; {signs[best]}"
        return KeyGuess(best, *with_rival(why, best, points))
    readings = [
        KeyChoice(id_name, name, f"{columns.n_levels(name)} visits, with a row for each '{second}'")
        for name, second in ((best, other), (other, best))
    ]
    raise ask_which_reading(columns.sheet.source, readings)


def _place_within_patient(name: str, groups: Ints, columns: CodedColumns) -> pd.Series:
    """Each row's rank among its patient's rows, by the column's dates, its numbers, or else its labels."""
    values = columns.days(name)
    if values is None:
        values = columns.numbers(name)
    keys = pd.Series(columns.codes(name) if values is None else values)
    return keys.groupby(groups).rank(method="first")


def _order_rows_alike(one: str, other: str, groups: Ints, columns: CodedColumns) -> bool:
    places = _place_within_patient(one, groups, columns)
    other_places = _place_within_patient(other, groups, columns)
    return bool(np.mean(places == other_places) >= _SAME_ORDER)


def _best_visit(ranked: list[VisitCandidate], id_name: str, columns: CodedColumns) -> KeyGuess:
    best, groups = ranked[0], columns.groups(id_name)
    # All patients have the same visits, each with a second factor. Either of the two columns may be the time.
    if best.pattern.factor and best.pattern.is_shared and best.name not in columns.named_visits:
        chosen = _visit_or_factor(best, id_name, columns)
        if chosen:
            return chosen

    # A column that determines the best one, as a visit's name does its number, is no rival. Nor is one that only
    # its name speaks for, or that would put each patient's rows in the same order.
    rivals = [own for own in ranked if not columns.is_fixed_within(best.name, columns.codes(own.name))]
    as_good = [
        own
        for own in rivals
        if _is_as_good(own.signs.points, best.signs.points)
        and own.is_borne_out
        and not (own.pattern.factor or _order_rows_alike(best.name, own.name, groups, columns))
    ]
    if as_good:
        readings = [KeyChoice(id_name, own.name, f"{columns.n_levels(own.name)} visits") for own in (best, *as_good)]
        raise ask_which_reading(columns.sheet.source, readings)

    why = f"{columns.n_levels(best.name)} values; {best.signs}"
    points = {own.name: own.signs.points for own in (best, *rivals)}
    return KeyGuess(best.name, *with_rival(why, best.name, points))


def _choose_visit(id_name: str, columns: CodedColumns, rows_may_be_unordered: bool) -> KeyGuess:
    groups, sheet = columns.groups(id_name), columns.sheet
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        constant = [name for name in columns.named_labels if name != id_name and columns.n_levels(name) == 1]
        return KeyGuess(constant[0] if constant else NONE, "a patient has one row")

    ranked = visit_candidates(id_name, columns)
    if ranked:
        return _best_visit(ranked, id_name, columns)
    if rows_may_be_unordered and np.sum(sizes > 1) >= max(MIN_PATIENTS, _OFTEN_REPEATED * len(sizes)):
        return KeyGuess(NONE, "no column puts a patient's rows in order", is_close=True)

    rows = np.flatnonzero(groups == np.argmax(sizes > 1))  # of the first patient who has several
    patient = label(sheet.columns[id_name][rows[0]])
    row_numbers = listing([sheet.row_numbers[row] for row in rows], 4)
    what = f"visit, as patient '{patient}' has rows {row_numbers}"
    raise _ask_for_column(sheet, what, "visit", columns.named_visits)


def guess_keys(reading: Reading, rows_may_be_unordered: bool) -> tuple[str, ...]:
    """State the id and the visit in the description, unless the user has. Gives the columns of any second factor.

    With `rows_may_be_unordered`, a patient may have several rows and no visit.
    """
    columns = CodedColumns(reading)
    description, shape = reading.description, reading.shape
    found_from_rows = []

    if not shape.states("id"):
        description.guess((*reading.place, "id"), *_choose_id(columns, reading.key("visit")))
        if shape.id not in (NONE, *columns.named_ids):
            found_from_rows.append(f"'{shape.id}' as the id")
    id_name = reading.key("id")

    if not shape.states("visit"):
        if id_name and shape.layout != "wide":
            guess = _choose_visit(id_name, columns, rows_may_be_unordered)
        else:
            guess = KeyGuess(NONE, "a row is a patient")
        description.guess((*reading.place, "visit"), *guess)
        if shape.visit not in (NONE, *columns.named_visits):
            found_from_rows.append(f"'{shape.visit}' as the visit")
    visit = reading.key("visit")

    if found_from_rows:
        taken = " and ".join(found_from_rows)
        description.remarks.append(f"Took {taken}, from how the rows repeat. If wrong, set --id or --visit.")
    if not (id_name and visit) or names.has_rows_of_doses(reading.sheet):
        return ()
    return find_second_factor(id_name, visit, columns)
