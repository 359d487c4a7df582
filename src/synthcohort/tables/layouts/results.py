"""The layout with one row a result, as in SDTM findings or Olink's long export, and how it is written back."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import label, label_key
from synthcohort.tables.frames import typed
from synthcohort.tables.layouts.reference_ranges import RangeFlag
from synthcohort.tables.reshaping import melt


@dataclass(frozen=True)
class Results(Layout):
    names: tuple[str, ...]
    tests: tuple[str, ...]
    values: dict[str, dict[str, str]]  # for each column of results, the generated column of each test
    twin: str | None  # the main result again as text, and the only place for one that is no number
    by_test: dict[str, dict[str, str]]  # the columns that follow from the test, such as its unit
    by_visit: dict[str, dict[str, str]]  # and from the visit, such as its name
    renewed: dict[str, str]  # columns that are made afresh: 'sequence', 'patient' or 'sample'
    visit: str | None
    test_first: bool  # whether a patient's rows are sorted by test before visit
    flags: tuple[RangeFlag, ...] = ()
    once: tuple[str, ...] = ()  # the tests that no patient has twice, such as height, and that are drawn as traits
    constants: dict[str, dict[str, str]] = field(default_factory=dict)  # in a column of results, for some tests

    @property
    def _main(self) -> str:
        """The column of results without which there is no row."""
        return next(iter(self.values))

    def less(self, gone: set[str]) -> "Results":
        tests = tuple(test for test in self.tests if self.values[self._main][test] not in gone)
        by_test = {name: {test: texts[test] for test in tests} for name, texts in self.by_test.items()}
        by_visit = {
            name: {visit: text for visit, text in texts.items() if visit not in gone}
            for name, texts in self.by_visit.items()
        }
        return replace(
            self,
            tests=tests,
            once=tuple(test for test in self.once if test in tests),
            by_test=by_test,
            by_visit=by_visit,
        )

    def _melted(self, frame: pd.DataFrame, id_name: str) -> tuple[pd.DataFrame, Ints, Ints]:
        """A row for each result; and for each of those, its row of `frame` and its test."""
        table = melt(frame, {name: [own[test] for test in self.tests] for name, own in self.values.items()})
        has_result = table[self._main].notna()
        for texts in self.by_visit.values() if self.visit in table else ():  # another table may have more visits
            own = set(map(label_key, texts))
            has_result &= table[self.visit].isin([v for v in table[self.visit].unique() if label_key(str(v)) in own])
        if self.once and self.visit:
            tests = np.arange(len(table)) % len(self.tests)
            n_so_far = has_result.groupby([table[id_name].to_numpy(), tests]).cumsum()
            has_result &= (n_so_far == 1) | ~np.isin(self.tests, self.once)[tests]
        samples, tests = np.divmod(np.flatnonzero(has_result), len(self.tests))
        return table[has_result].reset_index(drop=True), samples, tests

    def _with_lookups(self, table: pd.DataFrame, tests: Ints) -> pd.DataFrame:
        """With the columns that follow from the test or the visit."""
        columns: dict[str, Any] = dict(table.items())  # ADaM has hundreds, which pandas is slow to add one by one
        for name, texts in self.by_test.items():
            columns[name] = typed(tuple(texts[test] for test in self.tests)).array[tests]
        for name, texts in self.constants.items():
            own = typed(tuple(texts.get(test, "") for test in self.tests)).array[tests]
            cells = np.where(pd.isna(own), columns[name].astype(object), own.astype(object))
            columns[name] = pd.Series(cells).infer_objects()
        visits, labels = pd.factorize(table[self.visit]) if self.visit in table else (np.zeros_like(tests), [""])
        for name, texts in self.by_visit.items():
            position_of = {label_key(visit): at for at, visit in enumerate(texts)}
            positions = [position_of[label_key(str(visit))] for visit in labels]
            columns[name] = typed(tuple(texts.values())).array[positions][visits]
        return pd.DataFrame(columns)

    def _add_renewed(self, table: pd.DataFrame, ids: pd.Series) -> None:
        for name, kind in self.renewed.items():
            if kind == "sequence":
                table[name] = ids.groupby(ids).cumcount() + 1
            elif kind == "patient":
                table[name] = ids
            else:
                table[name] = ids + "_" + (table[self.visit].astype(str) if self.visit in table else "1")

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        id_name = form.id_name if form.id_name in frame else self.names[0]
        table, samples, tests = self._melted(frame, id_name)
        if self.twin:
            table[self.twin] = table[self._main].map({value: label(value) for value in table[self._main].unique()})
            table[self._main] = pd.to_numeric(table[self._main], errors="coerce")
        table = self._with_lookups(table, tests)
        for flag in self.flags:
            table[flag.column] = flag.values(table)
        ids = table[id_name].astype(str)
        self._add_renewed(table, ids)
        if self.test_first:
            table = table.iloc[np.lexsort((samples, tests, pd.factorize(ids)[0]))]
        return table.reindex(columns=list(self.names)).reset_index(drop=True)
