"""The generator `pooled`. docs/model.md gives its equations and their reasons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.codec import row_major
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError, listing
from synthcohort.generators import pooled_v1
from synthcohort.generators.base import Generator
from synthcohort.generators.constraints import Bounds, Constraints, Orderings, put_in_order
from synthcohort.generators.pooled.kept_effects import kept_columns
from synthcohort.generators.pooled.model import Kinds, Model, Settings
from synthcohort.generators.pooled.timeline import Timeline
from synthcohort.streams import RandomState, as_stream

_BATCH_VALUES = 40_000  # so that the arrays of a draw stay in the processor's cache


@dataclass(frozen=True)
class State:
    """All that a draw needs."""

    model: Model | pooled_v1.Model
    visits: tuple[str, ...]
    assays: tuple[str, ...]
    pairs: tuple[tuple[int, int], ...]  # the ordered columns
    lower: Floats
    upper: Floats
    weighted: bool


def fixed_columns(cube: Floats) -> Mask:
    """The traits: columns that some patient has twice and none has two values of; or all, where there is one visit."""
    repeated = (np.sum(~np.isnan(cube), axis=1) > 1).any(axis=0)
    changes = (np.fmax.reduce(cube, axis=1) > np.fmin.reduce(cube, axis=1)).any(axis=0)
    return (repeated & ~changes) | (cube.shape[1] == 1)


class PooledCopula(Generator):
    """A Gaussian copula that keeps each margin, and only as much dependence as the cohort gives evidence for.

    It takes gaps as they are, and keeps no patient's profile. `privacy`, from 0 to 1, removes that share of the
    dependence between columns; it is not differential privacy. `bounds` and `orderings` are as for
    ShapedAttention. Columns named in `ordinal` or `nominal` take no value but those seen, and the values of
    a nominal one have no order. A column that never changes within a patient is a trait, with effects on the others.
    Among many assays, doubtful effects are shrunk; `keep_effects` names those to keep whole, each as "TRAIT" or
    "COLUMN ~ TRAIT".
    """

    takes_weights = True
    takes_gaps = True

    def __init__(
        self,
        privacy: float = 0.0,
        bounds: Bounds | None = None,
        orderings: Orderings = (),
        ordinal: Sequence[str] = (),
        nominal: Sequence[str] = (),
        random_state: RandomState = 42,
        keep_effects: Sequence[str] = (),
    ) -> None:
        self.privacy = privacy
        self.bounds = bounds
        self.orderings = orderings
        self.ordinal = ordinal
        self.nominal = nominal
        self.random_state = random_state
        self.keep_effects = keep_effects

    def _fit(self, cohort: Cohort) -> None:
        if not 0 <= self.privacy <= 1:
            raise InputError(f"Privacy must be from 0 to 1, not {self.privacy}.")
        cohort.select([*self.ordinal, *self.nominal])
        cube, names = cohort.values, np.array(cohort.assays)
        if (empty := np.isnan(cube).all(axis=(0, 1))).any():
            raise InputError(f"No patient has a value for {listing(names[empty])}. Leave it out.")
        limits = Constraints(cohort, self.bounds or {}, self.orderings)
        limits.offsets(cube)  # refuses real values that break them
        fixed = fixed_columns(cube)
        nominal = np.isin(names, list(self.nominal))
        kinds = Kinds(limits.lower, limits.upper, nominal | np.isin(names, list(self.ordinal)), nominal, fixed)
        weighted = bool(np.ptp(self.weights_) > 0)
        if weighted:  # a patient's weight is one more trait, and the chance that a draw with it is kept
            chances = np.broadcast_to((self.weights_ / self.weights_.max())[:, None, None], (*cube.shape[:2], 1))
            cube = np.concatenate([cube, chances], axis=2)
            kinds = Kinds(*map(np.append, kinds, (0, 1, True, False, True)))
        settings = Settings(
            kept_columns(self.keep_effects, cohort, fixed, nominal), self.privacy, as_stream(self.random_state)
        )
        model = row_major(Model.of(cube, kinds, Timeline.of_labels(cohort.visits), settings))
        self.state_ = State(model, cohort.visits, cohort.assays, limits.pairs, limits.lower, limits.upper, weighted)
        self.cohort_ = cohort.labels_only()

    @classmethod
    def from_state(cls, state: State) -> Self:
        generator = cls()
        generator.state_ = state
        generator.cohort_ = Cohort(np.empty((0, len(state.visits), len(state.assays))), (), state.visits, state.assays)
        return generator

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        limits, done = self.state_, 0
        values = np.empty((n, len(limits.visits), len(limits.assays)))
        while done < n:
            batch = max(_BATCH_VALUES // values[0].size, 100)
            drawn = limits.model.draw(batch if limits.weighted else min(batch, n - done), rng)
            drawn = (drawn[rng.random(len(drawn)) < drawn[:, 0, -1], :, :-1] if limits.weighted else drawn)[: n - done]
            values[done : done + len(drawn)] = drawn
            done += len(drawn)
        put_in_order(values, limits.pairs, limits.lower, limits.upper)
        return values.reshape(n, -1)
