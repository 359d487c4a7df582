"""Reading a table with one row a result: each test becomes a column, and each patient's visit, or sample, a row.

Every other column gets a role from what it depends on. It may follow from the test, the visit or the sample; be a
number to make afresh; or be one more result.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np
import pandas as pd

from synthcohort.cohort.labels import Cell
from synthcohort.cohort.limits import MIN_PATIENTS, check_shape
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.gate.texts import count_holders, is_rare, shared_text
from synthcohort.tables.gate.wording import Vocabulary
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.reference_ranges import RangeFlag, find_flags
from synthcohort.tables.layouts.result_keys import ResultKeys, find_result_keys
from synthcohort.tables.layouts.results import Results
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options
from synthcohort.tables.schedule import without_unscheduled

_SEQUENCE_NAME = re.compile(r"(^|[a-z]{2}|_)seq$|^(index|row)$", re.IGNORECASE)
_SAMPLE_NAME = re.compile(r"sample|specimen|refid", re.IGNORECASE)
# A column belongs to the sample despite a few that were redrawn or mistyped.
_MOST_DISAGREEING, _FEWEST_FILLED_ALIKE = 0.05, 0.9  # of the samples


class Role(Enum):
    OF_THE_SAMPLE = auto()
    OF_THE_TEST = auto()
    OF_THE_VISIT = auto()
    SEQUENCE = auto()
    PATIENT = auto()  # a second id
    SAMPLE = auto()  # an id of the sample
    RESULT = auto()


def _without_unplanned(sheet: Sheet, found: ResultKeys) -> Sheet:
    """The rows, less results that so few patients have at their visit that they were not planned."""
    if not found.visit or keys.is_time(found.visit):
        return sheet
    occasions = list(zip(found.test_names(sheet), keys.labels_of(sheet, found.visit), strict=True))
    counts = Counter(occasions)
    kept = [row for row, occasion in enumerate(occasions) if counts[occasion] >= MIN_PATIENTS]
    if not len(occasions) / 2 <= len(kept) < len(occasions):  # if most would go, the visits are not a schedule
        return sheet
    note = f"{len(occasions) - len(kept)} results were left out: under {MIN_PATIENTS} patients had the test then."
    if lost := sorted({test for test, _ in occasions} - {occasions[row][0] for row in kept}):
        note += f" That leaves none of {', '.join(lost)}."
    sheet.notes.append(note)
    return sheet.take(kept)


def _without_rare_tests(sheet: Sheet, found: ResultKeys) -> Sheet:
    """A test that very few patients have cannot be generated, and its name may be something that was typed in."""
    tests = found.test_names(sheet)
    holders = count_holders(tests, keys.labels_of(sheet, found.id, carry_down=True))
    rare = {test for test, count in holders.items() if is_rare(count)}
    if not rare or len(rare) == len(holders):
        return sheet
    sheet.notes.append(f"Left out the tests {listing(sorted(rare))}: fewer than {MIN_PATIENTS} patients have them.")
    return sheet.take([row for row, test in enumerate(tests) if test not in rare])


def _with_ids_carried_down(sheet: Sheet, id_name: str) -> Sheet:
    ids = list(sheet.columns[id_name])
    for row in range(1, len(ids)):
        if ids[row] == "":
            ids[row] = ids[row - 1]
    return replace(sheet, columns=sheet.columns | {id_name: ids})


def _as_text(sheet: Sheet, options: Options) -> pd.DataFrame:
    """With decimal commas respelt as points, so that limits compare with values and are written alike."""
    reader = NumberReader(sheet, options.get("decimal"))
    columns = {}
    for name, cells in sheet.columns.items():
        if any(isinstance(cell, str) and "," in cell and is_number(cell) for cell in set(cells)):
            columns[name] = [reader.respelt(name, row) for row in range(len(cells))]
        else:
            columns[name] = keys.labels_of(sheet, name)
    return pd.DataFrame(columns)


def _follows(texts: pd.Series, key: pd.Series, tolerance: float = 0) -> bool:
    """Whether each value of the key has one text, empty cells aside, in all but a `tolerance` share of them."""
    filled = texts != ""
    if not filled.any():
        return True
    return bool(np.mean(texts[filled].groupby(key[filled]).nunique() > 1) <= tolerance)


@dataclass(frozen=True)
class _Rows:
    """The sheet, with each row's patient, visit, sample and test."""

    sheet: Sheet
    found: ResultKeys
    text: pd.DataFrame
    visits: pd.Series
    samples: pd.Series  # numbered from 0 in the order in which they come
    tests: pd.Series

    @classmethod
    def of(cls, sheet: Sheet, found: ResultKeys, options: Options) -> Self:
        text = _as_text(sheet, options)
        visits = text[found.visit] if found.visit else pd.Series("", text.index)
        samples = pd.Series(pd.MultiIndex.from_arrays([text[found.id], visits]).factorize()[0])
        return cls(sheet, found, text, visits, samples, pd.Series(found.test_names(sheet)))

    @property
    def patients(self) -> pd.Series:
        return self.text[self.found.id]

    def lookup(self, name: str, key: pd.Series) -> dict[str, str]:
        """A column's text for each value of the key. It is empty where the gate does not let it pass."""
        texts = self.text[name]
        vocabulary = Vocabulary()
        shared = shared_text(texts, self.patients)
        candidates = set(texts) - {""}
        passes = texts.isin(
            {text for text in candidates if text in shared or (is_number(text) and vocabulary.could_hold(text))}
        )
        return dict.fromkeys(key, "") | dict(zip(key[passes], texts[passes], strict=True))


