"""Values as normal scores, and what ties and gaps do to their correlations."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from synthcohort.arrays import Floats, Ints, Mask


def runs(ordered: Floats) -> tuple[Ints, Ints]:
    """For values sorted down each column, where each one's run of ties starts and stops."""
    place, edge = np.arange(len(ordered))[:, None], np.ones((1, ordered.shape[1]), dtype=bool)
    differs = ordered[1:] != ordered[:-1]
    start = np.maximum.accumulate(np.where(np.vstack([edge, differs]), place, 0), axis=0)
    stop = np.minimum.accumulate(np.where(np.vstack([differs, edge]), place + 1, len(ordered))[::-1], axis=0)[::-1]
    return start, stop


def _slice_moments(start: Ints, stop: Ints, count: Ints) -> tuple[Floats, Floats]:
    """The means of z and of z² - 1 over the slice of a standard normal that ranks `start` to `stop` cover."""
    low, high = (ndtri(np.clip(rank / count, 1e-16, 1 - 1e-16)) for rank in (start, stop))
    at_low, at_high = (np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) * count / (stop - start) for edge in (low, high))
    return at_low - at_high, low * at_low - high * at_high


class Ties(NamedTuple):
    """The first two Hermite coefficients of a score as a function of its latent normal: 1 and 0 with no ties."""

    linear: Floats
    square: Floats

    def at(self, *index: object) -> "Ties":
        return Ties(self.linear[index], self.square[index])  # type: ignore[index]


def latent_correlation(observed: Floats, first: Ties, second: Ties) -> Floats:
    """The correlation of two latent normals at which their tied scores have the `observed` one.

    This inverts Mehler's series. Its terms past the second follow those of arcsin, as a step function's do.
    """
    linear = first.linear * second.linear
    if linear.min(initial=1) > 0.999:
        return observed
    square = np.maximum(np.sign(observed) * first.square * second.square, 0)
    rests = [np.sqrt(np.maximum(1 - ties.linear**2 - ties.square**2, 0)) for ties in (first, second)]
    rest, size, latent = rests[0] * rests[1] / (np.pi / 2 - 1), np.abs(observed), np.full(observed.shape, 0.5)
    for halving in range(2, 14):
        implied = linear * latent + square * latent**2 + rest * (np.arcsin(latent) - latent)
        latent += np.sign(size - implied) / 2**halving
    return np.sign(observed) * latent


def beneath_ranks(observed: Floats, patients: int) -> Floats:
    """Correlations of scores, raised for what ranking so few patients loses: at 20, a true 0.9 shows as 0.87.

    Ranks are a step function of the latent normal, as ties are.
    """
    expected = ndtri((np.arange(patients) + 0.625) / (patients + 0.25))  # Blom's order statistics
    kept, latent = expected @ expected / (patients - 1), np.sin(np.linspace(-np.pi / 2, np.pi / 2, 201))
    return np.interp(observed, kept * latent + (1 - kept) * (np.arcsin(latent) - latent) / (np.pi / 2 - 1), latent)


@dataclass(frozen=True)
class Scores:
    """Arrays of shape (patients, visits, assays). A gap, or a value that every patient shares, is 0 and not `seen`."""

    values: Floats
    seen: Mask
    ties: Ties  # (visits, assays)

    @classmethod
    def of(cls, cube: Floats) -> Self:
        """Each value's expected latent normal, given its rank and its ties, scaled to unit variance."""
        flat = cube.reshape(len(cube), -1)
        order = np.argsort(flat, axis=0, kind="stable")
        ordered, place = np.take_along_axis(flat, order, axis=0), np.arange(len(flat))[:, None]
        known = ~np.isnan(ordered)
        count = np.maximum(known.sum(axis=0), 1)
        score, curve = (known * moment for moment in _slice_moments(*runs(ordered), count))
        untied = known * _slice_moments(place, place + 1, count)[0]
        variance, full = (np.sum(part**2, axis=0) / count for part in (score, untied))
        varies = variance > 1e-12
        sd = np.sqrt(np.where(varies, variance, 1))
        linear = np.where(varies, sd / np.sqrt(np.maximum(full, 1e-12)), 1)
        square = np.sum(score * curve, axis=0) / count / sd / np.sqrt(2)
        values = np.empty(flat.shape)
        np.put_along_axis(values, order, score / sd * varies, axis=0)
        ties = Ties(linear.reshape(cube.shape[1:]), square.reshape(cube.shape[1:]))
        return cls(values.reshape(cube.shape), (~np.isnan(flat) & varies).reshape(cube.shape), ties)

    def less(self, expected: Floats) -> tuple["Scores", Floats]:
        """What is left of the scores after `expected`, scaled to unit variance again; and its SD before that."""
        count, left = np.maximum(self.seen.sum(axis=0), 1), (self.values - expected) * self.seen
        left = (left - left.sum(axis=0) / count) * self.seen
        sd = np.sqrt(np.maximum(np.sum(left**2, axis=0) / count, 1e-6))
        return Scores(left / sd, self.seen, self.ties), sd


def pairwise(values: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """Correlations of the columns of (..., rows, columns) over the rows that both have, and how many those are."""
    has = seen.astype(float)
    turned = np.swapaxes(values, -1, -2)
    count = np.swapaxes(has, -1, -2) @ has
    mean = turned @ has / np.maximum(count, 1)
    spread = np.maximum(turned**2 @ has - count * mean**2, 0)
    scale = np.sqrt(spread * np.swapaxes(spread, -1, -2))
    products = turned @ values - count * mean * np.swapaxes(mean, -1, -2)
    usable = (spread > 1e-9) & (np.swapaxes(spread, -1, -2) > 1e-9)
    return np.clip(products / np.where(usable, scale, np.inf), -1, 1), count * usable
