"""A variable's values pooled over visits, and the map that gives each an equal chance. Equation 7 of docs/model.md."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy

_SPIKE_SHARE = 0.1  # of a variable's values; rounding alone seldom gives one value so many
_FEWEST_POINTS, _POINTS_A_VALUE = 2048, 8  # that stand for the latent mixture; a share is then right to about 0.002
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # whose multiples spread most evenly over the unit interval
_MOST_KNOTS = 200  # of a map, besides those of its spikes and tails
_TAIL_VALUES = 3  # that set the length of a tail
_TAIL_LENGTH = 4  # in mean excesses; about 1 draw of a tail in 100 would go further
_EMPTY_STRETCH = 12  # times the spacing of the values beside it; chance gives such a stretch about once in 100
_FAR = 8.0  # SDs, beyond which a normal has no mass in floating point


class Limits(NamedTuple):
    """An entry for each variable."""

    floor: Floats
    ceiling: Floats
    discrete: Mask  # takes no value but those seen

    def take(self, variables: slice | Ints) -> "Limits":
        return Limits(self.floor[variables], self.ceiling[variables], self.discrete[variables])


@lru_cache(maxsize=4)
def _normal_points(n_points: int) -> Floats:
    """The normal's quantiles, ordered so that any run of them is spread over the whole distribution."""
    ranks = np.argsort(np.argsort(np.arange(n_points) * _GOLDEN_RATIO % 1))
    return ndtri((ranks + 0.5) / n_points)


def mixture_sample(means: Floats, sd: Floats, seen: Mask) -> Floats:
    """Sorted points that stand for the mixture of the seen cells' normals, shape (variables, points)."""
    seen = seen.reshape(len(seen), -1)
    means = means.reshape(seen.shape)
    sd = sd.reshape(seen.shape)
    n_points = max(_FEWEST_POINTS, _POINTS_A_VALUE * seen.shape[1])
    by_mean = np.lexsort((sd.round(9), np.where(seen, means.round(9), np.inf)))
    place = np.arange(n_points) * seen.sum(axis=1, keepdims=True) // n_points
    cells = np.take_along_axis(by_mean, place, axis=1) + seen.shape[1] * np.arange(len(seen))[:, None]
    return np.sort(means.take(cells) + sd.take(cells) * _normal_points(n_points), axis=1)


def truncated_moments(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The means of z and z² for a standard normal between the bounds. scipy's truncnorm takes 1,000 times as long."""
    sign = np.where(lower > 0, -1, 1)  # the lower tail is the accurate one
    low = np.minimum(sign * lower, sign * upper)
    high = np.maximum(sign * lower, sign * upper)
    low = np.clip(low, -2 * _FAR, _FAR)
    high = np.clip(high, -_FAR, _FAR)
    high = np.maximum(high, low + 1e-5)
    mass = ndtr(high) - ndtr(low)
    at_low, at_high = (np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) for edge in (low, high))
    return sign * (at_low - at_high) / mass, 1 + (low * at_low - high * at_high) / mass


