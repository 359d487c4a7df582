"""Finding the id and the visit, from the table's structure and its names.

An id is a column within which other columns stay fixed and times do not repeat. The weights were set so that a name
which the structure bears out always wins, and were checked on the benchmark's real studies, with and without names.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.description import NONE
from synthcohort.cohort.labels import label, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.status import names_a_status
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.guess.identifiers import are_serial_numbers
from synthcohort.guess.signs import CLOSE_CALL, Sign, Signs, with_rival
from synthcohort.tables.cells import holds_dates, is_missing, is_plain
from synthcohort.tables.reading import Reading

_MOST_COLUMNS = 60  # that are tried besides the named ones
_FIRST_ROWS = 60  # which show what kind of cell a column has
_NEARLY_ALL, _MOST = 0.9, 0.75
_MOST_CROSSED = 12  # levels of a second factor
_ROWS_A_GROUP = 1.2  # on average, from which a column groups the rows
_MANY_GROUPS = 6  # with fewer, and times that they do not share, the groups are more likely arms than patients
_MANY_STEPS = 30
_FEWEST_REPEATS = 10  # rows beyond a group's first; among fewer, some column stays fixed by chance
_ENOUGH = 6.5  # points for an id and a visit together, under which each row is taken for a patient
_TOO_CLOSE = 0.5  # points, within which two readings are put to the user


class _CodedColumns:
    """The sheet's columns as whole-number codes and as numbers, each worked out when it is first asked for."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.n_rows = sheet, len(sheet.row_numbers)
        self.persons, self.ids = names.person_columns(sheet), names.id_columns(sheet)
        self.labels, self.visits = names.visit_label_columns(sheet), names.visit_columns(sheet)
        self.codes, self.groups, self.numbers = cache(self._codes), cache(self._groups), cache(self._numbers)
        likeliest = sorted(sheet.columns, key=self._variety) if len(sheet.columns) > _MOST_COLUMNS else sheet.columns
        chosen = set(list(likeliest)[:_MOST_COLUMNS])
        self.tried = list(dict.fromkeys([*self.ids, *self.visits, *filter(chosen.__contains__, sheet.columns)]))

    def _variety(self, name: str) -> tuple[bool, bool, int]:
        """Keys repeat their values more than assays do, and seldom have decimals or one commonest value."""
        texts = [label(cell) for cell in self.sheet.columns[name][:_FIRST_ROWS]]
        has_decimals = any("." in text and is_plain(text.removeprefix("-")) for text in texts)
        counts = np.bincount(self.codes(name))
        return has_decimals, counts.max() > self.n_rows / 2, len(counts)

    def _codes(self, name: str) -> Ints:
        return pd.factorize(np.array(self.sheet.columns[name], dtype=object))[0]

    def _groups(self, name: str) -> Ints:
        """The codes of an id, which an export may write in a patient's first row alone."""
        if "" not in self.sheet.columns[name]:
            return self.codes(name)
        return pd.factorize(np.array(self.sheet.labels(name, carry_down=True), dtype=object))[0]

    def _numbers(self, name: str) -> Floats | None:
        """The values, if all are plain numbers or empty."""
        texts = [label(cell) for cell in pd.unique(np.array(self.sheet.columns[name], dtype=object))]
        if all(not text or is_plain(text.removeprefix("-")) or text[-4:-2] in ("e-", "e+") for text in texts):
            return pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=float)[self.codes(name)]
        return None

    def n_levels(self, name: str) -> int:
        return int(self.codes(name).max()) + 1

    def distinct(self, *codes: Ints) -> int:
        """The number of different combinations."""
        combined = np.zeros(self.n_rows, dtype=np.int64)
        for part in codes:
            combined = pd.factorize(combined * (part.max() + 1) + part)[0]
        return int(combined.max()) + 1

    def is_serial(self, name: str) -> bool:
        numbers = self.numbers(name)
        return numbers is not None and are_serial_numbers(np.unique(numbers[~np.isnan(numbers)]))


class _Visit(NamedTuple):
    name: str
    signs: Signs
    is_shared: bool  # and no patient has a value twice
    is_borne_out: bool  # by its values, whatever its name


