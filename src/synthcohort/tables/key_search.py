"""Finding the id and the visit: the one place that weighs the signs of a table's structure and of its names.

An id is a column within which other columns stay fixed and times do not repeat. Each sign is worth some points. The
weights were set so that a name which the structure bears out always wins, and were checked on the real studies of the
benchmark, with and without their names.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.labels import label, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.cells import is_missing, is_plain
from synthcohort.tables.options import Options

_MOST_COLUMNS = 60  # that are tried besides the named ones; keys stand near the front
_NEARLY_ALL, _MOST = 0.9, 0.75
_MOST_CROSSED = 12  # levels of a second factor
_ROWS_A_GROUP = 1.2  # on average, from which a column groups the rows
_MANY_GROUPS = 6  # with fewer, and times that they do not share, the groups are more likely arms than patients
_MANY_STEPS = 30
_FEWEST_REPEATS = 10  # rows beyond a group's first; among fewer, some column stays fixed by chance
_ENOUGH = 6.5  # points for an id and a visit together, under which each row is taken for a patient
_CLOSE = 0.5  # points, within which two readings are put to the user


@dataclass(frozen=True)
class Signs:
    """Named facts about a column. `WEIGHTS` gives the points for each, in the same order."""

    WEIGHTS: ClassVar[tuple[float, ...]]

    @property
    def points(self) -> float:
        return sum(weight * getattr(self, sign.name) for weight, sign in zip(self.WEIGHTS, fields(self), strict=True))


@dataclass(frozen=True)
class IdSigns(Signs):
    WEIGHTS = (8, 6, 1.5, 1, 3, 1, 1.5)
    named_as_person: bool
    named_as_id: bool
    in_runs: bool  # a group's rows stand together, mostly
    in_one_run: bool
    fixes_others: bool  # another column never changes within a group
    is_text: bool
    outnumbers_visits: bool  # there are more groups than rows in one


@dataclass(frozen=True)
class VisitSigns(Signs):
    WEIGHTS = (5, 4, 2.5, 1.5, 2, 1, 2.5, 1.5, 1, -0.6, -0.6, -1.5, -3)
    named_as_visit: bool
    named_as_time: bool
    rises: bool  # from one of a patient's rows to the next
    always_rises: bool  # over many steps, at times of each patient's own
    shared: bool  # the patients have the same values of it
    complete: bool  # some patient has them all
    fills_grid: bool  # nearly every patient has each of them once
    same_order: bool  # each goes through them in one order
    is_number: bool
    is_date: bool  # a study day beside its date is the better visit,
    only_counts: bool  # and so is a time beside a count from 1
    repeats: bool  # within a patient
    mostly_repeats: bool

    @property
    def bears_out_its_name(self) -> bool:
        return (self.rises or self.shared) and not self.repeats

    @property
    def points(self) -> float:
        """A name counts for nothing if the values neither rise nor are shared, as a survival time's do not."""
        unfounded = self.named_as_time and not (self.rises or self.shared)
        return super().points - self.WEIGHTS[1] * unfounded


class Keys(NamedTuple):
    """With no id, a row is a patient. With no visit, a patient has one row, or rows in no known order."""

    id: str | None
    visit: str | None
    factor: str | None = None  # a second one within a patient, such as the eye
    guessed: tuple[str, ...] = ()  # the keys that neither an option nor a name gave


