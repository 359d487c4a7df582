"""How far the synthetic table is from the real one, beside how far a second real sample of its size would be."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from synthcohort.arrays import Floats
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.evaluation.disclosure import evenly
from synthcohort.evaluation.metrics.unseen import rank_scale

MEASURES = {
    "means": "Means (in SDs)",
    "spreads": "Spreads (log ratio)",
    "categories": "Shares of categories",
    "correlations": "Correlations between columns",
    "serial": "Correlations between adjacent visits",
    "groups": "Differences between groups, by visit (in SDs)",
}
_RESAMPLES, _MOST_VALUES, _MOST_GROUPS, _MOST_PATIENTS = 20, 240, 8, 2000
_MARGIN = 1.25  # a resample only approximates a new sample, so a fault must pass its range by this much


def _moments(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The weighted count, mean and SD down the first axis, with NaN where there are no values."""
    count = np.tensordot(weights, ~np.isnan(values), 1)
    known = np.where(count > 0, count, np.nan)
    mean = np.tensordot(weights, np.nan_to_num(values), 1) / known
    return count, mean, np.sqrt(np.tensordot(weights, np.nan_to_num(values - mean) ** 2, 1) / known)


@dataclass(frozen=True)
class _Sample:
    scores: Floats  # (patients, visits, numbers), on the real patients' rank scale
    levels: Floats  # (patients, visits, levels): 1, 0 or a gap
    groups: Floats  # (patients, groups), likewise

    def statistics(self, weights: Floats) -> dict[str, Floats]:
        _, mean, sd = _moments(self.scores, weights)
        centred, has = (
            np.nan_to_num(self.scores - mean).reshape(len(weights), -1),
            ~np.isnan(self.scores).reshape(len(weights), -1),
        )
        weighted, columns = centred.T * weights, self.scores.shape[2]
        squares = (weighted * centred.T) @ has  # of each value, over the patients who have the other too
        r = weighted @ centred / np.sqrt(np.where(np.minimum(squares, squares.T) > 1e-9, squares * squares.T, np.nan))
        owner = np.arange(len(r)) % max(columns, 1)
        sides = [[_moments(self.scores, weights * (group == side))[1] for side in (1, 0)] for group in self.groups.T]
        return {
            "means": mean,
            "spreads": np.log(np.maximum(sd, 0.1)),
            "categories": _moments(self.levels, weights)[1],
            "correlations": r[owner[:, None] < owner],
            "serial": np.diagonal(r, columns),
            "groups": np.array([inside - outside for inside, outside in sides]),
        }


def _distances(first: dict[str, Floats], second: dict[str, Floats]) -> dict[str, float]:
    gaps = {name: first[name] - second[name] for name in first}
    counts = {name: np.sum(~np.isnan(gap)) for name, gap in gaps.items()}
    return {
        name: float(np.sqrt(np.nansum(gap**2) / counts[name])) if counts[name] else np.nan for name, gap in gaps.items()
    }


def _groups(records: Records) -> list[tuple[int, int]]:
    """Columns and levels that split the patients in two groups of some size. Of two levels, one will do."""
    found = []
    for at, column in enumerate(records.columns):
        if column.levels and (column.fixed or len(records.table.visits) == 1):
            held = records.table.values[:, 0, at]
            codes = range(len(column.levels) == 2, len(column.levels))
            found += [(at, c) for c in codes if min(np.sum(held == c), np.sum(np.abs(held - c) > 0)) >= MIN_PATIENTS]
    return found[:_MOST_GROUPS]


def _indicators(cube: Floats, levels: list[tuple[int, int]]) -> Floats:
    held = cube[..., [at for at, _ in levels]]
    return np.where(np.isnan(held), np.nan, held == [code for _, code in levels])


def _numbers(records: Records) -> list[int]:
    values = records.table.values
    varies = np.any(np.fmax.reduce(values) > np.fmin.reduce(values), axis=0)
    return [
        at for at, column in enumerate(records.columns) if varies[at] and (not column.levels or len(column.ranks) > 2)
    ]


