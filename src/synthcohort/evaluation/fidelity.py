"""How far the synthetic table is from the real one, beside how far a second real sample of its size would be.

Each measure is a root mean square difference over the whole table, on the real patients' rank scale. It sees a slight
fault in many columns, where `checks` sees a gross fault in one. The second sample is a bootstrap (Efron, 1979). That is
too kind where a visit has few patients, so a measure reads `worse` only if a permutation test agrees.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, evenly
from synthcohort.checks.pool import PatientSample
from synthcohort.cohort.records import Records
from synthcohort.evaluation.groups import GroupSummary, Level, indicators, membership, splitting_levels, varying_numbers
from synthcohort.ranks import normal_scores

MEASURES = {
    "means": "Means (in SDs)",
    "spreads": "Spreads (log ratio)",
    "categories": "Shares of categories",
    "correlations": "Correlations between columns",
    "serial": "Correlations between adjacent visits",
    "groups": "Differences between groups, by visit (in SDs)",
}
_RESAMPLES = 20  # enough for a rough range, since each figure already averages many statistics
_PERMUTATIONS = 499  # all of which a measure must pass, so that the six share a false alarm rate of 0.012
_MOST_VALUES, _MOST_PATIENTS = 240, 2000  # past these a selection is compared, which holds the time to a second
_MARGIN = 1.25  # a resample only approximates a new sample, so a fault must pass its range by this much
_LEAST_SD = 0.1  # of the real one; it keeps the log of a collapsed cell finite
_TINY = 1e-9

Statistics = dict[str, Floats]


def in_words(measure: str) -> str:
    """As a sentence has it, without its unit."""
    return MEASURES[measure].partition(" (")[0].lower()


class _Compared(NamedTuple):
    """The positions of the numbers, and the levels, that the measures are taken of."""

    numbers: list[int]
    levels: list[Level]
    groups: list[Level]


@dataclass(frozen=True)
class _Sample:
    scores: Floats  # (patients, visits, numbers), on a rank scale
    levels: Floats  # (patients, visits, levels): 1, 0 or NaN
    groups: Floats  # (patients, groups), likewise

    @classmethod
    def of(cls, values: Floats, ranked_among: Floats, compared: _Compared) -> Self:
        scores = normal_scores(values[..., compared.numbers], ranked_among[..., compared.numbers])
        return cls(scores, indicators(values, compared.levels), membership(values, compared.groups))

    def _correlations(self, means: Floats, weights: Floats) -> Floats:
        """Between all values of a profile, each pair over the patients who have both."""
        centred = np.nan_to_num(self.scores - means).reshape(len(weights), -1)
        known = ~np.isnan(self.scores).reshape(len(weights), -1)
        weighted = centred.T * weights
        squares = (weighted * centred.T) @ known  # of each value, over the patients who have the other too
        defined = np.minimum(squares, squares.T) > _TINY
        return weighted @ centred / np.sqrt(np.where(defined, squares * squares.T, np.nan))

    def statistics(self, weights: Floats) -> Statistics:
        """`weights` say how many times each patient counts."""
        moments = GroupSummary.of(self.scores, weights)
        correlations = self._correlations(moments.mean, weights)
        n_numbers = self.scores.shape[2]
        column_of_value = np.arange(len(correlations)) % max(n_numbers, 1)
        group_differences = [
            GroupSummary.of(self.scores, weights * (group == 1)).mean
            - GroupSummary.of(self.scores, weights * (group == 0)).mean
            for group in self.groups.T
        ]
        return {
            "means": moments.mean,
            "spreads": np.log(np.maximum(moments.sd, _LEAST_SD)),
            "categories": GroupSummary.of(self.levels, weights).mean,
            "correlations": correlations[column_of_value[:, None] < column_of_value],
            "serial": np.diagonal(correlations, n_numbers),
            "groups": np.array(group_differences),
        }


def _distances(first: Statistics, second: Statistics) -> dict[str, float]:
    """Each measure's root mean square difference, where it has any."""
    distances = {}
    for name in first:
        differences = first[name] - second[name]
        if not np.isnan(differences).all():
            distances[name] = float(np.sqrt(np.nanmean(differences**2)))
    return distances


def _compared(records: Records) -> _Compared:
    numbers = varying_numbers(records)
    chosen = evenly(len(numbers), _MOST_VALUES // len(records.table.visits))
    levels = [Level(at, code) for at, column in enumerate(records.columns) for code in range(len(column.levels))]
    return _Compared([numbers[at] for at in chosen], levels[:_MOST_VALUES], splitting_levels(records))


def _beyond_permutations(
    suspects: set[str], real: Floats, synthetic: Floats, compared: _Compared, rng: np.random.Generator
) -> set[str]:
    """Those of the measures in which the tables are further apart than any random split of all their patients."""
    if not suspects:
        return suspects
    everyone = np.concatenate([real, synthetic])
    pooled = _Sample.of(everyone, everyone, compared)

    def distances(is_real: Floats) -> dict[str, float]:
        return _distances(pooled.statistics(is_real), pooled.statistics(1 - is_real))

    labels = (np.arange(len(everyone)) < len(real)) * 1.0
    observed = distances(labels)
    for _ in range(_PERMUTATIONS):
        by_chance = distances(rng.permutation(labels))
        suspects = {name for name in suspects if observed.get(name, 0) > by_chance.get(name, 0)}
        if not suspects:
            break
    return suspects


def against_noise(
    records: Records, real_patients: PatientSample, synthetic_patients: PatientSample, rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Each measure's root mean square difference, and its range between two resamples of the real patients."""
    real = np.where(real_patients.seen[..., None], real_patients.values, np.nan)
    synthetic = np.where(synthetic_patients.seen[..., None], synthetic_patients.values, np.nan)[:_MOST_PATIENTS]
    compared = _compared(records)
    real_sample = _Sample.of(real, real, compared)
    synthetic_sample = _Sample.of(synthetic, real, compared)
    observed = _distances(
        real_sample.statistics(np.ones(len(real))), synthetic_sample.statistics(np.ones(len(synthetic)))
    )

    def resample(size: int) -> Statistics:
        return real_sample.statistics(rng.multinomial(size, np.full(len(real), 1 / len(real))) * 1.0)

    resampled = [_distances(resample(len(real)), resample(len(synthetic))) for _ in range(_RESAMPLES)]
    rows: dict[str, dict[str, Any]] = {}
    for name, distance in observed.items():
        noise = [distances[name] for distances in resampled if name in distances]
        if noise:
            low, typical, high = np.quantile(noise, [0.025, 0.5, 0.975]).tolist()
            rows[name] = {"measure": name, "synthetic": distance, "second_sample": typical, "low": low, "high": high}
            rows[name]["reading"] = "closer" if distance < low else "within"

    suspects = {name for name, row in rows.items() if row["synthetic"] > _MARGIN * row["high"] + _TINY}
    for name in _beyond_permutations(suspects, real, synthetic, compared, rng):
        rows[name]["reading"] = "worse"
    return list(rows.values())