class _Columns:
    """The sheet's columns as whole-number codes and as numbers, each worked out when it is first asked for."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.n_rows = sheet, len(sheet.row_numbers)
        self.persons = keys.person_columns(sheet)
        self.ids = keys.id_columns(sheet)
        self.labels = keys.visit_label_columns(sheet)
        self.visits = keys.visit_columns(sheet)
        self.tried = list(dict.fromkeys([*self.ids, *self.visits, *list(sheet.columns)[:_MOST_COLUMNS]]))
        self.codes, self.groups, self.numbers = cache(self._codes), cache(self._groups), cache(self._numbers)

    def _codes(self, name: str) -> Ints:
        return pd.factorize(np.array(self.sheet.columns[name], dtype=object))[0]

    def _groups(self, name: str) -> Ints:
        """The codes of an id, which an export may write in a patient's first row alone."""
        if "" not in self.sheet.columns[name]:
            return self.codes(name)
        return pd.factorize(np.array(keys.labels_of(self.sheet, name, carry_down=True), dtype=object))[0]

    def _numbers(self, name: str) -> Floats | None:
        """The values if all are numbers, and for dates their order as far as the text shows it."""
        texts = [label(cell) for cell in pd.unique(np.array(self.sheet.columns[name], dtype=object))]
        if all(is_plain(text.removeprefix("-")) or text[-4:-2] in ("e-", "e+") for text in texts):
            return pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=float)[self.codes(name)]
        return None

    def distinct(self, *codes: Ints) -> int:
        """The number of different combinations."""
        combined = np.zeros(self.n_rows, dtype=np.int64)
        for part in codes:
            combined = pd.factorize(combined * (part.max() + 1) + part)[0]
        return int(combined.max()) + 1


def _id_signs(name: str, columns: _Columns) -> IdSigns:
    groups = columns.groups(name)
    n_groups = int(groups.max()) + 1
    named = name in columns.ids
    n_runs = np.count_nonzero(np.diff(groups)) + 1
    few_repeats = columns.n_rows - n_groups < _FEWEST_REPEATS
    others = () if named or few_repeats else (columns.codes(other) for other in columns.tried if other != name)
    return IdSigns(
        named_as_person=name in columns.persons,
        named_as_id=named and name not in columns.persons,
        in_runs=bool(n_runs == n_groups or n_runs <= columns.n_rows / 3),
        in_one_run=bool(n_runs == n_groups),
        fixes_others=any(
            0 < codes.max() < n_groups - 1 and columns.distinct(groups, codes) == n_groups for codes in others
        ),
        is_text=columns.numbers(name) is None,
        outnumbers_visits=n_groups**2 > columns.n_rows,
    )


def _could_group(name: str, columns: _Columns) -> bool:
    """Whether a column with no telling name could be an id. A few patients may have one row."""
    n_groups = int(columns.groups(name).max()) + 1
    if not MIN_PATIENTS <= n_groups <= columns.n_rows / _ROWS_A_GROUP:
        return False
    cells = columns.sheet.columns[name]
    numbers = columns.numbers(name)
    gappy = any(is_missing(cell) for cell in set(cells) - {""}) or cells[0] == ""
    return not (gappy or keys.holds_dates(cells[:_MOST_COLUMNS]) or (numbers is not None and np.any(numbers % 1)))


def _second_factor(groups: Ints, visit: str, columns: _Columns) -> str | None:
    """The column of a few levels that tells apart a patient's rows at one visit, where nearly all have each."""
    n_samples = columns.distinct(groups, columns.codes(visit))
    for name in columns.tried if n_samples < _MOST * columns.n_rows else ():
        n_levels = int(columns.codes(name).max()) + 1
        crossed = 1 < n_levels <= _MOST_CROSSED and _NEARLY_ALL * n_levels * n_samples <= columns.n_rows
        if (
            crossed
            and not keys.is_of_doses(name)
            and columns.distinct(groups, columns.codes(visit), columns.codes(name)) == columns.n_rows
        ):
            return name
    return None


def _is_a_duration(signs: VisitSigns, groups: Ints, columns: _Columns) -> bool:
    """Whether a column named as a time is each row's own survival time, as with a row for each kidney."""
    statuses = [name for name in columns.tried if keys.is_status(name) and 0 < columns.codes(name).max() < _MANY_GROUPS]
    in_file_order = np.count_nonzero(np.diff(groups)) == groups.max() and np.bincount(groups).max() <= _MANY_GROUPS
    return bool(statuses and in_file_order and signs.named_as_time and not (signs.rises or signs.complete))


