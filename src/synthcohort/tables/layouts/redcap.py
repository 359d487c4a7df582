"""REDCap exports: events as visits, one arm a patient, and repeating instruments as visits or set aside."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import ClassVar, NamedTuple

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import Cell, fold, label, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.layouts.base import Unpacked, fresh_name
from synthcohort.tables.options import Options
from synthcohort.tables.visits import order_visits

# As a raw export names them, and as one with labels does.
_EVENT = "redcap_event_name", "Event Name"
_INSTRUMENT = "redcap_repeat_instrument", "Repeat Instrument"
_INSTANCE = "redcap_repeat_instance", "Repeat Instance"
_ARM = re.compile(r"(?P<visit>.+?)(?:_arm_(?P<raw>\d+)[a-z]?| \(Arm (?P<labelled>\d+): .*\))")
_ONLY_ARM = "1"
_FULL_GRID = 0.6  # of records by instances, from which those are visits in a project without events


@dataclass(frozen=True)
class Event:
    name: str
    arm: str
    visit: str
    blank: tuple[str, ...]  # the columns of the instruments that it does not have
    repeats: bool
    labels: dict[str, str] = field(default_factory=dict)  # where a repeating instrument's instance stands for it


@dataclass(frozen=True)
class Redcap(Layout):
    holds_cells: ClassVar[bool] = True

    names: tuple[str, ...]
    event: str | None
    arm: str | None
    instance: str | None
    events: tuple[Event, ...]

    def less(self, gone: set[str]) -> "Redcap":
        return replace(self, events=tuple(event for event in self.events if event.visit not in gone))

    def _rows_of(self, event: Event, frame: pd.DataFrame) -> pd.DataFrame:
        rows = frame[self.event].astype(str) == event.visit
        if self.arm:
            rows &= frame[self.arm].astype(str) == event.arm
        cells: dict[str, object] = {str(self.event): event.name}
        cells |= {name: int(text) if name == self.instance else text for name, text in event.labels.items()}
        if self.instance and event.repeats:
            cells[self.instance] = 1
        part = frame[rows].drop(columns=list(event.blank), errors="ignore").assign(**cells)
        # Beside the empty cells of other events, plain integers would turn into floats.
        integers = {*frame.select_dtypes("integer"), self.instance} - {self.event}
        return part.astype({name: "Int64" for name in part if name in integers})

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        if self.event is None:
            return frame.reindex(columns=list(self.names))
        table = pd.concat([self._rows_of(event, frame) for event in self.events])
        return table.sort_index().reindex(columns=list(self.names)).reset_index(drop=True)


class _Columns(NamedTuple):
    """The record's id, and those of REDCap's own columns that the export has."""

    id: str
    event: str | None
    instrument: str | None
    instance: str | None


class _Repeat(NamedTuple):
    """Which instance of which repeating instrument a row is. Both are empty for an ordinary row."""

    instrument: str
    instance: str


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, fold(name)))


def _find(sheet: Sheet, names: tuple[str, str]) -> str | None:
    """The column with one of these names, however its words are joined: R reads 'Event Name' as 'Event.Name'."""
    columns = {_letters(column): column for column in reversed(sheet.columns)}
    return next((columns[key] for key in map(_letters, names) if key in columns), None)


def _find_columns(sheet: Sheet, options: Options) -> _Columns | None:
    event = _find(sheet, _EVENT)
    instrument = _find(sheet, _INSTRUMENT)
    instance = _find(sheet, _INSTANCE)
    if event:  # any table may have a column 'Event Name'
        is_redcaps = _letters(event).startswith("redcap") or all(map(_ARM.fullmatch, keys.labels_of(sheet, event)))
        event = event if is_redcaps or instrument else None
    another_visit_was_chosen = event and sheet.find(options.get("visit", event)) != event
    if not (event or instrument) or another_visit_was_chosen:
        return None
    # REDCap puts the record's id first, whatever its name, and its own columns next.
    names = list(sheet.columns)
    is_in_redcaps_order = not {event, instrument}.isdisjoint(names[1:2])
    candidates = names if is_in_redcaps_order else [*keys.id_columns(sheet), *names]
    return _Columns(sheet.require(options.get("id", candidates[0])), event, instrument, instance)


def _repeats(sheet: Sheet, columns: _Columns) -> list[_Repeat]:
    empty = [""] * len(sheet.row_numbers)
    instruments = keys.labels_of(sheet, columns.instrument) if columns.instrument else empty
    instances = keys.labels_of(sheet, columns.instance) if columns.instance else empty
    return [_Repeat(name, number.removesuffix(".0")) for name, number in zip(instruments, instances, strict=True)]


def _blank_columns(sheet: Sheet, rows: list[int]) -> tuple[str, ...]:
    return tuple(name for name, cells in sheet.columns.items() if all(cells[row] == "" for row in rows))


def _scheduled_instruments(sheet: Sheet, columns: _Columns) -> set[str]:
    """The repeating instruments that most records have about equally often, as they would visits."""
    n_records = len(set(keys.labels_of(sheet, columns.id, carry_down=True)))
    instances = defaultdict(list)
    for repeat in _repeats(sheet, columns):
        if repeat.instrument:
            instances[repeat.instrument].append(repeat.instance)
    return {
        instrument
        for instrument, numbers in instances.items()
        if all(map(str.isdecimal, numbers)) and len(numbers) >= _FULL_GRID * len(set(numbers)) * n_records
    }


def _without_repeats(sheet: Sheet, columns: _Columns, scheduled: set[str]) -> Sheet:
    """Less the rows of the other repeating instruments, and all but the first instance of a repeating event."""
    repeats = _repeats(sheet, columns)
    for instrument in sorted(scheduled):
        sheet.notes.append(f"The instances of the repeating instrument '{instrument}' were read as visits.")
    for instrument in dict.fromkeys(repeat.instrument for repeat in repeats):
        if instrument and instrument not in scheduled:
            rows = [row for row, repeat in enumerate(repeats) if repeat.instrument == instrument]
            not_its_own = {*_blank_columns(sheet, rows), *columns, _find(sheet, _EVENT)}
            sheet.notes.append(
                f"The repeating instrument '{instrument}' was not generated, since its {len(rows)} rows lie on no "
                f"visit grid. The output has no such rows, so "
                f"{listing(name for name in sheet.columns if name not in not_its_own)} may be empty."
            )
    ordinary = (_Repeat("", ""), _Repeat("", "1"))
    if n_later := sum(not repeat.instrument and repeat not in ordinary for repeat in repeats):
        sheet.notes.append(f"{n_later} rows of repeating events were left out: only each first instance is generated.")
    return sheet.take(
        [row for row, repeat in enumerate(repeats) if repeat.instrument in scheduled or repeat in ordinary]
    )


def _data_columns(sheet: Sheet, columns: _Columns) -> dict[str, list[Cell]]:
    return {name: cells for name, cells in sheet.columns.items() if name not in (columns.instrument, columns.instance)}


def _instances_as_visits(sheet: Sheet, columns: _Columns) -> Unpacked:
    repeats = _repeats(sheet, columns)
    visit_of = {repeat: " ".join(repeat) if repeat.instrument else "(once)" for repeat in repeats}
    events = []
    for repeat in sorted(visit_of, key=lambda repeat: (repeat.instrument, int(repeat.instance or 0))):
        labels = {str(columns.instrument): repeat.instrument, str(columns.instance): repeat.instance}
        blank = _blank_columns(sheet, [row for row, other in enumerate(repeats) if other == repeat])
        visit = visit_of[repeat]
        events.append(Event(visit, _ONLY_ARM, visit, blank, False, labels if repeat.instrument else {}))
    visit_name = fresh_name("instance", sheet.columns)
    tidy = replace(
        sheet, columns=_data_columns(sheet, columns) | {visit_name: [visit_of[repeat] for repeat in repeats]}
    )
    layout = Redcap(tuple(sheet.columns), visit_name, None, columns.instance, tuple(events))
    return Unpacked(tidy, layout, {"id": columns.id, "visit": visit_name, "visit_order": [e.visit for e in events]})


def _event_order(ids: list[str], visits: list[str]) -> list[str]:
    """REDCap lists a record's events in the study's order. If the rows were sorted otherwise, the names decide."""
    by_name = order_visits(visits)
    comes_after = defaultdict(set)
    for (patient, first), (next_patient, second) in pairwise(zip(ids, visits, strict=True)):
        if patient == next_patient and first != second:
            comes_after[second].add(first)
    with suppress(CycleError):
        by_rows = list(TopologicalSorter({visit: sorted(comes_after[visit]) for visit in by_name}).static_order())
        if any(comes_after.values()) and by_rows != sorted(by_rows):
            return by_rows
    return list(by_name)


def _visit_and_arm(event: str) -> tuple[str, str]:
    match = _ARM.fullmatch(event)
    return (match["visit"], match["raw"] or match["labelled"]) if match else (event, _ONLY_ARM)


def _refuse_two_arms(sheet: Sheet, ids: list[str], arms: list[str]) -> None:
    first_arm: dict[str, str] = {}
    for row, (patient, arm) in enumerate(zip(ids, arms, strict=True)):
        if first_arm.setdefault(patient, arm) != arm:
            raise InputError(
                f"{sheet.at(row)}: record '{patient}' is in two arms. Export each arm by itself, or set --layout long."
            )


def _events_as_visits(sheet: Sheet, columns: _Columns, event_name: str, options: Options) -> Unpacked:
    ids = keys.labels_of(sheet, columns.id, carry_down=True)
    event_of_row = keys.labels_of(sheet, event_name)
    parts = {event: _visit_and_arm(event) for event in event_of_row}
    visits = [parts[event][0] for event in event_of_row]
    arms = [parts[event][1] for event in event_of_row]
    _refuse_two_arms(sheet, ids, arms)

    events = []
    for event, (visit, arm) in parts.items():
        blank = _blank_columns(sheet, [row for row, other in enumerate(event_of_row) if other == event])
        repeats = columns.instance is not None and columns.instance not in blank
        events.append(Event(event, arm, label(to_cell(visit)), blank, repeats))

    data = _data_columns(sheet, columns) | {event_name: [to_cell(visit) for visit in visits]}
    order = options.get("visit_order") or _event_order(ids, visits)
    settled = {"id": columns.id, "visit": event_name, "visit_order": order}
    arm_name = fresh_name("arm", sheet.columns) if len(set(arms)) > 1 else None
    if arm_name:
        data[arm_name] = list(arms)
        settled["columns"] = {arm_name: {"kind": "category", "fixed": True}}
    layout = Redcap(tuple(sheet.columns), event_name, arm_name, columns.instance, tuple(events))
    return Unpacked(replace(sheet, columns=data), layout, settled)


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    columns = _find_columns(sheet, options)
    if columns is None and options.get("layout") == "redcap":
        raise InputError(f"{sheet.source} has no column '{_EVENT[0]}' or '{_INSTRUMENT[0]}'. Leave --layout out.")
    if columns is None:
        return None
    has_visits = columns.event or "visit" in options
    scheduled = set() if has_visits else _scheduled_instruments(sheet, columns)
    sheet = _without_repeats(sheet, columns, scheduled)
    if scheduled:
        return _instances_as_visits(sheet, columns)
    if columns.event:
        return _events_as_visits(sheet, columns, columns.event, options)
    layout = Redcap(tuple(sheet.columns), None, None, None, ())
    return Unpacked(replace(sheet, columns=_data_columns(sheet, columns)), layout, {"id": columns.id})
