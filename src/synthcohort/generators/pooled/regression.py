"""The mean of each variable's latent trajectory, by penalised least squares. Equations 5 and 11 of docs/model.md.

Arrays of values have shape (variables, patients, visits), and are 0 where missing. statsmodels fits one outcome at a
time, in tens of milliseconds; a panel has hundreds, so they are solved together here. A test compares the two.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy

_VALUES_AT_ONCE = 4_000_000  # 32 MB an array
# The most that is kept of a level or slope, and of a curve. Without this slight ridge, a curve would run wild at
# the visits that nobody in a group reached.
_MOST_OF_LINE, _MOST_OF_CURVE = 0.9999, 0.98
_LEAST_SHARE = 1e-9  # stands for none
_TIED_TO_NEIGHBOURS = 100  # times the information of the best-known knot, so that a sparse one says nothing itself


def parts(n_variables: int, values_a_variable: int) -> Iterator[slice]:
    """The variables, a few at a time, so that memory does not grow with their number."""
    size = max(_VALUES_AT_ONCE // values_a_variable, 1)
    return (slice(start, start + size) for start in range(0, n_variables, size))


def precisions(covariance: Floats, seen: Mask) -> Floats:
    """The inverse covariance of the values that each patient has, with 0 where hers are missing.

    `covariance` has shape (variables, patients or 1, visits, visits), and so has the result.
    """
    if seen.all():
        return np.linalg.inv(covariance)
    shape = (*seen.shape, seen.shape[2])
    if covariance.shape[1] == 1:
        inverse = np.broadcast_to(np.linalg.inv(covariance), shape).copy()
        pending = ~seen.all(axis=2)
    else:
        inverse = np.empty(shape)
        pending = np.ones(seen.shape[:2], dtype=bool)
    both = seen[pending][:, :, None] & seen[pending][:, None, :]
    among_seen = np.where(both, np.broadcast_to(covariance, shape)[pending], np.eye(seen.shape[2]))
    inverse[pending] = np.linalg.inv(among_seen) * both
    return inverse


def departures(n_knots: int) -> Floats:
    """Row k gives knot k less the mean of its neighbours."""
    neighbours = np.eye(n_knots, k=1) + np.eye(n_knots, k=-1)
    return (np.eye(n_knots) - neighbours / np.maximum(neighbours.sum(axis=1, keepdims=True), 1)) * (n_knots > 1)


@dataclass(frozen=True)
class Regression:
    """A regression of several variables on one design: the knots of the mean, and then the terms of the effects."""

    design: Floats  # (patients, visits, knots + terms)
    seen: Mask
    degree: Ints  # of each term's polynomial
    shares: Floats  # (variables, terms): how much of each effect is kept
    sparse: Mask  # (variables, knots): too few patients are near it, so that its mean would be their own values
    policy: DisclosurePolicy
    privacy: float = 0.0

    @classmethod
    def of(
        cls,
        knots: Floats,
        terms: Floats,
        degree: Ints,
        seen: Mask,
        shares: Floats,
        policy: DisclosurePolicy,
        privacy: float = 0.0,
    ) -> Self:
        """`knots` are their weights, (patients or 1, visits, knots), and `terms` (patients, visits, terms)."""
        near_knot = seen.transpose(1, 0, 2).astype(np.float32) @ (knots > 0).astype(np.float32) > 0
        support = near_knot.sum(axis=0)
        sparse = support < np.minimum(policy.min_patients, support.max(axis=1, keepdims=True))
        design = np.concatenate([np.broadcast_to(knots, (*terms.shape[:2], knots.shape[2])), terms], axis=2)
        return cls(design, seen, degree, shares, sparse, policy, privacy)

    @property
    def n_knots(self) -> int:
        return self.design.shape[2] - len(self.degree)

    def take(self, variables: slice | Ints) -> Self:
        return replace(self, seen=self.seen[variables], shares=self.shares[variables], sparse=self.sparse[variables])

    def without_terms(self) -> Self:
        return replace(self, design=self.design[..., : self.n_knots], degree=self.degree[:0], shares=self.shares[:, :0])

    def completed(self) -> Self:
        """The same regression once the missing values are filled, at each visit that has values."""
        return replace(self, seen=np.broadcast_to(self.seen.any(axis=1, keepdims=True), self.seen.shape))

    def parts(self) -> Iterator[slice]:
        n_patients, n_visits, n_columns = self.design.shape
        return parts(len(self.seen), max(n_patients * n_visits, n_columns) * max(n_visits, n_columns))

    def _penalty(self, information: Floats) -> Floats:
        """A ridge that leaves each effect its share, and a tie from each sparse knot to its neighbours."""
        n_knots = self.n_knots
        diagonal = np.einsum("aqq->aq", information)
        best_known = diagonal[:, :n_knots].max(axis=1, keepdims=True)
        penalty = np.zeros(information.shape)

        bends = departures(n_knots)
        penalty[:, :n_knots, :n_knots] = (
            bends.T * (_TIED_TO_NEIGHBOURS * best_known * self.sparse)[:, None, :]
        ) @ bends

        shares = np.clip(self.shares, _LEAST_SHARE, np.where(self.degree < 2, _MOST_OF_LINE, _MOST_OF_CURVE))
        ridge = np.einsum("aqq->aq", penalty)
        ridge[:, n_knots:] = diagonal[:, n_knots:] * (1 - shares) / shares
        ridge += _LEAST_SHARE * best_known
        return penalty

    def solver(self, precision: Floats | None = None) -> Callable[[Floats], Floats]:
        """A function from values to coefficients, (variables, knots + terms). With no `precision`, least squares."""
        n_variables, n_columns = len(self.seen), self.design.shape[2]
        weighted = self.seen[..., None] * self.design if precision is None else precision @ self.design
        weighted = weighted.reshape(n_variables, -1, n_columns)
        information = self.design.reshape(-1, n_columns).T @ weighted
        inverse = np.linalg.inv(information + self._penalty(information))

        def solve(values: Floats) -> Floats:
            scores = values.reshape(n_variables, 1, -1) @ weighted
            coefficients = (scores @ inverse)[:, 0]
            coefficients[:, self.n_knots :] *= 1 - self.privacy
            return coefficients

        return solve

    def means(self, coefficients: Floats) -> Floats:
        """The fitted values, also where missing."""
        rows = self.design.reshape(-1, self.design.shape[2])
        return (coefficients @ rows.T).reshape(len(coefficients), *self.design.shape[:2])

    def residuals(self, values: Floats) -> Floats:
        """What least squares leaves of the values."""
        fitted = [self.means(self.take(part).solver()(values[part])) for part in self.parts()]
        return (values - np.concatenate(fitted)) * self.seen


def local_means(values: Floats, seen: Mask, weights: Floats, policy: DisclosurePolicy) -> Floats:
    """Each variable's mean of `values` around each knot, shape (variables, knots).

    `weights` are the knots', (patients or 1, visits, knots). A knot with few values is made up from the whole mean.
    """
    if len(weights) == 1:
        totals = np.sum(values * seen, axis=1) @ weights[0]
        counts = seen.sum(axis=1) @ weights[0]
    else:
        totals = np.tensordot(values * seen, weights, 2)
        counts = np.tensordot(seen, weights, 2)
    overall = totals.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    lacking = np.maximum(policy.min_patients - counts, 0)
    return (totals + lacking * overall) / (counts + lacking)


def along(at_knots: Floats, weights: Floats) -> Floats:
    """Functions of time, (variables, knots), at each visit. The shape is (variables, patients or 1, visits)."""
    return np.tensordot(at_knots, weights, axes=(1, 2))
