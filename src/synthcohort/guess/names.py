"""What a column's name, or its labels, say of its role. These are signs to be weighed, and seldom decide alone."""

import re
from collections.abc import Collection

from synthcohort.cohort.description import Description
from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.time import Phase, read_labels
from synthcohort.tables.cells import holds_dates
from synthcohort.tables.reading import Reading

_PERSON = {
    "patient", "subject", "subj", "participant", "person", "pid", "patid", "ptid", "subjid", "usubjid", "patientid",
    "subjectid", "participantid", "syntheticid", "animal", "mouse", "donor",
}  # fmt: skip
_ID = _PERSON | {"id", "mrn", "identifier"}
_VISIT = {"visit", "visitnum", "avisit", "timepoint", "wave", "session", "occasion", "event"}
_VISIT_NUMBER = {"avisitn", "visitn", "visnum"}  # as ADaM and its like number the visits
_TIME = {"time", "day", "days", "week", "weeks", "month", "months", "year", "date", "trimester", "period"}
# Words that may stand beside those and change nothing, as in 'patient number'.
_FILLER = {
    "no", "nr", "num", "number", "code", "id", "study", "record", "synthetic", "pt", "case", "point", "name", "label",
    "redcap", "of", "follow", "up",
}  # fmt: skip
# Words that may stand beside a time, which is still the time of the visit, as in 'days since enrolment'.
_OF_A_VISIT = {
    "sample", "collection", "collected", "draw", "lab", "exam", "assessment", "since", "from", "baseline", "enrolment",
    "enrollment", "randomisation", "randomization", "on", "post", "elapsed", "clinic", "gestational", "gestation", "ga",
    "postnatal", "postpartum", "after", "treatment", "in", "at",
}  # fmt: skip
_CDISC_TIME = re.compile(r"[A-Z]{2}(DTC|DY)|AD[TY]")  # such as LBDTC and ADY
# Too loose to find a visit by, since TP is also total protein. They only tell a visit from a second factor.
_PERHAPS_A_VISIT = _VISIT | _TIME | {"t", "tp", "tpt", "timept", "wk", "vis", "occ", "fu", "cycle", "hour", "minute"}
_PERHAPS_A_TEST = {
    "scale", "subscale", "instrument", "questionnaire", "item", "question", "domain", "outcome", "endpoint", "measure",
    "variable", "parameter", "test", "analyte", "marker", "eye", "side",
}  # fmt: skip
_NUMBERED_VISIT = {"v", "t", "tp", "fu", "visit", "time", "timepoint", "wave", "session", "cycle"}  # as in 'V2'
_MOST_LABELS = 0.7  # of a column's labels, which must read as times; the rest may be such as 'Early termination'

_ROWS_FOR_DATES = 200  # which show whether a column holds dates
_DATES_A_PATIENT = 1.5  # on average, from which a date belongs to the visit and not to the patient


def _named(sheet: Sheet, telling: set[str], filler: set[str] = _FILLER) -> list[str]:
    """The columns whose names have one of the `telling` words, and no other word but fillers."""
    found = []
    for name in sheet.columns:
        parts = set(words(name))
        if parts & telling and parts <= telling | filler:
            found.append(name)
    return found


def person_columns(sheet: Sheet) -> list[str]:
    return _named(sheet, _PERSON)


def id_columns(sheet: Sheet) -> list[str]:
    """Those named for a patient come first."""
    return list(dict.fromkeys(person_columns(sheet) + _named(sheet, _ID)))


def sample_columns(sheet: Sheet) -> list[str]:
    return [name for name in sheet.columns if {"sample", "sampleid", "specimen"} & set(words(name))]


def is_time(name: str) -> bool:
    """Whether a column is named for the day or date of a visit, and not as its label."""
    if _CDISC_TIME.fullmatch(name):
        return True
    parts = set(words(name))
    if parts & {"point", "trimester", "period"}:  # which are labels
        return False
    return bool(parts & _TIME) and parts <= _TIME | _FILLER | _VISIT | _OF_A_VISIT


def marks_doses(name: str) -> bool:
    """Whether a column is named as one that tells a dose from a sample."""
    return bool(set(words(name)) & {"evid", "mdv", "amt", "cmt", "dose"}) and fold(name) != "dose"


def visit_label_columns(sheet: Sheet) -> list[str]:
    """A visit's number counts only in a table that lacks its label."""
    return _named(sheet, _VISIT) or _named(sheet, _VISIT_NUMBER)


def visit_columns(sheet: Sheet) -> list[str]:
    """The columns named for a visit's label, and then those named for its time."""
    times = [name for name in sheet.columns if is_time(name)]
    return list(dict.fromkeys(visit_label_columns(sheet) + _named(sheet, _TIME, _FILLER | _VISIT) + times))


def hints_at_a_visit(name: str) -> bool:
    return bool(set(words(name)) & _PERHAPS_A_VISIT)


def hints_at_a_test(name: str) -> bool:
    return bool(set(words(name)) & _PERHAPS_A_TEST)


def tell_times(labels: Collection[str]) -> bool:
    """Whether labels read as visits, as 'wk2', 'Baseline' and 'V3' do. Bare numbers and 'item 3' do not."""
    n_times = 0
    for time in read_labels(list(labels)):
        is_numbered_visit = time.has_number and bool(_NUMBERED_VISIT.intersection(time.stem))
        if time.unit or time.phase != Phase.DURING or is_numbered_visit:
            n_times += 1
    return n_times > _MOST_LABELS * len(labels)


def changing_dates(sheet: Sheet, id_name: str) -> list[str]:
    """The columns of dates, whatever their names, that differ between the rows of most patients."""
    ids = sheet.ids(id_name)
    found = []
    for name, cells in sheet.columns.items():
        if name == id_name or not holds_dates(cells[:_ROWS_FOR_DATES]):
            continue
        n_patient_dates = len(set(zip(ids, cells, strict=True)))
        if n_patient_dates > _DATES_A_PATIENT * len(set(ids)):
            found.append(name)
    return found


def label_columns(sheet: Sheet, description: Description) -> tuple[str | None, str | None]:
    """The id and the visit column, as stated or by their names alone, for a table whose rows need not form a grid."""

    def column(key: str, candidates: list[str]) -> str | None:
        if description.states(key):
            return Reading(sheet, description).key(key)
        return next(iter(candidates), None)

    return column("id", id_columns(sheet)), column("visit", visit_label_columns(sheet) + _named(sheet, _TIME))


def has_rows_of_doses(sheet: Sheet) -> bool:
    """Whether it is laid out as for NONMEM. Its rows are then doses and samples, even if several share a time."""
    marks = sheet.find("evid") or (sheet.find("amt") if sheet.find("dv") else None)
    return marks is not None and len(set(sheet.columns[marks])) > 1


def speaks_of_doses(name: str) -> bool:
    return bool(set(words(name)) & {"evid", "amt", "dose"})


def names_a_sex(name: str) -> bool:
    return bool(set(words(name)) & {"sex", "gender"})


def names_an_arm(name: str) -> bool:
    return any(re.fullmatch(r"arm|tre?a?t.*|tx|rx|interv.*", word) for word in words(name))


def names_a_group(name: str) -> bool:
    """A group may be the arm, or a covariate beside it. 'sheet' is the column that tells stacked sheets apart."""
    pattern = r"group|grp|drug|therapy|diet|dose|cond.*|cohort|case|sheet"
    return any(re.fullmatch(pattern, word) for word in words(name))
