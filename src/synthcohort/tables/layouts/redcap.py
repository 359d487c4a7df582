"""REDCap exports: events as visits, one arm a patient, and repeating instruments as visits or set aside."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import ClassVar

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
_EVENT, _INSTRUMENT, _INSTANCE = (
    (f"redcap_{raw}", shown)
    for raw, shown in (
        ("event_name", "Event Name"),
        ("repeat_instrument", "Repeat Instrument"),
        ("repeat_instance", "Repeat Instance"),
    )
)
_ARM = re.compile(r"(.+?)(?:_arm_(\d+)[a-z]?| \(Arm (\d+): .*\))")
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

    def restore(self, frame: pd.DataFrame, form: Form) -> pd.DataFrame:
        if self.event is None:
            return frame.reindex(columns=list(self.names))
        visits, parts = frame[self.event].astype(str), []
        for event in self.events:
            rows = (visits == event.visit) & (frame[self.arm].astype(str) == event.arm if self.arm else True)
            part = frame[rows].drop(columns=list(event.blank), errors="ignore").assign(**{self.event: event.name})
            part = part.assign(
                **{name: int(text) if name == self.instance else text for name, text in event.labels.items()}
            )
            parts.append(part.assign(**{self.instance: 1}) if self.instance and event.repeats else part)
        whole = {
            name: "Int64" for name in [*frame.select_dtypes("integer"), self.instance] if name and name != self.event
        }
        table = pd.concat([part.astype({k: v for k, v in whole.items() if k in part}) for part in parts])
        return table.sort_index().reindex(columns=list(self.names)).reset_index(drop=True)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, fold(name)))


def _find(sheet: Sheet, names: tuple[str, str]) -> str | None:
    """The column with one of these names, however its words are joined: R reads 'Event Name' as 'Event.Name'."""
    columns = {_letters(column): column for column in reversed(sheet.columns)}
    return next((columns[key] for key in map(_letters, names) if key in columns), None)


def _scheduled(sheet: Sheet, id_name: str, instrument: str, instance: str) -> set[str]:
    """The repeating instruments that most records have about equally often, as they would visits."""
    ids, forms = keys.labels_of(sheet, id_name, carry_down=True), keys.labels_of(sheet, instrument)
    numbers, found = list(map(_whole, keys.labels_of(sheet, instance))), set()
    for form, count in Counter(filter(None, forms)).items():
        own = {number for name, number in zip(forms, numbers, strict=True) if name == form}
        found |= {form} if all(map(str.isdecimal, own)) and count >= _FULL_GRID * len(own) * len(set(ids)) else set()
    return found


def _instances_as_visits(sheet: Sheet, id_name: str, instrument: str, instance: str) -> Unpacked:
    names, event = tuple(sheet.columns), fresh_name("instance", sheet.columns)
    places = list(zip(keys.labels_of(sheet, instrument), map(_whole, keys.labels_of(sheet, instance)), strict=True))
    visits = {place: " ".join(place) if place[0] else "(once)" for place in places}
    events = []
    for place in sorted(visits, key=lambda place: (place[0], int(place[1] or 0))):
        labels = dict(zip((instrument, instance), place, strict=True)) if place[0] else {}
        blank = _blank(sheet, [row for row, other in enumerate(places) if other == place])
        events.append(Event(visits[place], "1", visits[place], blank, False, labels))
    columns = {name: cells for name, cells in sheet.columns.items() if name not in (instrument, instance)}
    tidy = replace(sheet, columns=columns | {event: [visits[place] for place in places]})
    settled = {"id": id_name, "visit": event, "visit_order": [each.visit for each in events]}
    return Unpacked(tidy, Redcap(names, event, None, instance, tuple(events)), settled)


def _blank(sheet: Sheet, rows: list[int]) -> tuple[str, ...]:
    return tuple(name for name, cells in sheet.columns.items() if all(cells[row] == "" for row in rows))


def _without_repeats(sheet: Sheet, id_name: str, instrument: str | None, instance: str | None, kept: set[str]) -> Sheet:
    blank = [""] * len(sheet.row_numbers)
    forms, instances = (keys.labels_of(sheet, name) if name else blank for name in (instrument, instance))
    sheet.notes += [f"The instances of the repeating instrument '{form}' were read as visits." for form in sorted(kept)]
    for form, count in Counter(form for form in forms if form and form not in kept).items():
        rows = [row for row, name in enumerate(forms) if name == form]
        own = [name for name, cells in sheet.columns.items() if any(cells[row] != "" for row in rows)]
        own = [name for name in own if name not in (id_name, instrument, instance, _find(sheet, _EVENT))]
        sheet.notes.append(
            f"The repeating instrument '{form}' was not generated, since its {count} rows lie on no visit grid. "
            f"The output has no such rows, so {listing(own)} may be empty."
        )
    later = [not form and number not in ("", "1") for form, number in zip(forms, map(_whole, instances), strict=True)]
    if any(later):
        sheet.notes.append(
            f"{sum(later)} rows of repeating events were left out: only each first instance is generated."
        )
    return sheet.take([row for row, form in enumerate(forms) if form in kept or not (form or later[row])])


def _whole(text: str) -> str:
    return text.removesuffix(".0")


def _event_order(ids: list[str], visits: list[str]) -> list[str]:
    """REDCap lists a record's events in the study's order. If the rows were sorted otherwise, the names decide."""
    natural, before = order_visits(visits), defaultdict(set)
    for (patient, first), (other, second) in pairwise(zip(ids, visits, strict=True)):
        if patient == other and first != second:
            before[second].add(first)
    with suppress(CycleError):
        order = list(TopologicalSorter({visit: sorted(before[visit]) for visit in natural}).static_order())
        if before and any(before.values()) and order != sorted(order):
            return order
    return list(natural)


def unpack(sheet: Sheet, options: Options) -> Unpacked | None:
    event, instrument, instance = (_find(sheet, names) for names in (_EVENT, _INSTRUMENT, _INSTANCE))
    if event and not (
        _letters(event).startswith("redcap") or instrument or all(map(_ARM.fullmatch, keys.labels_of(sheet, event)))
    ):
        event = None
    if not (event or instrument) or (event and sheet.find(options.get("visit", event)) != event):
        if options.get("layout") == "redcap":
            raise InputError(f"{sheet.source} has no column '{_EVENT[0]}' or '{_INSTRUMENT[0]}'. Leave --layout out.")
        return None
    names = tuple(sheet.columns)
    # REDCap puts the record's id first, whatever its name, and its own columns next.
    moved = {event, instrument}.isdisjoint(names[1:2])
    id_name = sheet.require(options.get("id", [*keys.id_columns(sheet) * moved, *names][0]))
    timeless = not event and "visit" not in options
    kept = _scheduled(sheet, id_name, instrument, instance) if timeless and instrument and instance else set()
    sheet = _without_repeats(sheet, id_name, instrument, instance, kept)
    if kept and instrument and instance:
        return _instances_as_visits(sheet, id_name, instrument, instance)
    columns: dict[str, list[Cell]] = {k: v for k, v in sheet.columns.items() if k not in (instrument, instance)}
    if event is None:
        return Unpacked(replace(sheet, columns=columns), Redcap(names, None, None, None, ()), {"id": id_name})

    ids, labels = keys.labels_of(sheet, id_name, carry_down=True), keys.labels_of(sheet, event)
    parts = {
        name: (m[1], m[2] or m[3]) if (m := _ARM.fullmatch(name)) else (name, "1") for name in dict.fromkeys(labels)
    }
    arms: dict[str, str] = {}
    for row, (patient, name) in enumerate(zip(ids, labels, strict=True)):
        if arms.setdefault(patient, parts[name][1]) != parts[name][1]:
            raise InputError(
                f"{sheet.at(row)}: record '{patient}' is in two arms. Export each arm by itself, or set --layout long."
            )
    visits = [parts[name][0] for name in labels]
    arm = fresh_name("arm", names) if len(set(arms.values())) > 1 else None
    columns |= {event: [to_cell(visit) for visit in visits]} | (
        {arm: [arms[patient] for patient in ids]} if arm else {}
    )
    events = []
    for name, (visit, its_arm) in parts.items():
        blank = _blank(sheet, [row for row, other in enumerate(labels) if other == name])
        events.append(
            Event(name, its_arm, label(to_cell(visit)), blank, instance is not None and instance not in blank)
        )
    settled = {"id": id_name, "visit": event, "visit_order": options.get("visit_order") or _event_order(ids, visits)}
    settled |= {"columns": {arm: {"kind": "category", "fixed": True}}} if arm else {}
    return Unpacked(replace(sheet, columns=columns), Redcap(names, event, arm, instance, tuple(events)), settled)
