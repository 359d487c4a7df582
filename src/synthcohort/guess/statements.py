"""The check that each statement of a user's description names something in the study, and can take effect.

A statement that was passed over could leave in the output what the user meant to withhold.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

from synthcohort.cohort.description import NONE, Description
from synthcohort.cohort.description_keys import TableKeys
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, near_names
from synthcohort.tables.events import TRAITS
from synthcohort.tables.layouts import instruments as pieces
from synthcohort.tables.listed_values import refuse_near_misses

LONE_TABLE = "events"  # the name under `tables` of a study's only table, if its rows are events


def _table_names(sheets: Mapping[str, Sheet]) -> list[str]:
    """Those that a description may use. The parts of a study of one table have names of their own."""
    [first, *others] = sheets.values()
    if others:
        return [*sheets, *first.unreadable_siblings, TRAITS]
    instruments = pieces.instruments_of(first)
    parts = [*instruments, pieces.OTHER_ROWS, pieces.OTHER_ROWS + "_"] if instruments else []
    return [*sheets, *first.unreadable_siblings, *parts, LONE_TABLE, TRAITS]


def _table_meant(name: str, known: Collection[str]) -> str | None:
    """A table may be named without its extension, or with that of another format."""
    if name in known:
        return name
    spellings = {fold(name), fold(Path(name).stem)}
    alike = [table for table in known if table and spellings & {fold(table), fold(Path(table).stem)}]
    return alike[0] if len(alike) == 1 else None


def use_the_tables_own_names(description: Description, sheets: Mapping[str, Sheet]) -> None:
    known = _table_names(sheets)
    tables = description.tables
    for name in list(tables):
        meant = _table_meant(name, known)
        if meant is None or meant == name:
            continue
        # An edit may add a short name beside the full one that `describe` wrote.
        tables.setdefault(meant, TableKeys()).copy_from(tables.pop(name))
        for place, line in list(description.lines.items()):
            if place[:2] == ("tables", name):
                description.lines["tables", meant, *place[2:]] = line
    if description.main_table:
        description.main_table = _table_meant(description.main_table, known) or description.main_table


def _refuse_unknown_tables(description: Description, sheets: Mapping[str, Sheet]) -> None:
    known, tables = _table_names(sheets), description.tables
    for name, shape in tables.items():
        # A study's only table may be called anything, as a DataFrame has no name.
        names_the_only_table = len(sheets) == 1 and tables.keys() - {TRAITS} == {name} and not shape.is_set_aside
        if name not in known and not names_the_only_table:
            with description.blamed("tables", name):
                real = [table for table in known if table not in ("", LONE_TABLE, TRAITS)]
                remedy = near_names(name, real) if real else "The study has only one, so remove 'tables'."
                raise InputError(f"There is no table '{name}'. {remedy}")


def refuse_unused_renames(description: Description, sheets: Mapping[str, Sheet]) -> None:
    columns = {name for sheet in sheets.values() for name in sheet.columns}
    for old, new in description.rename.items():
        if new not in columns:
            with description.blamed("rename", old):
                raise InputError(f"There is no column '{old}' to rename. {near_names(old, sorted(columns))}")


def _refuse_unknown_keys(description: Description, sheets: Mapping[str, Sheet]) -> None:
    """An id or a visit at the top of the description applies to whichever tables have that column."""
    if len(sheets) == 1 and not any(sheet.stack for sheet in sheets.values()):
        return  # the table's own reading checks them
    columns = {name for sheet in sheets.values() for name in sheet.columns}
    for key in ("id", "visit"):
        name = getattr(description, key) or NONE
        if name != NONE and not any(sheet.find(name) for sheet in sheets.values()):
            with description.blamed(key):
                raise InputError(f"No table has the {key} column '{name}'. {near_names(name, sorted(columns))}")


def refuse_unknown_names(description: Description, sheets: Mapping[str, Sheet]) -> None:
    _refuse_unknown_tables(description, sheets)
    _refuse_unknown_keys(description, sheets)
    with description.blamed("missing_values"):
        refuse_near_misses(sheets.values(), description)


def refuse_keys_of_events(description: Description, n_tables: int) -> None:
    """For a study that has no events. Where a table is ignored, these keys may be left from when it was read."""
    tables = description.tables
    if any(shape.is_set_aside for shape in tables.values()):
        return
    places: list[tuple[str, ...]] = [("origin",)] if description.origin else []
    if description.edit_checks.declare:
        with description.blamed("edit_checks"):
            raise InputError("'edit_checks' are for a study with tables of events. Declare 'rules' instead.")
    if n_tables == 1 and description.states("main_table") and not tables:
        with description.blamed("main_table"):
            raise InputError("The study has one table, so 'main_table' can have no effect. Remove it.")
    for table, shape in tables.items():
        places += [("tables", table, key) for key in ("time", "kinds") if shape.states(key)]
        fields = shape.columns
        places += [("tables", table, "columns", name) for name in fields if fields[name].kind != "ignore"]
    if places:
        with description.blamed(*places[0]):
            raise InputError(
                f"'{'.'.join(places[0])}' can have no effect, since the study has no table of events. Remove it, or "
                "state it under the description's own 'columns' or 'time'."
            )
