"""Reading a table with one row a result: each test becomes a column, and each patient's visit, or sample, a row.

The description's `follows` says what every other column depends on.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fresh_name
from synthcohort.cohort.limits import check_shape
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.disclosure.texts import patients_per_text, shared_text
from synthcohort.tables.disclosure.wording import Vocabulary
from synthcohort.tables.layouts.reference_ranges import RangeFlag, range_flag
from synthcohort.tables.layouts.results import Results
from synthcohort.tables.reading import Reading
from synthcohort.tables.reshaping import of_cells, pivot, to_cells

MOST_DISAGREEING = 0.05  # of the samples; a column belongs to the sample despite a few that were redrawn or mistyped
_RENEWED = {"sequence": "sequence", "patient id": "patient", "sample id": "sample"}


def follows(texts: pd.Series, key: pd.Series, tolerance: float = 0) -> bool:
    """Whether each value of the key has one text, empty cells aside, in all but a `tolerance` share of them."""
    filled = texts != ""
    return not filled.any() or bool(np.mean(texts[filled].groupby(key[filled]).nunique() > 1) <= tolerance)


def _as_text(reading: Reading) -> pd.DataFrame:
    """With decimal commas respelt as points, so that limits compare with values and are written alike."""
    reader, columns = reading.numbers(), {}
    for name, cells in reading.sheet.columns.items():
        if any(isinstance(cell, str) and "," in cell and is_number(cell) for cell in set(cells)):
            columns[name] = [reader.respelt(name, row) for row in range(len(cells))]
        else:
            columns[name] = reading.sheet.labels(name)
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class ResultRows:
    """The results that are kept, with each one's patient, visit, sample and test."""

    sheet: Sheet
    text: pd.DataFrame
    id: str  # the column of patients, or of sample ids
    visit: str | None
    test_columns: list[str]
    value: str
    tests: pd.Series
    policy: DisclosurePolicy

    @classmethod
    def of(cls, reading: Reading) -> "ResultRows":
        sheet, (id_name, visit, sample, value) = reading.sheet, map(reading.key, ("id", "visit", "samples", "value"))
        if id_name is None or value is None:
            raise InputError(f"{sheet.source}: name the column of patient ids with --id.")
        if sample and sample in (id_name, visit):  # which is split once it has a row of its own
            id_name, visit = sample, None if visit == sample else visit
        with reading.blamed("test"):
            test_columns = list(map(sheet.require, reading.shape.test_columns))
        sheet = sheet.changed({id_name: sheet.ids(id_name)})
        names = [
            " ".join(filter(None, parts)) or "(no test)" for parts in zip(*map(sheet.labels, test_columns), strict=True)
        ]
        text = _as_text(replace(reading, sheet=sheet))
        rows = cls(sheet, text, id_name, visit, test_columns, value, pd.Series(names), reading.policy)
        rows = _without_unplanned(rows) if reading.shape.rare_results == "drop" and visit else rows
        return _without_repeats(_without_rare_tests(rows), reading.description.duplicates)

    def where(self, kept: pd.Series, note: str) -> Self:
        self.sheet.notes.append(note)
        text, tests = (part[kept].reset_index(drop=True) for part in (self.text, self.tests))
        return replace(self, sheet=self.sheet.take(np.flatnonzero(kept).tolist()), text=text, tests=tests)

    @property
    def patients(self) -> pd.Series:
        return self.text[self.id]

    @property
    def visits(self) -> pd.Series:
        return self.text[self.visit] if self.visit else pd.Series("", self.text.index)

    @cached_property
    def samples(self) -> pd.Series:
        """Numbered from 0 in the order in which they come."""
        return pd.Series(pd.MultiIndex.from_arrays([self.patients, self.visits]).factorize()[0])

    def lookup(self, name: str, key: pd.Series) -> dict[str, str]:
        """A column's text for each value of the key. It is empty where disclosure control does not let it pass."""
        texts, vocabulary = self.text[name], Vocabulary()
        shared = shared_text(texts, self.patients, self.policy)
        passing = {
            text for text in set(texts) - {""} if text in shared or (is_number(text) and vocabulary.could_hold(text))
        }
        passes = texts.isin(passing)
        return dict.fromkeys(key, "") | dict(zip(key[passes], texts[passes], strict=True))


