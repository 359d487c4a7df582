"""Drawing a subgroup, even one that asks for a single value of a number, such as `weight=70.53`.

Most subgroups are drawn by rejection, in `conditioning.py`. Too few patients have one exact value for that. So those
within a narrow window around the value are moved onto it, which is approximate Bayesian computation with a tolerance
(Beaumont, Zhang and Balding, 2002). Their other columns then follow the condition as they do inside the window.
Computed columns are computed again, and a patient whom the move makes break a rule is not kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.subgroups import Condition, Interval, closed_intervals
from synthcohort.rules.base import Computed
from synthcohort.rules.derived import Formula
from synthcohort.rules.table import Table
from synthcohort.streams import as_stream
from synthcohort.synthesis.conditioning import BATCH_VALUES, Patients, SubgroupTooRare, concatenate, draw_matching
from synthcohort.synthesis.direct import DirectEncoding

_PILOT_PATIENTS = 2000  # who put ten in the narrowest window
_RARE = 0.005  # below this share of the patients, rejection takes over 200 draws for each that it keeps
_WINDOW_SHARE = 0.03  # of the patients; at the centre of a normal distribution, they lie within 0.04 SD
_WIDEST = 0.25  # SDs, to which a window is narrowed in a tail, unless it would then hold a rare share


@dataclass(frozen=True)
class ToleranceWindow:
    """A value no further than `radius` from the interval is moved into it."""

    interval: Interval
    radius: float


def _distances(interval: Interval, values: Floats) -> Floats:
    """How far each of a column's values lies from the interval. It is infinite for a missing value."""
    distances = np.abs(values - values.clip(interval.lowest, interval.highest))
    return np.where(np.isnan(values), np.inf, distances)


def _window(interval: Interval, pilot: Floats, share: float) -> ToleranceWindow | None:
    """The window that holds about that share of the `pilot` (patients, visits). None outside the model's range."""
    nearest = _distances(interval, pilot).min(axis=1)
    nearest = nearest[np.isfinite(nearest)]
    if not nearest.size:
        return None
    widest = _WIDEST * np.nanstd(pilot)
    if interval.lowest > np.nanmax(pilot) + widest or interval.highest < np.nanmin(pilot) - widest:
        return None
    narrowest, usual = np.quantile(nearest, [share * _RARE / _WINDOW_SHARE, share], method="higher")
    return ToleranceWindow(interval, float(max(min(usual, widest), narrowest)))


