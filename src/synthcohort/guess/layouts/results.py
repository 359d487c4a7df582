"""Recognising a table that has one row a result, and finding its columns of tests and of values.

Such a table has several rows for a *sample*, which is one patient's visit, and a column of test names that tells those
rows apart. Standard names, such as SDTM's, are tried first. Where the names say nothing, `second_factor` finds the
tests from the rows.
"""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from synthcohort.cohort.description_keys import TableShapeKeys
from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.guess.layouts.result_columns import guess_follows, matching
from synthcohort.guess.layouts.transposed import VARIABLE_WORDS
from synthcohort.tables.cells import is_missing
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.reading import Reading

# Patterns of names, in order of preference. The two free letters are an SDTM domain's.
_TESTS = ("..testcd", "paramcd", "..test")
_VALUES = (
    "..stresn",
    "aval",
    "..orres",
    "..stresc",
    "npx",
    "(result|value|val)s?",
    ".*(value|result|conc|intensity|abundance).*",
)
_QUALIFIERS = "..(tpt|tptnum|pos|loc|lat|spec|cat|method)|olinkid|panel|replicate|side|position"
_TEST_WORDS = VARIABLE_WORDS | {"name", "measure", "item"}
_ROWS_A_SAMPLE = 1.5  # from which repeated rows are the design; two tests with some missing give fewer than 2
_VALUES_A_SAMPLE = 1.2  # from which a column differs between a sample's rows, and not just by a few typing errors
_ZERO = r"[-+]?0([.,]0*)?"


@dataclass(frozen=True)
class _Samples:
    """A sheet whose patients and visits are known."""

    sheet: Sheet
    id: str
    visit: str | None
    others: list[str]  # the columns that are neither

    @cached_property
    def n_samples(self) -> int:
        return self.count()

    def count(self, *others: str) -> int:
        """The distinct samples; or with `others`, the distinct combinations of a sample and those columns."""
        return self.count_within_patients(*filter(None, [self.visit]), *others)

    def count_within_patients(self, *others: str) -> int:
        """The distinct combinations of a patient and those columns."""
        columns = [self.sheet.columns[name] for name in others]
        return len(set(zip(self.sheet.ids(self.id), *columns, strict=True)))


def _ask(sheet: Sheet, what: str, candidates: list[str]) -> InputError:
    return InputError(
        f"{sheet.source} seems to have one row a result, but which column holds the {what} is unclear. Set '{what}' in "
        f"the config, or --layout long if it has not. The candidates are {listing(candidates or sheet.columns)}."
    )


def _find_samples(sheet: Sheet, shape: TableShapeKeys) -> _Samples | None:
    """By the id and the visit that are stated, or else by their names. None if there is no id."""
    named_ids = names.id_columns(sheet) or matching(sheet, "sample.?(id|name)?")
    ids = [shape.id] if shape.id else named_ids
    id_name = sheet.find(ids[0]) if ids else None
    if id_name is None:
        return None

    # A visit's number is surer than its name, and either is surer than its time.
    visits = sorted(names.visit_columns(sheet), key=lambda name: (names.is_time(name), "num" not in fold(name)))
    if not visits:
        visits = names.changing_dates(sheet, id_name)[:1]
    visit = sheet.find(shape.visit) if shape.visit else next(iter(visits), None)
    others = [name for name in sheet.columns if name not in (id_name, visit, *visits)]
    return _Samples(sheet, id_name, visit, others)


def _named_as_tests(samples: _Samples) -> list[str]:
    loosely_named = [name for name in samples.others if set(words(name)) & _TEST_WORDS]
    return matching(samples.sheet, *_TESTS) + loosely_named


def _telling_columns(samples: _Samples, is_declared: bool) -> list[str]:
    """Those that tell a sample's rows apart. One that is not named like a test must tell all of them apart."""
    sheet = samples.sheet
    n_rows = len(sheet.row_numbers)
    named = _named_as_tests(samples)
    candidates = list(named)
    if samples.visit or is_declared:  # with no visit column, one that tells a patient's rows apart is more likely that
        candidates += [name for name in samples.others if not looks_numeric(sheet.columns[name])]

    telling = []
    for name in dict.fromkeys(candidates):
        has_few_labels = 1 < len(set(sheet.columns[name])) <= n_rows / MIN_PATIENTS
        n_to_tell_apart = _ROWS_A_SAMPLE * samples.n_samples if name in named else n_rows
        if has_few_labels and samples.count(name) >= n_to_tell_apart:
            telling.append(name)
    return telling


