"""REDCap exports: events as visits, one arm a patient, and repeating instruments as visits or set aside."""

import re
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import pandas as pd

from synthcohort.cohort.form import Form, Layout
from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.reading import Reading

# As a raw export names them, and as one with labels does.
_EVENT = "redcap_event_name", "Event Name"
_INSTRUMENT = "redcap_repeat_instrument", "Repeat Instrument"
_INSTANCE = "redcap_repeat_instance", "Repeat Instance"
ARM = re.compile(r"(?P<visit>.+?)(?:_arm_(?P<raw>\d+)[a-z]?| \(Arm (?P<labelled>\d+): .*\))")
_ONLY_ARM = "1"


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


class RedcapColumns(NamedTuple):
    """Those of REDCap's own columns that the export has."""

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


def columns_of(sheet: Sheet) -> RedcapColumns:
    return RedcapColumns(_find(sheet, _EVENT), _find(sheet, _INSTRUMENT), _find(sheet, _INSTANCE))


def repeats_of(sheet: Sheet, columns: RedcapColumns) -> list[_Repeat]:
    empty = [""] * len(sheet.row_numbers)
    instruments = sheet.labels(columns.instrument) if columns.instrument else empty
    instances = sheet.labels(columns.instance) if columns.instance else empty
    return [_Repeat(name, number.removesuffix(".0")) for name, number in zip(instruments, instances, strict=True)]


def _blank_columns(sheet: Sheet, rows: list[int]) -> tuple[str, ...]:
    return tuple(name for name, cells in sheet.columns.items() if all(cells[row] == "" for row in rows))


def _without_repeats(sheet: Sheet, columns: RedcapColumns, id_name: str | None, scheduled: set[str]) -> Sheet:
    """Less the rows of the other repeating instruments, and all but the first instance of a repeating event."""
    repeats = repeats_of(sheet, columns)
    for instrument in sorted(scheduled):
        sheet.notes.append(f"The instances of the repeating instrument '{instrument}' were read as visits.")
    for instrument in dict.fromkeys(repeat.instrument for repeat in repeats):
        if instrument and instrument not in scheduled:
            rows = [row for row, repeat in enumerate(repeats) if repeat.instrument == instrument]
            not_its_own = {*_blank_columns(sheet, rows), *columns, id_name}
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


def _visit_and_arm(event: str) -> tuple[str, str]:
    match = ARM.fullmatch(event)
    return (match["visit"], match["raw"] or match["labelled"]) if match else (event, _ONLY_ARM)


def _refuse_two_arms(sheet: Sheet, ids: list[str], arms: list[str]) -> None:
    first_arm: dict[str, str] = {}
    for row, (patient, arm) in enumerate(zip(ids, arms, strict=True)):
        if first_arm.setdefault(patient, arm) != arm:
            raise InputError(
                f"{sheet.at(row)}: record '{patient}' is in two arms. Export each arm by itself, or set --layout long."
            )


def _instances_as_visits(reading: Reading, columns: RedcapColumns) -> Reading:
    sheet, repeats = reading.sheet, repeats_of(reading.sheet, columns)
    visit_of = {repeat: " ".join(repeat) if repeat.instrument else "(once)" for repeat in repeats}
    events = []
    for repeat, visit in visit_of.items():
        if repeat.instrument and not repeat.instance.isdecimal():
            raise InputError(f"The instances of '{repeat.instrument}' are not numbered. Take it out of 'repeats'.")
        labels = {str(columns.instrument): repeat.instrument, str(columns.instance): repeat.instance}
        blank = _blank_columns(sheet, [row for row, other in enumerate(repeats) if other == repeat])
        events.append(Event(visit, _ONLY_ARM, visit, blank, False, labels if repeat.instrument else {}))
    visit_name = sheet.fresh_name("instance")
    tidy = sheet.changed({visit_name: [visit_of[repeat] for repeat in repeats]}, without=columns[1:])
    return reading.after(
        tidy, Redcap(tuple(sheet.columns), visit_name, None, columns.instance, tuple(events)), visit=visit_name
    )


def _events_as_visits(reading: Reading, columns: RedcapColumns, event_name: str) -> Reading:
    sheet, event_of_row = reading.sheet, reading.sheet.labels(event_name)
    parts = {event: _visit_and_arm(event) for event in event_of_row}
    arms = [parts[event][1] for event in event_of_row]
    _refuse_two_arms(sheet, sheet.ids(str(reading.key("id"))), arms)
    events = []
    for event, (visit, arm) in parts.items():
        blank = _blank_columns(sheet, [row for row, other in enumerate(event_of_row) if other == event])
        repeats = columns.instance is not None and columns.instance not in blank
        events.append(Event(event, arm, label(to_cell(visit)), blank, repeats))
    tidy = sheet.changed({event_name: [to_cell(parts[event][0]) for event in event_of_row]}, without=columns[1:])
    arm_name = sheet.fresh_name("arm") if len(set(arms)) > 1 else None
    layout = Redcap(tuple(sheet.columns), event_name, arm_name, columns.instance, tuple(events))
    if arm_name is None:
        return reading.after(tidy, layout)
    settled = {arm_name: {"kind": "category", "level": "patient", "fixed": True}}
    return reading.after(tidy.changed({arm_name: arms}), layout, settled)


def unpack(reading: Reading) -> Reading:
    """The visits are the events, the instances of the instruments under `repeats`, or a column of the project's own."""
    columns, scheduled = columns_of(reading.sheet), set(reading.shape.repeats)
    if not (columns.event or columns.instrument):
        raise InputError(
            f"{reading.sheet.source} has no column '{_EVENT[0]}' or '{_INSTRUMENT[0]}'. Leave --layout out."
        )
    sheet = _without_repeats(reading.sheet, columns, reading.key("id"), scheduled)
    reading = replace(reading, sheet=sheet)
    if scheduled:
        with reading.blamed("repeats"):
            return _instances_as_visits(reading, columns)
    if columns.event and reading.key("visit") == columns.event:
        return _events_as_visits(reading, columns, columns.event)
    return reading.after(sheet.changed(without=columns[1:]), Redcap(tuple(sheet.columns), None, None, None, ()))
