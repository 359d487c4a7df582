"""Tables that only some of a study's patients are in, such as a substudy's.

Whether a patient has a row in such a table is drawn like any other baseline covariate, so that the table keeps its
share of the patients, and what goes with being in it.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from synthcohort.cohort.form import HAS_A_ROW, HAS_NO_ROW, Form
from synthcohort.tables.cells import is_missing
from synthcohort.tables.reading import Reading

_AS_A_COVARIATE = {"kind": "category", "level": "patient"}


def _with_indicators(joined: Reading, indicators: Mapping[str, Collection[str]]) -> Reading:
    """With a column for each indicator, given the patients for whom it says yes."""
    patients = joined.patients()
    columns = {
        name: [HAS_A_ROW if patient in members else HAS_NO_ROW for patient in patients]
        for name, members in indicators.items()
    }
    settled = joined.settled | dict.fromkeys(columns, _AS_A_COVARIATE)
    return replace(joined, sheet=joined.sheet.changed(columns), settled=settled)


def mark_members(joined: Reading) -> Reading:
    """The joined real tables, with an indicator for each table that lacks some of the patients."""
    if not joined.parts:
        return joined
    everyone = set(joined.patients())
    indicators, parts = {}, []
    for part in joined.parts:
        members = everyone & joined.patients_of_parts[part.name]
        is_too_small = len(members) < joined.policy.min_patients
        # If only one or two patients are absent, a share would rest on them. Their values count as missing instead.
        if is_too_small or len(everyone - members) >= joined.policy.min_patients:
            name = joined.sheet.fresh_name(f"has a row in {part.name}")
            indicators[name] = set() if is_too_small else members
            part = replace(part, membership=name)
        if is_too_small:
            joined.sheet.notes.append(
                f"'{part.name}' is written with no rows: it has fewer than {joined.policy.min_patients} patients."
            )
        parts.append(part)
    return replace(_with_indicators(joined, indicators), parts=tuple(parts))


def mark_members_like(joined: Reading, real: Form, patients_of_tables: Mapping[str, Collection[str]]) -> Reading:
    """Synthetic tables, with the real study's indicators. `patients_of_tables` goes by the real tables' names.

    Where the tables come already joined, a patient is in a table if she has a value in one of its own columns.
    """
    patients = joined.patients()
    indicators = {}
    for part in real.joined_parts:
        if part.membership is None:
            continue
        if part.table in patients_of_tables:
            indicators[part.membership] = set(patients_of_tables[part.table])
            continue
        columns = [joined.sheet.columns[name] for name in real.names_only_in(part) if name in joined.sheet.columns]
        indicators[part.membership] = {
            patient for cells in columns for patient, cell in zip(patients, cells, strict=True) if not is_missing(cell)
        }
    return _with_indicators(joined, indicators)
