"""One table's shape: its layout, its keys and its role."""

from dataclasses import replace

from synthcohort.cohort.description import NONE
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.guess.keys import guess_keys
from synthcohort.guess.layouts import redcap, results, samples, transposed
from synthcohort.tables.headers import with_labels_kept
from synthcohort.tables.loading import UNSCHEDULED, to_long, unpacked, without_unscheduled
from synthcohort.tables.reading import Reading

# Each says why a table has that layout, or else gives "". If it has, it states the keys that the layout needs.
_RECOGNISERS = {"transposed": transposed.recognise, "redcap": redcap.recognise, "results": results.recognise}
_KEYS_OF_LAYOUT = {
    "long": set(),
    "wide": {"wide"},
    "samples": {"samples"},
    "transposed": {"samples"},
    "redcap": {"samples", "repeats"},
    "results": {"samples", "test", "value", "follows", "flags", "rare_results"},
}


def _keys_of_other_layouts(layout: str) -> list[str]:
    all_keys: set[str] = set().union(*_KEYS_OF_LAYOUT.values())
    return sorted(all_keys - _KEYS_OF_LAYOUT[layout])


def _without_unscheduled(reading: Reading) -> Reading:
    """State the columns that mark some rows as unscheduled, and leave those rows out."""
    marking = []
    for name in names.visit_columns(reading.sheet):
        if not names.is_time(name) and any(map(UNSCHEDULED.search, set(reading.sheet.labels(name)))):
            marking.append(name)
    if marking and not reading.description.windows:
        why = "some of its labels say so; those rows are left out"
        reading.description.guess((*reading.place, "unscheduled"), marking, why)
    return without_unscheduled(reading)


def _copy_to_guess_on(reading: Reading) -> Reading:
    """The table without its listed missing values and unscheduled rows. What is noted of the copy is not kept."""
    table, shape = reading.on_trial(), reading.shape
    ids = [*names.id_columns(table.sheet), shape.id]
    visits = [*names.visit_columns(table.sheet), *names.sample_columns(table.sheet), shape.visit]
    sheet = with_labels_kept(table.sheet, reading.description, ids, visits)
    return _without_unscheduled(replace(table, sheet=sheet))


def _guess_layout(table: Reading) -> None:
    for layout, recognise in _RECOGNISERS.items():
        if table.shape.layout not in (None, layout):  # another is stated
            continue
        why = recognise(table)
        if why:
            table.description.guess((*table.place, "layout"), layout, why)
            return


def _guess_shape(reading: Reading, needs_grid: bool) -> None:
    """State all that `to_long` needs. Whether a table of one row a patient is wide is left until tables are joined."""
    description, shape, place = reading.description, reading.shape, reading.place
    if shape.layout:
        for key in _keys_of_other_layouts(shape.layout):  # which are left over from before an edit
            shape.forget(key)

    table = _copy_to_guess_on(reading)
    _guess_layout(table)
    if shape.layout in _RECOGNISERS and not shape.states("id", "visit", "samples"):
        table = _without_unscheduled(unpacked(table))
    if shape.layout not in ("long", "wide"):
        samples.recognise(table)

    if not shape.states("id", "visit", "layout"):
        factor = guess_keys(table, rows_may_be_unordered=not needs_grid or description.states("duplicates"))
        if factor and not shape.states("layout"):
            description.guess((*place, "test"), list(factor), "a second factor, which tells a visit's rows apart")
            _guess_layout(table)
            description.guess((*place, "samples"), None)

    if shape.layout == "wide" and shape.visit != NONE:
        raise InputError(f"{table.sheet.source} has its visits in '{shape.visit}', so it is not wide.")


def shaped(reading: Reading, needs_grid: bool) -> Reading:
    """State the table's layout and keys, and give it with a row for each patient and visit."""
    statements = [(*reading.place, key) for key in ("layout", "id", "visit", "test")]
    with reading.description.blamed_together(*statements):
        _guess_shape(reading, needs_grid)
        sheet = replace(reading.sheet, notes=list(reading.sheet.notes))  # the table may be read again in another way
        return to_long(replace(reading, sheet=sheet))


def refuse_keys_of_other_layouts(table: Reading) -> None:
    """Once the layout is settled. `_guess_shape` has removed such keys if the user stated the layout."""
    if not table.is_real:
        return
    layout = str(table.shape.layout)
    for key in _keys_of_other_layouts(layout):
        is_the_users = (*table.place, key) not in table.description.evidence
        if key != "samples" and getattr(table.shape, key) and is_the_users:
            with table.blamed(key):
                raise InputError(
                    f"'{key}' can have no effect in the layout '{layout}'. Remove it, or state the table's 'layout'."
                )


def guess_role(table: Reading) -> None:
    """State whether the rows are patients or visits, once the table has its keys."""
    has_repeats = len(set(table.patients())) < len(table.sheet.row_numbers)
    if has_repeats or table.shape.layout == "wide":
        role, why = "visits", "a patient has several visits"
    else:
        role, why = "patients", "a patient has one row"
    stated_role = table.description.guess((*table.place, "role"), role, why)
    if stated_role != role and table.is_real:
        with table.blamed("role"):
            raise InputError(f"In {table.sheet.source} {why}, so its role is '{role}'.")