def _named(rare_tests: list[str], policy: DisclosurePolicy) -> str:
    """A test's name may be made of several cells, which disclosure control would not recognise in a message."""
    return f"{len(rare_tests)} tests" if policy.is_strict else f"the tests {listing(rare_tests)}"


def _without_unplanned(rows: ResultRows) -> ResultRows:
    """Less the results that so few patients have at their visit that they were not planned."""
    kept = rows.tests.groupby([rows.tests, rows.visits]).transform("size") >= rows.policy.min_patients
    if not 0.5 <= kept.mean() < 1:  # if most would go, the visits are not a schedule
        return rows
    note = f"{np.sum(~kept)} results were left out: under {rows.policy.min_patients} patients had the test then."
    if lost := sorted(set(rows.tests) - set(rows.tests[kept])):
        note += f" That leaves none of {_named(lost, rows.policy)}."
    return rows.where(kept, note)


def _without_rare_tests(rows: ResultRows) -> ResultRows:
    """A test that very few patients have cannot be generated, and its name may be something that was typed in."""
    patient_counts = patients_per_text(rows.tests, rows.patients)
    rare = sorted(test for test, count in patient_counts.items() if rows.policy.is_rare(count))
    if not rare or len(rare) == len(patient_counts):
        return rows
    note = f"Left out {_named(rare, rows.policy)}: fewer than {rows.policy.min_patients} patients have them."
    return rows.where(~rows.tests.isin(rare), note)


def _without_repeats(rows: ResultRows, keep: str | None) -> ResultRows:
    repeated = pd.DataFrame({"sample": rows.samples, "test": rows.tests}).duplicated(keep=keep or "first")
    if not repeated.any():
        return rows
    if keep:
        return rows.where(~repeated, f"{repeated.sum()} results are repeats. The {keep} of each was kept.")
    row = int(repeated.argmax())
    first = int(((rows.samples == rows.samples[row]) & (rows.tests == rows.tests[row])).argmax())
    raise InputError(
        f"{rows.sheet.at(first)} and row {rows.sheet.row_numbers[row]} are both '{rows.tests[row]}' of patient "
        f"'{rows.patients[row]}' at one visit. Keep one, as 'duplicates' in the config does, or list the columns that "
        "tell them apart under 'test'."
    )


def _check_follows(rows: ResultRows, name: str, cause: str) -> None:
    texts = rows.text[name]
    if cause == "unit" and not follows(texts, rows.tests):
        by_test = texts[texts != ""].groupby(rows.tests).unique()
        test, mixed = next((test, own) for test, own in by_test.items() if len(own) > 1)
        units = "several units" if rows.policy.is_strict else " and ".join(mixed)
        raise InputError(f"{rows.sheet.source}: '{test}' is given in {units}. Convert it to one unit.")
    keys = {"test": rows.tests, "visit": rows.visits}
    if cause in keys and not follows(texts, keys[cause]):
        raise InputError(f"{rows.sheet.source}: '{name}' differs within a {cause}, so it cannot follow from that.")


def _causes(reading: Reading, rows: ResultRows) -> dict[str, str]:
    """What each column follows, but for the id and the value."""
    stated: dict[str, str] = {}
    for name, cause in reading.shape.follows.items():
        with reading.blamed("follows", name):
            stated[rows.sheet.require(name)] = cause
            if reading.is_real:
                _check_follows(rows, rows.sheet.require(name), cause)
    stated |= dict.fromkeys(rows.test_columns, "test") | {str(rows.visit): "sample"}
    return {name: stated.get(name, "sample") for name in rows.text if name not in (rows.id, rows.value)}


def _flags(reading: Reading, rows: ResultRows, results: list[str]) -> list[RangeFlag]:
    flags = []
    for name, limits in reading.shape.flags.items():
        with reading.blamed("flags", name):
            column, low, high = map(rows.sheet.require, (name, *limits))
            flag = (
                range_flag(rows.text, rows.id, column, rows.value, low, high, rows.policy)
                if column in results
                else None
            )
            if flag is None and reading.is_real:
                raise InputError(f"'{name}' is no result that follows from '{rows.value}', '{low}' and '{high}'.")
        flags += [flag] if flag else []
    return flags


