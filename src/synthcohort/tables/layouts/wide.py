"""Wide tables, where a column's name holds both an assay and a visit."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from synthcohort.cohort.labels import Cell
from synthcohort.cohort.sheet import Sheet

_UNIT = r"(?:visit|timepoint|time|trimester|wave|week|month|year|day|wk|tp|[vtwmd])"
MARKED = rf"(?P<visit>{_UNIT}[ _.-]?\d+|baseline|bl|screening|pre|post|follow[ _-]?up)"
_ANY = r"(?P<visit>[^\W_]+)"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<assay>.+?)[ _.:@(\[-]+{MARKED}[)\]]?",
        rf"{MARKED}[ _.:-]+(?P<assay>.+)",
        r"(?P<assay>.+?)[ _.](?P<visit>\d+)",
        rf"(?P<assay>.+)[ _.]{_ANY}",
    )
]


def split_names(names: Iterable[str], declared: bool = False) -> dict[str, tuple[str, str]]:
    """The assay and visit of each column that has them; empty if the table does not look wide.

    An assay needs two visits. Bare numbers, as in `glucose_1`, count only if two assays share them, since
    'IL 6' and 'IL 10' are two assays. Any other suffix counts only if the layout is `declared` wide.
    """
    names = list(names)
    for rank, pattern in enumerate(_PATTERNS if declared else _PATTERNS[:-1]):
        parts = {name: (m["assay"], m["visit"]) for name in names if (m := pattern.fullmatch(name))}
        visits = defaultdict(set)
        for assay, visit in parts.values():
            visits[assay].add(visit)
        repeated = [frozenset(found) for found in visits.values() if len(found) > 1]
        if rank == 2 and not declared:
            repeated = [found for found in repeated if repeated.count(found) > 1]
        grid = set().union(*repeated)
        parts = {name: part for name, part in parts.items() if part[1] in grid and part[0] not in names}
        if parts and len(set(parts.values())) == len(parts):
            return parts
    return {}


def lengthen(sheet: Sheet, parts: dict[str, tuple[str, str]], visit_name: str) -> Sheet:
    """The wide sheet with a row for each patient and visit."""
    visits = list(dict.fromkeys(visit for _, visit in parts.values()))
    count = len(sheet.row_numbers)
    columns: dict[str, list[Cell]] = {visit_name: [visit for visit in visits for _ in range(count)]}
    empty: list[Cell] = ["" for _ in range(count * len(visits))]
    for name, cells in sheet.columns.items():
        if name in parts:
            assay, visit = parts[name]
            start = visits.index(visit) * count
            columns.setdefault(assay, list(empty))[start : start + count] = cells
        else:
            columns[name] = cells * len(visits)
    return replace(sheet, columns=columns, row_numbers=sheet.row_numbers * len(visits))
