"""Guessing one table's *shape*: its layout, the columns of its ids and visits, and its role.

| Layout | A row is | Its settings in the description |
|---|---|---|
| long | a patient's visit | |
| wide | a patient, with columns such as crp_1 and crp_2 | `wide` lists those columns |
| samples | a specimen, whose id joins patient and visit, as in P001_V2 | `samples` names that column |
| transposed | a variable, with a column for each specimen | |
| redcap | a patient's event, or one repeat of a form | `repeats` |
| results | one test's result, as in a laboratory's export | `test`, `value`, `follows`, `flags`, `rare_results` |

The last three may also have ids such as P001_V2, so they take `samples` too.

A guess is written into the description, which all readings of a study share. So each step below sees what the user
stated and what the steps before it guessed, and changes neither.
"""

from dataclasses import replace

from synthcohort.cohort.description import NONE
from synthcohort.errors import InputError
from synthcohort.guess import names
from synthcohort.guess.keys import guess_keys
from synthcohort.guess.layouts import redcap, results, samples, transposed
from synthcohort.tables.headers import with_labels_kept
from synthcohort.tables.loading import UNSCHEDULED, to_long, unpacked, without_unscheduled
from synthcohort.tables.reading import Reading

# The layouts that must be reshaped before a row is a visit. Each function says why a table has that layout, or else
# gives "". If it has, the function states the layout's settings.
_RECOGNISERS = {"transposed": transposed.recognise, "redcap": redcap.recognise, "results": results.recognise}
_SETTINGS_OF_LAYOUT = {
    "long": set(),
    "wide": {"wide"},
    "samples": {"samples"},
    "transposed": {"samples"},
    "redcap": {"samples", "repeats"},
    "results": {"samples", "test", "value", "follows", "flags", "rare_results"},
}


def _settings_of_other_layouts(layout: str) -> list[str]:
    all_settings: set[str] = set().union(*_SETTINGS_OF_LAYOUT.values())
    return sorted(all_settings - _SETTINGS_OF_LAYOUT[layout])


def _without_unscheduled(reading: Reading) -> Reading:
    """State the columns that mark some rows as unscheduled, and leave those rows out."""
    marking = []
    for name in names.visit_columns(reading.sheet):
        if not names.is_time(name) and any(map(UNSCHEDULED.search, set(reading.sheet.labels(name)))):
            marking.append(name)
    if marking and not reading.description.windows:  # with windows, a row counts by its time, whatever its label
        why = "some of its labels say so; those rows are left out"
        reading.description.guess((*reading.place, "unscheduled"), marking, why)
    return without_unscheduled(reading)


def _cleaned_copy(reading: Reading) -> Reading:
    """The table without its listed missing values and unscheduled rows, which would mislead the guesses.

    The copy shares the description. Its notes for the log are dropped, since `to_long` cleans and notes it again.
    """
    copy = reading.on_trial()
    ids = [*names.id_columns(copy.sheet), reading.shape.id]
    visits = [*names.visit_columns(copy.sheet), *names.sample_columns(copy.sheet), reading.shape.visit]
    sheet = with_labels_kept(copy.sheet, reading.description, ids, visits)
    return _without_unscheduled(replace(copy, sheet=sheet))


def _recognise_layout(reading: Reading) -> None:
    """State the first of `_RECOGNISERS` that fits. If the user has named the layout, only its settings are guessed."""
    for layout, recognise in _RECOGNISERS.items():
        if reading.shape.layout not in (None, layout):
            continue
        why = recognise(reading)
        if why:
            reading.description.guess((*reading.place, "layout"), layout, why)
            return


def _guess_id_and_visit(reading: Reading, needs_grid: bool) -> None:
    """State both. If the rows of one visit differ by a column such as `scale`, the layout is "results" after all."""
    description, place = reading.description, reading.place
    # With no visit column, a patient's rows can be taken in the file's order, or reduced to one by `duplicates`.
    needs_no_visit = not needs_grid or description.states("duplicates")
    test_columns = guess_keys(reading, rows_may_be_unordered=needs_no_visit)
    if test_columns and not reading.shape.states("layout"):
        description.guess((*place, "test"), list(test_columns), "a second factor, which tells a visit's rows apart")
        _recognise_layout(reading)
        description.guess((*place, "samples"), None)  # the id and the visit have columns of their own


def _guess_shape(reading: Reading, needs_grid: bool) -> None:
    """State all that `to_long` needs. Whether a table of one row a patient is wide is left until tables are joined."""
    shape = reading.shape
    if shape.layout:
        for key in _settings_of_other_layouts(shape.layout):  # which are left over from before an edit
            shape.forget(key)
    reading = _cleaned_copy(reading)

    # 1. Is it transposed, a REDCap export or a list of results? If so, go on with it reshaped to a row a visit.
    _recognise_layout(reading)
    is_fully_stated = shape.states("id", "visit", "samples")
    if shape.layout in _RECOGNISERS and not is_fully_stated:
        reshaped = unpacked(reading)
        reading = _without_unscheduled(reshaped)  # since its visits may only now have a column

    # 2. Does one column hold both the patient and the visit? If so, this states `samples`, the id and the visit.
    if shape.layout not in ("long", "wide"):
        samples.recognise(reading)

    # 3. Otherwise, which columns do?
    if not shape.states("id", "visit", "layout"):
        _guess_id_and_visit(reading, needs_grid)

    if shape.layout == "wide" and shape.visit != NONE:
        raise InputError(f"{reading.sheet.source} has its visits in '{shape.visit}', so it is not wide.")


def shaped(reading: Reading, needs_grid: bool) -> Reading:
    """State the table's shape, and give it with a row for each patient and visit.

    `needs_grid` is true for a method, such as `sa`, that needs all patients to share one schedule of visits.
    """
    statements = [(*reading.place, key) for key in ("layout", "id", "visit", "test")]
    with reading.description.blamed_together(*statements):
        _guess_shape(reading, needs_grid)
        sheet = replace(reading.sheet, notes=list(reading.sheet.notes))  # the table may be read again in another way
        return to_long(replace(reading, sheet=sheet))


def refuse_keys_of_other_layouts(reading: Reading) -> None:
    """Once the layout is settled. `_guess_shape` has removed such keys if the user stated the layout."""
    if not reading.is_real:  # a synthetic table is given the real one's settings, which need not all apply
        return
    layout = str(reading.shape.layout)
    for key in _settings_of_other_layouts(layout):
        is_the_users = (*reading.place, key) not in reading.description.evidence
        if key != "samples" and getattr(reading.shape, key) and is_the_users:  # `samples` itself sets the layout
            with reading.blamed(key):
                raise InputError(
                    f"'{key}' can have no effect in the layout '{layout}'. Remove it, or state the table's 'layout'."
                )


def guess_role(reading: Reading) -> None:
    """State whether the rows are patients or visits, once the id and the visit are known."""
    has_repeats = len(set(reading.patients())) < len(reading.sheet.row_numbers)
    if has_repeats or reading.shape.layout == "wide":
        role, why = "visits", "a patient has several visits"
    else:
        role, why = "patients", "a patient has one row"
    stated_role = reading.description.guess((*reading.place, "role"), role, why)
    if stated_role != role and reading.is_real:
        with reading.blamed("role"):
            raise InputError(f"In {reading.sheet.source} {why}, so its role is '{role}'.")
