"""The columns that are drawn earlier, as covariates of those that are drawn later."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations_with_replacement

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy

_SKEWED = 1.0  # the usual mark of a strong skew, past which a positive covariate enters by its logarithm
_FEWEST_DURATIONS = 6  # a slope through fewer would be close to their own values
_FARTHEST = 10.0  # SDs; a drawn value beyond all real ones, such as the log of nearly 0, must not run away
_LEAST_PRESENT = 0.5  # of the rows; every synthetic patient has a covariate, so a sparse one would add variance


def running_mean(values: Floats) -> Floats:
    """The mean of a patient's values up to each visit, shape (patients, visits, ...). NaN before her first."""
    seen = ~np.isnan(values)
    totals = np.cumsum(np.where(seen, values, 0), axis=1)
    counts = np.cumsum(seen, axis=1)
    return np.divide(totals, counts, out=np.full(values.shape, np.nan), where=counts > 0)


@dataclass(frozen=True)
class Regressor:
    """A function of one column, as a term of a regression. It has mean 0 and SD 1, and is 0 where it is missing.

    By default it is the column's value at each visit. The fields below change that, in the order in which they stand
    in `raw`. `is_last` and `is_wait` are for visits at irregular times, and each is used alone.
    """

    column: int
    level: float | None = None  # it is the indicator of this level of a category; but see `is_wait`
    varies: bool = False  # whether it can change within a patient
    so_far: bool = False  # it is the mean over her visits so far, and not the value at this one
    logarithm: bool = False
    among: tuple[int, float] | None = None  # it acts only in patients who have this level of this other column
    elapsed: bool = False  # the column is a survival time, and it is the share of that time which has passed
    row: int | None = None  # it is the value in this one row of a patient, at all her visits
    centre: float = 0.0
    scale: float = 1.0
    is_step: bool = False  # it is the change since the visit before
    is_last: bool = False  # the column is a patient's number of rows, and it is the indicator of her last row
    is_wait: bool = False  # it is log(1 + w / m), for the wait w since her row before; `level` holds the median m

    def raw(self, cube: Floats, times: Floats | float) -> Floats:
        values = cube[..., self.column]
        if self.is_last:
            rows_left = np.rint(values) - np.arange(1, values.shape[1] + 1)
            return np.where(rows_left >= 0, rows_left == 0, np.nan)
        if self.is_wait:
            waits = np.diff(np.broadcast_to(times, values.shape), axis=1, prepend=np.nan)
            return np.where(np.isnan(values), np.nan, np.log1p(np.abs(waits) / (self.level or 1)))
        if self.row is not None:
            row = min(self.row, values.shape[1] - 1)  # a model of a baseline covariate is given only the first row
            values = np.broadcast_to(values[:, row, None], values.shape)
        if self.elapsed:
            values = np.clip(times / np.maximum(values, np.finfo(float).tiny ** 0.5), 0, 1)
        if self.level is not None:
            values = np.where(np.isnan(values), np.nan, values == self.level)
        if self.logarithm:
            values = np.log(np.maximum(values, np.finfo(float).tiny))
        if self.among:
            values = np.where(cube[..., self.among[0]] == self.among[1], values, np.nan)
        if self.is_step:
            return np.diff(values, axis=1, prepend=np.nan)
        return running_mean(values) if self.so_far else values

    def at(self, cube: Floats, times: Floats | float) -> Floats:
        """Shape (patients, visits)."""
        standard = (self.raw(cube, times) - self.centre) / self.scale
        return np.where(np.isnan(standard), 0, np.clip(standard, -_FARTHEST, _FARTHEST))


@dataclass(frozen=True)
class Covariate(Regressor):
    """A Regressor; or, if it has `factors`, their product, which is a square or an interaction."""

    factors: tuple[Regressor, ...] = ()

    def raw(self, cube: Floats, times: Floats | float) -> Floats:
        if not self.factors:
            return super().raw(cube, times)
        return np.asarray(np.prod([factor.at(cube, times) for factor in self.factors], axis=0))


def values_of(covariates: Sequence[Covariate], cube: Floats, times: Floats | float = 0.0) -> Floats:
    """Shape (patients, visits, covariates)."""
    values = np.empty((*cube.shape[:2], len(covariates)))
    for at, covariate in enumerate(covariates):
        values[..., at] = covariate.at(cube, times)
    return values


def patients_with(holds: Mask) -> int:
    """How many patients it holds for at some visit. `holds` has shape (patients, visits)."""
    return int(holds.any(axis=1).sum())


def is_sparse(values: Floats, attended: Mask) -> bool:
    return bool(np.sum(~np.isnan(values)) < _LEAST_PRESENT * attended.sum())


def is_skewed(values: Floats) -> bool:
    return bool(np.mean((values - values.mean()) ** 3) > _SKEWED * values.std() ** 3)


def _standardised(covariate: Covariate, cube: Floats, times: Floats | float = 0.0) -> Covariate:
    raw = covariate.raw(cube, times)
    known = raw[~np.isnan(raw)]
    return replace(covariate, centre=float(known.mean()), scale=float(known.std()) or 1.0)


