"""Finding the columns that say whose record a row is, and from which visit."""

import re
from itertools import permutations

import pandas as pd

from synthcohort.cohort.labels import Cell, label, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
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


def visit_columns(sheet: Sheet) -> list[str]:
    times = [name for name in sheet.columns if is_time(name)]
    return list(dict.fromkeys(_named(sheet, _VISIT) + _named(sheet, _TIME, _FILLER | _VISIT) + times))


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


def _is_key(ids: list[str], visits: list[str]) -> bool:
    return len(set(zip(ids, visits, strict=True))) == len(ids)


def _grid_pairs(sheet: Sheet) -> list[tuple[str, str]]:
    """Pairs among the first columns that could be an id and a visit, whatever their names."""
    labels = {name: labels_of(sheet, name, carry_down=True) for name in list(sheet.columns)[:12]}
    levels = {name: len(set(values)) for name, values in labels.items()}
    rows = len(sheet.row_numbers)
    return [
        (first, second)
        for first, second in permutations(labels, 2)
        if levels[first] >= max(levels[second], 3)
        and levels[second] > 1
        and levels[first] * levels[second] <= 1.5 * rows
        and _is_key(labels[first], labels[second])
    ]


def _ask(sheet: Sheet, what: str, flag: str, candidates: list[str]) -> InputError:
    return InputError(
        f"{sheet.source}: cannot tell which column holds the {what}. Name it with {flag} (or '{flag[2:]}' in "
        f"the config). The candidates are {listing(dict.fromkeys(candidates or sheet.columns))}."
    )


def _find_id(sheet: Sheet, has_visit: bool) -> str | None:
    named = _named(sheet, _PERSON) + _named(sheet, _ID)
    groupings = {tuple(pd.factorize(pd.Series(labels_of(sheet, name, carry_down=True)))[0]) for name in named}
    if len(groupings) == 1:  # such as a study number beside a hospital number
        return min(named, key=lambda name: "name" in words(name))
    pairs = _grid_pairs(sheet)
    if named or pairs or has_visit:
        raise _ask(sheet, "patient id", "--id", named or [first for first, _ in pairs])
    return None


def _find_visit(sheet: Sheet, id_name: str) -> str | None:
    ids = labels_of(sheet, id_name, carry_down=True)
    named = [name for name in _named(sheet, _VISIT) if name != id_name]
    if len(set(ids)) == len(ids):
        return next((name for name in named if len(set(sheet.columns[name])) == 1), None)
    named = named or [name for name in _named(sheet, _TIME, _FILLER | _VISIT) if name != id_name]
    named = named or [name for name in sheet.columns if is_time(name) and name != id_name]
    named = named or changing_dates(sheet, id_name)
    fitting = [name for name in named if _is_key(ids, labels_of(sheet, name))] or named
    if len(undated := [name for name in fitting if not holds_dates(sheet.columns[name])]) == 1:
        return undated[0]  # a study day beside its date
    if len(fitting) == 1:
        return fitting[0]
    repeated = next(patient for patient in ids if ids.count(patient) > 1)
    rows = [sheet.row_numbers[row] for row, patient in enumerate(ids) if patient == repeated]
    candidates = fitting or [second for first, second in _grid_pairs(sheet) if first == id_name]
    raise _ask(sheet, f"visit, as patient '{repeated}' has rows {listing(rows, 4)}", "--visit", candidates)


def _given(sheet: Sheet, name: str) -> str | None:
    return None if name == NONE and not sheet.find(NONE) else sheet.require(name)


def find_id(sheet: Sheet, options: Options) -> str | None:
    has_visit = options["visit"] != NONE if "visit" in options else bool(_named(sheet, _VISIT))
    return _given(sheet, options["id"]) if "id" in options else _find_id(sheet, has_visit)


def find_keys(sheet: Sheet, options: Options) -> tuple[str | None, str | None]:
    """The id and the visit column. With no id a row is a patient; with no visit a patient has one row."""
    id_name = find_id(sheet, options)
    if "visit" in options:
        visit_name = _given(sheet, options["visit"])
    else:
        visit_name = _find_visit(sheet, id_name) if id_name and options.get("layout") != "wide" else None
    if id_name and id_name == visit_name:
        raise InputError(f"'{id_name}' cannot be both the id and the visit. Name two different columns.")
    return id_name, visit_name


def label_columns(sheet: Sheet, options: Options) -> tuple[str | None, str | None]:
    """The id and the visit column by their names alone, for a table whose rows need not form a grid."""
    guesses = {
        "id": _named(sheet, _PERSON) + _named(sheet, _ID),
        "visit": _named(sheet, _VISIT) + _named(sheet, _TIME),
    }
    id_name, visit_name = (
        _given(sheet, options[key]) if key in options else next(iter(names), None) for key, names in guesses.items()
    )
    return id_name, visit_name