def _second_factor(groups: Ints, visit: str, columns: _CodedColumns) -> str | None:
    """The column of a few levels that tells apart a patient's rows at one visit, where nearly all have each."""
    n_samples = columns.distinct(groups, columns.codes(visit))
    for name in columns.tried if n_samples < _MOST * columns.n_rows else ():
        n_levels = columns.n_levels(name)
        is_crossed = 1 < n_levels <= _MOST_CROSSED and _NEARLY_ALL * n_levels * n_samples <= columns.n_rows
        tells_all_apart = (
            is_crossed and columns.distinct(groups, columns.codes(visit), columns.codes(name)) == columns.n_rows
        )
        if tells_all_apart and not names.marks_doses(name):
            return name
    return None


def _as_visit(name: str, groups: Ints, columns: _CodedColumns) -> _Visit | None:
    """None if the column cannot be the visit of these groups."""
    codes, numbers = columns.codes(name), columns.numbers(name)
    n_groups, n_levels, n_pairs = int(groups.max()) + 1, columns.n_levels(name), columns.distinct(groups, codes)
    if n_pairs == n_groups:
        return None
    order = np.argsort(groups, kind="stable")
    follows = np.diff(groups[order]) == 0
    moves = follows & (np.diff(codes[order]) != 0)
    is_date = numbers is None and holds_dates(columns.sheet.columns[name][:_FIRST_ROWS])
    is_number = numbers is not None and not np.isnan(numbers).any()
    numbers = numbers if numbers is not None and is_number else np.zeros(columns.n_rows)
    steps = np.diff(numbers[order])[moves]
    is_crossed = _second_factor(groups, name, columns) is not None

    shared = n_levels * min(MIN_PATIENTS, n_groups) <= n_pairs
    sorts_the_file = is_number and not shared and np.all(np.diff(numbers) >= 0)
    mostly_rises = np.mean(steps > 0) >= _MOST
    rises = (mostly_rises and not sorts_the_file) or is_date
    onward = steps > 0 if mostly_rises else np.diff(codes[order])[moves] > 0
    same_order = shared and np.mean(onward) >= (_MOST if is_crossed else _NEARLY_ALL)
    levels_of_groups = np.bincount(groups[np.unique(groups * n_levels + codes, return_index=True)[1]])
    complete = shared and levels_of_groups.max() == n_levels
    fills_grid = n_pairs == columns.n_rows and n_pairs >= max(_NEARLY_ALL * n_groups * n_levels, _MANY_STEPS)
    repeats = n_pairs < columns.n_rows and not is_crossed
    mostly_repeats = moves.sum() < follows.sum() / 2 and not is_crossed
    only_counts = is_number and np.array_equal(np.unique(numbers), 1 + np.arange(n_levels))
    starts_alike = is_number and not shared and pd.Series(numbers).groupby(groups).min().nunique() == 1

    is_named = name in columns.visits
    is_named_as_time = (is_named and name not in columns.labels) or (is_date and not is_named)
    is_borne_out = rises or shared or starts_alike
    # A survival time is named as a time too, but comes with a status, and is no clock.
    statuses = (
        other for other in columns.tried if names_a_status(other) and 1 < columns.n_levels(other) <= _MANY_GROUPS
    )
    if is_named_as_time and not (rises or complete or starts_alike) and any(statuses):
        return None
    is_key = n_pairs >= _NEARLY_ALL * columns.n_rows or is_crossed
    is_planned = is_key and (same_order or (complete and not repeats))
    is_clock = (np.all(steps > 0) or (starts_alike and not repeats)) and not mostly_repeats and n_levels > _MANY_GROUPS
    numbers_the_rows = only_counts and n_levels == columns.n_rows
    has_a_sure_name = is_named and "event" not in words(name)  # which may be a status
    if not (has_a_sure_name or (is_key and (is_named or is_date)) or is_planned or (is_clock and not numbers_the_rows)):
        return None
    signs = Signs(
        Sign("is named as a visit", 5, name in columns.labels),
        Sign("holds dates" if is_date else "is named as a time", 4, is_named_as_time and is_borne_out),
        Sign("rises within each patient", 2.5, rises),
        Sign("never falls", 1.5, len(steps) >= _MANY_STEPS and np.all(steps > 0) and not (shared or sorts_the_file)),
        Sign("starts alike in all patients", 1, starts_alike),
        Sign("has values that the patients share", 2, shared),
        Sign("is complete in some patient", 1, complete),
        Sign("fills a grid of patients and visits", 2.5, fills_grid),
        Sign("has one order in all patients", 1.5, same_order),
        Sign("is a number", 1, is_number),
        Sign("is a date, where a study day would be better", -0.6, is_date),
        Sign("only counts from 1, where a time would be better", -0.6, only_counts),
        Sign("repeats within a patient", -1.5, repeats),
        Sign("mostly repeats", -3, mostly_repeats),
    )
    return _Visit(name, signs, bool(shared and not repeats), bool(is_borne_out and not repeats))


