"""What a column's name says of whose record a row is, and from which visit. key_search.py weighs it."""

import re

from synthcohort.cohort.labels import Cell, fold, label, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import is_date, is_missing
from synthcohort.tables.options import Options

NONE = "none"  # as the id or visit option: the table has no such column

_PERSON = {"patient", "subject", "subj", "participant", "person", "pid", "patid", "ptid", "subjid", "usubjid"}
_PERSON |= {"patientid", "subjectid", "participantid", "syntheticid", "animal", "mouse", "donor"}
_ID = _PERSON | {"id", "mrn", "identifier"}
_VISIT = {"visit", "visitnum", "avisit", "timepoint", "wave", "session", "occasion", "event"}
_TIME = {"time", "day", "days", "week", "weeks", "month", "months", "year", "date", "trimester", "period"}
_FILLER = {"no", "nr", "num", "number", "code", "id", "study", "record", "synthetic", "pt", "case", "point"}
_FILLER |= {"name", "label", "redcap", "of", "follow", "up"}
_OF_A_VISIT = {"sample", "collection", "collected", "draw", "lab", "exam", "assessment", "since", "from", "baseline"}
_OF_A_VISIT |= {"enrolment", "enrollment", "randomisation", "randomization", "on", "post", "elapsed", "clinic"}
_OF_A_VISIT |= {"gestational", "gestation", "ga", "postnatal", "postpartum", "after", "treatment", "in", "at"}
_STATUS = {"status", "event", "death", "dead", "died", "fail", "failure", "cens", "censored", "outcome"}
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")


def _named(sheet: Sheet, core: set[str], filler: set[str] = _FILLER) -> list[str]:
    names = {name: set(words(name)) for name in sheet.columns}
    return [name for name, parts in names.items() if parts & core and parts <= core | filler]


def person_columns(sheet: Sheet) -> list[str]:
    return _named(sheet, _PERSON)


def id_columns(sheet: Sheet) -> list[str]:
    return list(dict.fromkeys(person_columns(sheet) + _named(sheet, _ID)))


def sample_columns(sheet: Sheet) -> list[str]:
    return [name for name in sheet.columns if {"sample", "sampleid", "specimen"} & set(words(name))]


def is_time(name: str) -> bool:
    """Whether a column is named for the day or date of a visit, and not as its label."""
    parts = set(words(name))
    of_a_visit = parts & _TIME and parts <= _TIME | _FILLER | _VISIT | _OF_A_VISIT
    return bool(
        (of_a_visit and not parts & {"point", "trimester", "period"}) or re.fullmatch(r"[A-Z]{2}(DTC|DY)|AD[TY]", name)
    )


def is_status(name: str) -> bool:
    return bool(set(words(name)) & _STATUS)


def is_of_doses(name: str) -> bool:
    """Whether a column is named as one that tells a dose from a sample."""
    return bool(set(words(name)) & {"evid", "mdv", "amt", "cmt", "dose"}) and fold(name) != "dose"


def visit_label_columns(sheet: Sheet) -> list[str]:
    return _named(sheet, _VISIT)


def visit_columns(sheet: Sheet) -> list[str]:
    times = [name for name in sheet.columns if is_time(name)]
    return list(dict.fromkeys(visit_label_columns(sheet) + _named(sheet, _TIME, _FILLER | _VISIT) + times))


def holds_dates(cells: list[Cell]) -> bool:
    dates = sum(is_date(cell) or bool(_COMPACT_DATE.fullmatch(label(cell))) for cell in cells)
    return dates > sum(not is_missing(cell) for cell in cells) / 2


def changing_dates(sheet: Sheet, id_name: str) -> list[str]:
    """The columns of dates, whatever their names, that differ between the rows of most patients."""
    ids = labels_of(sheet, id_name, carry_down=True)
    dates = [name for name, cells in sheet.columns.items() if name != id_name and holds_dates(cells[:200])]
    return [name for name in dates if len(set(zip(ids, sheet.columns[name], strict=True))) > 1.5 * len(set(ids))]


def labels_of(sheet: Sheet, name: str, carry_down: bool = False) -> list[str]:
    labels = [label(cell) for cell in sheet.columns[name]]
    for row in range(1, len(labels) if carry_down else 0):
        labels[row] = labels[row] or labels[row - 1]
    return labels


def given(sheet: Sheet, name: str) -> str | None:
    """The column that an option names."""
    return None if name == NONE and not sheet.find(NONE) else sheet.require(name)


def label_columns(sheet: Sheet, options: Options) -> tuple[str | None, str | None]:
    """The id and the visit column by their names alone, for a table whose rows need not form a grid."""
    guesses = {
        "id": _named(sheet, _PERSON) + _named(sheet, _ID),
        "visit": _named(sheet, _VISIT) + _named(sheet, _TIME),
    }
    id_name, visit_name = (
        given(sheet, options[key]) if key in options else next(iter(names), None) for key, names in guesses.items()
    )
    return id_name, visit_name
