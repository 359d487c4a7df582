"""Tables whose sample id joins a patient and a visit, as in P001_V2."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell
from synthcohort.errors import InputError, listing
from synthcohort.tables.reading import Reading

# How a visit is spelt inside a longer name, where nothing else marks it.
VISIT_WORD = r"(?:visit|timepoint|time|trimester|wave|week|month|year|day|wk|tp|[vtwmd])"
PHASE_WORD = r"baseline|bl|screening|pre|post|follow[ _-]?up|eo[ts]"
MARKED = rf"(?P<visit>{VISIT_WORD}[ _.-]?\d+|{PHASE_WORD})"
_MARKED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<patient>.+?)(?P<joint>[ _.:/-]+|(?<=\d)){MARKED}",
        rf"{MARKED}(?P<joint>[ _.:/-]+)(?P<patient>.+)",
    )
]
_PLAIN = re.compile(r"(?P<patient>.+)(?P<joint>[ _.:/-])(?P<visit>[^\W_]+)")
_CONTROL = re.compile(r"(?:qc|blank|pool(?:ed)?|standard|std|control[ _]sample)(?:[ _.-]?\D*)", re.IGNORECASE)
_MOST_ODD = 0.2  # of the samples, that may be controls
# The share of all patients' visits that must be there. A site and a patient's number fill a grid by chance, thinly.
_FILLED_IF_MARKED, _FILLED_IF_PLAIN = 0.3, 0.6


def _fill_a_grid(parts: list[re.Match[str]], marked: bool) -> bool:
    n_patients, n_visits, n_joints = (len({part[key] for part in parts}) for key in ("patient", "visit", "joint"))
    if n_joints != 1 or n_visits < 2 or n_patients == len(parts):
        return False
    filled = len(parts) / (n_patients * n_visits)
    if marked:
        return filled >= _FILLED_IF_MARKED
    return filled >= _FILLED_IF_PLAIN and n_patients >= n_visits


def split_samples(samples: Sequence[str], marked: bool) -> list[re.Match[str]]:
    """The patient, joint and visit of each sample but the controls; or none, unless they fill much of a grid.

    If `marked`, a visit must look like one, since 01-003 is more likely a site and a patient.
    """
    for pattern in _MARKED if marked else [*_MARKED, _PLAIN]:
        matches = filter(None, map(pattern.fullmatch, samples))
        parts = [part for part in matches if not _CONTROL.fullmatch(part["patient"])]
        if len(parts) >= (1 - _MOST_ODD) * len(samples) and _fill_a_grid(parts, marked=pattern is not _PLAIN):
            return parts
    return []


@dataclass(frozen=True)
class SampleIds(Layout):
    holds_cells: ClassVar[bool] = True

    column: str
    joint: str
    visit_first: bool
    names: tuple[str, ...]
    prefix: str = ""  # words before every id, such as 'LFQ intensity '
    visits: dict[str, str] = field(default_factory=dict)  # how an id spells each label of the table's own visit column

    def less(self, gone: set[str]) -> "SampleIds":
        return replace(self, visits={own: spelt for own, spelt in self.visits.items() if own not in gone})

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        patients, visits = (frame[name].astype(str) for name in (form.id_name, form.visit_name))
        visits = visits.map(lambda visit: self.visits.get(visit, visit))
        joined = visits + self.joint + patients if self.visit_first else self.prefix + patients + self.joint + visits
        return frame.assign(**{self.column: joined}).reindex(columns=list(self.names))


def _common_prefix(parts: list[re.Match[str]]) -> str:
    """The words before every id."""
    prefix = re.sub(r"\S*$", "", parts[0]["patient"])
    is_common = parts[0].start("visit") > 0 and all(part["patient"].startswith(prefix) for part in parts)
    return prefix if is_common else ""


def unpack(reading: Reading) -> Reading:
    """With the column `samples` split. The id and the visit are its parts, unless other columns are named for them."""
    if not (name := reading.key("samples")):
        return reading
    sheet, samples = reading.sheet, reading.sheet.labels(name)
    if not (parts := split_samples(samples, marked=False)):
        with reading.blamed("samples"):
            raise InputError(f"{sheet.source}: '{name}' holds no sample ids such as P01_V2. Name those as 'samples'.")
    matched = {part.string for part in parts}
    if odd := [sample for sample in samples if sample not in matched]:
        sheet.notes.append(f"Left out the samples {listing(odd)}: they name no patient and visit, as the others do.")
        sheet = sheet.take([row for row, sample in enumerate(samples) if sample in matched])
    own_id, own_visit = (None if (column := reading.key(key)) == name else column for key in ("id", "visit"))
    prefix, visits = _common_prefix(parts), [part["visit"] for part in parts]
    id_name, visit_name = own_id or sheet.fresh_name("patient"), own_visit or sheet.fresh_name("visit")
    columns: dict[str, list[Cell]] = {id_name: [part["patient"].removeprefix(prefix) for part in parts]}
    columns[visit_name] = list(visits)
    columns |= sheet.changed(without=[name]).columns
    spellings = dict(zip(sheet.labels(own_visit), visits, strict=True)) if own_visit else {}
    layout = SampleIds(name, parts[0]["joint"], parts[0].start("visit") == 0, tuple(sheet.columns), prefix, spellings)
    return reading.after(replace(sheet, columns=columns), layout, id=id_name, visit=visit_name)
