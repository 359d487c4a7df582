"""Tables with a row for each assay and a column for each sample, as a core facility exports them."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.cells import is_number
from synthcohort.tables.gate.real_ids import RealIds
from synthcohort.tables.gate.texts import Gate
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.orientation import Patients, are_numbered, find_patients, name_pattern
from synthcohort.tables.layouts.samples import split_samples
from synthcohort.tables.options import Options


@dataclass(frozen=True)
class Transposed(Layout):
    streams: ClassVar[bool] = False

    sample: str  # the column that the sample names were put in
    assay: str
    notes: dict[str, dict[str, str]]  # the columns that describe an assay

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        if self.sample not in frame:  # rows of its own named each sample's patient and visit
            frame = frame.assign(**{self.sample: frame[form.id_name] + "_" + frame[form.visit_name].astype(str)})
        assays = [name for name in frame if name not in (self.sample, *form.left_out)]
        body = frame.set_index(self.sample)[assays].T.reset_index(drop=True).rename_axis(columns=None)
        notes = {name: [texts.get(assay, "") for assay in assays] for name, texts in self.notes.items()}
        return pd.concat([pd.DataFrame({self.assay: assays} | notes), body], axis=1)

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(self.notes)

    def less(self, gone: set[str]) -> "Transposed":
        notes = {
            name: {assay: text for assay, text in texts.items() if assay not in gone}
            for name, texts in self.notes.items()
        }
        return replace(self, notes=notes)


def _mostly_numbers(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return sum(map(is_number, filled)) >= len(filled) / 2


def _samples_and_others(names: list[str]) -> tuple[list[str], list[str]]:
    """Among numbered samples, a column with no number, such as an assay's mass or a pooled control, is none."""
    if not are_numbered(names):
        return names, []
    others = [name for name in names if name_pattern(name) == name]
    return [name for name in names if name not in others], others


def _is_transposed(sheet: Sheet, corner: str, assays: list[str], samples: list[str]) -> bool:
    verdict = find_patients(sheet, corner, assays, samples)
    if verdict is Patients.UNCLEAR:
        raise InputError(
            f"{sheet.source}: cannot tell whether the rows ({listing(assays, 2)}) or the columns "
            f"({listing(samples, 2)}) are the patients. Set --layout to transposed if they are the columns, or else "
            "to wide or long."
        )
    return verdict is Patients.IN_COLUMNS


def _turned(sheet: Sheet, sample_name: str, assays: list[str], samples: list[str], notes: list[str]) -> Sheet:
    columns: dict[str, list[Cell]] = {sample_name: list(samples)}
    cell_rows = {}  # so that a message names the row of the file
    for row, assay in enumerate(assays):
        columns[assay] = [sheet.columns[sample][row] for sample in samples]
        cell_rows[assay] = [sheet.row_numbers[row]] * len(samples)
    return Sheet(sheet.source, columns, list(range(1, len(samples) + 1)), sheet.separator, notes, cell_rows=cell_rows)


def _descriptions(
    texts: dict[str, list[Cell]], assays: list[str], samples: list[str], turned: Sheet, options: Options
) -> dict[str, dict[str, str]]:
    """What the gate lets pass of the columns that describe the assays."""
    real_ids = [*samples, *(part["patient"] for part in split_samples(samples, marked=True))]
    real_ids += [patient for name in keys.person_columns(turned) for patient in keys.labels_of(turned, name)]
    gate = Gate(turned, RealIds(real_ids), len(samples))
    described = {}
    for name, cells in texts.items():
        kind = options.get("columns", {}).get(name, {}).get("kind")
        by_assay = {} if kind == "ignore" else dict(zip(assays, map(label, cells), strict=True))
        described[name] = gate.descriptions(name, by_assay, declared=kind == "category")
    return described


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    has_named_rows = sheet.row_names and not _mostly_numbers(sheet.row_names)  # as a DataFrame's index may
    columns = {"": sheet.row_names or []} | sheet.columns if has_named_rows else sheet.columns
    corner = next(iter(columns))
    declared = options.get("layout") == "transposed"
    could_be_assays = not _mostly_numbers(columns[corner]) and len(set(columns[corner])) == len(columns[corner])
    if not declared and ("id" in options or not could_be_assays):
        return None
    assays = [label(cell) for cell in columns[corner]]
    numeric = [name for name, cells in columns.items() if name != corner and _mostly_numbers(cells)]
    samples, not_samples = _samples_and_others(numeric)
    if not declared and not _is_transposed(sheet, corner, assays, samples):
        return None
    if repeated := [name for name, count in Counter(assays).items() if count > 1 or not name]:
        raise InputError(
            f"{sheet.source}: the assay name {listing(repeated)} is empty or repeated. Give each row its own."
        )

    notes = [note for note in sheet.notes if corner or not note.startswith("Column 1 ")]  # an empty corner is usual
    notes.append("The table was read with assays in rows and samples in columns. If that is wrong, set --layout.")
    if not_samples:
        notes.append(f"Left out {listing(not_samples)}: not named like the samples.")
    sample_name = fresh_name("sample id", assays)
    turned = _turned(sheet, sample_name, assays, samples, notes)
    texts = {name: cells for name, cells in columns.items() if name != corner and name not in numeric}
    layout = Transposed(sample_name, corner, _descriptions(texts, assays, samples, turned, options))

    if keys.visit_columns(turned) and (persons := keys.person_columns(turned)):  # rows of their own name both
        without_samples = {name: cells for name, cells in turned.columns.items() if name != sample_name}
        return Unpacked(replace(turned, columns=without_samples), layout, {"id": persons[0]})
    return Unpacked(turned, layout, {"id": sample_name})
