"""Refuses any setting in the user's description of a study with events that could have no effect.

The `Plan` is the description's part on tables and their fields, which are the columns that the model of events handles.
"""

from collections.abc import Mapping

from synthcohort.cohort.description import TABLE_KEYS, Description
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing, near_names
from synthcohort.tables.derived_fields import SUMMARIES, needs
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.plan import TERMS, Field, Plan, TablePlan

# What a `kind` under the description's own `columns` means for a column that is drawn with the events.
FIELD_KINDS: dict[str | None, str] = {
    "ignore": "ignore",
    "category": "category",
    "code": "category",
    "score": "category",
    "number": "number",
    "integer": "number",
    "date": "date",
}
_LAYOUT_KEYS = set(TABLE_KEYS) - {"role", "id", "visit", "layout"}  # which only tables of patients and visits read


def _sources(table: TablePlan, field: Field) -> list[tuple[str, str | None]]:
    """The tables and columns that a field's `of` names. How `of` is read depends on the kind of field."""
    if field.derived in SUMMARIES and len(field.of) == 1:  # a count of another table's rows: [ae]
        return [(field.of[0], None)]
    if field.kind == "link" and len(field.of) == 2:  # a key of another table: [visits, visit_id]
        return [(field.of[0], field.of[1])]
    is_of_own_table = field.kind in (*TERMS, "verbatim") or field.birth  # a term's class or text, or a birth's age
    if is_of_own_table and not field.derived:
        return [(table.name, name) for name in field.of]
    if field.of:  # a derived column, and those that its formula needs
        return list(needs(table.name, field))
    return []


def _check_sources(table: TablePlan, name: str, plan: Plan, sheets: Mapping[str, Sheet]) -> None:
    for source, column in _sources(table, table.fields[name]):
        if source not in sheets:
            raise InputError(
                f"'{name}' comes from the table '{source}', which is not there or is ignored. Correct its 'of', or "
                f"set its 'kind' to ignore. {near_names(source, sheets)}"
            )
        if column is None:
            continue
        if column not in sheets[source].columns:
            raise InputError(
                f"The table '{source}' has no column '{column}'. {near_names(column, sheets[source].columns)}"
            )
        if column in plan[source].fields and plan[source].fields[column].kind == "ignore":
            raise InputError(
                f"'{name}' comes from '{column}', which is ignored. Set its 'kind' to ignore too, or delete its entry."
            )


def _check_cells(table: TablePlan, name: str) -> None:
    """What a field says of how its cells are written."""
    field = table.fields[name]
    if field.birth and (field.kind != "date" or field.derived or not table.is_core):
        raise InputError(f"'{name}' can be a 'birth' only as a date in a table of patients or visits. Remove that.")
    if field.birth and (len(field.of) > 1 or table.fields.keys() & set(field.of)):
        raise InputError(f"The 'of' of '{name}' must be one column of ages, with no entry of its own in this table.")
    if (field.notation or field.unit_in or field.below_limit) and (field.kind != "number" or field.derived):
        raise InputError(f"'{name}' can have a notation only if its 'kind' is number, with no 'derived'. Change that.")
    if field.notation == PartialDate.name:
        raise InputError(f"'{name}' needs no notation for partial dates. Remove it, and set its 'kind' to date.")


def _check_table(table: TablePlan, plan: Plan, sheets: Mapping[str, Sheet], stated: Description) -> None:
    shape = stated.table(table.name)
    unread = set() if table.is_core else _LAYOUT_KEYS.intersection(shape.stated_keys)
    if table.role != "events" and shape.states("kinds"):
        unread.add("kinds")
    if unread:
        with stated.blamed("tables", table.name, min(unread)):
            raise InputError(
                f"'{table.name}' has the role '{table.role}', so {listing(sorted(unread))} can have no effect. "
                "Remove that."
            )
    for name, field in table.fields.items():
        with stated.blamed_together(("tables", table.name, "columns", name), ("columns", name)):
            if field.kind == "ignore" and table.is_core and name == table.visit:
                raise InputError(f"'{name}' is the visit of '{table.name}', and cannot be ignored. Name another.")
            _check_cells(table, name)
            if field.kind != "ignore":
                _check_sources(table, name, plan, sheets)


def _check_column(name: str, plan: Plan, sheets: Mapping[str, Sheet], stated: Description) -> None:
    """An entry under the top-level `columns`. That is meant for the main model, and for a field only `kind` counts."""
    places = [(table, found) for table in plan.tables if (found := sheets[table.name].find(name))]
    if not places or any(table.is_core and _is_in_the_core(table, column) for table, column in places):
        return
    settings = stated.columns[name]
    if settings.kind == "ignore":
        return
    unread = sorted(set(settings.stated_keys) - {"kind"})
    kind = FIELD_KINDS.get(settings.kind)
    if settings.kind and kind not in [table.fields[column].kind for table, column in places if column in table.fields]:
        unread.insert(0, "kind")
    if unread:
        table, column = places[0]
        raise InputError(
            f"'{column}' is drawn with the events, so its {listing(unread)} can have no effect here. State its 'kind' "
            f"under tables: {table.name}: columns, and list values to leave out under 'missing_values'."
        )


def _is_in_the_core(table: TablePlan, column: str) -> bool:
    return column not in table.fields or table.fields[column].is_in_main_model


def check_plan(plan: Plan, sheets: Mapping[str, Sheet], stated: Description) -> None:
    """`stated` is the user's description, before any guess."""
    for table in plan.tables:
        _check_table(table, plan, sheets, stated)
    for name in stated.columns:
        with stated.blamed("columns", name):
            _check_column(name, plan, sheets, stated)
