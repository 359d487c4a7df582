"""Tables with a row for each assay and a column for each sample, as a core facility exports them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, label, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.cells import is_number
from synthcohort.tables.gate.real_ids import RealIds
from synthcohort.tables.gate.texts import Gate
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.samples import split_samples
from synthcohort.tables.options import Options

ASSAY_WORDS = {"analyte", "assay", "test", "gene", "protein", "feature", "metabolite", "marker", "biomarker", "probe"}
ASSAY_WORDS |= {"variable", "parameter", "param", "compound", "peptide", "lipid", "cytokine", "otu", "asv", "taxon"}
_OF_A_PERSON = re.compile(r"(?:p|pt|pat|patient|s|sub|subj|subject|sample|id|donor|case|syn)?[ _.-]?#", re.IGNORECASE)
_MANY, _SOME = 8, 200  # samples from which their values are evidence; and the rows and samples that are looked at


@dataclass(frozen=True)
class Transposed(Layout):
    streams: ClassVar[bool] = False

    sample: str  # the column that the sample names were put in
    assay: str
    notes: dict[str, dict[str, str]]  # the columns that describe an assay

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        if self.sample not in frame:  # rows of its own named each sample's patient and visit
            frame = frame.assign(**{self.sample: frame[form.id_name] + "_" + frame[form.visit_name].astype(str)})
        body = frame.set_index(self.sample)[[name for name in frame if name not in (self.sample, *form.left_out)]].T
        labels = {self.assay: list(body.index)} | {
            name: [texts.get(row, "") for row in body.index] for name, texts in self.notes.items()
        }
        return pd.concat([pd.DataFrame(labels), body.reset_index(drop=True).rename_axis(columns=None)], axis=1)

    @property
    def own_columns(self) -> tuple[str, ...]:
        return tuple(self.notes)

    def less(self, gone: set[str]) -> "Transposed":
        return replace(
            self, notes={name: {k: v for k, v in texts.items() if k not in gone} for name, texts in self.notes.items()}
        )


def _shapes(names: list[str]) -> Counter[str]:
    return Counter(re.sub(r"\d+", "#", name) for name in names)


def _numbered(names: list[str]) -> bool:
    """Whether the names are a few stems with numbers, as ids are."""
    return sum(count for shape, count in _shapes(names).most_common(3) if "#" in shape and count > 2) >= 0.8 * len(
        names
    )


def _mostly_numbers(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return sum(map(is_number, filled)) >= len(filled) / 2


def _rows_have_scales(sheet: Sheet, samples: list[str]) -> bool:
    """Whether the rows differ far more than the columns do, as assays do and patients do not."""
    cells = pd.DataFrame({name: sheet.columns[name][:_SOME] for name in samples[:_SOME]})
    ranks = pd.to_numeric(cells.stack(), errors="coerce").rank()
    by_row, by_column = (ranks.groupby(level=level).transform("mean").var() for level in (0, 1))
    return bool(by_row > 0.75 * ranks.var() and by_column < 0.05 * ranks.var())


def _looks_transposed(sheet: Sheet, first: str, rows: list[str], samples: list[str]) -> bool:
    """The first column's name may say what the rows are, or what the header holds, so names and values count too."""
    persons = keys.person_columns(sheet)
    if len(samples) < 3 or len(set(rows)) < len(rows) or {*keys.visit_columns(sheet)} - {first}:
        return False
    if set(words(first)) & ASSAY_WORDS:
        return not set(keys.id_columns(sheet)) - {first}
    if set(persons) - {first} or (persons and _numbered(rows)):
        return False
    parts = split_samples(samples, marked=True)
    stems = list(dict.fromkeys(part["patient"] for part in parts)) or samples
    people = _numbered(stems) and bool(_OF_A_PERSON.match(_shapes(stems).most_common(1)[0][0]))
    sampled, scaled = "sample" in words(first), len(samples) >= _MANY and _rows_have_scales(sheet, samples)
    named, gridded = sampled or first in keys.id_columns(sheet), bool(parts) and _numbered(stems)
    if _numbered(rows):
        doubtful = (people and gridded) or (not named and (people or gridded or scaled))
    elif (scaled and _numbered(stems)) or (people and (gridded or not (persons or sampled))):
        return True
    else:
        doubtful = people or (scaled and not persons) or (gridded and (sampled or not named))
    if not doubtful:
        return False
    raise InputError(
        f"{sheet.source}: cannot tell whether the rows ({listing(rows, 2)}) or the columns ({listing(samples, 2)}) are "
        "the patients. Set --layout to transposed if they are the columns, or else to wide or long."
    )


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    columns = (
        {"": sheet.row_names} if sheet.row_names and not _mostly_numbers(sheet.row_names) else {}
    ) | sheet.columns
    first, declared = next(iter(columns)), options.get("layout") == "transposed"
    if not declared and (
        "id" in options or _mostly_numbers(columns[first]) or len(set(columns[first])) < len(columns[first])
    ):
        return None
    rows = [label(cell) for cell in columns[first]]
    samples = [name for name, cells in columns.items() if name != first and _mostly_numbers(cells)]
    # Figures such as an assay's mass, or a pooled control, are not samples.
    shapes = _shapes(samples)
    odd = [
        name
        for name in samples
        if _numbered(samples) and shapes[re.sub(r"\d+", "#", name)] == 1 and not re.search(r"\d", name)
    ]
    samples = [name for name in samples if name not in odd]
    if not declared and not _looks_transposed(sheet, first, rows, samples):
        return None
    if repeated := [name for name, count in Counter(rows).items() if count > 1 or not name]:
        raise InputError(
            f"{sheet.source}: the assay name {listing(repeated)} is empty or repeated. Give each row its own."
        )
    sample = fresh_name("sample id", rows)
    turned: dict[str, list[Cell]] = {sample: list(samples)}
    turned |= {assay: [columns[name][row] for name in samples] for row, assay in enumerate(rows)}
    texts = [name for name in columns if name not in (first, *samples, *odd)]
    notes = [note for note in sheet.notes if first or not note.startswith("Column 1 ")]
    notes.append("The table was read with assays in rows and samples in columns. If that is wrong, set --layout.")
    notes += [f"Left out {listing(odd)}: not named like the samples."] * bool(odd)
    places = {assay: [number] * len(samples) for assay, number in zip(rows, sheet.row_numbers, strict=True)}
    tidy = Sheet(sheet.source, turned, list(range(1, len(samples) + 1)), sheet.separator, notes, cell_rows=places)
    people = [*samples, *(part["patient"] for part in split_samples(samples, marked=True))]
    people += [patient for name in keys.person_columns(tidy) for patient in keys.labels_of(tidy, name)]
    gate, described = Gate(tidy, RealIds(people), len(samples)), {}
    for name in texts:
        kind = options.get("columns", {}).get(name, {}).get("kind")
        cells = dict(zip(rows, map(label, columns[name]), strict=True)) if kind != "ignore" else {}
        described[name] = gate.descriptions(name, cells, declared=kind == "category")
    patient = next(iter(keys.person_columns(tidy) if keys.visit_columns(tidy) else ()), sample)
    return Unpacked(
        tidy if patient == sample else replace(tidy, columns={k: v for k, v in turned.items() if k != sample}),
        Transposed(sample, first, described),
        {"id": patient},
    )
