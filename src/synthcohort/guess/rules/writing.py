"""A rule that a search has found, as an entry that `rules.notation` reads."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from synthcohort.cohort.description import plain
from synthcohort.cohort.labels import label
from synthcohort.errors import InputError
from synthcohort.rules.bands import Applies, Bands
from synthcohort.rules.base import Rule
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.designs import Box, ByVisit, OneOf, Periods, TreatmentSchedule
from synthcohort.rules.expressions import quoted
from synthcohort.rules.follow_up import EndsAt, OwnVisits, Within
from synthcohort.rules.levels import Absorbing, Leaving, Restriction
from synthcohort.rules.notation import RECORDED, Entry, RuleReader
from synthcohort.rules.order import Clock, Monotone, Ordering, Progression
from synthcohort.rules.table import level_numbers

_DETAILS = ("kept_by", "visit_times", "factor")  # which have defaults
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}")  # which YAML writes back as it was, unlike 007


class RuleWriter(RuleReader):
    """From the rules of one table to entries. It reads each back, to see which details can be left out."""

    def _label(self, name: str, value: float) -> Any:
        """A column's value as YAML is to have it: a level, a number, or None for empty."""
        column = self.table.columns[name]
        if np.isnan(value):
            return None
        if not column.levels:
            return plain(value)
        text = column.levels[int(np.argmax(level_numbers(column) == value))]
        return int(text) if _PLAIN_INTEGER.fullmatch(text) else text

    def _labels(self, name: str, values: tuple[float, ...]) -> list[Any]:
        return [self._label(name, value) for value in values]

    def _like(self, by: str, stand_ins: tuple[tuple[float, float], ...]) -> dict[str, Any]:
        like = {str(self._label(by, rare)): self._label(by, usual) for rare, usual in stand_ins}
        return {"like": like} if like else {}

    def _steps(self, bands: Bands, labels: list[Any]) -> list[Any]:
        """The bands' labels with a cut between each two, as in [low, '>= 3.5', normal]."""
        steps = [labels[0]]
        for cut, above, following in zip(bands.cuts, bands.above, labels[1:], strict=True):
            sign = ">" if above else ">="
            steps += [f"{sign} {label(cut)}", following]
        return steps

    def _allowed(self, target: str, values: tuple[float, ...]) -> Any:
        """What a restriction holds its target to: several values, one, or None for empty."""
        labels = self._labels(target, values)
        if len(labels) > 1:
            return labels
        return labels[0] if labels else None

    def _in_full(self, rule: Rule) -> dict[str, Any]:
        match rule:
            case Formula(target, formula, solved):
                entry = {"rule": f"{quoted(target)} = {formula.written()}"}
                return entry | {"solved": f"{quoted(solved[0])} = {solved[1].written()}"} if solved else entry
            case Ordering(low, high, by_difference):
                return {"rule": f"{quoted(low)} <= {quoted(high)}", "kept_by": "gap" if by_difference else "swap"}
            case Within(low, high, may_be_empty):
                return {
                    "rule": f"{quoted(low)} <= {quoted(high)}",
                    "kept_by": "emptying" if may_be_empty else "cutting back",
                }
            case Shares(parts, total):
                return {"shares": list(parts), "total": plain(total)}
            case OneOf(parts, on):
                return {"one_of": list(parts), "is": self._label(parts[0], on)}
            case Box(target, others, on, _, alone, needs_one, unless):
                box = {"box": target, "others": list(others), "is": self._label(target, on)}
                exempt = {"unless": {unless[0]: self._labels(*unless)}} if unless else {}
                return box | {"alone": alone, "needs_one": needs_one} | exempt
            case Periods(target, periods, each_once):
                return {"column": target, "fixed_in": list(periods), "each_once": each_once}
            case Monotone(target, sign, by_steps):
                return {"rises" if sign > 0 else "falls": target, "kept_by": "steps" if by_steps else "sorting"}
            case Progression(target, order):
                return {"rises": target, "through": self._labels(target, order)}
            case Clock(target, gains):
                return {"rises": target, "gains": list(map(plain, gains))}
            case Absorbing(target, states, end):
                return {"ends" if end else "stays": {target: self._labels(target, states)}}
            case Leaving(given, levels):
                return {"leaves": {given: self._labels(given, levels)}}
            case Restriction(target, by, allowed, stand_ins):
                cases = {str(self._label(by, level)): self._allowed(target, values) for level, values in allowed}
                return {"column": target, "by": by, "is": cases} | self._like(by, stand_ins)
            case ByVisit(target, schedule):
                return {"column": target, "course": self._labels(target, schedule)}
            case TreatmentSchedule(target, by, schedules, stand_ins):
                by_level = {
                    str(self._label(by, level)): self._labels(target, schedule) for level, schedule in schedules
                }
                return {"column": target, "by": by, "at_visits": by_level} | self._like(by, stand_ins)
            case Bands(target, number):
                return {"column": target, "by": number, "bands": self._steps(rule, self._labels(target, rule.levels))}
            case Applies(where, zero):
                otherwise = 0 if zero else None
                labels = [RECORDED if level else otherwise for level in where.levels]
                return {"column": where.target, "by": where.number, "applies": self._steps(where, labels)}
            case EndsAt(duration, visit_times, _, factor):
                return {"ends_at": duration, "factor": plain(factor), "visit_times": list(map(plain, visit_times))}
            case OwnVisits(by, skipped):
                return {
                    "by": by,
                    "skips": {str(self._label(by, level)): [self.visits[at] for at in own] for level, own in skipped},
                }
        raise TypeError(f"No search finds a {type(rule).__name__}.")

    def write(self, rule: Rule) -> Entry:
        """Without the details that are as they would be by default."""
        entry = self._in_full(rule)
        for key in filter(entry.__contains__, _DETAILS):
            shorter = {other: value for other, value in entry.items() if other != key}
            with suppress(InputError):
                entry = shorter if self.read(shorter) == rule else entry
        if n_breaking := int(rule.broken(self.table).sum()):
            entry["exceptions"] = n_breaking
        return entry["rule"] if entry.keys() == {"rule"} else entry