def covariates_of_duration(baseline: Floats, duration: int, status: int, policy: DisclosurePolicy) -> list[Covariate]:
    """A survival time and its log, once for each status.

    An early death says more of a trajectory than early censoring does.
    """
    statuses, durations = baseline[..., status], baseline[..., duration]
    forms = (False, True) if np.nanmin(durations) > 0 else (False,)
    return [
        _standardised(Covariate(duration, logarithm=logarithm, among=(status, level)), baseline)
        for logarithm in forms
        for level in np.unique(statuses[~np.isnan(statuses)]).tolist()
        if len(np.unique(durations[(statuses == level) & ~np.isnan(durations)]))
        >= max(_FEWEST_DURATIONS, policy.min_patients)
    ]


def covariates_of_row(cube: Floats, column: int, row: int, nominal: bool, policy: DisclosurePolicy) -> list[Covariate]:
    """A column's value in one of a patient's rows, as a baseline covariate of hers."""
    found = covariates_of(cube[:, row : row + 1], column, nominal, np.ones((len(cube), 1), dtype=bool), policy)
    return [replace(covariate, row=row) for covariate in found]


def covariates_of_nearness(cube: Floats, times: Floats, durations: Sequence[Covariate]) -> list[Covariate]:
    """How much of each survival time has passed at a visit, since values change fastest as the end nears."""
    return [
        _standardised(Covariate(duration.column, varies=True, among=duration.among, elapsed=True), cube, times)
        for duration in durations
    ]


def covariates_of_own_rows(cube: Floats, count: int, time: int | None, times: Floats) -> list[Covariate]:
    """For visits at irregular times: whether a row is her last, and how long she waited for it."""
    found = [Covariate(count, varies=True, is_last=True)]
    waits = np.diff(times, axis=1)
    if time is not None and np.any(waits > 0):
        found.append(Covariate(time, float(np.median(waits[waits > 0])), varies=True, is_wait=True))
    return [_standardised(covariate, cube, times) for covariate in found]


def _as_regressor(covariate: Covariate) -> Regressor:
    return Regressor(**{field.name: getattr(covariate, field.name) for field in fields(Regressor)})


def covariates_of_products(cube: Floats, baseline: Sequence[Covariate], policy: DisclosurePolicy) -> list[Covariate]:
    """Squares and interactions, less any that would set apart too few patients."""
    values = values_of(baseline, cube)[:, 0]
    factors = [_as_regressor(covariate) for covariate in baseline]
    pairs = [
        (factors[i], factors[j])
        for i, j in shared_products(values, [covariate.column for covariate in baseline], policy)
    ]
    return [_standardised(Covariate(pair[0].column, factors=pair), cube) for pair in pairs]


def shared_products(values: Floats, columns: Sequence[int], policy: DisclosurePolicy) -> tuple[tuple[int, int], ...]:
    """The pairs of covariates with enough patients in each cell of their 2 by 2 table, when each is cut at its mean.

    `values` are centred, of shape (patients, covariates), and `columns` gives the column that each comes from.
    """

    def is_shared(i: int, j: int) -> bool:
        if i == j:
            return len(np.unique(values[:, i])) > policy.min_patients
        cell_sizes = np.bincount(2 * (values[:, i] > 0) + (values[:, j] > 0), minlength=4)
        return columns[i] != columns[j] and cell_sizes.min() >= policy.min_patients

    return tuple(pair for pair in combinations_with_replacement(range(len(columns)), 2) if is_shared(*pair))


def covariates_of_steps(cube: Floats, covariates: Sequence[Covariate]) -> list[Covariate]:
    """The latest change in each number that varies."""
    steps = [
        replace(own, is_step=True, centre=0.0, scale=1.0) for own in covariates if own.varies and own.level is None
    ]
    return [_standardised(step, cube) for step in steps if np.any(np.abs(step.raw(cube, 0.0)) > 0)]


def covariates_of(
    cube: Floats, column: int, nominal: bool, attended: Mask, policy: DisclosurePolicy
) -> list[Covariate]:
    """A number's one covariate, or a category's indicators against its commonest level.

    What sets apart too few patients is no covariate, since its effects would be their own values.
    `attended` marks the rows that the table has, (patients, visits).
    """
    values = cube[..., column]
    seen = ~np.isnan(values)
    known = values[seen]
    levels, counts = np.unique_counts(known)
    commonest = levels[np.argmax(counts)]
    varies = cube.shape[1] > 1
    if patients_with(seen & (values != commonest)) < policy.min_patients or is_sparse(values, attended):
        return []
    if not nominal:
        logarithm = bool(known.min() > 0) and is_skewed(known)
        return [_standardised(Covariate(column, None, varies, logarithm=logarithm), cube)]
    common = [
        float(level) for level in levels if level != commonest and patients_with(values == level) >= policy.min_patients
    ]
    # A category that varies acts in two ways: by its level now, and by how often the patient has had it (Mundlak).
    forms = (False, True) if varies else (False,)
    return [_standardised(Covariate(column, level, varies, so_far), cube) for so_far in forms for level in common]