@dataclass(frozen=True)
class SubgroupSampler:
    """Draws patients of whom a set number meet the conditions."""

    draw_complete: Callable[[int, np.random.Generator], Patients]
    add_missing_values: Callable[[Patients, np.random.Generator], Patients]
    encoding: DirectEncoding
    conditions: Sequence[Condition]

    def draw(self, n_matching: int, n: int, rng: np.random.Generator, moves_near_values: bool) -> Patients:
        """`n` patients in random order, of whom `n_matching` meet all the conditions.

        Without `moves_near_values`, values are moved only once rejection has failed. That is slower, and lets a model
        of an earlier release draw the patients that it always has.
        """
        if moves_near_values:
            windows = self._windows()
            if not windows:
                return self._by_rejection(n_matching, n, rng)
        else:
            try:
                return self._by_rejection(n_matching, n, rng)
            except SubgroupTooRare:
                windows = self._windows()
                if not windows:
                    raise

        parts = []
        if n_matching:
            parts.append(self._by_rejection(n_matching, n_matching, rng, windows))
        if n > n_matching:  # drawn apart, or they would lack the values inside the windows
            parts.append(self._by_rejection(0, n - n_matching, rng))
        values, attended = concatenate(parts)
        order = rng.permutation(n)
        return values[order], attended[order]

    def _by_rejection(
        self, n_matching: int, n: int, rng: np.random.Generator, windows: Sequence[ToleranceWindow] = ()
    ) -> Patients:
        draw = partial(self._candidates, windows=windows, rng=rng)
        return draw_matching(draw, self.conditions, self.encoding.form.columns, self.encoding.rules, n_matching, n, rng)

    def _candidates(self, n: int, windows: Sequence[ToleranceWindow], rng: np.random.Generator) -> Patients:
        values, attended = self.draw_complete(n, rng)
        if windows:
            self._move_into_intervals(values, attended, windows, rng)
        return self.add_missing_values((values, attended), rng)

    def _windows(self) -> list[ToleranceWindow]:
        """A window for each number that is asked for. None are needed if rejection is quick, or cannot be helped."""
        form = self.encoding.form
        intervals = closed_intervals(self.conditions, form.columns)
        if any(interval.is_empty for interval in intervals):
            return []
        row_times = form.row_roles.columns if form.row_roles else ()  # a move could put a patient's rows out of order
        intervals = [interval for interval in intervals if form.columns[interval.position].name not in row_times]
        if not intervals:
            return []

        pilot = self._pilot_sample([interval.position for interval in intervals])
        pairs = list(zip(intervals, pilot, strict=True))
        is_inside = [_distances(interval, values).min(axis=1) == 0 for interval, values in pairs]
        if np.all(is_inside, axis=0).mean() >= _RARE:
            return []
        share_of_each = _WINDOW_SHARE ** (1 / len(intervals))
        windows = [_window(interval, values, share_of_each) for interval, values in pairs]
        return [window for window in windows if window]

    def _pilot_sample(self, positions: list[int]) -> Floats:
        """Those columns, shape (columns, patients, visits). It has its own stream, so each chunk gets the same."""
        rng = as_stream(0)
        batch = max(BATCH_VALUES // self.encoding.measured.size, 1)
        parts = []
        for done in range(0, _PILOT_PATIENTS, batch):
            values, _ = self.draw_complete(min(batch, _PILOT_PATIENTS - done), rng)
            parts.append(values[..., positions])
        return np.moveaxis(np.concatenate(parts), 2, 0)

    def _move_into_intervals(
        self, values: Floats, attended: Mask, windows: Sequence[ToleranceWindow], rng: np.random.Generator
    ) -> None:
        """In place, for the patients who lie in all the windows, and who keep the rules once moved."""
        is_near = [
            _distances(window.interval, values[..., window.interval.position]).min(axis=1) <= window.radius
            for window in windows
        ]
        near = np.flatnonzero(np.all(is_near, axis=0))
        if not near.size:
            return
        moved = values[near]
        for window in windows:
            self._move_column(moved, window.interval, rng)
        columns = self.encoding.form.columns
        asked_for = {columns[window.interval.position].name for window in windows}
        is_valid = self._apply_rules(moved, attended[near], asked_for, rng)
        values[near[is_valid]] = moved[is_valid]

    def _move_column(self, values: Floats, interval: Interval, rng: np.random.Generator) -> None:
        """In place: a baseline covariate at every visit, and any other column at the visit where it is nearest."""
        column_values = values[..., interval.position]
        distances = _distances(interval, column_values)
        if self.encoding.form.columns[interval.position].fixed:
            is_moved = np.isfinite(distances)
        else:
            is_moved = np.arange(distances.shape[1]) == distances.argmin(axis=1)[:, None]
        is_moved &= distances > 0
        targets = interval.random_values(len(values), rng)
        values[..., interval.position] = np.where(is_moved, targets[:, None], column_values)

    def _apply_rules(self, values: Floats, attended: Mask, asked_for: set[str], rng: np.random.Generator) -> Mask:
        """Compute again, in place, what depends on the columns `asked_for`. Returns which patients keep every rule."""
        form, rules = self.encoding.form, self.encoding.rules
        table = rules.view(Table.of(form.columns, values, attended))
        changed = set(asked_for)
        for rule in rules.on(table).rules:
            is_computed = isinstance(rule, Formula | Computed) and not asked_for.intersection(rule.sets)
            if is_computed and changed.intersection(rule.reads):
                rule.restore(table, table.columns, rng)
                changed.update(rule.sets)

        recomputed = rules.unview(table)
        for name in changed - asked_for:
            position = form.position(name)
            values[..., position] = np.where(np.isnan(values[..., position]), np.nan, recomputed[name])

        is_invalid = form.breaks_constraints(values).any(axis=(1, 2))
        is_invalid |= np.any(rules.on(table).ended(table) == attended, axis=1)  # the move changed her follow-up
        for _, broken in rules.breaches(table):
            is_invalid |= broken.any(axis=1)
        return np.asarray(~is_invalid)
