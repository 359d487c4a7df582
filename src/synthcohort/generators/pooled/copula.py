"""The generator `pooled`. docs/model.md gives its equations and their reasons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, RealVector
from synthcohort.codec import row_major
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.disclosure import DEFAULT_POLICY, DisclosurePolicy
from synthcohort.cohort.follow_up import ROW_COUNT, FollowUp, RowRoles, never_changes
from synthcohort.cohort.time import visit_times
from synthcohort.errors import InputError, listing
from synthcohort.generators.base import Generator
from synthcohort.generators.constraints import Bounds, Constraints, Orderings, put_in_order
from synthcohort.generators.pooled.endings import ALL_VISITS
from synthcohort.generators.pooled.kept_effects import kept_columns
from synthcohort.generators.pooled.model import PooledModel, Roles
from synthcohort.generators.pooled.stages import Fitter, Kinds
from synthcohort.generators.pooled.timeline import Timeline
from synthcohort.legacy import pooled_v1
from synthcohort.streams import RandomState, as_stream

_BATCH_VALUES = 40_000  # so that the arrays of a draw stay in the processor's cache


@dataclass(frozen=True)
class State:
    """All that a draw needs."""

    model: PooledModel | pooled_v1.ModelV1
    visits: tuple[str, ...]
    assays: tuple[str, ...]
    pairs: tuple[tuple[int, int], ...]  # the ordered columns
    lower: RealVector
    upper: RealVector
    weighted: bool


def _roles(follow_up: FollowUp, names: tuple[str, ...]) -> Roles:
    rows = follow_up.rows or RowRoles()
    count = ROW_COUNT if follow_up.rows else None
    own = [
        None if name is None else names.index(name) for name in (count, rows.time, rows.stop, rows.status, rows.kind)
    ]
    durations = np.array([names.index(endpoint.duration) for endpoint in follow_up.endpoints], dtype=int)
    statuses = np.array([names.index(endpoint.status) for endpoint in follow_up.endpoints], dtype=int)
    visits = np.array([ALL_VISITS if e.visit is None else e.visit for e in follow_up.endpoints], dtype=int)
    within = np.array([names.index(name) for name in follow_up.within], dtype=int)
    return Roles(durations, statuses, visits, within, *own)


class PooledCopula(Generator):
    """The default method, ``pooled``: a Gaussian copula with only as much dependence as the cohort gives evidence for.

    It keeps each column's distribution, takes missing values as they are, and holds no patient's profile. A column that
    never changes within a patient is a baseline covariate, with effects on the others.

    Parameters
    ----------
    privacy : float
        From 0 to 1: the share of the dependence between columns to give up. It is not differential privacy.
    bounds : dict, optional
        Each variable's (lower, upper), with None for no bound. Otherwise a variable that is never negative stays so.
    orderings : list of (str, str)
        Pairs of variables, of which the first is at most the second.
    ordinal, nominal : list of str
        Columns that take no value but those seen. The values of a nominal one have no order.
    random_state : int or numpy.random.Generator
        The seed of the fit.
    keep_effects : list of str
        Among many variables, doubtful effects are shrunk. These are left unshrunk, each as ``"TRAIT"`` or
        ``"COLUMN ~ TRAIT"``.
    follow_up : FollowUp, optional
        Set by `Synthesizer`, for a table with survival times or with no schedule.
    policy : DisclosurePolicy
        The fewest patients that any part of the model may rest on: 3 by default. `Synthesizer` sets it from
        ``min_patients``.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> synthcohort.PooledCopula(orderings=[("diastolic", "systolic")]).fit(cohort).sample(10)
    Cohort(10 patients, 5 visits, 6 assays)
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
        follow_up: FollowUp | None = None,
        policy: DisclosurePolicy = DEFAULT_POLICY,
    ) -> None:
        self.privacy = privacy
        self.bounds = bounds
        self.orderings = orderings
        self.ordinal = ordinal
        self.nominal = nominal
        self.random_state = random_state
        self.keep_effects = keep_effects
        self.follow_up = follow_up
        self.policy = policy

    def _fit(self, cohort: Cohort) -> None:
        if not 0 <= self.privacy <= 1:
            raise InputError(f"Privacy must be from 0 to 1, not {self.privacy}.")
        cohort.select([*self.ordinal, *self.nominal])
        cube, names = cohort.values, np.array(cohort.assays)
        empty = np.isnan(cube).all(axis=(0, 1))
        if empty.any():
            raise InputError(f"No patient has a value for {listing(names[empty])}. Leave it out.")
        limits = Constraints(cohort, self.bounds or {}, self.orderings)
        limits.offsets(cube)  # refuses real values that break them
        follow_up = self.follow_up or FollowUp()
        fixed = never_changes(cube, follow_up.rows is not None) & ~np.isin(names, follow_up.courses)
        nominal = np.isin(names, list(self.nominal))
        kinds = Kinds(limits.lower, limits.upper, nominal | np.isin(names, list(self.ordinal)), nominal, fixed)
        weighted = bool(np.ptp(self.weights_) > 0)
        if weighted:  # a patient's weight is one more baseline covariate, and the chance that a draw with it is kept
            chances = np.broadcast_to((self.weights_ / self.weights_.max())[:, None, None], (*cube.shape[:2], 1))
            cube = np.concatenate([cube, chances], axis=2)
            kinds = kinds.with_a_chance()
        policy = self.policy
        kept = kept_columns(self.keep_effects, cohort, fixed, nominal, policy)
        fitter = Fitter(kinds, kept, self.privacy, as_stream(self.random_state), policy=policy)
        timeline = Timeline(np.array(follow_up.times or visit_times(cohort.visits)[0]))
        model = row_major(PooledModel.of(cube, timeline, _roles(follow_up, cohort.assays), fitter))
        self.state_ = State(model, cohort.visits, cohort.assays, limits.pairs, limits.lower, limits.upper, weighted)
        self.cohort_ = cohort.labels_only()

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Rebuild a fitted generator, as `Synthesizer.load` does.

        Parameters
        ----------
        state : State
            The ``state_`` of a fitted one.

        Returns
        -------
        PooledCopula
            It draws the same patients.
        """
        generator = cls()
        generator.state_ = state
        generator.cohort_ = Cohort(np.empty((0, len(state.visits), len(state.assays))), (), state.visits, state.assays)
        return generator

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        state = self.state_
        values = np.empty((n, len(state.visits), len(state.assays)))
        batch = max(_BATCH_VALUES // values[0].size, 100)
        n_done = 0
        while n_done < n:
            n_left = n - n_done
            if state.weighted:  # rejection sampling: the last column is the chance that a patient is kept
                drawn = state.model.draw(batch, rng)
                is_kept = rng.random(len(drawn)) < drawn[:, 0, -1]
                drawn = drawn[is_kept, :, :-1][:n_left]
            else:
                drawn = state.model.draw(min(batch, n_left), rng)
            values[n_done : n_done + len(drawn)] = drawn
            n_done += len(drawn)
        put_in_order(values, state.pairs, state.lower, state.upper)
        return values.reshape(n, -1)
