"""The one parser of time: what a label such as 'Week 4', '30min' or 'EOT' says of when a visit was."""

import re
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from synthcohort.cohort.labels import fold, natural_key, words

DAYS_IN = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
COUNTED = "visit"  # the unit where the labels tell no times, so that the visits are only counted
_SPELLINGS = {
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "w wk wks week weeks",
    "month": "m mo mos mth mths month months",
    "year": "y yr yrs year years",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NUMERALS = {
    word: str(number)
    for series in (
        "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
        "one two three four five six seven eight nine ten eleven twelve",
        "i ii iii iv v vi vii viii ix x xi xii",
    )
    for number, word in enumerate(series.split(), start=1)
}
_TOKEN = re.compile(r"(?:(?<!\w)-)?\d+(?:[.,]\d+)?|[^\W\d_]+")  # the dash of 'Week-4' is no minus
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d))? ?([ap])m\b")


class Phase(IntEnum):
    SCREENING = -2
    BASELINE = -1
    DURING = 0
    AFTER = 1
    END_OF_TREATMENT = 2
    FOLLOW_UP = 3
    END_OF_STUDY = 4


_PHASES = {  # the first that fits
    Phase.SCREENING: r"screen\w*|scr|run ?in|enroll?ment|consent",
    Phase.END_OF_TREATMENT: r"eot|discharge|end (of )?(treatment|therapy|trt|tx)",
    Phase.END_OF_STUDY: r"eos|end|endpoint|final|last|exit|termination|completion|close ?out",
    Phase.FOLLOW_UP: r"follow ?(up)?|fu",
    Phase.AFTER: r"post\w*|after",
    Phase.BASELINE: r"base(line)?|bl|pre(dose|op\w*|treatment|test)?|before|start|entry|once|admission|rando\w*",
}


class TimeLabel(NamedTuple):
    """'Cycle 2 Day 8' has the count 2, and the amount 8 in the unit day."""

    phase: Phase
    stem: tuple[str, ...]  # its words, if it has no unit
    counts: tuple[float, ...]  # the numbers with no unit
    amount: float | None
    unit: str | None
    is_ambiguous: bool  # as a time of day is, which may be past midnight

    @property
    def days(self) -> float:
        return self.amount * DAYS_IN[self.unit] if self.amount and self.unit else 0.0

    @property
    def has_number(self) -> bool:
        return bool(self.counts or self.unit)


def unit_named(name: str) -> str | None:
    """The unit in a column's name, such as 'study_day'."""
    return next((UNITS[word] for word in words(name) if len(word) > 1 and word in UNITS), None)


def _on_24_hours(clock: re.Match[str]) -> str:
    return f"{int(clock[1]) % 12 + 12 * (clock[3] == 'p') + int(clock[2] or 0) / 60} h"


def _read(label: str, has_hours: bool) -> TimeLabel:
    """Beside hours, 'm' is more likely minutes than months."""
    with suppress(ValueError):
        if np.isfinite(number := float(label)):
            return TimeLabel(Phase.DURING, (), (number,), None, None, False)
    text, n_clocks = _CLOCK.subn(_on_24_hours, fold(label))
    tokens = _TOKEN.findall(text)
    if not re.search(r"\d", text):
        tokens = [_NUMERALS.get(token, token) for token in tokens]
    in_doubt = has_hours and "m" in tokens
    units = {
        at: "minute" if in_doubt and word == "m" else UNITS[word] for at, word in enumerate(tokens) if word in UNITS
    }
    numbers = {at: float(token.replace(",", ".")) for at, token in enumerate(tokens) if token[-1].isdecimal()}
    units_follow = max(units, default=0) > max(numbers, default=0)  # as in '1h30min', and not in 'Visit 3, Week 6'
    amounts = {}
    for side in (1, -1) if units_follow else (-1, 1):
        for at in [at for at in numbers if at + side in units]:
            amounts[units.pop(at + side)] = numbers.pop(at)
    least = min(amounts, key=DAYS_IN.__getitem__, default=None)
    amount = sum(number * (DAYS_IN[unit] / DAYS_IN[least]) for unit, number in amounts.items()) if least else None
    spaced = " ".join(words(label))
    phase = next((phase for phase, pattern in _PHASES.items() if re.search(rf"\b({pattern})\b", spaced)), Phase.DURING)
    stem = () if least else tuple(filter(str.isalpha, tokens))
    return TimeLabel(phase, stem, tuple(numbers.values()), amount, least, bool(n_clocks) or in_doubt)


