"""Recognising a REDCap export, and the repeating instruments that are its visits."""

from collections import defaultdict

from synthcohort.cohort.labels import fold
from synthcohort.guess import names
from synthcohort.guess.schedule import FULL_GRID
from synthcohort.tables.layouts.redcap import ARM, RedcapColumns, columns_of, repeats_of
from synthcohort.tables.reading import Reading


def _scheduled_instruments(reading: Reading, columns: RedcapColumns) -> list[str]:
    """The repeating instruments that most records have about equally often, as they would visits."""
    n_records = len(set(reading.sheet.ids(str(reading.key("id")))))
    instances = defaultdict(list)
    for repeat in repeats_of(reading.sheet, columns):
        if repeat.instrument:
            instances[repeat.instrument].append(repeat.instance)
    return [
        instrument
        for instrument, numbers in instances.items()
        if all(map(str.isdecimal, numbers)) and len(numbers) >= FULL_GRID * len(set(numbers)) * n_records
    ]


def recognise(reading: Reading) -> str:
    sheet, shape, guess = reading.sheet, reading.shape, reading.description.guess
    event, instrument, instance = columns = columns_of(sheet)
    if event and not (instrument or fold(event).startswith("redcap") or all(map(ARM.fullmatch, sheet.labels(event)))):
        event = None  # any table may have a column 'Event Name'
    another_visit_was_chosen = event and sheet.find(shape.visit or event) != event
    if not shape.states("layout") and (not (event or instrument) or another_visit_was_chosen):
        return ""
    # REDCap puts the record's id first, whatever its name, and its own columns next.
    in_order = list(sheet.columns)
    is_in_redcaps_order = not {event, instrument}.isdisjoint(in_order[1:2])
    candidates = in_order if is_in_redcaps_order else [*names.id_columns(sheet), *in_order]
    guess((*reading.place, "id"), candidates[0], "REDCap's record id")
    if event:
        guess((*reading.place, "visit"), event, "REDCap's events")
    elif instance and sheet.find(shape.visit or instance) == instance:
        why = "the repeating instruments that most records have equally often are the visits"
        if guess((*reading.place, "repeats"), _scheduled_instruments(reading, columns), why):
            guess((*reading.place, "visit"), instance, "the instances of 'repeats'")
    return "it has REDCap's own columns"
