"""Tables whose sample id joins a patient and a visit, as in P001_V2."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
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


def split_samples(samples: Sequence[str], marked: bool) -> list[re.Match[str]]:
    """Each sample's patient, joint and visit; or none, unless all split alike and fill much of a grid.

    If `marked`, a visit must look like one, since 01-003 is more likely a site and a patient.
    """
    for pattern in _MARKED + [_PLAIN] * (not marked):
        parts = [match for sample in samples if (match := pattern.fullmatch(sample))]
        patients, visits, joints = ({part[key] for part in parts} for key in ("patient", "visit", "joint"))
        full = len(parts) / max(len(patients) * len(visits), 1)
        evident = full >= 0.3 if pattern is not _PLAIN else full >= 0.6 and len(patients) >= len(visits)
        if (
            len(parts) == len(samples)
            and len(joints) == 1
            and len(visits) > 1
            and len(patients) < len(parts)
            and evident
        ):
            return parts
    return []


@dataclass(frozen=True)
class SampleIds(Layout):
    column: str
    joint: str
    visit_first: bool
    names: tuple[str, ...]

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        first, second = [frame[name].astype(str) for name in (form.id_name, form.visit_name)][
            :: -1 if self.visit_first else 1
        ]
        return frame.assign(**{self.column: first + self.joint + second}).reindex(columns=list(self.names))


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    declared = options.get("layout") == "samples"
    if not declared and ("visit" in options or keys.visit_columns(sheet)):
        return None
    people = [name for name in keys.id_columns(sheet) if "sample" not in words(name)]
    named = [name for name in sheet.columns if {"sample", "sampleid", "specimen"} & set(words(name))]
    for name in [sheet.require(options["id"])] if options.get("id", keys.NONE) != keys.NONE else named + people:
        samples = keys.labels_of(sheet, name)
        if len(set(samples)) == len(samples) and (parts := split_samples(samples, name not in named and not declared)):
            own = next(
                (other for other in people if other != name and len(set(sheet.columns[other])) < len(samples)), None
            )
            patient, visit = own or fresh_name("patient", sheet.columns), fresh_name("visit", sheet.columns)
            columns = {patient: [part["patient"] for part in parts], visit: [part["visit"] for part in parts]}
            columns |= {other: cells for other, cells in sheet.columns.items() if other != name}
            sheet.notes.append(f"'{name}' was read as a patient and a visit. If it is not, set --layout long.")
            layout = SampleIds(name, parts[0]["joint"], parts[0].start("visit") == 0, tuple(sheet.columns))
            return Unpacked(replace(sheet, columns=columns), layout, {"id": patient, "visit": visit})
    if declared:
        raise InputError(f"{sheet.source} has no column of sample ids such as P01_V2. Name it with --id.")
    return None