def _repeat_error(rows: _Rows, row: int) -> InputError:
    first = int(((rows.samples == rows.samples[row]) & (rows.tests == rows.tests[row])).argmax())
    return InputError(
        f"{rows.sheet.at(first)} and row {rows.sheet.row_numbers[row]} are both '{rows.tests[row]}' of patient "
        f"'{rows.patients[row]}' at one visit. Keep one, as 'duplicates' in the config does, or list the columns that "
        "tell them apart under 'test'."
    )


def _refuse_mixed_units(rows: _Rows) -> None:
    if rows.found.unit and not _follows(units := rows.text[rows.found.unit], rows.tests):
        by_test = units[units != ""].groupby(rows.tests).unique()
        test, mixed = next((test, own) for test, own in by_test.items() if len(own) > 1)
        raise InputError(f"{rows.sheet.source}: '{test}' is given in {' and '.join(mixed)}. Convert it to one unit.")


def _role(name: str, rows: _Rows, visits_are_labels: bool) -> Role:
    """The first that fits."""
    column = rows.text[name]
    n_distinct = column.nunique()
    if name == rows.found.visit:
        return Role.OF_THE_SAMPLE
    if name in rows.found.tests:
        return Role.OF_THE_TEST
    if keys.holds_dates(rows.sheet.columns[name]):
        return Role.OF_THE_SAMPLE
    if _SEQUENCE_NAME.search(name):
        return Role.SEQUENCE
    if visits_are_labels and n_distinct > 1 and column.groupby(rows.visits).nunique().max() == 1:
        return Role.OF_THE_VISIT
    # A flag that is mostly empty has one text for each test too, but is a result.
    if _follows(column, rows.tests) and (
        column.groupby(rows.tests).nunique().max() == 1 or np.mean(column != "") > 0.5
    ):
        return Role.OF_THE_TEST
    if (
        n_distinct == rows.patients.nunique()
        and name in keys.id_columns(rows.sheet)
        and _follows(column, rows.patients)
    ):
        return Role.PATIENT
    if n_distinct == rows.samples.nunique() and _SAMPLE_NAME.search(name) and _follows(column, rows.samples):
        return Role.SAMPLE
    filled = (column != "").groupby(rows.samples)
    is_filled_alike = np.mean(filled.any() == filled.all()) > _FEWEST_FILLED_ALIKE
    if keys.is_time(name) or (is_filled_alike and _follows(column, rows.samples, _MOST_DISAGREEING)):
        return Role.OF_THE_SAMPLE
    return Role.RESULT


def _roles(rows: _Rows) -> dict[str, Role]:
    """Of every column but the id, the value and its twin."""
    found = rows.found
    visits_are_labels = bool(
        found.visit and not keys.is_time(found.visit) and not keys.holds_dates(rows.sheet.columns[found.visit])
    )
    others = [name for name in rows.text if name not in (found.id, found.value, found.twin)]
    return {name: _role(name, rows, visits_are_labels) for name in others}


