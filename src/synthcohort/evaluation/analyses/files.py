"""A study's tables with the rows and columns of their files, and the model frame that a formula takes from them.

Nothing here is melted, pivoted, grouped into windows or dropped as unscheduled. The reader only says which column
holds the patient, and on which keys tables are merged. What the user's config states about values is obeyed.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.description import Description
from synthcohort.cohort.description_keys import ColumnKeys, TableShapeKeys
from synthcohort.cohort.labels import label, label_key, to_cell
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import listing
from synthcohort.evaluation.analyses.file_columns import read_column, variable_of
from synthcohort.evaluation.analyses.formula import ModelFormula, refuse
from synthcohort.evaluation.analyses.frame import ModelFrame, find_name, ready_to_write
from synthcohort.tables.frames import to_frame, to_part
from synthcohort.tables.headers import with_labels_kept
from synthcohort.tables.options import OptionSource, read_description
from synthcohort.tables.reading import NEW_ID
from synthcohort.tables.sources import Study, read_sheets
from synthcohort.tables.stacking import stacked_like

log = logging.getLogger(__name__)


def _stem(table_name: str) -> str:
    """By which a synthetic table is matched with the real one, whatever their formats."""
    return Path(table_name).stem.casefold()


@dataclass(frozen=True)
class FileTable:
    name: str
    sheet: Sheet
    patients: pd.Series  # of each row
    visits: pd.Series | None  # of each row, where the table has a column of visits

    @property
    def has_one_row_a_patient(self) -> bool:
        return self.patients.is_unique

    def rows_for(self, other: "FileTable") -> pd.Series | None:
        """This table's row for each of the other's, or -1. None unless the patient, with the visit, tells which."""
        if self.has_one_row_a_patient:
            own_keys, other_keys = pd.Index(self.patients), pd.Index(other.patients)
        elif self.visits is not None and other.visits is not None:
            own_keys = pd.MultiIndex.from_arrays([self.patients, self.visits])
            other_keys = pd.MultiIndex.from_arrays([other.patients, other.visits])
        else:
            return None
        return pd.Series(own_keys.get_indexer(other_keys)) if own_keys.is_unique else None


def _first_present(sheet: Sheet, *names: str | None) -> str | None:
    return next((sheet.find(name) for name in names if name and sheet.find(name)), None)


def _without_duplicates(sheet: Sheet, keys: list[str], keep: str) -> Sheet:
    is_repeat = pd.DataFrame({key: sheet.labels(key) for key in keys}).duplicated(keep=keep)
    return sheet.take(is_repeat.index[~is_repeat].tolist())


def _file_table(
    name: str, sheet: Sheet, shape: TableShapeKeys, records: Records, config: Description
) -> FileTable | None:
    """None for a table whose rows name no patient, as where patients are in columns or within sample ids."""
    if not sheet.row_numbers or shape.is_set_aside:
        return None
    if shape.layout == "transposed" or shape.samples:
        return None
    id_name = _first_present(sheet, shape.id, records.id_name, NEW_ID)
    if id_name is None and records.id_name:
        return None
    visit_name = _first_present(sheet, shape.visit)

    sheet = with_labels_kept(replace(sheet, notes=[]), config, [id_name], [visit_name])
    if id_name:
        sheet = sheet.changed({id_name: sheet.ids(id_name)})
    if id_name and config.duplicates and shape.role != "events":
        keys = [_first_present(sheet, key) for key in (id_name, visit_name, *shape.test_columns)]
        sheet = _without_duplicates(sheet, [key for key in keys if key], config.duplicates)

    patients = pd.Series(sheet.labels(id_name) if id_name else sheet.row_numbers)
    visits = pd.Series([str(label_key(text)) for text in sheet.labels(visit_name)]) if visit_name else None
    return FileTable(name, sheet, patients, visits)


@dataclass(frozen=True)
class StudyFiles:
    """The tables of a real study, or of a synthetic one that is read in the same way."""

    tables: list[FileTable]  # with the main one first
    records: Records  # what the reader made of the real study
    description: Description  # of the real study, with its tables of events
    config: Description  # what the user stated, with no guess
    is_reshaped: bool = (
        False  # whether synthetic tables are in the reader's layout, as with --long, and not the real one
    )

    @classmethod
    def of(cls, sheets: Mapping[str, Sheet], records: Records, description: Description, config: Description) -> Self:
        shapes = {_stem(name): shape for name, shape in description.tables.items()}
        tables = []
        # Sheets that are pieces of one table, as with a sheet for each visit, give a model all of their rows.
        for name, sheet in stacked_like(sheets, records.stacks, Description()).items():
            table = _file_table(name, sheet, shapes.get(_stem(name), records.description), records, config)
            if table:
                tables.append(table)
        main_table = _stem(records.description.main_table or "")
        tables.sort(key=lambda table: _stem(table.name) != main_table)
        return cls(tables, records, description, config)

    @classmethod
    def read(cls, source: Study, records: Records, description: Description, config: OptionSource) -> Self:
        """The files of the study that `records` were loaded from."""
        return cls.of(
            read_sheets(source, description, may_be_empty=True),
            records,
            description,
            read_description(config, policy=records.policy),
        )

    def like(self, source: Study, spelling: Description) -> Self:
        """Another study's tables, such as the synthetic ones. `spelling` says how its files are spelt."""
        sheets = read_sheets(source, spelling, may_be_empty=True)
        other = self.of(sheets, self.records, self.description, self.config)
        generated = {*self.records.table.assays, self.records.visit_name}
        made_by_the_reader = generated - set(self.column_names)
        return replace(other, is_reshaped=not made_by_the_reader.isdisjoint(other.column_names))

    def with_values(self, records: Records, values: Floats) -> Self:
        """Patients that are laid out like `records`, in the tables that `generate` would write for them."""
        form = records.form
        values, attended = ready_to_write(records, values)
        joined = to_frame(form, form.new_ids(range(len(values))), values, attended, long=False)
        frames = {part.name: to_part(joined, form, part) for part in form.parts} or {"": joined}
        return self.like(frames, Description())

    @property
    def column_names(self) -> list[str]:
        return list(dict.fromkeys(name for table in self.tables for name in table.sheet.columns))

    def _settings(self, name: str, description: Description) -> ColumnKeys:
        """What a description says of a column of the file, or else of the variable that it belongs to."""
        entries = description.columns
        key = find_name(name, entries) or find_name(variable_of(name, self.records), entries)
        return description.column(key)

    def _values(self, table: FileTable, name: str) -> pd.Series:
        values = read_column(table.sheet, name, self.records)
        stated_codes = self._settings(name, self.config).missing
        values = values.mask(values.isin([*stated_codes, *(label(to_cell(code)) for code in stated_codes)]))
        if self._is_written_once(table, name, values):
            return values.groupby(table.patients).transform("first")
        return values

    def _is_written_once(self, table: FileTable, name: str, values: pd.Series) -> bool:
        """Whether it is a baseline covariate that the export, as REDCap does, gives in one of a patient's rows."""
        is_baseline = any(column.fixed and column.name == name for column in self.records.columns)
        return is_baseline and table.patients[values.notna()].is_unique

    def _factor_levels(self, table: FileTable, name: str) -> list[str] | None:
        """None unless the column is a category by its type, as R's factor is, or by the config."""
        dtype = table.sheet.dtypes.get(name)
        if dtype and dtype.name == "category":
            return [label(to_cell(level)) for level in dtype.categories]
        return [] if self._settings(name, self.config).kind == "category" else None

    def _locate(self, name: str, base: FileTable) -> tuple[FileTable, str, pd.Series] | None:
        """The table that gives `base` this column, its own name for it, and its row for each row of `base`."""
        for table in [base, *self.tables]:
            own_name = find_name(name, table.sheet.columns)
            if own_name is None:
                continue
            rows = pd.Series(base.patients.index) if table is base else table.rows_for(base)
            if rows is not None:
                return table, own_name, rows
        return None

    def _base_table(self, formula: ModelFormula) -> FileTable | None:
        """The table whose rows are the model's. The others are merged onto it.

        That is one with the outcome if it can be, and of those, one that needs no merge.
        """

        def preference(table: FileTable) -> tuple[bool, bool]:
            lacks = [find_name(name, table.sheet.columns) is None for name in formula.columns]
            return lacks[0], any(lacks)

        for table in sorted(self.tables, key=preference):
            has_a_column = any(find_name(name, table.sheet.columns) for name in formula.columns)
            if has_a_column and all(self._locate(name, table) for name in formula.columns):
                return table
        return None

    def frame(self, formula: ModelFormula) -> ModelFrame | None:
        """None if the files lack one of the formula's columns, or have them in tables that cannot be merged."""
        base = self._base_table(formula)
        if base is None:
            return None
        columns, factors, clusters = {}, {}, base.patients
        for name in formula.columns:
            located = self._locate(name, base)
            assert located is not None
            table, own_name, rows = located
            columns[name] = self._values(table, own_name).reindex(rows).reset_index(drop=True)
            levels = self._factor_levels(table, own_name)
            if levels is not None:
                factors[name] = levels
            if name == formula.grouping:
                clusters = columns[name]
        return ModelFrame(pd.DataFrame(columns), base.patients, clusters, factors)

    def refuse_ignored_columns(self, formula: ModelFormula) -> None:
        for name in formula.columns:
            if self._settings(name, self.config).kind == "ignore":
                refuse(formula.text, f"'{name}' was left out: the config says to ignore it. Set its 'kind' there.")

    def warn_of_other_readings(self, formula: ModelFormula, frame: ModelFrame) -> None:
        """Of a number that looks like a missing code, and of an outcome that several tables have."""
        for name in formula.columns:
            guessed_codes = self._settings(name, self.records.description).missing
            n_coded = int(frame.columns[name].isin(guessed_codes).sum())
            if n_coded:
                log.warning(
                    f"The model '{formula.text}' takes '{name}' as it is written, though {n_coded} cells look like a "
                    f"code for a missing value. If they are, list {listing(f'{code:g}' for code in guessed_codes)} "
                    "under the column's 'missing' in the config."
                )
        outcome = formula.columns[0]
        holding = [table for table in self.tables if find_name(outcome, table.sheet.columns)]
        base = self._base_table(formula)
        if base and len(holding) > 1 and not any(table.has_one_row_a_patient for table in holding):
            log.warning(
                f"{listing(table.name for table in holding)} each have '{outcome}'. The model '{formula.text}' is "
                f"fitted to the rows of '{base.name}'. For another table, rename its column."
            )