def _visit_signs(name: str, groups: Ints, columns: _Columns) -> VisitSigns | None:
    """None if the column cannot be the visit of these groups."""
    codes = columns.codes(name)
    numbers = columns.numbers(name)
    n_groups = int(groups.max()) + 1
    n_levels = int(codes.max()) + 1
    n_pairs = columns.distinct(groups, codes)
    if n_pairs == n_groups:
        return None
    order = np.argsort(groups, kind="stable")
    follows = np.diff(groups[order]) == 0
    moves = follows & (np.diff(codes[order]) != 0)
    steps = np.zeros(1) if numbers is None else np.diff(numbers[order])[moves]
    shared = n_levels * min(MIN_PATIENTS, n_groups) <= n_pairs
    sorts_the_file = numbers is not None and not shared and np.all(np.diff(numbers) >= 0)  # so any group's rows rise
    levels_of_groups = np.bincount(groups[np.unique(groups * n_levels + codes, return_index=True)[1]])
    is_date = numbers is None and keys.holds_dates(columns.sheet.columns[name][:_MOST_COLUMNS])
    named = name in columns.visits
    rises = bool(np.mean(steps > 0) >= _MOST)
    crossed = _second_factor(groups, name, columns) is not None
    onward = steps > 0 if rises else np.diff(codes[order])[moves] > 0

    signs = VisitSigns(
        named_as_visit=name in columns.labels,
        named_as_time=(named and name not in columns.labels) or (is_date and not named),
        rises=(rises and not sorts_the_file) or is_date,
        always_rises=bool(len(steps) >= _MANY_STEPS and np.all(steps > 0) and not (shared or sorts_the_file)),
        shared=shared,
        complete=shared and levels_of_groups.max() == n_levels,
        fills_grid=n_pairs == columns.n_rows and n_pairs >= max(_NEARLY_ALL * n_groups * n_levels, _MANY_STEPS),
        same_order=shared and bool(np.mean(onward) >= (_MOST if crossed else _NEARLY_ALL)),
        is_number=numbers is not None,
        is_date=is_date,
        only_counts=numbers is not None and np.array_equal(np.unique(numbers), 1 + np.arange(n_levels)),
        repeats=n_pairs < columns.n_rows and not crossed,
        mostly_repeats=moves.sum() < follows.sum() / 2 and not crossed,
    )
    is_key = n_pairs >= _NEARLY_ALL * columns.n_rows or crossed
    if named and "event" not in words(name):
        return None if _is_a_duration(signs, groups, columns) else signs
    is_planned = is_key and (signs.same_order or (signs.complete and not signs.repeats))
    is_clock = np.all(steps > 0) and not signs.mostly_repeats and n_levels > _MANY_GROUPS
    numbers_rows = signs.only_counts and n_levels == columns.n_rows
    return signs if (is_key and (named or is_date)) or is_planned or (is_clock and not numbers_rows) else None


def _ask(sheet: Sheet, what: str, flag: str, candidates: list[str]) -> InputError:
    return InputError(
        f"{sheet.source}: cannot tell which column holds the {what}. Name it with {flag} (or '{flag[2:]}' in "
        f"the config). The candidates are {listing(dict.fromkeys(candidates or sheet.columns))}."
    )


def _best_visit(id_name: str, columns: _Columns) -> tuple[str, VisitSigns] | None:
    """Of equals, the one with more levels, and then the first: a second factor has few, and a synonym is harmless."""
    groups = columns.groups(id_name)
    for names in (columns.visits, columns.tried):
        found = {name: _visit_signs(name, groups, columns) for name in names if name != id_name}
        ranked = sorted(
            ((name, signs) for name, signs in found.items() if signs),
            key=lambda pair: (-pair[1].points, -columns.codes(pair[0]).max()),
        )
        if ranked and (names is columns.tried or ranked[0][1].bears_out_its_name):
            return ranked[0]
    return None


