"""Finding the sheets or files that are pieces of one table, and whether they are its visits or its groups.

Sheets with the same columns are visits if they have the same patients, and groups if they do not. If they have mostly
the same rows, they are versions of one table, and the user must choose one. `tables.stacking` does the stacking.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations

import pandas as pd

from synthcohort.cohort.description import NONE, Description
from synthcohort.cohort.description_keys import TableKeys
from synthcohort.cohort.form import Stack
from synthcohort.cohort.labels import fold
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.time import read_labels
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.guess.events import guess_linked
from synthcohort.guess.key_columns import CodedColumns
from synthcohort.guess.keys import KeyChoice, ask_which_reading
from synthcohort.guess.layouts.transposed import may_be_transposed
from synthcohort.tables.reading import Reading
from synthcohort.tables.stacking import stack_sheets

_MOSTLY = 0.5  # of the smaller sheet's rows or patients, that another sheet has too
_SAME_PERSON = 0.9  # the share of patients whose baseline covariate agrees in all their sheets, despite typing errors


def refuse_same_columns(tables: Sequence[str], reason: str) -> InputError:
    return InputError(
        f"The tables {listing(tables)} have the same columns, {reason}. Choose one, as --sheet does, or put their rows "
        "in one table."
    )


def header_of(sheet: Sheet) -> frozenset[str]:
    return frozenset(map(fold, sheet.columns))


def _with_the_same_columns(sheets: Mapping[str, Sheet], description: Description) -> list[list[str]]:
    """Each set of sheets that could be stacked. One with an entry of its own under `tables` is a table by itself."""
    free = [name for name, sheet in sheets.items() if name not in description.tables and sheet.row_numbers]
    by_header: dict[frozenset[str], list[str]] = {}
    for name in free:
        by_header.setdefault(header_of(sheets[name]), []).append(name)

    found = []
    for header, members in by_header.items():
        if len(members) < 2 or len(header) < 2:  # lists of ids say who is in each of several substudies
            continue
        if names.tell_times(members):  # the baseline's sheet often has the covariates too
            fuller = [own[0] for other, own in by_header.items() if header < other and len(own) == 1]
            members = members + [name for name in fuller if names.tell_times([name])]
        found.append([name for name in free if name in members])
    return found


def _hold_no_visits(members: list[str], study: Mapping[str, Sheet], description: Description) -> bool:
    """Whether these tables of the `study` are events or reference tables, which are generated one by one."""
    try:
        linked = guess_linked(study, description)
    except InputError:  # as for groups, which share no patient
        return False
    if linked is None:
        return False
    return bool(linked.whole) or any(table.name in members for table in linked.plan.with_role("events", "reference"))


def _are_versions(one: Sheet, other: Sheet) -> bool:
    """Whether most rows are the same in both. Rows that a sheet itself repeats could match by chance."""
    shared = sorted(header_of(one) & header_of(other))
    counts = []
    for sheet in (one, other):
        spelling = {fold(name): name for name in sheet.columns}
        counts.append(Counter(zip(*(sheet.labels(spelling[name]) for name in shared), strict=True)))
    n_same = sum(count == 1 == counts[1][row] for row, count in counts[0].items())
    return counts[0] == counts[1] or n_same > _MOSTLY * min(len(one.row_numbers), len(other.row_numbers))


def _refuse_what_is_no_stack(pieces: Mapping[str, Sheet]) -> None:
    # At two visits, most patients may well give the same answers.
    are_timed = any(time.unit for time in read_labels(list(pieces))) and names.tell_times(list(pieces))
    for one, other in combinations(pieces, 2):
        if not are_timed and _are_versions(pieces[one], pieces[other]):
            raise refuse_same_columns([one, other], "and mostly the same rows, so they may be versions of one")
    if any(map(may_be_transposed, pieces.values())):
        raise refuse_same_columns(list(pieces), "which seem to be patients or samples")


def _likeliest_id(columns: CodedColumns, stack: Stack, stated: str | None) -> str | None:
    """The stated or named id; or else a column of labels or serial numbers that no sheet repeats."""
    if stated:
        return columns.sheet.find(stated)
    if columns.named_ids:
        return columns.named_ids[0]
    for name in columns.tried:
        if name in columns.named_visits or columns.holds_dates(name):
            continue
        looks_like_ids = columns.numbers(name) is None or columns.is_serial(name)
        if looks_like_ids and columns.n_combinations(name, stack.column) == columns.n_rows:
            return name
    return None


def _may_be_numbered_anew(rows: pd.DataFrame, columns: CodedColumns) -> bool:
    """Whether each sheet may count its own patients from 1, with nothing to show that two 1s are one person."""
    for _, ids in rows.groupby("sheet").patient:
        if set(ids) != {str(number + 1) for number in range(len(ids))}:
            return False
    returning = rows[rows.patient.duplicated(keep=False)]
    for name in columns.tried:
        codes = pd.Series(columns.codes(name))[returning.index]
        agrees = (codes.groupby(returning.patient).nunique() == 1).mean() >= _SAME_PERSON
        if agrees and 1 < codes.nunique() < returning.patient.nunique():
            return False
    return True


def _guess_keys_of_stack(name: str, sheet: Sheet, stack: Stack, description: Description) -> None:
    """State the sheets as the visits, if each has one row for each of the same patients.

    Otherwise the usual search finds the keys, and the column of sheets is a group or a second factor.
    """
    place = ("tables", name)
    columns = CodedColumns(Reading(sheet, description, place))
    id_name = _likeliest_id(columns, stack, description.id)
    if id_name is None:
        return
    rows = pd.DataFrame({"patient": sheet.ids(id_name), "sheet": sheet.labels(stack.column)})
    n_patients = rows.groupby("sheet").patient.nunique()
    if n_patients.median() < MIN_PATIENTS:
        raise refuse_same_columns(list(stack.labels), "and too few patients each for their names to be copied")

    n_returning = (rows.groupby("patient").sheet.nunique() > 1).sum()
    share_patients = n_returning > _MOSTLY * n_patients.min()
    has_own_visits = rows.duplicated().mean() > 1 - _SAME_PERSON
    if not share_patients or has_own_visits or description.states("visit"):
        return
    if not names.tell_times(list(stack.labels.values())) and _may_be_numbered_anew(rows, columns):
        as_visits = KeyChoice(id_name, stack.column, f"{rows.patient.nunique()} patients, with a sheet for each visit")
        as_groups = KeyChoice(NONE, None, f"{len(rows)} patients, with a sheet for each group")
        raise ask_which_reading(sheet.source, [as_visits, as_groups])
    description.guess((*place, "id"), id_name, "the sheets share its values")
    description.guess((*place, "visit"), stack.column, "the sheets have the same columns and the same patients")


def guess_stacks(sheets: Mapping[str, Sheet], description: Description) -> dict[str, Sheet]:
    """State each stack under `tables`, and give the sheets with the stacks in place of their members."""
    study = dict(sheets)
    for members in _with_the_same_columns(sheets, description):
        if not set(members) <= study.keys():  # a fuller sheet fitted two stacks
            members = [member for member in members if member in study]
        name, stacked = stack_sheets(study, members, description)
        # Groups by themselves look like tables that only some patients have a row in, so they are judged stacked.
        to_judge = stacked if len(stacked) == 1 else study
        if not names.tell_times(members) and _hold_no_visits(members, to_judge, description):
            continue
        _refuse_what_is_no_stack({member: study[member] for member in members})

        sheet = stacked[name]
        assert sheet.stack is not None
        description.tables.setdefault(name, TableKeys())
        description.remarks.append(
            f"{listing(sheet.stack.labels)} have the same columns, and were read as one table. Its column "
            f"'{sheet.stack.column}' says where each row is from."
        )
        _guess_keys_of_stack(name, sheet, sheet.stack, description)
        study = stacked
    return study