def _pivoted(rows: _Rows, of_the_sample: list[str], targets: dict[str, dict[str, str]]) -> Sheet:
    """A row a sample. `targets` names the new column of each column of results and each test."""
    sheet, found = rows.sheet, rows.found
    first_rows = np.unique(rows.samples, return_index=True)[1]
    columns: dict[str, list[Cell]] = {name: [sheet.columns[name][row] for row in first_rows] for name in of_the_sample}
    columns[found.id] = list(rows.patients[first_rows])
    row_numbers = {}  # of each cell, so that a message can name it
    for name, target_of in targets.items():
        for target in target_of.values():
            columns[target] = [""] * len(first_rows)
            row_numbers[target] = [0] * len(first_rows)
        cells = sheet.columns[name]
        fallbacks = sheet.columns[found.twin] if found.twin and name == found.value else cells
        for row, (sample, test) in enumerate(zip(rows.samples, rows.tests, strict=True)):
            columns[target_of[test]][sample] = fallbacks[row] if is_missing(cells[row]) else cells[row]
            row_numbers[target_of[test]][sample] = sheet.row_numbers[row]
    first_numbers = [sheet.row_numbers[row] for row in first_rows]
    return replace(sheet, columns=columns, row_numbers=first_numbers, cell_rows=row_numbers)


def _drop_computed(flag: RangeFlag, rows: _Rows, target_of: dict[str, str], pivoted: Sheet) -> None:
    """A flag is not generated for a test that mostly has a range, from which it is worked out."""
    share_with_range = pd.Series(flag.zones(rows.text)).notna().groupby(rows.tests).mean()
    for test in share_with_range.index[share_with_range > 0.5]:
        del pivoted.columns[target_of[test]]
    rows.sheet.notes.append(f"'{flag.column}' is worked out from '{flag.value}', '{flag.low}' and '{flag.high}'.")


def _unpacked(rows: _Rows) -> Unpacked:
    sheet, found, roles = rows.sheet, rows.found, _roles(rows)
    having: dict[Role, list[str]] = defaultdict(list)
    for name, role in roles.items():
        having[role].append(name)
    of_the_sample = [found.id, *having[Role.OF_THE_SAMPLE]]
    other_results = having[Role.RESULT]

    tests = tuple(dict.fromkeys(rows.tests))
    check_shape(sheet.source, rows.samples.nunique(), len(tests) * (1 + len(other_results)))
    targets = {found.value: {test: fresh_name(test, of_the_sample) for test in tests}}
    for name in other_results:
        targets[name] = {test: fresh_name(f"{test} {name}", of_the_sample) for test in tests}
    pivoted = _pivoted(rows, of_the_sample, targets)

    flags = find_flags(rows.text, found.id, found.value, other_results, [*having[Role.OF_THE_TEST], *other_results])
    for flag in flags:
        _drop_computed(flag, rows, targets[flag.column], pivoted)
    sheet.notes.append(
        f"The table was read as one row a result: '{found.tests[0]}' names the test, and '{found.value}' "
        "holds its value."
    )
    renewed = (Role.SEQUENCE, Role.PATIENT, Role.SAMPLE)
    layout = Results(
        names=tuple(sheet.columns),
        tests=tests,
        values=targets,
        twin=found.twin,
        by_test={name: rows.lookup(name, rows.tests) for name in having[Role.OF_THE_TEST]},
        by_visit={name: rows.lookup(name, rows.visits) for name in having[Role.OF_THE_VISIT]},
        renewed={name: role.name.lower() for name, role in roles.items() if role in renewed},
        visit=found.visit,
        test_first=bool(np.mean(rows.tests == rows.tests.shift()) > np.mean(rows.samples == rows.samples.shift())),
        flags=tuple(flags),
    )
    return Unpacked(pivoted, layout, {"id": found.id} | ({"visit": found.visit} if found.visit else {}))


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    found = find_result_keys(sheet, options)
    if not found:
        return None
    sheet = without_unscheduled(_with_ids_carried_down(sheet, found.id))
    sheet = _without_rare_tests(_without_unplanned(sheet, found), found)
    rows = _Rows.of(sheet, found, options)

    repeated = pd.MultiIndex.from_arrays([rows.samples, rows.tests]).duplicated(options.get("duplicates", "first"))
    if repeated.any() and "duplicates" not in options:
        raise _repeat_error(rows, int(repeated.argmax()))
    if repeated.any():
        sheet.notes.append(f"{repeated.sum()} results are repeats. The {options['duplicates']} of each was kept.")
        return unpack(sheet.take(np.flatnonzero(~repeated).tolist()), options)
    _refuse_mixed_units(rows)
    return _unpacked(rows)
