"""Calibration (Deville and Särndal, 1992) by rejection. Equation 25 of docs/model.md.

A drawn patient is kept with a chance that is logistic in her moments. The coefficients are those at which the kept
patients, once they have missing values like the real ones, have the real moments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import expit, logit

from synthcohort.arrays import Floats, Ints, Mask, Vector
from synthcohort.cohort.columns import Column
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.generators.pooled.limits import winsorised
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis.calibration.choosing import choose_moments, is_too_wide
from synthcohort.synthesis.calibration.moments import Moments
from synthcohort.synthesis.comparable import comparable
from synthcohort.synthesis.conditioning import Patients, concatenate

Draw = Callable[[int], Patients]
Distances = dict[str, float]  # of each moment from the real one, in real standard errors

KEPT = 0.1  # the chance of a typical patient, so that none is favoured more than tenfold
_RIDGE = 0.04  # times the moments a patient: the part of a difference that is left, over the part that is removed
_RIDGE_OF_MEANS = 0.1  # times that, so that matching the other moments does not move a share or an effect
_LEAST_VARIANCE = 0.01  # of a combination of standardised moments, so that one which hardly varies is not magnified
_LEAST_SD = 1e-4  # of a moment of standardised variables; with less, it varies only by rounding
_MOST_SD = 3.0  # of the log odds; a model that needs more is too far off to be mended by choosing among its patients
_PILOT_A_PATIENT = 250  # so that the pilot's own noise, with its weights, is under 0.2 real standard errors
_LEAST_PILOT_A_PATIENT = 40  # with fewer, its noise would be as large as what calibration mends
_FEWEST_PILOT = 8000  # which holds a share to about one point
_MOST_PILOT_VALUES = 12_000_000  # of its moments, or a quarter as many of its cells: about 100 MB an array
_STEPS, _SETTLED = 60, 0.01  # of Newton's method, and its tolerance in real standard errors
_GOOD_PROGRESS = 0.8  # the share of the error that a step may leave; a Jacobian costs as much as ten steps
_BATCH = 2000  # patients that are drawn at a time; the first batch defines the moments


class MomentSums(NamedTuple):
    """Each patient's sum and count of each moment's terms, shape (patients, moments)."""

    totals: Floats
    counts: Ints

    @classmethod
    def of(cls, moments: Moments, values: Floats, dtype: DTypeLike = float) -> Self:
        """A pilot sample is summed in single precision, which is ample beside its noise and halves the time."""
        totals, counts = [], []
        for _, terms, _ in moments.at(values):
            total = terms.sum(axis=1)
            count = np.full(len(terms), terms.shape[1], np.int16)
            if np.isnan(total).any():
                known = ~np.isnan(terms)
                total = np.where(known, terms, 0).sum(axis=1)
                count = known.sum(axis=1, dtype=np.int16)
            totals.append(total.astype(dtype, copy=False))
            counts.append(count)
        return cls(np.array(totals).T, np.array(counts).T)

    def about(self, means: Floats) -> Floats:
        """Each patient's sum of departures from those means."""
        expected = self.counts * means.astype(self.totals.dtype)
        return np.subtract(self.totals, expected, out=expected)

    @property
    def means(self) -> Floats:
        return np.asarray(self.totals.sum(axis=0, dtype=float) / np.maximum(self.counts.sum(axis=0), 1))


def solve(seen: Floats, complete: Floats, penalty: Floats, tolerance: float) -> Floats:
    """The coefficients, by Newton's method. `seen` and `complete` have shape (patients, moments).

    The chance depends on a complete patient, and the equations on what is seen of her (Kott, 2006). The Jacobian takes
    most of the time, so it is computed again only when the one in use stops making good progress.
    """
    seen, complete = seen.astype(np.float32, copy=False), complete.astype(np.float32, copy=False)
    coefficients = np.zeros(seen.shape[1], dtype=np.float32)
    log_odds = np.full(len(seen), logit(KEPT), dtype=np.float32)
    last_error = 0.0
    for _ in range(_STEPS):
        chances = expit(log_odds)
        differences = chances @ seen / chances.sum()
        errors = differences + penalty @ coefficients
        if np.abs(errors).max() < tolerance:
            break
        error = float(np.linalg.norm(errors))
        if error > _GOOD_PROGRESS * last_error:
            slopes = chances * (1 - chances) / chances.sum()
            jacobian = seen.T @ (slopes[:, None] * complete) - np.outer(differences, slopes @ complete) + penalty
            inverse = np.linalg.inv(jacobian)
        last_error = error

        step = (inverse @ errors).astype(np.float32)
        change = complete @ step
        damping = max(change.std(), 1)  # a step moves the log odds by at most one SD unit
        coefficients -= step / damping
        log_odds -= change / damping
    return coefficients.astype(float)


def _predicted(complete: Floats, seen: Floats) -> Floats:
    """A patient's complete moments, by regression on those that are seen of her (two-stage least squares; Theil, 1953).

    Choosing among complete patients cannot move every moment of the seen ones. Asked to, it would move some away.
    """
    centred = seen - seen.mean(axis=0)
    floor = _LEAST_VARIANCE * len(seen) * np.eye(seen.shape[1])
    slopes = np.linalg.solve(centred.T @ centred + floor, centred.T @ complete + floor)
    return np.asarray(seen @ slopes.astype(seen.dtype))


def without_outliers(values: Floats, columns: tuple[Column, ...]) -> Floats:
    """As the model has them, so that one patient's far value moves no moment."""
    by_column = np.moveaxis(values, 2, 0)
    lower, upper = np.array([(column.lower, column.upper) for column in columns]).T
    are_levels = np.array([bool(column.levels) for column in columns])
    return np.moveaxis(winsorised(by_column, lower, upper, are_levels), 0, 2)


