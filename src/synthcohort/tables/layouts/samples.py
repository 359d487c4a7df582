"""Tables whose sample id joins a patient and a visit, as in P001_V2."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.layouts.wide import MARKED
from synthcohort.tables.options import Options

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


def _grouping_alike(sheet: Sheet, names: Iterable[str], labels: list[str]) -> str | None:
    """The first of the columns that groups the rows just as `labels` do."""
    for name in names:
        own = keys.labels_of(sheet, name)
        if len(set(own)) == len(set(labels)) == len(set(zip(own, labels, strict=True))):
            return name
    return None


def _chosen(sheet: Sheet, options: Options, key: str) -> list[str]:
    """The column that the options name for the id or the visit, if they name one."""
    return [] if options.get(key, keys.NONE) == keys.NONE else [sheet.require(options[key])]


def _common_prefix(parts: list[re.Match[str]]) -> str:
    """The words before every id."""
    prefix = re.sub(r"\S*$", "", parts[0]["patient"])
    is_common = parts[0].start("visit") > 0 and all(part["patient"].startswith(prefix) for part in parts)
    return prefix if is_common else ""


def _unpacked(
    sheet: Sheet, name: str, parts: list[re.Match[str]], own_id: str | None, own_visit: str | None
) -> Unpacked:
    """`own_id` and `own_visit` are the table's own columns for the two parts, which then stand in their place."""
    prefix = _common_prefix(parts)
    visits = [part["visit"] for part in parts]
    id_name = own_id or fresh_name("patient", sheet.columns)
    visit_name = own_visit or fresh_name("visit", sheet.columns)
    columns: dict[str, list[Cell]] = {id_name: [part["patient"].removeprefix(prefix) for part in parts]}
    columns[visit_name] = list(visits)
    columns |= {other: cells for other, cells in sheet.columns.items() if other != name}
    spellings = dict(zip(keys.labels_of(sheet, own_visit), visits, strict=True)) if own_visit else {}
    layout = SampleIds(name, parts[0]["joint"], parts[0].start("visit") == 0, tuple(sheet.columns), prefix, spellings)
    return Unpacked(replace(sheet, columns=columns), layout, {"id": id_name, "visit": visit_name})


def _split(sheet: Sheet, name: str, parts: list[re.Match[str]], options: Options) -> Unpacked | None:
    """The table with the column of sample ids split; or None if its own keys say something else."""
    samples = keys.labels_of(sheet, name)
    matched = {part.string for part in parts}
    odd = [sample for sample in samples if sample not in matched]
    rest = sheet.take([row for row, sample in enumerate(samples) if sample in matched]) if odd else sheet

    chosen_ids = [other for other in _chosen(sheet, options, "id") if other != name]
    id_columns = chosen_ids or [
        other for other in keys.id_columns(sheet) if other != name and "sample" not in words(other)
    ]
    visit_columns = _chosen(sheet, options, "visit") or keys.visit_columns(sheet)
    own_id = _grouping_alike(rest, id_columns, [part["patient"] for part in parts])
    own_visit = _grouping_alike(rest, visit_columns, [part["visit"] for part in parts])
    repeated_ids = [other for other in id_columns if len(set(sheet.columns[other])) < len(samples)]

    if chosen_ids or (visit_columns and repeated_ids):  # it needs no splitting, so the ids are only made anew
        return _unpacked(sheet, name, parts, own_id, own_visit) if own_id and own_visit and not odd else None
    if "visit" in options and not own_visit:
        return None
    sheet.notes.append(f"'{name}' was read as a patient and a visit. If it is not, set --layout long.")
    if odd:
        sheet.notes.append(f"Left out the samples {listing(odd)}: they name no patient and visit, as the others do.")
    return _unpacked(rest, name, parts, own_id or next(iter(repeated_ids), None), own_visit)


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    declared = options.get("layout") == "samples"
    named_as_samples = keys.sample_columns(sheet)
    chosen = _chosen(sheet, options, "id")
    candidates = [*chosen, *named_as_samples] if chosen else [*named_as_samples, *keys.id_columns(sheet)]
    for name in dict.fromkeys(candidates):
        samples = keys.labels_of(sheet, name)
        if len(set(samples)) < len(samples):
            continue
        parts = split_samples(samples, marked=name not in named_as_samples and not declared)
        if parts and (unpacked := _split(sheet, name, parts, options)):
            return unpacked
    if declared:
        raise InputError(f"{sheet.source} has no column of sample ids such as P01_V2. Name it with --id.")
    return None