def _points_as_id(name: str, columns: _Columns, visit_given: str | None) -> float:
    signs = _id_signs(name, columns)
    groups = columns.groups(name)
    best = (visit_given, _visit_signs(visit_given, groups, columns)) if visit_given else _best_visit(name, columns)
    visit = best[1] if best else None
    if name in columns.ids:
        return _ENOUGH + signs.points + (visit.points if visit else 0)
    if visit is None:  # as when each patient has a row for each kidney: only a plain grouping will do
        plain = signs.in_runs and signs.fixes_others and signs.outnumbers_visits and np.bincount(groups).min() > 1
        return _ENOUGH if plain and not visit_given else 0
    is_planned = visit.shared and not visit.repeats
    if not (is_planned or signs.fixes_others or (signs.in_runs and groups.max() + 1 >= _MANY_GROUPS)):
        return 0
    return signs.points + visit.points


def _find_id(columns: _Columns, visit_given: str | None) -> str | None:
    """A column named as a person settles it. One named only as an id may number the rows, and so has rivals."""
    numbers_rows = all(columns.groups(name).max() + 1 == columns.n_rows for name in columns.ids)
    names = sorted(columns.ids, key=lambda name: "name" in words(name))
    if not columns.persons and numbers_rows:
        names += [
            name
            for name in columns.tried
            if name not in (*names, *columns.visits, visit_given) and _could_group(name, columns)
        ]
    distinct = list({columns.groups(name).tobytes(): name for name in reversed(names)}.values())[::-1]
    if len(distinct) == 1 and distinct[0] in columns.ids:
        return distinct[0]
    points = {name: _points_as_id(name, columns, visit_given) for name in distinct}
    ranked = sorted((name for name in points if points[name] >= _ENOUGH), key=lambda name: -points[name])
    if len(close := [name for name in ranked if points[name] > points[ranked[0]] - _CLOSE]) > 1:
        raise _ask(columns.sheet, "patient id", "--id", close)
    labelled = [name for name in columns.labels if "event" not in words(name) and columns.codes(name).max()]
    if not ranked and (visit_given or labelled):
        raise _ask(columns.sheet, "patient id", "--id", distinct)
    return ranked[0] if ranked else None


def _find_visit(id_name: str, columns: _Columns, rows_may_be_unordered: bool) -> str | None:
    groups, sheet = columns.groups(id_name), columns.sheet
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        return next((name for name in columns.labels if name != id_name and not columns.codes(name).max()), None)
    if best := _best_visit(id_name, columns):
        return best[0]
    if rows_may_be_unordered and np.sum(sizes > 1) >= max(MIN_PATIENTS, len(sizes) / 4):
        return None
    rows = np.flatnonzero(groups == np.argmax(sizes > 1))
    patient = label(sheet.columns[id_name][rows[0]])
    numbers = [sheet.row_numbers[row] for row in rows]
    raise _ask(sheet, f"visit, as patient '{patient}' has rows {listing(numbers, 4)}", "--visit", columns.visits)


def find_keys(sheet: Sheet, options: Options, rows_may_be_unordered: bool = False) -> Keys:
    """The keys that the options name, and for the others the best reading. It asks only where two are close."""
    columns = _Columns(sheet)
    visit = keys.given(sheet, options["visit"]) if "visit" in options else None
    id_name = keys.given(sheet, options["id"]) if "id" in options else _find_id(columns, visit)
    if id_name and "visit" not in options and options.get("layout") != "wide":
        visit = _find_visit(id_name, columns, rows_may_be_unordered)
    if id_name and id_name == visit:
        raise InputError(f"'{id_name}' cannot be both the id and the visit. Name two different columns.")
    guessed = tuple(
        name
        for key, name, named in (("id", id_name, columns.ids), ("visit", visit, columns.visits))
        if name and key not in options and name not in named
    )
    return Keys(
        id_name, visit, _second_factor(columns.groups(id_name), visit, columns) if id_name and visit else None, guessed
    )
