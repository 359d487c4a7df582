"""What a column's name says of whose record a row is, and from which visit. `keys` weighs it."""

import re

from synthcohort.cohort.description import Description
from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import holds_dates
from synthcohort.tables.reading import Reading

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


def marks_doses(name: str) -> bool:
    """Whether a column is named as one that tells a dose from a sample."""
    return bool(set(words(name)) & {"evid", "mdv", "amt", "cmt", "dose"}) and fold(name) != "dose"


def visit_label_columns(sheet: Sheet) -> list[str]:
    return _named(sheet, _VISIT)


def visit_columns(sheet: Sheet) -> list[str]:
    times = [name for name in sheet.columns if is_time(name)]
    return list(dict.fromkeys(visit_label_columns(sheet) + _named(sheet, _TIME, _FILLER | _VISIT) + times))


def changing_dates(sheet: Sheet, id_name: str) -> list[str]:
    """The columns of dates, whatever their names, that differ between the rows of most patients."""
    ids = sheet.ids(id_name)
    dates = [name for name, cells in sheet.columns.items() if name != id_name and holds_dates(cells[:200])]
    return [name for name in dates if len(set(zip(ids, sheet.columns[name], strict=True))) > 1.5 * len(set(ids))]


def label_columns(sheet: Sheet, options: Description) -> tuple[str | None, str | None]:
    """The id and the visit column by their names alone, for a table whose rows need not form a grid."""
    guesses = {"id": id_columns(sheet), "visit": visit_label_columns(sheet) + _named(sheet, _TIME)}
    stated = Reading(sheet, options)
    id_name, visit = (stated.key(key) if key in options else next(iter(own), None) for key, own in guesses.items())
    return id_name, visit


def speaks_of_doses(name: str) -> bool:
    return bool(set(words(name)) & {"evid", "amt", "dose"})


def names_a_sex(name: str) -> bool:
    return bool(set(words(name)) & {"sex", "gender"})


def names_an_arm(name: str) -> bool:
    return any(re.fullmatch(r"arm|tre?a?t.*|tx|rx|interv.*", word) for word in words(name))


def names_a_group(name: str) -> bool:
    """Which may be the arm, or a covariate beside it."""
    return any(re.fullmatch(r"group|grp|drug|therapy|diet|dose|cond.*|cohort|case", word) for word in words(name))
