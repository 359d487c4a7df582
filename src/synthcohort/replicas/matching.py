"""The search that makes a balanced table give the real estimates of the user's models.

It exchanges one unit at a time, refits the models, and keeps the exchange if the loss has fallen. The loss is

    |sum of the balancing vectors|^2 + weight * |errors of the estimates and standard errors|^2

so the table stays balanced on all else as far as it can. The weight is raised whenever the search stalls.

Which exchange to try is chosen from each unit's *influence* on the estimates. A model may be any function, so that is
not derived but learned: each refit shows the difference between two units' influences, and units with like vectors have
like influences. That is Gaussian-process regression (Rasmussen and Williams, 2006, chapter 2).
"""

from collections.abc import Sequence

import numpy as np

from synthcohort import progress
from synthcohort.arrays import Floats, Ints
from synthcohort.replicas.models import NamedModel
from synthcohort.replicas.quotas import Quotas

_AIM = 0.4  # of the tolerance, which is 0.1 standard errors; closer than that would only reveal more
_FAILED = 40.0  # the error of an estimate that could not be computed: ten standard errors
_FIRST_REFITS = 20  # of random exchanges, from which the first influences are learned
_MOST_REFITS = 2000
_FIRST_WEIGHT, _LAST_WEIGHT = 1.0, 4096.0  # at the last, the balance no longer counts
_PATIENCE = 15  # refits that may pass without progress before the weight is doubled
_LAST_PATIENCE = 150  # and at the last weight, before the search gives up
_PROGRESS = 0.9  # the share of the squared errors that may be left, for it to count as progress
_PLACES_TRIED, _CANDIDATES_TRIED = 48, 2000  # in choosing one exchange, which then takes about a millisecond

# The prior variance of an influence is 1. Most of it goes with the unit's vector, and this much is its own.
_OWN_VARIANCE = 0.2
_NOISE_VARIANCE = 0.02  # of a refit's result, since an influence depends a little on the rest of the table


class Influences:
    """The posterior mean of each unit's influence on each error, updated after each refit."""

    def __init__(self, vectors: Floats, n_errors: int) -> None:
        centred = vectors - vectors.mean(axis=0)
        mean_squared_length = max(float(np.mean(np.sum(centred**2, axis=1))), 1e-12)
        self._features = centred * np.float32(np.sqrt((1 - _OWN_VARIANCE) / mean_squared_length))
        self._explained = np.zeros((_MOST_REFITS, len(vectors)), dtype=np.float32)  # E'E is the covariance removed
        self._n_refits = 0
        self.means = np.zeros((len(vectors), n_errors), dtype=np.float32)

    def learn(self, leaving: int, entering: int, change: Floats) -> None:
        """Condition on an exchange's having changed the errors by so much."""
        explained = self._explained[: self._n_refits]
        covariance = self._features @ (self._features[entering] - self._features[leaving])
        covariance[[entering, leaving]] += _OWN_VARIANCE, -_OWN_VARIANCE
        covariance -= (explained[:, entering] - explained[:, leaving]) @ explained
        variance = max(float(covariance[entering] - covariance[leaving]), 0) + _NOISE_VARIANCE

        surprise = change - (self.means[entering] - self.means[leaving])
        self.means += np.outer(covariance / variance, surprise)
        self._explained[self._n_refits] = covariance / np.sqrt(variance)
        self._n_refits += 1


class _Search:
    def __init__(self, chosen: Ints, vectors: Floats, quotas: Quotas, models: Sequence[NamedModel]) -> None:
        self.vectors, self.quotas, self.models = vectors, quotas, models
        self.chosen = chosen
        self.imbalance = vectors[chosen].sum(axis=0)
        self.errors = self._errors(chosen)
        self.weight = _FIRST_WEIGHT
        self.influences = Influences(vectors, len(self.errors))

    def _errors(self, units: Ints) -> Floats:
        patients = self.quotas.patients(units)
        by_term = [error for model in self.models for error in model.errors(model.fit_in_search(patients)).values()]
        return np.clip(np.nan_to_num(np.concatenate(by_term), nan=_FAILED), -_FAILED, _FAILED)

    def _loss(self, imbalance: Floats, errors: Floats) -> float:
        return float(imbalance @ imbalance + self.weight * (errors @ errors))

    def _free_units(self, stratum: int) -> Ints:
        is_free = self.quotas.stratum == stratum
        is_free[self.chosen] = False
        return np.flatnonzero(is_free)

    def _places_and_candidates(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Some places of one stratum, which is drawn in proportion to its size, and some free units for them."""
        strata = self.quotas.stratum[self.chosen]
        stratum = rng.choice(strata)
        places = rng.permutation(np.flatnonzero(strata == stratum))[:_PLACES_TRIED]
        return places, rng.permutation(self._free_units(stratum))[:_CANDIDATES_TRIED]

    def _most_promising(self, places: Ints, candidates: Ints) -> tuple[int, int]:
        """The place and the unit whose exchange has the least expected loss."""
        root = np.float32(np.sqrt(self.weight))

        def with_influence(units: Ints) -> Floats:
            return np.hstack([self.vectors[units], root * self.influences.means[units]])

        now = np.concatenate([self.imbalance, root * self.errors]).astype(np.float32)
        without = now - with_influence(self.chosen[places])
        entering = with_influence(candidates)
        losses = np.sum(without**2, axis=1)[:, None] + 2 * without @ entering.T + np.sum(entering**2, axis=1)
        place, candidate = np.unravel_index(losses.argmin(), losses.shape)
        return int(places[place]), int(candidates[candidate])

    def step(self, at_random: bool, rng: np.random.Generator) -> None:
        """Try one exchange, learn from it, and keep it if it lowers the loss."""
        places, candidates = self._places_and_candidates(rng)
        if not len(candidates):
            return
        place, entering = (
            (int(places[0]), int(candidates[0])) if at_random else self._most_promising(places, candidates)
        )
        leaving = int(self.chosen[place])
        changed = self.chosen.copy()
        changed[place] = entering

        errors = self._errors(changed)
        imbalance = self.imbalance + self.vectors[entering] - self.vectors[leaving]
        both_fitted = (np.abs(errors) < _FAILED) & (np.abs(self.errors) < _FAILED)
        self.influences.learn(leaving, entering, np.where(both_fitted, errors - self.errors, 0))
        if self._loss(imbalance, errors) < self._loss(self.imbalance, self.errors):
            self.chosen, self.imbalance, self.errors = changed, imbalance, errors


def match(
    chosen: Ints, vectors: Floats, quotas: Quotas, models: Sequence[NamedModel], rng: np.random.Generator
) -> Ints:
    """From the `chosen` units, go on to those that best match the models."""
    search = _Search(chosen, vectors, quotas, models)
    squared_errors, last_progress = np.inf, 0
    for refit in progress.track(range(_MOST_REFITS), "Matching the estimates"):
        if np.abs(search.errors).max() <= _AIM:
            break
        has_failed = np.abs(search.errors).max() >= _FAILED  # so that nothing can be learned about that term
        search.step(refit < _FIRST_REFITS or (has_failed and refit % 2 == 0), rng)

        if search.errors @ search.errors < _PROGRESS * squared_errors or refit < _FIRST_REFITS:
            squared_errors, last_progress = float(search.errors @ search.errors), refit
        elif search.weight < _LAST_WEIGHT and refit - last_progress >= _PATIENCE:
            search.weight *= 2
            last_progress = refit
        elif refit - last_progress >= _LAST_PATIENCE:
            break
    return search.chosen
