"""Tables with one row a result: SDTM findings, Olink's long export, or any melted table."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.limits import MIN_PATIENTS, check_shape
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.cells import is_missing, is_number
from synthcohort.tables.frames import typed
from synthcohort.tables.gate.texts import count_holders, is_rare, shared_text
from synthcohort.tables.gate.wording import Vocabulary
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.reference_ranges import RangeFlag, find_flags
from synthcohort.tables.layouts.result_keys import ResultKeys, find_result_keys
from synthcohort.tables.number_reader import NumberReader
from synthcohort.tables.options import Options
from synthcohort.tables.schedule import without_unscheduled


@dataclass(frozen=True)
class Results(Layout):
    names: tuple[str, ...]
    tests: tuple[str, ...]
    values: dict[str, dict[str, str]]  # for each column of results, the generated column of each test
    twin: str | None  # the main result again as text, and the only place for one that is no number
    by_test: dict[str, dict[str, str]]
    by_visit: dict[str, dict[str, str]]
    renewed: dict[str, str]  # columns that are made afresh: 'sequence', 'patient' or 'sample'
    visit: str | None
    test_first: bool  # whether a patient's rows are sorted by test before visit
    flags: tuple[RangeFlag, ...] = ()

    def less(self, gone: set[str]) -> "Results":
        tests = tuple(test for test in self.tests if next(iter(self.values.values()))[test] not in gone)
        by_test = {name: {test: texts[test] for test in tests} for name, texts in self.by_test.items()}
        by_visit = {
            name: {visit: text for visit, text in texts.items() if visit not in gone}
            for name, texts in self.by_visit.items()
        }
        return replace(self, tests=tests, by_test=by_test, by_visit=by_visit)

    def _stacked(self, frame: pd.DataFrame, sources: dict[str, str]) -> pd.Series:
        """One column of results, with the tests varying fastest."""
        part = frame.reindex(columns=[sources[test] for test in self.tests])
        if all(map(pd.api.types.is_numeric_dtype, part.dtypes)):
            return pd.Series(part.to_numpy(dtype=float, na_value=np.nan).ravel())
        return pd.Series(part.astype(object).where(part.notna(), np.nan).to_numpy().ravel())

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        results = {name: self._stacked(frame, sources) for name, sources in self.values.items()}
        main, own = next(iter(results)), {name for sources in self.values.values() for name in sources.values()}
        row, test = np.divmod(np.flatnonzero(results[main].notna()), len(self.tests))
        table = frame[[name for name in frame if name not in own]].iloc[row].reset_index(drop=True)
        table = table.assign(**{name: values[results[main].notna()].to_numpy() for name, values in results.items()})
        if self.twin:
            table[self.twin] = table[main].map({value: label(value) for value in table[main].unique()})
            table[main] = pd.to_numeric(table[main], errors="coerce")
        for name, texts in self.by_test.items():
            table[name] = typed(tuple(texts[test] for test in self.tests)).array[test]
        visit, labels = pd.factorize(table[self.visit]) if self.visit in table else (0 * row, [""])
        for name, texts in self.by_visit.items():
            places = {label(float(key)) if is_number(key) else key: at for at, key in enumerate(texts)}
            at = [places[label(float(text)) if is_number(text := str(key)) else text] for key in labels]
            table[name] = typed(tuple(texts.values())).array[at][visit]
        for flag in self.flags:
            table[flag.column] = flag.values(table)
        ids = table[self.names[0] if form.id_name not in table else form.id_name].astype(str)
        for name, kind in self.renewed.items():
            sample = ids + "_" + (table[self.visit].astype(str) if self.visit in table else "1")
            table[name] = {"sequence": ids.groupby(ids).cumcount() + 1, "patient": ids, "sample": sample}[kind]
        order = np.lexsort((row, test, pd.factorize(ids)[0])) if self.test_first else slice(None)
        return table.iloc[order].reindex(columns=list(self.names)).reset_index(drop=True)


def _follows(texts: pd.Series, key: pd.Series, slack: float = 0) -> bool:
    """Whether each value of the key has one text, empty cells aside, in all but a `slack` share of them."""
    filled = texts != ""
    return bool(np.mean(texts[filled].groupby(key[filled]).nunique() > 1) <= slack) if filled.any() else True


def _lookup(texts: pd.Series, key: pd.Series, patients: pd.Series) -> dict[str, str]:
    """The text for each value of the key. It is empty where the gate does not let it pass."""
    vocabulary, shared = Vocabulary(), shared_text(texts, patients)
    passing = {
        text for text in set(texts) - {""} if text in shared or (is_number(text) and vocabulary.could_hold(text))
    }
    kept = texts.isin(passing)
    return dict.fromkeys(key, "") | dict(zip(key[kept], texts[kept], strict=True))


def _without_rare_tests(sheet: Sheet, found: ResultKeys) -> Sheet:
    """A test that very few patients have cannot be generated, and its name may be something that was typed in."""
    tests = found.test_names(sheet)
    holders = count_holders(tests, keys.labels_of(sheet, found.id, carry_down=True))
    rare = {test for test, count in holders.items() if is_rare(count)}
    if not rare or len(rare) == len(holders):
        return sheet
    sheet.notes.append(f"Left out the tests {listing(sorted(rare))}: fewer than {MIN_PATIENTS} patients have them.")
    return sheet.take([row for row, test in enumerate(tests) if test not in rare])


def _with_decimal_points(sheet: Sheet, options: Options) -> dict[str, list[str]]:
    """The columns of numbers with decimal commas, respelt, so that limits compare with values and are written alike."""
    reader = NumberReader(sheet, options.get("decimal"))
    return {
        name: [reader.respelt(name, row) for row in range(len(cells))]
        for name, cells in sheet.columns.items()
        if any(isinstance(cell, str) and "," in cell and is_number(cell) for cell in set(cells))
    }


def _carried_down(ids: list[Cell]) -> list[Cell]:
    filled = list(ids)
    for row in range(1, len(filled)):
        filled[row] = filled[row - 1] if filled[row] == "" else filled[row]
    return filled


def _common_enough(sheet: Sheet, found: ResultKeys) -> Sheet:
    """The rows, less results that so few patients have at their visit that they were not planned."""
    if not found.visit or keys.is_time(found.visit):
        return sheet
    planned = list(zip(found.test_names(sheet), keys.labels_of(sheet, found.visit), strict=True))
    counts = Counter(planned)
    kept = [row for row, pair in enumerate(planned) if counts[pair] >= MIN_PATIENTS]
    if len(planned) > len(kept) >= len(planned) / 2:
        lost = sorted({test for test, _ in planned} - {planned[row][0] for row in kept})
        sheet.notes.append(
            f"{len(planned) - len(kept)} results were left out: under {MIN_PATIENTS} patients had the test then."
            + f" That leaves none of {', '.join(lost)}." * bool(lost)
        )
        return sheet.take(kept)
    return sheet


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    if not (found := find_result_keys(sheet, options)):
        return None
    sheet = replace(sheet, columns=sheet.columns | {found.id: _carried_down(sheet.columns[found.id])})
    sheet = _without_rare_tests(_common_enough(without_unscheduled(sheet), found), found)
    text = pd.DataFrame({name: keys.labels_of(sheet, name) for name in sheet.columns})
    text = text.assign(**_with_decimal_points(sheet, options))
    test, visit = pd.Series(found.test_names(sheet)), text[found.visit] if found.visit else pd.Series("", text.index)
    sample = pd.Series(pd.MultiIndex.from_arrays([text[found.id], visit]).factorize()[0])
    if (repeated := pd.MultiIndex.from_arrays([sample, test]).duplicated(options.get("duplicates", "first"))).any():
        if "duplicates" in options:
            sheet.notes.append(f"{repeated.sum()} results are repeats. The {options['duplicates']} of each was kept.")
            return unpack(sheet.take(np.flatnonzero(~repeated).tolist()), options)
        row = int(repeated.argmax())
        other = int(((sample == sample[row]) & (test == test[row])).argmax())
        raise InputError(
            f"{sheet.at(other)} and row {sheet.row_numbers[row]} are both '{test[row]}' of patient "
            f"'{text[found.id][row]}' "
            "at one visit. Keep one, as 'duplicates' in the config does, or list the columns that tell them apart "
            "under 'test'."
        )
    if found.unit and not _follows(text[found.unit], test):
        mixed = text[found.unit][text[found.unit] != ""].groupby(test).unique()
        name, units = next((name, units) for name, units in mixed.items() if len(units) > 1)
        raise InputError(f"{sheet.source}: '{name}' is given in {' and '.join(units)}. Convert it to one unit.")

    labelled = found.visit and not (keys.is_time(found.visit) or keys.holds_dates(sheet.columns[found.visit]))
    by_test, by_visit, renewed, shared, results = {}, {}, {}, [found.id], [found.value]
    for name in text.columns.difference([found.id, found.value, found.twin or found.id], sort=False):
        column, distinct = text[name], text[name].nunique()
        if name == found.visit:
            shared.append(name)
        elif name in found.tests:
            by_test[name] = _lookup(column, test, text[found.id])
        elif keys.holds_dates(sheet.columns[name]):
            shared.append(name)
        elif re.search(r"(?i)(^|[a-z]{2}|_)seq$|^(index|row)$", name):
            renewed[name] = "sequence"
        elif labelled and column.groupby(visit).nunique().max() == 1 < distinct:
            by_visit[name] = _lookup(column, visit, text[found.id])
        elif _follows(column, test) and (column.groupby(test).nunique().max() == 1 or np.mean(column != "") > 0.5):
            by_test[name] = _lookup(column, test, text[found.id])
        elif (
            distinct == text[found.id].nunique() and name in keys.id_columns(sheet) and _follows(column, text[found.id])
        ):
            renewed[name] = "patient"
        elif (
            distinct == sample.nunique() and re.search(r"(?i)sample|specimen|refid", name) and _follows(column, sample)
        ):
            renewed[name] = "sample"
        else:
            whole = (column != "").groupby(sample).agg(["any", "all"])
            alike = _follows(column, sample, 0.05) and np.mean(whole["any"] == whole["all"]) > 0.9
            (shared if alike or keys.is_time(name) else results).append(name)

    tests, firsts = tuple(dict.fromkeys(test)), np.unique(sample, return_index=True)[1]
    check_shape(sheet.source, len(firsts), len(tests) * len(results))
    columns: dict[str, list[Cell]] = {name: [sheet.columns[name][row] for row in firsts] for name in shared}
    columns[found.id], values, places = list(text[found.id][firsts]), {}, {}
    for name in results:
        values[name] = {one: fresh_name(one if name == found.value else f"{one} {name}", shared) for one in tests}
        for target in values[name].values():
            columns[target], places[target] = [""] * len(firsts), [0] * len(firsts)
        twins = sheet.columns[found.twin if found.twin and name == found.value else name]
        for at, one, cell, twin, number in zip(
            sample, test, sheet.columns[name], twins, sheet.row_numbers, strict=True
        ):
            columns[values[name][one]][at], places[values[name][one]][at] = twin if is_missing(cell) else cell, number
    flags = find_flags(text, found.id, found.value, results[1:], [*by_test, *results[1:]])
    for flag in flags:
        ranged = pd.Series(flag.zones(text)).notna().groupby(test).mean()
        for one in ranged.index[ranged > 0.5]:
            del columns[values[flag.column][one]]
        sheet.notes.append(f"'{flag.column}' is worked out from '{flag.value}', '{flag.low}' and '{flag.high}'.")
    sheet.notes.append(
        f"The table was read as one row a result: '{found.tests[0]}' names the test, and '{found.value}' "
        "holds its value."
    )
    test_first = bool(np.mean(test == test.shift()) > np.mean(sample == sample.shift()))
    layout = Results(
        tuple(sheet.columns),
        tests,
        values,
        found.twin,
        by_test,
        by_visit,
        renewed,
        found.visit,
        test_first,
        tuple(flags),
    )
    tidy = replace(sheet, columns=columns, row_numbers=[sheet.row_numbers[row] for row in firsts], cell_rows=places)
    return Unpacked(tidy, layout, {"id": found.id} | ({"visit": found.visit} if found.visit else {}))