def read_labels(labels: Sequence[str]) -> list[TimeLabel]:
    has_hours = any(UNITS.get(word) == "hour" for label in labels for word in words(label))
    return [_read(label, has_hours) for label in labels]


def _rise(values: Sequence[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))


def _is_sure_end(moment: TimeLabel) -> bool:
    """Whether it opens or closes the study, whatever the other visits are."""
    return not moment.has_number and (moment.phase < Phase.DURING or moment.phase == Phase.END_OF_STUDY)


def _tell_the_order(moments: list[TimeLabel]) -> bool:
    """Whether these labels, sorted by what they say, can have no other order."""
    between = [moment for moment in moments if not _is_sure_end(moment)]
    if any(moment.is_ambiguous for moment in between):
        return False
    if all(moment.unit for moment in between):
        return _rise([moment.days for moment in between])
    are_numbered_alike = {(moment.stem, len(moment.counts)) for moment in between} == {(between[0].stem, 1)}
    return are_numbered_alike or len(between) == 1


def _could_be_in_order(moments: list[TimeLabel]) -> bool:
    ends = [moment.phase if _is_sure_end(moment) else Phase.DURING for moment in moments]
    timed = [m.days for m in moments if m.unit and not (m.phase or m.counts or m.is_ambiguous)]
    return ends == sorted(ends) and timed == sorted(timed)


class Order(NamedTuple):
    visits: list[str]
    source: str  # labels, table or default: what told it


def in_time_order(labels: Sequence[str], as_met: Sequence[str] = ()) -> Order:
    """The order that the labels tell. Where they do not, that in which the table has them, `as_met`, unless it is
    the alphabet's, or goes against what they do tell.
    """
    moments = dict(zip(labels, read_labels(labels), strict=True))

    def key(label: str) -> tuple[object, ...]:
        moment = moments[label]
        return moment.phase, not moment.has_number, moment.stem, moment.counts, moment.days, natural_key(label)

    by_label = sorted(moments, key=key)
    if _tell_the_order([moments[label] for label in by_label]):
        return Order(by_label, "labels")
    is_alphabetical = list(as_met) in (sorted(as_met), sorted(as_met, key=fold))
    for order in () if is_alphabetical else (list(as_met), list(as_met)[::-1]):
        if _could_be_in_order([moments[label] for label in order]):
            return Order(order, "table")
    return Order(by_label, "default")


def _with_gaps_filled(known: dict[int, float], n_visits: int) -> list[float]:
    """A visit with no time lies between its neighbours, or a step beyond. One before a positive time is at 0."""
    first, last = min(known), max(known)
    if first > 0 and known[first] > 0:
        first -= 1
        known = {first: 0.0} | known
    times = np.interp(range(first, last + 1), list(known), list(known.values()))
    steps = np.diff(times) if len(times) > 1 else np.ones(1)
    before = times[0] - steps[0] * np.arange(first, 0, -1)
    after = times[-1] + steps[-1] * np.arange(1, n_visits - last)
    return [float(f"{time:.12g}") for time in (*before, *times, *after)]


def visit_times(visits: Sequence[str], unit: str | None = None) -> tuple[list[float], str | None]:
    """The times of visits that are in order, and their unit: the one given, or else the least that a label has.

    Bare numbers, as in 'V3', are times of no known unit. If most labels have no time, the visits are COUNTED from 0.
    """
    moments = read_labels(visits)
    if units := [moment.unit for moment in moments if moment.unit]:
        unit = unit if unit in DAYS_IN else min(units, key=DAYS_IN.__getitem__)
        known = {at: moment.days / DAYS_IN[unit] for at, moment in enumerate(moments) if moment.unit}
    else:
        known = {at: moment.counts[0] for at, moment in enumerate(moments) if len(moment.counts) == 1}
    n_unknown = sum(moment.phase == Phase.DURING for at, moment in enumerate(moments) if at not in known)
    if unit == COUNTED or len(known) <= n_unknown or not _rise(list(known.values())):
        return [float(position) for position in range(len(visits))], COUNTED
    return _with_gaps_filled(known, len(visits)), unit