def _pivoted(rows: ResultRows, of_the_sample: list[str], targets: dict[str, dict[str, str]], twin: str | None) -> Sheet:
    """A row a sample. `targets` names the new column of each column of results and each test."""
    sheet = rows.sheet
    cells = of_cells({name: sheet.columns[name] for name in (*of_the_sample, *targets)})
    if twin:
        cells[rows.value] = cells[rows.value].mask(
            cells[rows.value].map(is_missing), np.array(sheet.columns[twin], object)
        )
    samples, tests = rows.samples.to_numpy(), pd.factorize(rows.tests)[0]
    stubs = {name: list(target_of.values()) for name, target_of in targets.items()}
    columns = to_cells(pivot(cells, samples, tests, stubs))
    numbers = pd.DataFrame(
        dict.fromkeys([rows.id, *stubs], sheet.row_numbers)
    )  # so that a message can name a cell's row
    cell_rows = pivot(numbers, samples, tests, stubs).fillna(0).astype(int).to_dict("list")
    return replace(sheet, columns=columns, row_numbers=cell_rows.pop(rows.id), cell_rows=cell_rows)


def unpack(reading: Reading) -> Reading:
    rows = ResultRows.of(reading)
    sheet, causes = rows.sheet, _causes(reading, rows)

    def following(*wanted: str) -> list[str]:
        return [name for name, cause in causes.items() if cause in wanted]

    of_the_sample, results = [rows.id, *following("sample")], following("result")
    tests, twin = tuple(dict.fromkeys(rows.tests)), next(iter(following("value")), None)
    check_shape(sheet.source, rows.samples.nunique(), len(tests) * (1 + len(results)))
    targets = {rows.value: {test: fresh_name(test, of_the_sample) for test in tests}}
    targets |= {name: {test: fresh_name(f"{test} {name}", of_the_sample) for test in tests} for name in results}
    pivoted = _pivoted(rows, of_the_sample, targets, twin)
    flags = _flags(reading, rows, results)
    for flag in flags:  # which is not generated for a test that mostly has a range
        share_with_range = pd.Series(flag.zones(rows.text)).notna().groupby(rows.tests).mean()
        for test in share_with_range.index[share_with_range > 0.5]:
            del pivoted.columns[targets[flag.column][test]]
        sheet.notes.append(f"'{flag.column}' is worked out from '{flag.value}', '{flag.low}' and '{flag.high}'.")
    constants: dict[str, dict[str, str]] = {}
    for name in results if reading.is_real else ():  # such as a reference range that is the same for all patients
        for test, own in rows.text[name].groupby(rows.tests):
            target = targets[name][str(test)]
            is_free = target in pivoted.columns and target not in reading.description.columns
            if is_free and own.nunique() == 1 and shared_text(own, rows.text[rows.id][own.index], rows.policy):
                constants.setdefault(name, {})[str(test)] = own.iloc[0]
                del pivoted.columns[target]
    sheet.notes.append(
        f"The table was read as one row a result: '{rows.test_columns[0]}' names the test, and '{rows.value}' "
        "holds its value."
    )
    layout = Results(
        names=tuple(sheet.columns),
        tests=tests,
        values=targets,
        twin=twin,
        by_test={name: rows.lookup(name, rows.tests) for name in following("test", "unit")},
        by_visit={name: rows.lookup(name, rows.visits) for name in following("visit")},
        renewed={name: _RENEWED[causes[name]] for name in following(*_RENEWED)},
        visit=rows.visit,
        test_first=bool(np.mean(rows.tests == rows.tests.shift()) > np.mean(rows.samples == rows.samples.shift())),
        flags=tuple(flags),
        constants=constants,
        once=tuple(test for test, own in rows.text[rows.id].groupby(rows.tests) if own.is_unique),
    )
    return reading.after(pivoted, layout)
