"""The TableForm type: how one table of a study with events is written. It holds no patient's values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.sheet import Sheet
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.lookups import Alias, Conversion
from synthcohort.synthesis.events.predictors import Predictors, yes_or_no
from synthcohort.tables.dates import Spelling
from synthcohort.tables.derived_fields import compute_numbers, is_computed
from synthcohort.tables.disclosure.form import screened_columns
from synthcohort.tables.frames import typed, with_dtypes
from synthcohort.tables.rows import Rows, as_numbers, decimals_of, filled

_TEXT_DTYPES = ("text", "labelled text")


def predictors_of_empty_cells(rows: Rows) -> Predictors:
    """What decides whether a computed cell is left empty, as a change from baseline is at the baseline visit."""
    plan = rows.plan
    names = plan.drawn("category")
    if plan.visit and not plan.has_own_times:
        names = [plan.visit, *names]
    return Predictors(rows.patient, {name: rows.texts[name] for name in names})


def _fit_is_given(
    rows: Rows, name: str, tables: Mapping[str, Rows], policy: DisclosurePolicy
) -> ConditionalDistribution | None:
    """Whether a number that could be computed is written. None if it always is, or the column is of another kind."""
    column = rows.plan.fields[name]
    if not is_computed(column) or column.derived == "copy" or column.kind == "date":
        return None
    is_computable = ~np.isnan(compute_numbers(rows, column, tables))
    is_given = rows.texts[name][is_computable] != ""
    if is_given.all():
        return None
    predictors = predictors_of_empty_cells(rows).take(is_computable)
    return ConditionalDistribution.of_labels(yes_or_no(is_given), predictors, policy)


def _power_of_ten_above(keys: Floats) -> str:
    """New keys count from it, so that none is a real one. It shows only how many digits the real ones have."""
    largest = int(np.nanmax(np.append(np.abs(keys), 0)))
    n_digits = len(str(largest))
    return str(10**n_digits)


@dataclass(frozen=True)
class TableForm:
    """Each dict goes by the name of a column."""

    names: tuple[str, ...]
    dtypes: dict[str, Dtype]
    codebook: Codebook
    has_rows: bool
    spellings: dict[str, Spelling] = field(default_factory=dict)  # of dates
    decimals: dict[str, int] = field(default_factory=dict)
    key_offsets: dict[str, str] = field(default_factory=dict)  # as text, since a stored integer has a limit
    aliases: dict[str, Alias] = field(default_factory=dict)
    conversions: dict[str, Conversion] = field(default_factory=dict)
    is_given: dict[str, ConditionalDistribution] = field(default_factory=dict)  # of computed numbers

    @classmethod
    def of(cls, sheet: Sheet, patient_ids: list[str], control: EventDisclosureControl, withheld: set[str]) -> Self:
        """Only the sheet's names, types and labels. `patient_ids` has the id in each row.

        The columns that are `withheld` keep no value labels.
        """
        dtypes, codebook = screened_columns(sheet, patient_ids, control.real_ids, withheld, control.policy)
        return cls(tuple(sheet.columns), dtypes, codebook, has_rows=bool(sheet.row_numbers))

    def with_formats_of(self, rows: Rows) -> Self:
        """With the way in which the real table writes its dates, numbers and keys."""
        spellings = {}
        decimals = {}
        key_offsets = {}
        for name, column in rows.plan.fields.items():
            if column.kind == "date":
                rows.moments(name)  # reading the dates finds their spelling
                spellings[name] = rows.spellings[name]
            elif column.kind in ("day", "number"):
                decimals[name] = decimals_of(as_numbers(rows.texts[name]))
            elif column.kind == "key":
                key_offsets[name] = _power_of_ten_above(as_numbers(rows.texts[name]))
        return replace(self, spellings=spellings, decimals=decimals, key_offsets=key_offsets)

    def with_derived_columns_of(self, rows: Rows, tables: Mapping[str, Rows], control: EventDisclosureControl) -> Self:
        """With what the derived columns need of the real table. `tables` has all those of the real study."""
        aliases = {}
        conversions = {}
        is_given = {}
        for name, column in rows.plan.fields.items():
            if column.derived == "alias":
                aliases[name] = Alias.fit(rows, name, control)
            elif column.derived == "converted":
                conversions[name] = Conversion.fit(rows, name)
            elif distribution := _fit_is_given(rows, name, tables, control.policy):
                is_given[name] = distribution
        return replace(self, aliases=aliases, conversions=conversions, is_given=is_given)

    def frame(self, columns: Mapping[str, Any], n_rows: int) -> pd.DataFrame:
        """The table, with the real one's columns and types. A column that is not given is empty.

        A NumPy array holds texts, which get their type here. A pandas array, from the main model, has its type already.
        """
        typed_columns = {}
        for name in self.names:
            values = columns.get(name, filled(n_rows))
            typed_columns[name] = self._typed(name, values) if isinstance(values, np.ndarray) else values
        return with_dtypes(pd.DataFrame(typed_columns), self.dtypes)

    def _typed(self, name: str, texts: Texts) -> Any:
        """A pandas array: of numbers if the texts are numbers, and otherwise of texts."""
        codes, distinct = pd.factorize(texts)
        is_date = name in self.spellings
        is_stored_as_text = name in self.dtypes and self.dtypes[name].name in _TEXT_DTYPES
        if is_date or is_stored_as_text or not len(texts):
            values = pd.Series([text or None for text in distinct], dtype=object)
        else:
            values = typed(tuple(distinct))

        # Empty cells have made floats of what may be a column of whole numbers.
        if values.dtype.kind == "f" and not self.decimals.get(name):
            numbers = values.dropna()
            if len(numbers) and not (numbers % 1).any():
                values = values.astype("Int64")
        return values.array.take(codes)