def _visits_of(id_name: str, columns: _CodedColumns) -> list[_Visit]:
    """The best first. Of equals, that is the one with more levels: a second factor has few."""
    ranked: list[_Visit] = []
    for candidates in (columns.visits, columns.tried):
        found = (_as_visit(name, columns.groups(id_name), columns) for name in candidates if name != id_name)
        ranked = sorted(filter(None, found), key=lambda visit: (-visit.signs.points, -columns.n_levels(visit.name)))
        if ranked and ranked[0].is_borne_out:
            break
    return ranked


def _could_group(name: str, columns: _CodedColumns) -> bool:
    """Whether a column with no telling name could be an id. A few patients may have one row."""
    if not MIN_PATIENTS <= columns.groups(name).max() + 1 <= columns.n_rows / _ROWS_A_GROUP:
        return False
    cells, numbers = columns.sheet.columns[name], columns.numbers(name)
    has_gaps = any(is_missing(cell) for cell in set(cells) - {""}) or cells[0] == ""
    return not (has_gaps or holds_dates(cells[:_FIRST_ROWS]) or (numbers is not None and np.nansum(numbers % 1)))


def _as_id(name: str, columns: _CodedColumns, visit_given: str | None) -> tuple[Signs, float]:
    """Its own signs, and its points together with its best visit's."""
    groups, is_named = columns.groups(name), name in columns.ids
    n_groups, n_runs = int(groups.max()) + 1, np.count_nonzero(np.diff(groups)) + 1
    visit = _as_visit(visit_given, groups, columns) if visit_given else next(iter(_visits_of(name, columns)), None)
    runs_are_its_own = is_named or "" not in columns.sheet.columns[name]  # any column with gaps has runs, carried down
    in_runs = runs_are_its_own and (n_runs == n_groups or n_runs <= columns.n_rows / 3)
    others = () if is_named or columns.n_rows - n_groups < _FEWEST_REPEATS else map(columns.codes, columns.tried)
    fixes_others = any(
        0 < codes.max() < n_groups - 1 and columns.distinct(groups, codes) == n_groups for codes in others
    )
    has_support = is_named or fixes_others or (visit and visit.is_shared) or (in_runs and n_groups >= _MANY_GROUPS)
    signs = Signs(
        Sign("is named as a patient", _ENOUGH + 8, name in columns.persons),
        Sign("is named as an id", _ENOUGH + 6, is_named and name not in columns.persons),
        Sign("keeps its rows together", 1.5, in_runs),
        Sign("has one run of rows for each value", 1, in_runs and n_runs == n_groups),
        Sign("holds other columns fixed", 3, fixes_others),
        Sign("is text", 1, columns.numbers(name) is None),
        Sign("numbers its groups in a series", 0.4, columns.is_serial(name)),
        Sign("has more values than rows for each", 1.5, n_groups**2 > columns.n_rows),
        Sign("has no visit to explain its rows", -0.5, not (visit or is_named)),
        Sign("also leaves some rows alone", -1.5, not (visit or is_named) and np.bincount(groups).min() == 1),
    )
    is_plausible = has_support and (visit or is_named or not visit_given)
    return signs, signs.points + (visit.signs.points if visit else 0) if is_plausible else 0


def _ask(sheet: Sheet, what: str, flag: str, candidates: list[str]) -> InputError:
    return InputError(
        f"{sheet.source}: cannot tell which column holds the {what}. Name it with {flag} (or '{flag[2:]}' in "
        f"the config). The candidates are {listing(dict.fromkeys(candidates or sheet.columns))}."
    )


def _id_of_single_rows(columns: _CodedColumns) -> tuple[str, str, bool]:
    """A count from 0 or 1 may as well number the rows, and is left out later."""
    for name in columns.tried:
        numbers = columns.numbers(name)
        is_unique = numbers is not None and columns.n_levels(name) == columns.n_rows and numbers.min() > 1
        if is_unique and columns.is_serial(name) and name not in columns.visits:
            return name, "it gives each row a serial number of its own", False
    return NONE, "no column groups the rows, so each is a patient", False


