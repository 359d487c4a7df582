"""What a patient's fixed traits, such as arm, sex and age, do to each assay's course."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from synthcohort.arrays import Floats, Ints, unit_rows
from synthcohort.generators.pooled.persistence import Persistence
from synthcohort.generators.pooled.scores import Scores
from synthcohort.generators.pooled.shrinkage import power

MOST_TRAITS = 40  # with effects; past this, those that the assays follow most
_SIZES = 2.0 ** np.arange(-3, 3)  # of an effect, in residual SDs for one SD of the trait
_SWEEPS, _STEPS = 4, 30
_KNOTS = np.linspace(-4.5, 4.5, 61)
_BENDS = 0.25  # the share of variance explained from which the scores are not normal enough


def _courses(visits: int) -> Floats:
    """The courses that an effect is likely to take: constant, growing, and from the second visit on."""
    return np.array([np.ones(visits), np.linspace(0, 1, visits), np.arange(visits) > 0])


def _posterior(trait: Floats, target: Scores, noise: Floats, whitener: Floats, independent: float) -> Floats:
    """The trait's effect on `target`, (visits, assays), under a mixture of sizes and courses fitted over assays.

    `noise` is the residual SD. Correlated assays repeat each other, so all count as `independent` ones.
    """
    visits, assays = noise.shape
    centred = (
        trait[:, None, None] - np.tensordot(trait, target.seen, 1) / np.maximum(target.seen.sum(0), 1)
    ) * target.seen
    information = np.sum(centred**2, axis=0)
    slope = np.sum(centred * target.values, axis=0) / np.maximum(information, 1e-9) / noise
    statistic = (whitener @ (slope * np.sqrt(information)).T[..., None])[..., 0]  # (assays, visits); unit noise
    directions = whitener @ (np.sqrt(information).T[..., None] * _courses(visits).T)  # (assays, visits, courses)
    length, along = np.sum(directions**2, axis=1), np.einsum("av,avc->ac", statistic, directions)

    # Log Bayes factors and means, for a normal prior along each course and for one with no course, at each size.
    variance = _SIZES[:, None, None] ** 2
    gain, most = variance / (1 + variance * length), np.maximum(information.max(axis=0), 1e-9)
    free = variance[..., 0] * most / (1 + variance[..., 0] * most)
    shaped = (gain * along**2 - np.log1p(variance * length)) / 2
    unshaped = (free * np.sum(statistic**2, axis=1) + visits * np.log1p(-free)) / 2
    logs = np.hstack([np.zeros((assays, 1)), shaped.transpose(1, 0, 2).reshape(assays, -1), unshaped.T])
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))
    hunch = np.append(1, np.full(logs.shape[1] - 1, 1 / (logs.shape[1] - 1)))  # one null assay and one other
    prior = hunch / 2
    for _ in range(_STEPS):
        chances = likelihood * prior / (likelihood @ prior)[:, None]
        prior = (independent * chances.mean(axis=0) + hunch) / (independent + 2)
    by_course = chances[:, 1 : -len(_SIZES)].reshape(assays, len(_SIZES), -1)
    mean = (np.einsum("asc,sac->ac", by_course, gain) * along @ _courses(visits)).T
    return noise * (mean + np.sum(chances[:, -len(_SIZES) :] * free.T, axis=1) * slope * information / most)


def _mixture_scores(shifts: Floats, sd: Floats) -> Floats:
    """At each knot, the normal score of shift + noise, where `shifts` (rows, cells) are equally likely."""
    some = np.quantile(shifts, (np.arange(100) + 0.5) / 100, axis=0, method="inverted_cdf")
    levels = sum(ndtr((_KNOTS[:, None] - row) / sd) for row in some) / len(some)
    return ndtri(np.clip(levels, 1e-15, 1 - 1e-15)) + 1e-9 * _KNOTS[:, None]


@dataclass(frozen=True)
class Effects:
    """A latent value is traits @ slopes + sd * noise. Where that is far from normal, `bends` straightens it."""

    traits: Ints
    slopes: Floats  # (traits, visits * assays)
    sd: Floats
    bent: Ints
    bends: Floats  # (knots, bent)

    @classmethod
    def of(cls, traits: Floats, pilot: Floats, scores: Scores, privacy: float) -> tuple[Self, Scores]:
        """The effects, and the scores that they leave. `pilot` holds drawn traits, scored as the real ones are."""
        patients, visits, assays = scores.values.shape
        rows = unit_rows(scores.values.reshape(-1, assays).T)
        squares = np.sum((rows.T @ rows if assays > patients * visits else rows @ rows.T) ** 2)
        independent = assays**2 / np.clip(squares - assays**2 / (patients * visits), assays, assays**2)
        strength = [np.sum((trait @ scores.values.reshape(patients, -1)) ** 4) for trait in traits.T]
        chosen = np.argsort(np.negative(strength), kind="stable")[:MOST_TRAITS]
        traits, pilot, slopes = traits[:, chosen], pilot[:, chosen], np.zeros((len(chosen), visits, assays))
        target, expected = scores, np.zeros(scores.values.shape)
        for sweep in range(_SWEEPS if len(chosen) else 0):
            left, noise = target.less(expected)
            whitener = power(Persistence.of(left).matrices(), -0.5, 0.02)
            for at, trait in enumerate(traits.T):
                expected -= trait[:, None, None] * slopes[at]
                partial = replace(target, values=target.values - expected)
                slopes[at] = (1 - privacy) * _posterior(trait, partial, noise, whitener, independent)
                expected += trait[:, None, None] * slopes[at]
            if sweep < _SWEEPS - 1:
                target = _rescored(scores, expected, target.less(expected)[1])

        left, noise = target.less(expected)
        # Ties flatten a slope, and hide as much of the latent variance that it explains.
        linear, flat = scores.ties.linear.ravel(), slopes.reshape(len(chosen), visits * assays)
        explained = np.sum(flat * (pilot.T @ pilot / len(pilot) @ flat), axis=0)
        share = np.minimum(explained / (explained + noise.ravel() ** 2) / linear**2, 0.99)
        flat, sd = flat * np.sqrt(share / np.maximum(explained, 1e-300)), np.sqrt(1 - share)
        bent = np.flatnonzero(share > _BENDS)
        return cls(chosen, flat, sd, bent, _mixture_scores(pilot @ flat[:, bent], sd[bent])), left

    def apply(self, traits: Floats, noise: Floats) -> Floats:
        """Standard normals of the shape of `noise`, (n, visits * assays), that follow the traits."""
        if not len(self.traits):
            return noise
        latent = traits[:, self.traits] @ self.slopes + self.sd * noise
        for cell, bend in zip(self.bent, self.bends.T, strict=True):
            latent[:, cell] = np.interp(latent[:, cell], _KNOTS, bend)
        return latent


def _rescored(scores: Scores, expected: Floats, noise: Floats) -> Scores:
    """The scores as quantiles of the fitted mixture. Normal ones could never set two groups fully apart."""
    values, shifts = scores.values.reshape(len(expected), -1).copy(), expected.reshape(len(expected), -1)
    total = np.sqrt(shifts.var(axis=0) + noise.ravel() ** 2)
    bent = np.flatnonzero((shifts.var(axis=0) > _BENDS * total**2) & (scores.ties.linear.ravel() > 0.95))
    bends = _mixture_scores(shifts[:, bent] / total[bent], noise.ravel()[bent] / total[bent])
    for cell, bend in zip(bent, bends.T, strict=True):
        values[:, cell] = np.interp(values[:, cell], bend, _KNOTS)
    return replace(scores, values=values.reshape(expected.shape) * scores.seen)
