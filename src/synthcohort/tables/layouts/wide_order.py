"""The order of visits that are named in a wide table's columns, which exports often sort by the alphabet."""

import re

from synthcohort.cohort.labels import fold
from synthcohort.tables.visits import DAYS_IN

_STARTS = {"screening": 0, "baseline": 1, "base": 1, "bl": 1, "pre": 1, "before": 1}  # in their order
_TIME = re.compile(r"(?P<before>[a-z]*)[ _.-]?(?P<number>\d+(?:\.\d+)?) ?(?P<after>[a-z]*)")
# A column's name also uses shorter units than a visit's label does.
_SHORT_FOR = {"h": "hour", "hr": "hour", "d": "day", "w": "week", "m": "month", "y": "year", "yr": "year"}
_DAYS_IN = DAYS_IN | {short: DAYS_IN[unit] for short, unit in _SHORT_FOR.items()}
_DAYS_IN |= dict.fromkeys(("min", "minute"), DAYS_IN["hour"] / 60)


def _elapsed(visits: list[str]) -> list[float] | None:
    """Each visit's time on one scale, if every label tells it."""
    matches = [match for visit in visits if (match := _TIME.fullmatch(fold(visit)))]
    numbers = [float(match["number"]) for match in matches]
    units = [(match["before"] + match["after"]).removesuffix("s") for match in matches]
    on_a_clock = any(unit.endswith(("am", "pm")) for unit in units)  # where 12 comes before 1
    if len(matches) < len(visits) or on_a_clock:
        return None
    if len(set(units)) == 1:
        return numbers
    m_may_be_minutes = "m" in units and any(_DAYS_IN.get(unit) == DAYS_IN["hour"] for unit in units)
    if m_may_be_minutes or not set(units) <= set(_DAYS_IN):
        return None
    return [number * _DAYS_IN[unit] for number, unit in zip(numbers, units, strict=True)]


def in_time_order(visits: list[str]) -> list[str]:
    """A baseline first, and then the others: by time if their labels all tell it, or else in the table's order."""
    starts = sorted((visit for visit in visits if fold(visit) in _STARTS), key=lambda visit: _STARTS[fold(visit)])
    later = [visit for visit in visits if visit not in starts]
    if times := _elapsed(later):
        time_of = dict(zip(later, times, strict=True))
        later.sort(key=time_of.__getitem__)
    return starts + later
