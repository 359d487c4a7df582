"""Tables with a row for each assay and a column for each sample, as a core facility exports them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, fresh_name, label
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_number
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.disclosure.texts import TextControl
from synthcohort.tables.layouts.samples import split_samples
from synthcohort.tables.reading import Reading

_MOST_STEMS = 3  # of ids, as for cases, controls and a second site
_MOSTLY = 0.8  # of the names; the rest may be controls or notes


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


def name_pattern(name: str) -> str:
    """With # for each number."""
    return re.sub(r"\d+", "#", name)


def are_numbered(names: list[str]) -> bool:
    """Whether the names are a few stems with numbers, as ids are."""
    commonest = Counter(map(name_pattern, names)).most_common(_MOST_STEMS)
    n_numbered = sum(count for pattern, count in commonest if "#" in pattern and count >= MIN_PATIENTS)
    return n_numbered >= _MOSTLY * len(names)


def mostly_numbers(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return sum(map(is_number, filled)) >= len(filled) / 2


class TableMargins(NamedTuple):
    """The first column names the assays, each column of numbers is a sample, and any other describes the assays."""

    corner: str
    assays: list[Cell]
    samples: list[str]
    controls: list[str]  # of numbers, but with none in their names, where the samples have: a mass, or a pooled control
    texts: dict[str, list[Cell]]


def margins_of(sheet: Sheet) -> TableMargins:
    has_named_rows = sheet.row_names and not mostly_numbers(sheet.row_names)  # as a DataFrame's index may
    (corner, assays), *others = ({"": sheet.row_names} | sheet.columns if has_named_rows else sheet.columns).items()
    texts = {name: cells for name, cells in others if not mostly_numbers(cells)}
    numeric = [name for name, _ in others if name not in texts]
    controls = [name for name in numeric if name_pattern(name) == name] if are_numbered(numeric) else []
    return TableMargins(corner, assays, [name for name in numeric if name not in controls], controls, texts)


def _descriptions(reading: Reading, margins: TableMargins, turned: Sheet) -> dict[str, dict[str, str]]:
    """What disclosure control lets pass of the columns that describe the assays."""
    real_ids = [*margins.samples, *(part["patient"] for part in split_samples(margins.samples, marked=True))]
    real_ids += turned.labels(id_name) if (id_name := turned.find(reading.shape.id or "")) else []
    control = TextControl(turned, RealIds(real_ids), len(margins.samples), reading.policy)
    described = {}
    for name, cells in margins.texts.items():
        by_assay = dict(zip(map(label, margins.assays), map(label, cells), strict=True))
        is_ignored, is_vouched_for = (name in reading.of_kind(kind) for kind in ("ignore", "category"))
        described[name] = control.descriptions(name, {} if is_ignored else by_assay, is_vouched_for)
    return described


def unpack(reading: Reading) -> Reading:
    sheet, margins = reading.sheet, margins_of(reading.sheet)
    assays, samples = list(map(label, margins.assays)), margins.samples
    if repeated := [name for name, count in Counter(assays).items() if count > 1 or not name]:
        raise InputError(
            f"{sheet.source}: the assay name {listing(repeated)} is empty or repeated. Give each row its own."
        )
    notes = [note for note in sheet.notes if margins.corner or not note.startswith("Column 1 ")]  # an empty corner
    notes.append("The table was read with assays in rows and samples in columns. If that is wrong, set --layout.")
    if margins.controls:
        notes.append(f"Left out {listing(margins.controls)}: not named like the samples.")
    sample_name = fresh_name("sample id", assays)
    columns: dict[str, list[Cell]] = {sample_name: list(samples)}
    columns |= {assay: [sheet.columns[sample][row] for sample in samples] for row, assay in enumerate(assays)}
    cell_rows = {assay: [number] * len(samples) for assay, number in zip(assays, sheet.row_numbers, strict=True)}
    turned = Sheet(sheet.source, columns, list(range(1, len(samples) + 1)), sheet.separator, notes, cell_rows=cell_rows)
    layout = Transposed(sample_name, margins.corner, _descriptions(reading, margins, turned))
    is_keyed_by_rows = sample_name not in ((reading.shape.id or sample_name), reading.shape.samples)
    return reading.after(turned.changed(without=[sample_name] * is_keyed_by_rows), layout)
