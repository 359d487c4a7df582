"""Choosing patients by a condition such as `PCOS=Yes` or `age>=50`."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy, patients_per_value
from synthcohort.cohort.form import Form
from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing

Where = str | Sequence[str] | Mapping[str, object]

_TESTS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_OPERATOR = re.compile("|".join(_TESTS))


@dataclass(frozen=True)
class Condition:
    """One comparison of a column with a value."""

    text: str
    position: int  # of the column
    test: str  # the operator
    limit: float  # NaN where no value can pass
    sizes: tuple[float, ...] = ()  # what each level of a category is compared as

    def holds(self, values: Floats) -> Mask:
        """Which patients of (patients, visits, columns) meet it at one visit or more."""
        column = values[..., self.position]
        if self.sizes:
            column = np.append(self.sizes, np.nan)[np.nan_to_num(column, nan=-1).astype(int)]
        is_known = ~np.isnan(column) & ~np.isnan(self.limit)
        passes = _TESTS[self.test](column, self.limit) & is_known
        return np.asarray(passes.any(axis=1))


@dataclass(frozen=True)
class Interval:
    """The values of a number that conditions allow, at the column's precision and with both ends included."""

    position: int  # of the column
    lowest: float
    highest: float
    decimals: int

    @property
    def is_empty(self) -> bool:
        return not self.lowest <= self.highest

    def random_values(self, n: int, rng: np.random.Generator) -> Floats:
        scale = 10.0**self.decimals
        return np.rint(rng.uniform(self.lowest * scale - 0.5, self.highest * scale + 0.5, n)) / scale


def _split(form: Form, condition: str) -> tuple[str, str, str]:
    """Column, operator and value. A column's name may itself hold an operator."""
    splits = [
        (condition[: m.start()].strip(), m[0], condition[m.end() :].strip()) for m in _OPERATOR.finditer(condition)
    ]
    if not splits:
        raise InputError(f"Cannot read the condition '{condition}'. Write COLUMN=VALUE, as in sex=F.")
    return next((split for split in splits if form.find(split[0]) is not None), splits[0])


def _condition(form: Form, name: str, test: str, wanted: str) -> Condition:
    position = form.position(name)
    column, limit = form.columns[position], np.nan
    sizes: tuple[float, ...] = ()
    text = f"{column.name}{test}{wanted}"
    folded = [fold(level) for level in column.levels]
    codes = {fold(name): label(to_cell(code)) for code, name in form.codebook.values.get(column.name, ())}
    wanted = codes.get(fold(wanted), wanted)
    if fold(wanted) in folded and test in ("=", "!="):
        return Condition(text, position, test, folded.index(fold(wanted)))
    with suppress(ValueError):
        sizes = tuple(map(float, column.levels))
        limit = float(wanted)
    if column.levels and not (sizes and _TESTS[test](np.array(sizes), limit).any() and test != "!="):
        raise InputError(f"No patient has {text}. The values present are {listing(column.levels, 30)}.")
    return Condition(text, position, test, limit, sizes)


def read_conditions(form: Form, where: Where | None) -> tuple[Condition, ...]:
    if isinstance(where, Mapping):
        return tuple(_condition(form, name, "=", label(to_cell(value))) for name, value in where.items())
    texts = [where] if isinstance(where, str) and where else where or ()
    return tuple(_condition(form, *_split(form, text)) for text in texts)


def meet_all(conditions: Sequence[Condition], values: Floats) -> Mask:
    return np.asarray(np.logical_and.reduce([condition.holds(values) for condition in conditions]))


def _interval(conditions: Sequence[Condition], position: int, column: Column) -> Interval:
    """What the conditions on one number allow. An end that none of them sets is infinite."""
    scale = 10.0**column.decimals
    lowest, highest = -math.inf, math.inf
    for condition in conditions:
        if condition.position != position or condition.test == "!=":
            continue
        # The three recordable values around the limit, of which the outermost that passes is the interval's end.
        around = (np.rint(condition.limit * scale) + np.array([-1, 0, 1])) / scale
        passing = around[_TESTS[condition.test](around, condition.limit)]
        if condition.test in ("=", ">", ">="):
            lowest = max(lowest, passing.min(initial=math.inf))
        if condition.test in ("=", "<", "<="):
            highest = min(highest, passing.max(initial=-math.inf))
    return Interval(position, float(lowest), float(highest), column.decimals)


def closed_intervals(conditions: Sequence[Condition], columns: Sequence[Column]) -> list[Interval]:
    """One for each number that the conditions bound on both sides, as `age=60` does, or `age>60` with `age<63`."""
    positions = sorted({condition.position for condition in conditions if not columns[condition.position].levels})
    intervals = [_interval(conditions, position, columns[position]) for position in positions]
    return [interval for interval in intervals if interval.lowest > -math.inf and interval.highest < math.inf]


