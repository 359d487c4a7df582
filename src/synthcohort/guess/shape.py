"""One table's layout, keys and role."""

from dataclasses import replace

from synthcohort.cohort.description import NONE
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.guess.keys import guess_keys
from synthcohort.guess.layouts import redcap, results, samples, transposed
from synthcohort.tables.headers import with_labels_kept
from synthcohort.tables.loading import UNSCHEDULED, to_long, unpacked, without_unscheduled
from synthcohort.tables.reading import Reading

# Each says why a table has that layout, or else nothing, and states what the layout needs.
_LAYOUTS = {"transposed": transposed.recognise, "redcap": redcap.recognise, "results": results.recognise}
_READS = {
    "long": set(),
    "wide": {"wide"},
    "samples": {"samples"},
    "transposed": {"samples"},
    "redcap": {"samples", "repeats"},
    "results": {"samples", "test", "value", "follows", "flags", "rare_results"},
}


def _without_unscheduled(reading: Reading) -> Reading:
    labels = (name for name in names.visit_columns(reading.sheet) if not names.is_time(name))
    marking = [name for name in labels if any(map(UNSCHEDULED.search, set(reading.sheet.labels(name))))]
    if marking and not reading.description.get("windows"):
        reading.description.guess(
            (*reading.place, "unscheduled"), marking, "some of its labels say so; those rows are left out"
        )
    return without_unscheduled(reading)


def _guess_layout(table: Reading) -> None:
    for layout, recognise in _LAYOUTS.items():
        if table.shape.get("layout", layout) == layout and (why := recognise(table)):
            table.description.guess((*table.place, "layout"), layout, why)
            return


def _guess_shape(reading: Reading, needs_grid: bool) -> None:
    """State all that `to_long` needs. Whether a table of one row a patient is wide is left until tables are joined."""
    description, shape, place = reading.description, reading.shape, reading.place
    if "layout" in shape:  # what another layout needed is left over from an edit
        for key in set().union(*_READS.values()) - _READS[shape["layout"]]:
            shape.pop(key, None)
    table = reading.on_trial()
    ids = [*names.id_columns(table.sheet), shape.get("id")]
    visits = [*names.visit_columns(table.sheet), *names.sample_columns(table.sheet), shape.get("visit")]
    table = _without_unscheduled(replace(table, sheet=with_labels_kept(table.sheet, description, ids, visits)))
    _guess_layout(table)
    if shape.get("layout") in _LAYOUTS and not shape.keys() >= {"id", "visit", "samples"}:
        table = _without_unscheduled(unpacked(table))
    if shape.get("layout") not in ("long", "wide"):
        samples.recognise(table)
    if not shape.keys() >= {"id", "visit"} or "layout" not in shape:
        factor = guess_keys(table, rows_may_be_unordered=not needs_grid or "duplicates" in description)
        if factor and "layout" not in shape:
            description.guess((*place, "test"), [factor], "a second factor, of which each visit has each level")
            _guess_layout(table)
            description.guess((*place, "samples"), None)
    if shape.get("layout") == "wide" and shape["visit"] != NONE:
        raise InputError(f"{table.sheet.source} has its visits in '{shape['visit']}', so it is not wide.")


def refuse_keys_of_other_layouts(table: Reading) -> None:
    """Once the layout is settled. `_guess_shape` has removed such keys if the user stated the layout."""
    layout = table.shape["layout"]
    for key in sorted(set().union(*_READS.values()) - _READS[layout] - {"samples"}):
        if table.is_real and table.shape.get(key) and (*table.place, key) not in table.description.evidence:
            with table.blamed(key):
                raise InputError(
                    f"'{key}' can have no effect in the layout '{layout}'. Remove it, or state the table's 'layout'."
                )


def guess_role(table: Reading) -> None:
    """`table` has its keys."""
    has_visits = table.shape.get("layout") == "wide" or len(set(table.patients())) < len(table.sheet.row_numbers)
    role, why = ("visits", "a patient has several visits") if has_visits else ("patients", "a patient has one row")
    if table.description.guess((*table.place, "role"), role, why) != role and table.is_real:
        with table.blamed("role"):
            raise InputError(f"In {table.sheet.source} {why}, so its role is '{role}'.")


def shaped(reading: Reading, needs_grid: bool) -> Reading:
    """The table after `to_long`."""
    with reading.description.blamed_together(*((*reading.place, key) for key in ("layout", "id", "visit", "test"))):
        _guess_shape(reading, needs_grid)
        return to_long(replace(reading, sheet=replace(reading.sheet, notes=list(reading.sheet.notes))))
