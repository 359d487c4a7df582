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


def split_samples(samples: Sequence[str], marked: bool) -> list[re.Match[str]]:
    """The patient, joint and visit of each sample but the controls; or none, unless they fill much of a grid.

    If `marked`, a visit must look like one, since 01-003 is more likely a site and a patient.
    """
    for pattern in _MARKED + [_PLAIN] * (not marked):
        parts = [match for sample in samples if (match := pattern.fullmatch(sample))]
        parts = [part for part in parts if not _CONTROL.fullmatch(part["patient"])]
        patients, visits, joints = ({part[key] for part in parts} for key in ("patient", "visit", "joint"))
        full = len(parts) / max(len(patients) * len(visits), 1)
        evident = full >= 0.3 if pattern is not _PLAIN else full >= 0.6 and len(patients) >= len(visits)
        most = len(parts) >= (1 - _MOST_ODD) * len(samples)
        if most and len(joints) == 1 and len(visits) > 1 and len(patients) < len(parts) and evident:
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


def _matching(sheet: Sheet, names: Iterable[str], labels: list[str]) -> str | None:
    """The first of the columns that groups the rows just as `labels` do."""
    groups = ((name, keys.labels_of(sheet, name)) for name in names)
    alike = (n for n, own in groups if len(set(own)) == len(set(labels)) == len(set(zip(own, labels, strict=True))))
    return next(alike, None)


def _split(sheet: Sheet, name: str, parts: list[re.Match[str]], options: Options) -> Unpacked | None:
    """The table's own columns for the patient and the visit are used, where it has ones that agree with the ids."""
    samples, kept = keys.labels_of(sheet, name), {part.string for part in parts}
    rest = sheet.take([row for row, sample in enumerate(samples) if sample in kept]) if kept != set(samples) else sheet
    given = [sheet.require(options["id"])] if options.get("id", keys.NONE) != keys.NONE else []
    people = [other for other in given if other != name]
    people = people or [other for other in keys.id_columns(sheet) if other != name and "sample" not in words(other)]
    times = (
        [sheet.require(options["visit"])] if options.get("visit", keys.NONE) != keys.NONE else keys.visit_columns(sheet)
    )
    patients, visits = ([part[key] for part in parts] for key in ("patient", "visit"))
    own, own_visit = _matching(rest, people, patients), _matching(rest, times, visits)
    repeated = [other for other in people if len(set(sheet.columns[other])) < len(samples)]
    if (times and repeated) or given not in ([], [name]):  # it needs no splitting, so the ids are only made anew
        if not (own and own_visit and rest is sheet):
            return None
    elif "visit" in options and not own_visit:
        return None
    else:
        own = own or next(iter(repeated), None)
        sheet.notes.append(f"'{name}' was read as a patient and a visit. If it is not, set --layout long.")
    if odd := [sample for sample in samples if sample not in kept]:
        sheet.notes.append(f"Left out the samples {listing(odd)}: they name no patient and visit, as the others do.")
    prefix = re.sub(r"\S*$", "", patients[0])
    prefix *= parts[0].start("visit") > 0 and all(text.startswith(prefix) for text in patients)
    patient, visit = own or fresh_name("patient", sheet.columns), own_visit or fresh_name("visit", sheet.columns)
    columns: dict[str, list[Cell]] = {patient: [text.removeprefix(prefix) for text in patients], visit: list(visits)}
    columns |= {other: cells for other, cells in rest.columns.items() if other != name}
    spelt = dict(zip(keys.labels_of(rest, own_visit), visits, strict=True)) if own_visit else {}
    layout = SampleIds(name, parts[0]["joint"], parts[0].start("visit") == 0, tuple(sheet.columns), prefix, spelt)
    return Unpacked(replace(rest, columns=columns), layout, {"id": patient, "visit": visit})


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    declared = options.get("layout") == "samples"
    named = keys.sample_columns(sheet)
    given = [sheet.require(options["id"])] if options.get("id", keys.NONE) != keys.NONE else []
    for name in dict.fromkeys([*given, *named, *(() if given else keys.id_columns(sheet))]):
        samples = keys.labels_of(sheet, name)
        parts = split_samples(samples, name not in named and not declared) if len(set(samples)) == len(samples) else []
        if parts and (step := _split(sheet, name, parts, options)):
            return step
    if declared:
        raise InputError(f"{sheet.source} has no column of sample ids such as P01_V2. Name it with --id.")
    return None