def _find_tests(samples: _Samples, is_declared: bool) -> list[str]:
    """The columns that together name a test. There are none if the names do not show this layout."""
    telling = _telling_columns(samples, is_declared)
    is_clear = len(telling) == 1 or (len(telling) > 1 and telling[0] in _named_as_tests(samples))
    if not is_clear:
        if is_declared:
            raise _ask(samples.sheet, "test", telling)
        return []
    tests = telling[:1]
    for qualifier in matching(samples.sheet, _QUALIFIERS):
        if samples.count(*tests, qualifier) > samples.count(*tests):
            tests.append(qualifier)
    return tests


def _is_a_baseline_or_change(name: str, samples: _Samples, tests: list[str]) -> bool:
    """Whether a column is the same at all of a patient's visits, for each test; or is 0 or empty at one whole visit."""
    n_series = samples.count_within_patients(*tests)
    if samples.visit is None or samples.count(*tests) == n_series:
        return False
    if samples.count_within_patients(*tests, name) == n_series:
        return True
    texts = pd.Series(samples.sheet.labels(name))
    is_nothing = texts.str.fullmatch(_ZERO) | texts.map(is_missing)
    by_visit = is_nothing.groupby(samples.sheet.labels(samples.visit))
    return bool((by_visit.all() & (by_visit.size() >= samples.count_within_patients() / 2)).any())


def _measured_ones(candidates: list[str], samples: _Samples, tests: list[str]) -> list[str]:
    """The candidates that are not worked out from a result, if there are any such."""
    if len(candidates) < 2:
        return candidates
    return [name for name in candidates if not _is_a_baseline_or_change(name, samples, tests)] or candidates


def _find_value(samples: _Samples, tests: list[str], shape: TableShapeKeys) -> str:
    """The main column of results. A row is written wherever that has a value."""
    sheet = samples.sheet
    named = [name for name in matching(sheet, *_VALUES) if name not in tests]
    if named and named[0] in matching(sheet, *_VALUES[:-1]):  # by its whole name
        return named[0]

    others = [name for name in samples.others if name not in tests]
    varying = [name for name in others if samples.count(name) > _VALUES_A_SAMPLE * samples.n_samples]
    numbers = [name for name in varying if looks_numeric(sheet.columns[name])]
    # A test's code, or its highest possible score, is no result.
    n_tests = len(set(zip(*(sheet.columns[name] for name in tests), strict=True)))
    results = [
        name
        for name in numbers
        if len(set(zip(*(sheet.columns[own] for own in (*tests, name)), strict=True))) > n_tests
    ]
    candidates = _measured_ones(list(dict.fromkeys(named + results)), samples, tests)
    if candidates and candidates[0] in named:
        return candidates[0]

    # Under a second factor, such as the eye, several numbers are all results, and the fullest comes first.
    expects_one = shape.layout == "results" or tests[0] in _named_as_tests(samples)
    if not candidates or (len(candidates) > 1 and expects_one):
        raise _ask(sheet, "value", candidates)
    return min(candidates, key=lambda name: sum(map(is_missing, sheet.columns[name])))


def _guess_tests_and_value(reading: Reading) -> bool:
    """State the id, the tests and the value. Gives False if the table does not seem to have this layout."""
    sheet, shape, place = reading.sheet, reading.shape, reading.place
    is_declared = bool(shape.layout or shape.test or shape.value)
    samples = _find_samples(sheet, shape)
    if samples is None:
        if is_declared:
            raise InputError(f"{sheet.source}: name the column of patient ids with --id.")
        return False
    has_one_row_a_sample = len(sheet.row_numbers) < _ROWS_A_SAMPLE * samples.n_samples
    if not is_declared and (has_one_row_a_sample or names.has_rows_of_doses(sheet)):
        return False

    tests = shape.test_columns or _find_tests(samples, is_declared)
    if not tests:
        return False
    lacks_a_visit = samples.visit is None and not shape.states("visit") and samples.id in names.id_columns(sheet)
    if lacks_a_visit and not is_declared and samples.count(*tests) * _ROWS_A_SAMPLE <= len(sheet.row_numbers):
        return False  # each test repeats, so the visit has a name that says nothing, and must be found first

    guess = reading.description.guess
    if not shape.states("value"):
        value = _find_value(samples, list(map(sheet.require, tests)), shape)
        guess((*place, "value"), value, "by its name, or as the number that differs by test")
    guess((*place, "test"), tests, "it tells the rows of a visit apart")
    guess((*place, "id"), samples.id, "it is named as an id")
    return True


def recognise(reading: Reading) -> str:
    """Why the table has a row a result, or "" if it has not. If it has, all the layout's keys are stated."""
    shape = reading.shape
    if not shape.states("id", "test", "value") and not _guess_tests_and_value(reading):
        return ""
    if not shape.states("visit"):
        samples = _find_samples(reading.sheet, shape)
        if samples and samples.visit:
            reading.description.guess(
                (*reading.place, "visit"), samples.visit, "it is named as a visit, or holds dates"
            )
    guess_follows(reading)
    return "a row a result: a patient's visit has several"