def against_noise(records: Records, made: Floats, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Each measure's root mean square difference, and its range between two resamples of the real patients."""
    real, made, numbers = records.table.values, made[:_MOST_PATIENTS], np.array(_numbers(records), dtype=int)
    numbers = numbers[evenly(len(numbers), _MOST_VALUES // real.shape[1])] if len(numbers) else numbers
    levels = [(at, code) for at, column in enumerate(records.columns) for code in range(len(column.levels))][
        :_MOST_VALUES
    ]
    groups = _groups(records)
    ours, theirs = (
        _Sample(
            rank_scale(cube[..., numbers], real[..., numbers]),
            _indicators(cube, levels),
            np.fmax.reduce(_indicators(cube, groups), axis=1),
        )
        for cube in (real, made)
    )
    found = _distances(ours.statistics(np.ones(len(real))), theirs.statistics(np.ones(len(made))))
    chances = np.full(len(real), 1 / len(real))
    resampled = [
        _distances(*(ours.statistics(rng.multinomial(size, chances) * 1.0) for size in (len(real), len(made))))
        for _ in range(_RESAMPLES)
    ]
    rows = []
    for name, value in found.items():
        if not np.isnan(value) and (noise := [entry[name] for entry in resampled if not np.isnan(entry[name])]):
            low, typical, high = np.quantile(noise, [0.025, 0.5, 0.975]).tolist()
            reading = "worse" if value > _MARGIN * high + 1e-9 else "closer" if value < low else "within"
            rows.append(
                {
                    "measure": name,
                    "synthetic": value,
                    "second_sample": typical,
                    "low": low,
                    "high": high,
                    "reading": reading,
                }
            )
    return rows


def group_differences(records: Records, made: Floats) -> list[dict[str, Any]]:
    """The clearest real differences between groups, at every visit, with 95% intervals at the real groups' sizes."""
    real, numbers, found = records.table.values, [at for at in _numbers(records) if not records.columns[at].levels], []
    for at, code in _groups(records) if numbers else ():
        sides = [
            [
                _moments(
                    cube[..., numbers], (np.fmax.reduce(_indicators(cube, [(at, code)]), axis=1)[:, 0] == side) * 1.0
                )
                for side in (1, 0)
            ]
            for cube in (real, made)
        ]
        sizes = [np.where(count > 1, count, np.nan) for count, _, _ in sides[0]]
        centres = np.array([inside[1] - outside[1] for inside, outside in sides])
        errors = np.array(
            [np.sqrt(sum(side[2] ** 2 / (size - 1) for side, size in zip(pair, sizes, strict=True))) for pair in sides]
        )
        halves = np.where(errors > 0, errors, np.nan) * stdtrit(np.nan_to_num(sizes[0] + sizes[1] - 2, nan=1), 0.975)
        shared = np.maximum((centres + halves).min(axis=0) - (centres - halves).max(axis=0), 0)
        overlap, clarity = np.mean(shared / (2 * halves), axis=0), np.nan_to_num(np.abs(centres[0]) / halves[0])
        for column in np.argsort(-clarity.max(axis=0))[:3]:
            named = records.columns[numbers[column]]
            rows = [
                {
                    "group": f"{records.columns[at].name} = {records.columns[at].levels[code]}",
                    "column": named.name,
                    "visit": visit,
                }
                | {"real": float(centres[0, step, column]), "real_margin": float(halves[0, step, column])}
                | {"synthetic": float(centres[1, step, column]), "synthetic_margin": float(halves[1, step, column])}
                | {"overlap": float(overlap[step, column])}
                for step, visit in enumerate(records.table.visits[: 1 if named.fixed else None])
                if not np.isnan(overlap[step, column])
            ]
            found.append((clarity[:, column].max(), rows))
    return [row for _, rows in sorted(found, key=lambda entry: -entry[0])[:5] for row in rows]