def names_a_value(conditions: Sequence[Condition], columns: Sequence[Column]) -> bool:
    """Whether the conditions ask for a value of a number, or for a range of it with two ends."""
    return bool(closed_intervals(conditions, columns))


def precision_remedy(conditions: Sequence[Condition], columns: Sequence[Column]) -> str:
    """What to do if a value has more decimals than its column, so that nobody can have it. Otherwise ''."""
    for condition in conditions:
        column = columns[condition.position]
        if column.levels or condition.test != "=" or not math.isfinite(condition.limit):
            continue
        if _interval([condition], condition.position, column).is_empty:
            step = f"{10.0**-column.decimals:.{max(column.decimals, 0)}f}"
            return f"'{column.name}' is recorded in steps of {step}, so round the value."
    return ""


def _remedy(column: Column, values: Floats, policy: DisclosurePolicy) -> str:
    """What to ask for instead. A number is named only if enough patients have it, as in the output."""
    if column.levels:
        return f"The values present are {listing(column.levels, 30)}."
    distinct, n_patients = patients_per_value(values)
    if np.all(n_patients >= policy.min_patients):
        return f"The values present are {listing(map(label, distinct), 30)}."
    return "Widen the condition, or check the column's unit."


def _refuse_unless_met(records: Records, conditions: Sequence[Condition]) -> None:
    """Some real patient must meet all the conditions; and under a threshold, at least that many must."""
    values, policy = records.table.values, records.policy
    n_members = meet_all(conditions, values).sum()
    # One message for none and for a few, since telling those apart would show that somebody matches.
    if policy.is_strict and policy.is_rare(n_members):
        raise InputError(f"Fewer than {policy.min_patients} patients match --where. Widen it, or lower --min-patients.")
    for condition in conditions:
        if not condition.holds(values).any():
            remedy = _remedy(records.columns[condition.position], values[..., condition.position], policy)
            raise InputError(f"No patient has {condition.text}. {remedy}")
    if not n_members:
        raise InputError(f"No patient meets all of {listing(c.text for c in conditions)}. Drop a condition.")


def _refuse_outside_range(records: Records, conditions: Sequence[Condition], interval: Interval) -> None:
    column, values = records.columns[interval.position], records.table.values[..., interval.position]
    own = [condition for condition in conditions if condition.position == interval.position]
    if meet_all(own, records.table.values).any():
        return
    texts = " and ".join(condition.text for condition in own)
    if interval.is_empty:
        remedy = precision_remedy(own, records.columns) or "Check the condition."
        raise InputError(f"No patient can have {texts}. {remedy}")
    if not (np.any(values >= interval.lowest) and np.any(values <= interval.highest)):
        remedy = _remedy(column, values, records.policy)
        raise InputError(f"No patient has {texts}, which is outside the range of '{column.name}'. {remedy}")


def select_patients(records: Records, where: Where, needs_members: bool = False) -> Mask:
    """The real patients who meet every condition, each at one visit or more. Refuses a subgroup that is not there.

    A value of a number, or a range with two ends, need only lie within the column's range: the model fills in between
    the patients. `needs_members` is for a method that cannot, as it only gives more weight to those who match.
    """
    conditions = read_conditions(records.form, where)
    members = meet_all(conditions, records.table.values)
    intervals = closed_intervals(conditions, records.columns)
    if not records.policy.is_strict:  # under a threshold the real range is secret, and the fitted model's is used
        for interval in intervals:
            _refuse_outside_range(records, conditions, interval)

    interpolated = {interval.position for interval in intervals}
    others = [condition for condition in conditions if condition.position not in interpolated]
    if others:
        _refuse_unless_met(records, others)
    if needs_members and not members.any():
        raise InputError(
            f"No patient has {' and '.join(condition.text for condition in conditions)}, and this method can only give "
            "more weight to real patients. Use the method pooled, which draws any value within the range."
        )
    return members


def disclosable_members(exact: Records, blurred: Records, where: Where) -> Mask:
    """Who meets the conditions, as far as the output may depend on it.

    A condition that singles out a value of a number is judged on the `blurred` records, or its effect on the output
    would show whether somebody has that value. Without a threshold, the two records are the same.
    """
    conditions = read_conditions(exact.form, where)
    singled_out = {interval.position for interval in closed_intervals(conditions, exact.columns)}
    members = np.ones(len(exact.table), dtype=bool)
    for condition in conditions:
        singles_out = condition.position in singled_out or condition.test == "!="
        records = blurred if singles_out else exact
        members &= condition.holds(records.table.values)
    return members
