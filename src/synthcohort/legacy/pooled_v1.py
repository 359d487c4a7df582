"""The drawing code of the model that release 0.2.0 saved: a copula with a margin for each visit and variable.

It is frozen. Nothing fits such a model, and a stored one must go on drawing the same patients, so each operation
and the order of the random draws stay as they are. tests/compatibility/v0_2_0 holds them to that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from synthcohort.arrays import Cube, FlagVector, Floats, Ints, Matrix, Positions, Vector

BEND_KNOTS = np.linspace(-4.5, 4.5, 61)  # the latent values at which `Effects.bends` is tabulated


@dataclass(frozen=True)
class Choices:
    """Categories with no order, as yes-or-no choices: the commonest level or not, then the next, and so on."""

    source: Positions  # the column behind each modelled one
    nominal: Positions
    levels: tuple[Vector, ...]  # of each nominal column, commonest first

    def split(self, cube: Floats) -> Floats:
        """A choice is a missing value for a patient whom an earlier one has placed."""
        choices = cube[..., self.source]
        for column, levels in zip(self.nominal, self.levels, strict=True):
            taken = cube[..., column, None] == levels
            still_open = np.cumsum(taken[..., ::-1], axis=-1)[..., ::-1] > 0
            choices[..., self.source == column] = np.where(still_open, taken, np.nan)[..., :-1]
        return choices

    def join(self, choices: Floats) -> Floats:
        if not self.levels:
            return choices
        cube = choices[..., np.searchsorted(self.source, np.unique(self.source))]
        for column, levels in zip(self.nominal, self.levels, strict=True):
            taken = choices[..., self.source == column] == 1
            cube[..., column] = levels[np.where(taken.any(axis=-1), taken.argmax(axis=-1), -1)]
        return cube


@dataclass(frozen=True)
class MarginsV1:
    """Bins of equal chance, with edges of shape (bins, visits * variables). The first and the last are tails."""

    left: Matrix
    right: Matrix
    count: Positions

    def bins(self, levels: Floats) -> Ints:
        return np.minimum((levels * self.count).astype(int), self.count - 1)

    def quantiles(self, levels: Floats) -> Floats:
        """The values at `levels` between 0 and 1, shape (n, visits * variables)."""
        bins = self.bins(levels)
        within, places = (levels * self.count - bins).ravel(), bins * len(self.count) + np.arange(len(self.count))
        first, last = np.flatnonzero(bins == 0), np.flatnonzero(bins == self.count - 1)
        within[last] = 1 - np.sqrt(1 - within[last])
        within[first] = np.sqrt(within[first])
        left, right = self.left.take(places), self.right.take(places)
        return np.minimum(left + within.reshape(levels.shape) * (right - left), right)


@dataclass(frozen=True)
class BlockV1:
    """Square roots of some variables' covariance, beyond what the factors give them."""

    assays: Positions
    level: Matrix
    change: Matrix | None  # None where it is that of the levels


@dataclass(frozen=True)
class Dependence:
    serial: Cube  # (variables, visits, visits): the root of each variable's own correlations
    loadings: Matrix  # (factors, variables); they tie the blocks of a wide table together
    blocks: tuple[BlockV1, ...]
    whole: Matrix | None = None  # the root of a profile's full matrix, where patients outnumber its values

    def colour(self, noise: Floats, common: Floats | None = None) -> Floats:
        """Correlated profiles from independent normals of the same shape, and the factors' `common` part."""
        if self.whole is not None:
            return noise @ self.whole
        assays, visits, _ = self.serial.shape
        noise = noise.reshape(len(noise), visits, assays)
        white = np.zeros(noise.shape) if common is None else common
        for block in self.blocks:
            chosen = block.assays if len(self.blocks) > 1 else slice(None)
            own = noise[..., chosen]
            change = block.level if block.change is None else block.change
            white[..., chosen] += (own.reshape(-1, own.shape[2]) @ change).reshape(own.shape)
            if block.change is not None:
                white[..., chosen] += (own.mean(axis=1) @ (block.level - change))[:, None]
        return (self.serial @ np.ascontiguousarray(white.transpose(2, 1, 0))).transpose(2, 1, 0).reshape(len(noise), -1)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Standard normals of shape (n, visits, variables)."""
        assays, visits, _ = self.serial.shape
        common = rng.standard_normal((n, visits, len(self.loadings))) @ self.loadings if len(self.loadings) else None
        return self.colour(rng.standard_normal((n, visits * assays)), common).reshape(n, visits, assays)


@dataclass(frozen=True)
class Effects:
    """A latent value is covariates @ slopes + sd * noise. Where that is far from normal, `bends` straightens it."""

    traits: Positions
    slopes: Matrix  # (baseline covariates, visits * variables)
    sd: Vector
    bent: Positions
    bends: Matrix  # (knots, bent)

    def apply(self, traits: Floats, noise: Floats) -> Floats:
        """Standard normals of the shape of `noise`, (n, visits * variables), that follow the baseline covariates."""
        if not len(self.traits):
            return noise
        latent = traits[:, self.traits] @ self.slopes + self.sd * noise
        for cell, bend in zip(self.bent, self.bends.T, strict=True):
            latent[:, cell] = np.interp(latent[:, cell], BEND_KNOTS, bend)
        return latent


@dataclass(frozen=True)
class CovariatesV1:
    """The columns that are fixed for a patient, as a cohort of one visit."""

    choices: Choices
    margins: MarginsV1
    dependence: Dependence
    bin_scores: Matrix  # the score of each bin of the margins

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Values and their scores."""
        levels = ndtr(self.dependence.draw(n, rng)[:, 0])
        values = self.choices.join(self.margins.quantiles(levels))
        scores = np.take_along_axis(self.bin_scores, self.margins.bins(levels), axis=0)
        return values, scores * ~np.isnan(self.choices.split(values))


@dataclass(frozen=True)
class TrajectoriesV1:
    """The columns that change between visits, given the baseline covariates."""

    choices: Choices
    margins: MarginsV1
    dependence: Dependence
    effects: Effects

    def draw(self, traits: Floats, rng: np.random.Generator) -> Floats:
        noise = self.dependence.draw(len(traits), rng)
        levels = ndtr(self.effects.apply(traits, noise.reshape(len(noise), -1)))
        return self.choices.join(self.margins.quantiles(levels).reshape(noise.shape))


@dataclass(frozen=True)
class ModelV1:
    visits: int
    fixed: FlagVector
    traits: CovariatesV1 | None
    courses: TrajectoriesV1 | None

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Values of shape (n, visits, columns)."""
        if self.courses and not self.traits:
            return self.courses.draw(np.empty((n, 0)), rng)
        values = np.empty((n, self.visits, len(self.fixed)))
        scores: Floats = np.empty((n, 0))
        if self.traits:
            once, scores = self.traits.draw(n, rng)
            values[..., self.fixed] = once[:, None]
        if self.courses:
            values[..., ~self.fixed] = self.courses.draw(scores, rng)
        return values
