"""The fitted state of `pooled`. It holds margins, slopes and shrunken correlations, and no patient's profile."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from synthcohort.arrays import Floats, Mask
from synthcohort.generators.pooled.choices import Choices
from synthcohort.generators.pooled.dependence import Dependence
from synthcohort.generators.pooled.effects import Effects
from synthcohort.generators.pooled.margins import Margins
from synthcohort.generators.pooled.scores import Scores

_PILOT = 2000  # drawn patients, whose traits set the spread of the effects


class Kinds(NamedTuple):
    """An entry for each column."""

    lower: Floats
    upper: Floats
    discrete: Mask
    nominal: Mask
    fixed: Mask


def _no_traits(patients: int) -> Floats:
    return np.empty((patients, 0))


def _margins(cube: Floats, choices: Choices, kinds: Kinds, columns: Mask) -> Margins:
    source = np.flatnonzero(columns)[choices.source]
    return Margins.of(cube, kinds.lower[source], kinds.upper[source], kinds.discrete[source])


@dataclass(frozen=True)
class Traits:
    """The columns that are fixed for a patient, as a cohort of one visit."""

    choices: Choices
    margins: Margins
    dependence: Dependence
    bin_scores: Floats  # the score of each bin of the margins

    @classmethod
    def of(cls, cube: Floats, kinds: Kinds, privacy: float) -> tuple[Self, Floats]:
        """The model, and the patients' scores."""
        once = np.fmax.reduce(cube[..., kinds.fixed], axis=1, keepdims=True)
        choices = Choices.of(once, kinds.nominal[kinds.fixed])
        scores = Scores.of(split := choices.split(once))
        by_bin = np.take_along_axis(scores.values, np.argsort(split, axis=0), axis=0)[:, 0]
        margins = _margins(split, choices, kinds, kinds.fixed)
        return cls(choices, margins, Dependence.of(scores, privacy), by_bin), scores.values[:, 0]

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Values and their scores."""
        levels = ndtr(self.dependence.draw(n, rng)[:, 0])
        values = self.choices.join(self.margins.quantiles(levels))
        scores = np.take_along_axis(self.bin_scores, self.margins.bins(levels), axis=0)
        return values, scores * ~np.isnan(self.choices.split(values))


@dataclass(frozen=True)
class Courses:
    """The columns that change between visits, given the traits."""

    choices: Choices
    margins: Margins
    dependence: Dependence
    effects: Effects

    @classmethod
    def of(cls, cube: Floats, kinds: Kinds, traits: Floats, pilot: Floats, privacy: float) -> Self:
        choices = Choices.of(cube[..., ~kinds.fixed], kinds.nominal[~kinds.fixed])
        split = choices.split(cube[..., ~kinds.fixed])
        effects, left = Effects.of(traits, pilot, Scores.of(split), privacy)
        return cls(choices, _margins(split, choices, kinds, ~kinds.fixed), Dependence.of(left, privacy), effects)

    def draw(self, traits: Floats, rng: np.random.Generator) -> Floats:
        noise = self.dependence.draw(len(traits), rng)
        levels = ndtr(self.effects.apply(traits, noise.reshape(len(noise), -1)))
        return self.choices.join(self.margins.quantiles(levels).reshape(noise.shape))


@dataclass(frozen=True)
class Model:
    visits: int
    fixed: Mask
    traits: Traits | None
    courses: Courses | None

    @classmethod
    def of(cls, cube: Floats, kinds: Kinds, privacy: float, rng: np.random.Generator) -> Self:
        traits, scores, pilot = None, _no_traits(len(cube)), _no_traits(1)
        if kinds.fixed.any():
            traits, scores = Traits.of(cube, kinds, privacy)
            pilot = traits.draw(_PILOT, rng)[1]
        courses = None if kinds.fixed.all() else Courses.of(cube, kinds, scores, pilot, privacy)
        return cls(cube.shape[1], kinds.fixed, traits, courses)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Values of shape (n, visits, columns)."""
        if self.courses and not self.traits:
            return self.courses.draw(_no_traits(n), rng)
        values, scores = np.empty((n, self.visits, len(self.fixed))), _no_traits(n)
        if self.traits:
            once, scores = self.traits.draw(n, rng)
            values[..., self.fixed] = once[:, None]
        if self.courses:
            values[..., ~self.fixed] = self.courses.draw(scores, rng)
        return values