def _tail(ordered: Floats, sample: Floats, limit: float) -> tuple[float, float]:
    """The knot that ends an upper tail. The mean of the tail is the largest value, or near it."""
    begin = (ordered[-1] + ordered[-2]) / 2
    deeper = ordered[max(len(ordered) - 1 - _TAIL_VALUES, 0)]
    mean_excess = max(ordered[-1] - begin, (ordered[-1] - deeper) / (2 * _TAIL_VALUES))
    latent = sample[-max(len(sample) // len(ordered), 2) :]
    return latent[0] + _TAIL_LENGTH * (latent.mean() - latent[0]), min(begin + _TAIL_LENGTH * mean_excess, limit)


def _upper_edges(ordered: Floats, at_spike: Mask, shared: Mask) -> Floats:
    """Where the bin of each value but the last ends: halfway to the next, unless an empty stretch lies between."""
    place = np.arange(len(ordered) - 1)
    below = np.minimum(place, _TAIL_VALUES)
    spacing = np.divide(ordered[:-1] - ordered[place - below], below, out=np.full(len(place), np.inf), where=below > 0)
    spacing[(spacing == 0) & ~shared[:-1]] = np.inf  # or a value that one patient has in many rows would be a spike
    halfway = (ordered[:-1] + ordered[1:]) / 2
    edges = np.where(np.diff(ordered) > _EMPTY_STRETCH * spacing, ordered[:-1] + spacing, halfway)
    return np.where(at_spike[:-1], ordered[:-1], edges)


def _inner_knots(ordered: Floats, at_spike: Mask, shared: Mask, boundaries: Floats) -> tuple[Floats, Floats]:
    """The latent knots and values of one variable's map, but for its tails.

    `boundaries` has the latent value between each two neighbours. Where one value's bin ends short of the next, the
    map jumps, and has two knots. Elsewhere only every few boundaries has a knot, and all those near an end.
    """
    upper_edges = _upper_edges(ordered, at_spike, shared)
    lower_edges = -_upper_edges(-ordered[::-1], at_spike[::-1], shared[::-1])[::-1]
    jumps = upper_edges != lower_edges

    place = np.arange(len(boundaries))
    stride = math.ceil(len(ordered) / _MOST_KNOTS)
    near_an_end = np.minimum(place, place[::-1]) < 2 * stride
    is_her_own = (np.diff(ordered) == 0) & ~shared[:-1]  # on which draws would pile up
    spaced = ((place % stride == 0) | near_an_end) & ~is_her_own & ~at_spike[:-1]

    kept = np.column_stack([jumps | spaced, jumps])
    if not kept.any():
        return boundaries[[len(boundaries) // 2]], np.array([ordered.mean()])
    return np.repeat(boundaries, 2)[kept.ravel()], np.column_stack([upper_edges, lower_edges])[kept]


@dataclass(frozen=True)
class Ranks:
    """Arrays of shape (variables, patients * visits), in the order of the values, with missing values last."""

    ordered: Floats
    order: Ints
    start: Ints  # of each value's run of ties
    stop: Ints
    at_spike: Mask
    shared: Mask  # by enough patients to be nobody's own
    count: Ints  # (variables,)
    limits: Limits
    n_visits: int

    @classmethod
    def of(cls, values: Floats, limits: Limits, policy: DisclosurePolicy) -> Self:
        """`values` has shape (variables, patients, visits), with NaN where missing."""
        n_visits = values.shape[2]
        flat = values.reshape(len(values), -1)
        order = np.argsort(flat, axis=1, kind="stable")
        ordered = np.take_along_axis(flat, order, axis=1)
        count = np.sum(~np.isnan(flat), axis=1)

        # The run of ties that each value is in.
        place = np.arange(flat.shape[1])
        begins_a_run = np.diff(ordered, axis=1, prepend=np.nan) != 0
        start = np.maximum.accumulate(np.where(begins_a_run, place, 0), axis=1)
        ends = np.where(np.roll(begins_a_run, -1, axis=1), place + 1, len(place))
        stop = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]

        # The patients in each run. The sort is stable, so a patient's values stand together there.
        begins_a_patient = np.diff(order // n_visits, axis=1, prepend=0) != 0
        n_so_far = np.cumsum(begins_a_run | begins_a_patient, axis=1)
        n_patients = np.take_along_axis(n_so_far, stop - 1, axis=1) - np.take_along_axis(n_so_far, start, axis=1) + 1
        shared = n_patients >= policy.min_patients

        # A spike is a value that is drawn exactly: a frequent one, the only one, a level, or a limit.
        floor, ceiling, discrete = (part[:, None] for part in limits)
        is_frequent = (stop - start >= _SPIKE_SHARE * count[:, None]) & shared
        is_only_value = stop - start >= count[:, None]
        at_a_limit = (ordered == floor) | (ordered == ceiling)
        at_spike = (is_frequent | is_only_value | discrete | at_a_limit) & ~np.isnan(ordered)
        return cls(ordered, order, start, stop, at_spike, shared, count, limits, n_visits)

    def take(self, variables: Ints) -> Self:
        arrays = {name: part[variables] for name, part in vars(self).items() if isinstance(part, np.ndarray)}
        return replace(self, limits=self.limits.take(variables), **arrays)  # type: ignore[arg-type]

    def _latent_at(self, ranks: Ints, sample: Floats) -> Floats:
        """The latent value below which lies the same share of the mixture as `ranks` are of the values."""
        place = np.clip(np.rint(ranks / self.count[:, None] * sample.shape[1]).astype(int), 1, sample.shape[1] - 1)
        return (np.take_along_axis(sample, place - 1, axis=1) + np.take_along_axis(sample, place, axis=1)) / 2

    def intervals(self, sample: Floats) -> tuple[Floats, Floats]:
        """The latent interval of each value, in the values' own shape."""
        lower = np.empty(self.order.shape)
        upper = np.empty(self.order.shape)
        below = np.where(self.start > 0, self._latent_at(self.start, sample), -np.inf)
        above = np.where(self.stop < self.count[:, None], self._latent_at(self.stop, sample), np.inf)
        np.put_along_axis(lower, self.order, below, axis=1)
        np.put_along_axis(upper, self.order, above, axis=1)
        return lower.reshape(len(lower), -1, self.n_visits), upper.reshape(len(upper), -1, self.n_visits)

    def knots(self, sample: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each variable's latent knots and values. A knot lies halfway between two real values, or on a spike."""
        boundaries = self._latent_at(np.arange(1, self.order.shape[1])[None], sample)
        for variable, count in enumerate(self.count):
            ordered = self.ordered[variable, :count]
            at_spike = self.at_spike[variable, :count]
            if ordered[0] == ordered[-1]:
                yield np.zeros(1), ordered[:1]
                continue
            shared = self.shared[variable, :count]
            latent, values = _inner_knots(ordered, at_spike, shared, boundaries[variable, : count - 1])

            # An end that is no spike gets a tail. The lower one is the upper tail of the negated values.
            if not at_spike[-1]:
                end, value = _tail(ordered, sample[variable], self.limits.ceiling[variable])
                latent = np.append(latent, max(end, latent[-1]))
                values = np.append(values, value)
            if not at_spike[0]:
                end, value = _tail(-ordered[::-1], -sample[variable, ::-1], -self.limits.floor[variable])
                latent = np.append(min(-end, latent[0]), latent)
                values = np.append(-value, values)
            yield latent, values
