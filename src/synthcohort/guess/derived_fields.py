"""The search for fields that follow from others: copies, study days, changes from baseline, lengths and totals."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.guess.profile import FEW_LEVELS, MOSTLY, NEARLY_ALL, Profile, names_a_birth, names_a_code
from synthcohort.tables.conversions import lines_by_test
from synthcohort.tables.derived_fields import SUMMARIES, compute_numbers, compute_texts, disagrees, needs
from synthcohort.tables.plan import TIMES, WITH_THE_CORE, Field, Plan, TablePlan
from synthcohort.tables.rows import Rows

_MOST_NUMBERS = 12  # columns of a table among which differences are sought; a wider one holds assays
_SAMPLE_ROWS = 300
_SCREENED = ("study day", "baseline", "difference", "length", "percent")
_MOST_TESTS = 100
_ALIKE = 0.5  # the share of letters that two names have in common, as LBORRES and LBSTRESC do
_CONVERTED = 0.9  # of the numbers; some tests are too rare to show their line


def _n_first_letters_shared(one: str, other: str) -> int:
    return next((at for at, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1]), len(one))


class Search:
    """For one table. Each method gives the fields that a column could be."""

    def __init__(self, table: TablePlan, plan: Plan, tables: Mapping[str, Rows], profile: Profile) -> None:
        self.table, self.plan, self.tables, self.profile = table, plan, tables, profile
        self.rows = tables[table.name]

    def field(self, name: str) -> Field:
        return self.table.fields.get(name) or Field("number" if self.profile.holds(name) == "number" else "category")

    def _numbers(self) -> list[str]:
        """Those that may be measured or computed, and not such as a parameter's limit."""
        found = [name for name in self.profile.names if self.profile.holds(name) == "number" and not names_a_code(name)]
        found = [name for name in found if self.field(name).kind in ("number", "category")]
        found = [name for name in found if not self.field(name).notation]
        found = [name for name in found if self.field(name).derived not in ("alias", "sequence", "copy")]
        if len(found) > _MOST_NUMBERS and self._test:
            found = [name for name in found if name not in self._constants_of_tests]
        return found if len(found) <= _MOST_NUMBERS else []

    @cached_property
    def _constants_of_tests(self) -> set[str]:
        numbers = [name for name in self.profile.names if self.profile.holds(name) == "number"]
        return {name for name in numbers if self.profile.follows(name, str(self._test))}

    def copies(self, name: str) -> Iterator[Field]:
        own, profile = self.field(name), self.profile
        if name in (self.table.start, self.table.end):
            return
        if own.kind in TIMES or len(profile.levels(name)) > 1 or profile.n_distinct(name, within_patients=False) > 1:
            for table in self.plan.tables[: self.plan.tables.index(self.table)] if profile.is_fixed(name) else ():
                columns = self.tables[table.name].texts if table.is_core else {}
                same = [other for other in columns if other == name]
                for other in [*same, *columns] if len(profile.levels(name)) > 1 and table.role == "patients" else same:
                    yield replace(own, derived="copy", of=(table.name, other))
        for other in profile.names[: profile.names.index(name)] if self.table.role == "events" else ():
            if own.kind != "category" and self.field(other).kind == own.kind and len(profile.levels(name)) > FEW_LEVELS:
                yield replace(own, derived="copy", of=(other,))

    def study_days(self, name: str) -> Iterator[Field]:
        if self.profile.holds(name) == "number" and self.field(name).kind == "day":
            has_column = len(self.plan.origin) == 2 and self.plan[self.plan.origin[0]].role == "patients"
            dates = [other for other, own in self.table.fields.items() if own.kind == "date"]
            for date in sorted(dates, key=lambda date: -_n_first_letters_shared(date, name)):
                for from_one in (True, False):
                    yield Field("day", "study day", (date, *self.plan.origin * has_column), from_one=from_one)

    def years(self, name: str) -> Iterator[Field]:
        """Of a date of birth, as OMOP has beside it."""
        if self.table.birth and self.profile.holds(name) == "number" and names_a_birth(name):
            yield Field("number", "year", (self.table.birth,))

    def baselines(self, name: str) -> Iterator[Field]:
        """Only a column that is fixed within a patient and test, and is empty or changes between her tests."""
        profile, numbers = self.profile, self._numbers()
        if name not in numbers or self.table.role == "patients":
            return
        labels = [
            other
            for other in profile.names
            if profile.holds(other) == "text" and len(profile.levels(other)) <= _MOST_TESTS
        ]
        markers = [(other, profile.levels(other)[0]) for other in labels if len(profile.levels(other)) == 1]
        markers += (
            [(self.table.visit, level) for level in profile.levels(self.table.visit)[:3]] if self.table.visit else []
        )
        for tests in [(), *((other,) for other in labels)]:
            n_groups = profile.n_distinct(*tests)
            is_fixed = profile.n_distinct(name, *tests) <= 2 * n_groups < profile.n_rows
            if (
                is_fixed
                and not any(profile.follows(name, other) for other in tests)
                and len(profile.levels(name)) > FEW_LEVELS
            ):
                for value in (other for other in numbers if other != name):
                    yield from (Field("number", "baseline", (value, *marker, *tests)) for marker in markers)

    def differences(self, name: str) -> Iterator[Field]:
        if self.profile.holds(name) != "number" or self.field(name).derived not in ("", WITH_THE_CORE):
            return
        times = [other for other, own in self.table.fields.items() if own.kind in TIMES and own.derived != "study day"]
        is_a_start_or_end = name in (self.table.start, self.table.end)
        for pair in () if is_a_start_or_end else permutations((other for other in times if other != name), 2):
            yield from (Field("number", how, pair) for how in ("difference", "length"))
        # Formulas among a core table's own columns are left to the search for rules.
        numbers = self._numbers()
        for pair in permutations((other for other in numbers if other != name), 2) if name in numbers else ():
            if self.table.role == "events" or self.field(pair[1]).derived == "baseline":
                yield from (Field("number", how, pair) for how in ("difference", "percent"))

    def conversions(self, name: str) -> Iterator[Field]:
        """In a table of results, a column whose name is like a later one's, and the unit beside it."""
        profile, later = self.profile, self.profile.names[self.profile.names.index(name) + 1 :]
        if self.table.role != "visits" or not self._test or name == self._test:
            return
        if (
            profile.holds(name) == "text"
            and re.search(r"unit|resu$", name, re.IGNORECASE)
            and not profile.follows(name, self._test)
        ):
            yield Field("category", "alias", (self._test,))
        numbers = [other for other in later if profile.holds(other) == profile.holds(name) == "number"]
        likeness = {
            other: SequenceMatcher(None, name, other).ratio() for other in numbers if other not in self.table.fields
        }

        def preference(other: str) -> tuple[float, int, int]:
            return (
                -likeness[other],
                -_n_first_letters_shared(name[::-1], other[::-1]),
                int(np.sum(profile.texts(other) == "")),
            )

        other = min(likeness, key=preference, default=None)
        if other and likeness[other] > _ALIKE and not profile.follows(name, str(self.table.visit)):
            is_a_twin = np.allclose(profile.numbers(name), profile.numbers(other), equal_nan=True)  # as the core reads
            yield from [] if is_a_twin else [Field("number", "converted", (other, self._test))]

    @cached_property
    def _test(self) -> str | None:
        """The column of texts that best tells apart a patient's rows at one visit."""
        profile, visit = self.profile, self.table.visit
        if not visit or profile.n_distinct(visit) > profile.n_rows / 2:
            return None
        labels = [name for name in profile.names if profile.holds(name) == "text" and name not in self.table.fields]
        return max(labels, key=lambda name: profile.n_distinct(visit, name), default=None)

    def summaries(self, name: str) -> Iterator[Field]:
        own = self.field(name)
        if self.table.role != "patients" or (self.table.name, name) == self.plan.origin:
            return
        for table in self.plan.with_role("events"):
            if own.kind in TIMES:
                alike = (other for other in table.times if table.fields[other].kind == own.kind)
                yield from (
                    replace(own, derived=how, of=(table.name, other)) for other in alike for how in ("least", "most")
                )
            if self.profile.holds(name) == "number":
                yield from (Field("number", how, (table.name,)) for how in ("count", "any"))
                numbers = [other for other, its in table.fields.items() if its.kind in ("number", "category")]
                yield from (Field("number", how, (table.name, other)) for other in numbers for how in ("sum", "most"))

    def _rests_on(self, own: Field, table: str, target: tuple[str, str]) -> bool:
        for source in needs(table, own):
            further = self.plan[source[0]].fields.get(source[1])
            if source == target or (further and further.derived and self._rests_on(further, source[0], target)):
                return True
        return False

    @cached_property
    def _sample(self) -> Rows:
        """The rows of the first few patients. A baseline needs all of a patient's."""
        first_patients = pd.unique(self.rows.patient[:_SAMPLE_ROWS])
        return self.rows.take(np.flatnonzero(np.isin(self.rows.patient, first_patients)))

    def _fails_on_the_sample(self, name: str, own: Field) -> bool:
        """Nearly all candidates are wrong, which a few rows show at a fraction of the cost."""
        if len(self.rows) <= 2 * _SAMPLE_ROWS or own.derived not in _SCREENED:
            return False
        is_wrong = disagrees(self._sample, name, own, self.tables)
        return bool(is_wrong.sum() > np.sum(self._sample.texts[name] != "") / 2)

    def holds(self, name: str, own: Field) -> bool:
        if self._fails_on_the_sample(name, own):
            return False
        rows, texts = self.rows, self.rows.texts[name]
        if own.derived == "copy":
            agrees = np.mean(compute_texts(rows, own, self.tables) == texts) >= NEARLY_ALL
        elif own.derived == "alias":
            usual = (
                pd.Series(texts[texts != ""])
                .groupby(rows.texts[own.of[0]][texts != ""])
                .transform(lambda own: own.mode()[0])
            )
            agrees = np.mean(usual == texts[texts != ""]) >= NEARLY_ALL
        elif own.derived == "converted":
            has_a_line = np.isin(rows.texts[own.of[1]], list(lines_by_test(rows, name, *own.of)))
            agrees = np.mean(has_a_line[~np.isnan(self.profile.numbers(name))]) >= _CONVERTED
        else:
            is_given = texts != ""
            has_evidence = len(set(rows.patient[is_given])) >= MIN_PATIENTS and len(set(texts[is_given])) > 1
            agrees = has_evidence and np.mean(disagrees(rows, name, own, self.tables)[is_given]) <= 1 - NEARLY_ALL
        if agrees and own.derived in SUMMARIES:  # a date of death is a last date too, but only for those who died
            agrees = np.mean(np.isnan(compute_numbers(rows, own, self.tables)) == (texts == "")) >= MOSTLY
        return bool(agrees) and not self._rests_on(own, self.table.name, (self.table.name, name))


STEPS = (
    Search.copies,
    Search.study_days,
    Search.years,
    Search.baselines,
    Search.differences,
    Search.conversions,
    Search.summaries,
)