def _largest_pilot(n_cells: int, n_moments: int = 0) -> int:
    return _MOST_PILOT_VALUES // max(4 * n_cells, n_moments)


def _pilot_sample(first: Floats, draw: Draw, n_real: int, n_moments: int) -> Floats:
    n = min(max(_PILOT_A_PATIENT * n_real, _FEWEST_PILOT), _largest_pilot(first[0].size, n_moments))
    return np.concatenate([first, *(draw(min(_BATCH, n - done))[0] for done in range(len(first), n, _BATCH))])


def _penalty(instruments: Floats, real_variance: Floats, are_means: Mask) -> Floats:
    """The shape of the ridge penalty, (moments, moments). The variances are relative to the synthetic patients'."""
    # A moment that a few real outliers set varies more among the real patients, and is followed less.
    real_variance = np.maximum(real_variance, 1)
    covariance = instruments.T @ instruments / len(instruments) + np.diag(_LEAST_VARIANCE + real_variance - 1)
    looseness = np.sqrt(np.where(are_means, _RIDGE_OF_MEANS, 1))
    return np.asarray(covariance * np.outer(looseness, looseness))


def _solve_with_bounded_odds(equations: Floats, instruments: Floats, penalty: Floats, n_real: int) -> Floats:
    """The coefficients, under a ridge that is tripled until the log odds of being kept vary little enough."""
    ridge = _RIDGE * len(penalty) / n_real
    while True:
        coefficients = solve(equations, instruments, ridge * penalty, _SETTLED / np.sqrt(n_real))
        if not np.std(instruments @ coefficients.astype(instruments.dtype)) > _MOST_SD:
            return coefficients
        ridge *= 3


@dataclass(frozen=True)
class Calibration:
    """A logistic model of the chance that a drawn patient is kept."""

    moments: Moments
    means: Vector  # of the moments, in the pilot sample
    coefficients: Vector

    @classmethod
    def fit(
        cls, records: Records, found: StudyRules, draw: Draw, rng: np.random.Generator
    ) -> tuple[Self, Distances] | None:
        """None for a table with too many columns for its patients, or too large for a pilot that is larger still."""
        real, n = records.table.values, len(records.table)
        if is_too_wide(records) or _largest_pilot(real[0].size) < max(_BATCH, _LEAST_PILOT_A_PATIENT * n):
            return None
        first = draw(_BATCH)[0]
        moments = choose_moments(records, found, first)
        if moments is None:
            return None
        names, _, are_means = zip(*moments.at(real[:1]), strict=True)
        pilot = _pilot_sample(first, draw, n, len(names))

        # Each moment in three samples: the real patients, complete synthetic ones, and those with real missingness.
        with_missing = comparable(records, pilot, found, rng)[1].values
        observed = MomentSums.of(moments, without_outliers(real, records.columns))
        complete = MomentSums.of(moments, pilot, np.float32)
        lacks_nothing = np.array_equal(np.isnan(with_missing), np.isnan(pilot))
        synthetic = complete if lacks_nothing else MomentSums.of(moments, with_missing, np.float32)

        # The mean of fewer patients would be their own values, so such a moment stays as the generator has it.
        has_enough_patients = np.count_nonzero(observed.counts, axis=0) >= records.policy.min_patients
        synthetic_means, complete_means = synthetic.means, complete.means
        target = np.where(has_enough_patients, observed.means, synthetic_means)
        seen = synthetic.about(target)
        sd = seen.std(axis=0)
        sd[sd < _LEAST_SD] = np.inf  # which takes a constant moment out of the equations
        seen /= sd
        instruments = complete.about(complete_means)
        instruments /= sd

        real_variance = observed.about(synthetic_means).var(axis=0) / sd**2
        penalty = _penalty(instruments, real_variance, np.array(are_means))
        equations = seen if lacks_nothing else _predicted(instruments, seen)
        coefficients = _solve_with_bounded_odds(equations, instruments, penalty, n)

        chances = expit(logit(KEPT) + instruments @ coefficients.astype(np.float32)).astype(np.float32)
        remaining = chances @ seen / chances.sum()
        standard_errors = np.maximum(observed.about(target).std(axis=0) / sd, 1) / np.sqrt(n)
        in_standard_errors = np.abs(remaining / standard_errors).tolist()
        distances = {name: distance for distance, name in sorted(zip(in_standard_errors, names, strict=True))}
        return cls(moments, complete_means, coefficients / sd), distances

    def chances(self, values: Floats) -> Floats:
        return np.asarray(
            expit(logit(KEPT) + MomentSums.of(self.moments, values).about(self.means) @ self.coefficients)
        )

    def choose(self, draw: Draw, n: int, rng: np.random.Generator) -> Patients:
        """The first `n` patients from `draw` who are kept."""
        kept: list[Patients] = []
        n_drawn, n_needed = 0, n
        while n_needed:
            values, attended = draw(min(int(n_needed / KEPT), _BATCH))
            chosen = np.flatnonzero(rng.random(len(values)) < self.chances(values))[:n_needed]
            kept.append((values[chosen], attended[chosen]))
            n_drawn, n_needed = n_drawn + len(values), n_needed - len(chosen)
            if n_drawn > _BATCH + (n - n_needed) / KEPT**2:  # which no fitted model comes near
                raise InputError("The model's calibration keeps hardly any patient. Fit it again.")
        return concatenate(kept)