def _find_id(columns: _CodedColumns, visit_given: str | None) -> tuple[str, str, bool]:
    """The id, its evidence, and whether it was close. One named as an id may number the rows, and so has rivals."""
    candidates = sorted(columns.ids, key=lambda name: "name" in words(name))
    if not columns.persons and all(columns.groups(name).max() + 1 == columns.n_rows for name in columns.ids):
        others = (name for name in columns.tried if name not in (*columns.ids, *columns.visits, visit_given))
        candidates += [name for name in others if _could_group(name, columns)]
    weighed = {name: _as_id(name, columns, visit_given) for name in candidates}
    groupings: dict[bytes, str] = {}  # the best of each set of columns that group the rows alike
    for name in sorted(weighed, key=lambda name: 0 if name in columns.ids else -weighed[name][1]):
        groupings.setdefault(columns.groups(name).tobytes(), name)
    points = {name: weighed[name][1] for name in groupings.values()}
    best = max(points, key=points.__getitem__, default=None)
    if best is None or points[best] < _ENOUGH:
        if visit_given or any("event" not in words(name) and columns.n_levels(name) > 1 for name in columns.labels):
            raise _ask(columns.sheet, "patient id", "--id", list(points))
        if best and points[best] > _ENOUGH - CLOSE_CALL:
            return NONE, f"each row is taken for a patient; but '{best}' may group them", True
        return _id_of_single_rows(columns)
    if len(close := [name for name in points if points[name] >= max(points[best] - _TOO_CLOSE + 1e-9, _ENOUGH)]) > 1:
        raise _ask(columns.sheet, "patient id", "--id", close)
    sizes = np.bincount(columns.groups(best))
    return best, *with_rival(f"{len(sizes)} values in {columns.n_rows} rows; {weighed[best][0]}", best, points)


def _find_visit(id_name: str, columns: _CodedColumns, rows_may_be_unordered: bool) -> tuple[str, str, bool]:
    groups, sheet = columns.groups(id_name), columns.sheet
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        constant = (name for name in columns.labels if name != id_name and columns.n_levels(name) == 1)
        return next(constant, NONE), "a patient has one row", False
    if ranked := _visits_of(id_name, columns):
        best = ranked[0]
        # A synonym, such as a visit's name beside its number, is no rival.
        rivals = [
            own
            for own in ranked
            if columns.distinct(*map(columns.codes, (own.name, best.name))) > columns.n_levels(own.name)
        ]
        points = {visit.name: visit.signs.points for visit in (best, *rivals)}
        return best.name, *with_rival(f"{columns.n_levels(best.name)} values; {best.signs}", best.name, points)
    if rows_may_be_unordered and np.sum(sizes > 1) >= max(MIN_PATIENTS, len(sizes) / 4):
        return NONE, "no column puts a patient's rows in order", True
    rows = np.flatnonzero(groups == np.argmax(sizes > 1))
    patient = label(sheet.columns[id_name][rows[0]])
    numbers = [sheet.row_numbers[row] for row in rows]
    raise _ask(sheet, f"visit, as patient '{patient}' has rows {listing(numbers, 4)}", "--visit", columns.visits)


def guess_keys(reading: Reading, rows_may_be_unordered: bool) -> str | None:
    """State the id and the visit. Returns any second factor within a patient, such as the eye."""
    columns, shape, said = _CodedColumns(reading.sheet), reading.shape, []
    if "id" not in shape:
        reading.description.guess((*reading.place, "id"), *_find_id(columns, reading.key("visit")))
        said += [f"'{shape['id']}' as the id"] if shape["id"] not in (NONE, *columns.ids) else []
    if "visit" not in shape:
        found = NONE, "a row is a patient", False
        if (id_name := reading.key("id")) and shape.get("layout") != "wide":
            found = _find_visit(id_name, columns, rows_may_be_unordered)
        reading.description.guess((*reading.place, "visit"), *found)
        said += [f"'{shape['visit']}' as the visit"] if shape["visit"] not in (NONE, *columns.visits) else []
    if said:
        reading.description.remarks.append(
            f"Took {' and '.join(said)}, from how the rows repeat. If wrong, set --id or --visit."
        )
    id_name, visit = reading.key("id"), reading.key("visit")
    return _second_factor(columns.groups(id_name), visit, columns) if id_name and visit else None
