"""How long a spell lasts and how it ends: a discrete-time model of competing risks. Equation 21 of docs/model.md.

Time is cut into slots. In each, a multinomial logit says whether the spell goes on or ends, and in which way
(Allison, 1982). Censoring is one of the ways. The model holds the slots' edges, and no patient's own time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask, Matrix
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.generators.pooled.logit import NEVER, draw_classes, fit_logit

CENSORED = -1  # the outcome of a spell that the study's end cut short
_MOST_SLOTS, _FEWEST_IN_SLOT = 25, 4  # so the survival curve is exact at every 4% of the spells, or every 4 spells
_BASE_SD = 30.0
_EFFECT_SD = 2.0  # of a log hazard ratio for one SD of a covariate; with 10 events it shrinks one by about 2%
_OUTER_DIGITS = 2  # of the first and last edge, so that neither gives away the shortest or the longest time


def rounded_outward(value: float, direction: int) -> float:
    """A positive value to two significant digits, rounded up for a `direction` of 1 and down for -1."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (np.floor(np.log10(value)) + 1 - _OUTER_DIGITS)
    return float(direction * np.ceil(direction * value / unit) * unit)


def time_slots(lengths: Floats, patients: Ints, policy: DisclosurePolicy) -> Floats:
    """The start and stop of each slot, shape (slots, 2). A length that many patients share is a slot of no width."""
    values, counts = np.unique_counts(lengths)
    size = max(len(lengths) / _MOST_SLOTS, _FEWEST_IN_SLOT, policy.min_patients)
    n_patients = np.unique_counts(np.unique(np.column_stack([lengths, patients]), axis=0)[:, 0]).counts
    shared = (counts >= size) & (n_patients >= policy.min_patients)
    shared[-1:] |= n_patients[-1:] >= policy.min_patients  # the study's end

    groups: list[Ints] = []
    for run in np.split(np.arange(len(values)), np.flatnonzero(shared[1:] | shared[:-1]) + 1):
        total = counts[run].sum()
        place = (np.cumsum(counts[run]) - 1) * max(int(total // size), 1) // max(total, 1)
        groups += [run[place == part] for part in np.unique(place)]

    slots = np.empty((len(groups), 2))
    for at, group in enumerate(groups):
        first = group[0]
        last = group[-1]
        count = counts[group].sum()
        if shared[first]:
            slots[at] = values[first]
            continue
        # A slot of very few spells fills the whole stretch between its neighbours, and so says nothing of their times.
        reach = 0.5 if count >= policy.min_patients else 1.0
        spacing = (values[last] - values[max(first - 1, 0)]) / count
        start = values[first] - reach * (values[first] - values[first - 1])
        stop = values[last] + reach * (values[min(last + 1, len(values) - 1)] - values[last])
        slots[at, 0] = start if first else rounded_outward(values[0] - spacing / 2, -1)
        slots[at, 1] = stop if last + 1 < len(values) else rounded_outward(values[-1] + spacing / 2, 1)
    return slots


def _slot_of(lengths: Floats, slots: Floats) -> Ints:
    """The slot that holds each length. One of no width comes before a neighbour that touches it."""
    exact = (lengths[:, None] == slots[:, 0]) & (slots[:, 0] == slots[:, 1])
    return np.where(exact.any(axis=1), exact.argmax(axis=1), np.searchsorted(slots[:, 1], lengths))


def _barred(allowed: Mask) -> Floats:
    """Log odds that rule out the outcomes not `allowed`, more firmly than a slot does. Going on is the last."""
    return 2 * NEVER * ~np.column_stack([allowed, np.ones(len(allowed), dtype=bool)])


@dataclass(frozen=True)
class Hazard:
    slots: Matrix
    baseline: Matrix  # (slots, outcomes + 1): log odds, with going on as the last
    effects: Matrix  # (predictors, outcomes + 1)

    @classmethod
    def of(
        cls,
        lengths: Floats,
        patients: Ints,
        outcomes: Ints,
        predictors: Floats,
        allowed: Mask,
        share: float,
        policy: DisclosurePolicy,
    ) -> Self:
        """`allowed` marks the outcomes open to each spell, (spells, outcomes). `share` of each effect is kept."""
        n_outcomes, ended = allowed.shape[1], outcomes != CENSORED
        slots = time_slots(lengths[ended], patients[ended], policy) if ended.any() else np.empty((0, 2))
        if not len(slots):
            return cls(slots, np.empty((0, n_outcomes + 1)), np.zeros((predictors.shape[1], n_outcomes + 1)))
        last = _slot_of(lengths, slots)
        spell, slot = np.nonzero(np.arange(len(slots)) < (last + ended)[:, None])
        result = np.where(slot == last[spell], outcomes[spell], n_outcomes)

        happened = np.zeros((len(slots), n_outcomes + 1), dtype=bool)
        happened[slot, result] = True
        baseline = NEVER * ~happened
        baseline[-1, -1] *= 2  # where nobody went on past the last slot, a spell must end in it
        common = np.array(
            [len(set(patients[outcomes == own])) >= policy.min_patients for own in range(n_outcomes)] + [False]
        )
        prior_sd = np.vstack([_BASE_SD * happened, np.tile(_EFFECT_SD * common, (predictors.shape[1], 1))])
        design = np.hstack([np.eye(len(slots))[slot], predictors[spell]])
        is_effect = np.arange(len(prior_sd)) >= len(slots)
        fitted = fit_logit(design, result, prior_sd, baseline[slot] + _barred(allowed)[spell], is_effect, share)
        return cls(slots, baseline + fitted[~is_effect], fitted[is_effect])

    def draw(self, predictors: Floats, allowed: Mask, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Each spell's length and outcome. One that outlasts the slots is infinite, and CENSORED."""
        lengths = np.full(len(predictors), np.inf)
        outcomes = np.full(len(predictors), CENSORED)
        log_odds = predictors @ self.effects + _barred(allowed)
        open_spells = np.arange(len(predictors))
        for (start, stop), baseline in zip(self.slots, self.baseline, strict=True):
            drawn = draw_classes(log_odds[open_spells] + baseline, rng)
            ends = drawn < allowed.shape[1]
            outcomes[open_spells[ends]] = drawn[ends]
            lengths[open_spells[ends]] = start + (stop - start) * rng.random(ends.sum())
            open_spells = open_spells[~ends]
        return lengths, outcomes
