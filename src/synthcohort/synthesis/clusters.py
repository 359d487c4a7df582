"""New clusters, of real sizes, whose patients are as alike as in the real ones.

Each cluster gets a random effect, and each of its members a target: sqrt(r) times that effect plus sqrt(1 - r) times
one of her own, where r is the real intraclass correlation. She is then the nearest in a larger pool of drawn patients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import fdtrc

from synthcohort.arrays import Floats, Ints, Positions, Vector
from synthcohort.cohort.cohort import numbered
from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.records import Records, number_prefix
from synthcohort.cohort.threshold import fewest, is_strict
from synthcohort.errors import InputError
from synthcohort.ranks import intraclass_correlation, normal_scores
from synthcohort.synthesis.conditioning import Patients
from synthcohort.tables.cells import is_missing
from synthcohort.tables.rows import combined

_MOST_FEATURES = 5  # in more dimensions, the nearest of the pool is no longer near
_LEVEL = 0.3  # of the F test; an effect that is kept wrongly is small, and one that is lost shrinks standard errors
_POOL = 8  # times as many patients as are kept
_BLOCK, _LEAST_POOL = 300, 1200  # patients that are kept at a time, and drawn
_MOST_LEVELS = 8  # of a trait that members share exactly; one with more is matched like a number, and then copied
_NEARLY_ALL = 0.9  # of the clusters


def _means(values: Floats) -> Floats:
    """Each patient's mean departure from the visits' means, of shape (patients, columns)."""
    seen = ~np.isnan(values)
    departures = np.nan_to_num(values - np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1))
    return np.where(seen.any(axis=1), departures.sum(axis=1) / np.maximum(seen.sum(axis=1), 1), np.nan)


def _scores(means: Floats, cells: Ints) -> Floats:
    """Normal scores within each cell, with an SD of 1."""
    scores = np.empty(means.shape)
    for cell in np.unique(cells):
        scores[cells == cell] = normal_scores(means[cells == cell].round(9))
    return np.nan_to_num(scores / np.maximum(np.nan_to_num(pd.DataFrame(scores).std().to_numpy()), 1e-9))


def _common_sizes(sizes: Ints) -> Ints:
    """Under a threshold, the size of a cluster that is too small to be shown is the next that is not."""
    is_shown = (sizes * np.bincount(sizes)[sizes] >= fewest()) | (not is_strict())
    return np.where(is_shown, sizes, sizes[is_shown].min() if is_shown.any() else fewest())


def real_clusters(records: Records, name: str) -> list[str]:
    """Of each patient. One with none is a cluster of her own."""
    labels = records.sheet.labels(name)
    found = [
        {labels[row] for row in rows if row >= 0 and not is_missing(labels[row])} for rows in records.rows.tolist()
    ]
    if any(len(own) > 1 for own in found):
        raise InputError(f"'{name}' changes within a patient, so its 'kind' cannot be cluster.")
    return [min(own, default=f"\0{at}") for at, own in enumerate(found)]


@dataclass(frozen=True)
class Clusters:
    name: str
    prefix: str  # of the new ids, which no real one has
    places: dict[str, tuple[str, ...]]  # for each table that has the column, the columns before it there
    sizes: Positions  # of the real clusters, in rising order
    matched: Positions  # the categories that all of a cluster share
    copied: Positions  # the other traits that they share
    role: tuple[int, float] | None  # a column and its level that exactly one member has, as the case of a matched set
    features: Positions
    correlations: Vector  # within a cluster, for each of those
    n_lost: int  # columns that are alike within real clusters too, but not kept so

    @classmethod
    def fit(cls, records: Records, name: str) -> Self:
        labels = real_clusters(records, name)
        cluster, values = combined(np.array(labels, dtype=object)), records.table.values
        check_patients(records.sheet.source, cluster.max() + 1, f"clusters in '{name}'")
        traits = pd.DataFrame(np.fmax.reduce(values, axis=1))
        is_trait = (
            ~np.any(np.fmin.reduce(values, axis=1) < traits.to_numpy(), axis=0) & (traits.nunique() > 1).to_numpy()
        )
        grouped, sizes = traits.groupby(cluster), np.bincount(cluster)
        shared = np.flatnonzero(is_trait & ((grouped.nunique()[sizes > 1] <= 1).mean() >= 1).to_numpy())
        matched = [at for at in shared.tolist() if 0 < len(records.columns[at].levels) <= _MOST_LEVELS]
        roles = (
            (at, float(level))
            for at in np.flatnonzero(is_trait).tolist()
            for level in range(len(records.columns[at].levels) * (len(records.columns[at].levels) <= _MOST_LEVELS))
            if at not in shared and np.mean((traits[at] == level).groupby(cluster).sum() == 1) >= _NEARLY_ALL
        )
        role = next(roles, None)

        cells = _cells(traits.to_numpy(), matched, role)
        scores = _scores(_means(values), cells)
        correlations = np.array([intraclass_correlation(own, cluster) for own in scores.T])
        # A copula can only weaken a correlation, so the one beneath is at least that of the values themselves.
        departures = pd.DataFrame(_means(values)).pipe(lambda means: means - means.groupby(cells).transform("mean"))
        correlations = np.maximum(
            correlations, [intraclass_correlation(own, cluster) for own in departures.to_numpy().T]
        )
        correlations[shared] = 1
        ratios = 1 + sizes.mean() * correlations / np.maximum(1 - correlations, 1e-9)
        chances = fdtrc(len(sizes) - 1, max(len(cluster) - len(sizes), 1), np.maximum(ratios, 0))
        is_a_scale = [len(own.levels) <= 2 or bool(own.ranks) or at in shared for at, own in enumerate(records.columns)]
        # Among many columns some seem alike by chance, so a wide table needs more evidence.
        level = _LEVEL * min(1, _MOST_FEATURES / len(chances))
        alike = [
            at
            for at in np.argsort(-correlations, kind="stable").tolist()
            if chances[at] < level and is_a_scale[at] and at not in matched
        ]
        features = np.array(alike[:_MOST_FEATURES], dtype=int)

        real = tuple(text for text in set(labels) if not text.startswith("\0"))
        prefix = number_prefix(real) if all(map(str.isdecimal, real)) else "CL-"
        while any(text.startswith(prefix) for text in real if not prefix.isdecimal()):
            prefix = "C" + prefix
        tables = {"": list(records.as_read.columns)} | {part.name: list(part.columns) for part in records.parts}
        places = {
            table: tuple(own for own in names[: names.index(name)] if own not in records.left_out)
            for table, names in tables.items()
            if name in names
        }
        copied = np.setdiff1d(shared, matched).astype(int)
        return cls(
            name,
            prefix,
            places,
            np.sort(_common_sizes(sizes)),
            np.array(matched, dtype=int),
            copied,
            role,
            features,
            correlations[features],
            len(alike) - len(features),
        )

    def members(self, n: int, rng: np.random.Generator) -> Ints:
        """The cluster of each of `n` patients. The last may be cut short."""
        sizes = np.concatenate([rng.permutation(self.sizes) for _ in range(n // self.sizes.sum() + 1)])
        return np.repeat(np.arange(len(sizes)), sizes)[:n]

    def _block(self, cluster: Ints, pool: Patients, rng: np.random.Generator) -> Patients:
        values, attended = pool
        traits = np.fmax.reduce(values, axis=1)
        scores = _scores(_means(values[..., self.features]), _cells(traits, self.matched.tolist(), self.role))
        is_first = np.diff(cluster, prepend=-1) != 0
        kinds = _cells(traits, self.matched.tolist(), None)
        # Evenly through the pool's kinds, so that the arms stay as balanced as they are.
        picks = np.argsort(kinds, kind="stable")[
            ((rng.permutation(is_first.sum()) + rng.random()) / is_first.sum() * len(kinds)).astype(int)
        ]
        kind = kinds[picks][np.cumsum(is_first) - 1]

        spread = np.atleast_2d(np.cov(scores.T)) if len(self.features) else np.zeros((0, 0))
        root = np.linalg.cholesky(spread + 1e-6 * np.eye(len(spread)))
        effects, own_parts = (rng.standard_normal((len(cluster), len(root))) @ root.T for _ in range(2))
        first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
        targets = np.sqrt(self.correlations) * effects[first] + np.sqrt(1 - self.correlations) * own_parts
        costs = cdist(targets, scores, "sqeuclidean") if len(root) else rng.random((len(cluster), len(kinds)))
        mismatch = costs.max() * len(cluster)
        costs += mismatch * (kind[:, None] != kinds)
        if self.role:
            costs += mismatch * (is_first[:, None] != (traits[:, self.role[0]] == self.role[1]))
        chosen = linear_sum_assignment(costs)[1]
        values = values[chosen]
        for at in (*self.matched, *self.copied):
            values[..., at] = np.where(np.isnan(values[..., at]), np.nan, traits[chosen[first], at][:, None])
        return values, attended[chosen]

    def assemble(self, cluster: Ints, draw: Callable[[int], Patients], rng: np.random.Generator) -> Patients:
        starts = np.flatnonzero(np.diff(cluster, prepend=-1))
        cuts = starts[np.flatnonzero(np.diff(starts // _BLOCK)) + 1]
        blocks = [self._block(own, draw(max(_POOL * len(own), _LEAST_POOL)), rng) for own in np.split(cluster, cuts)]
        values, attended = map(np.concatenate, zip(*blocks, strict=True))
        return values, attended

    def labelled(self, frame: pd.DataFrame, table: str, id_name: str, cluster_of: pd.Series) -> pd.DataFrame:
        """With the column of the new clusters, if the table has one. `cluster_of` goes by the patients' ids."""
        if table not in self.places or id_name not in frame:
            return frame
        names = pd.Series(numbered(self.prefix, range(cluster_of.max() + 1)))
        names = names.astype(int) if self.prefix.isdecimal() else names
        frame = frame.copy()
        place = max((at + 1 for at, name in enumerate(frame.columns) if name in self.places[table]), default=0)
        frame.insert(place, self.name, names.to_numpy()[frame[id_name].astype(str).map(cluster_of).to_numpy(dtype=int)])
        return frame


def _cells(traits: Floats, matched: list[int], role: tuple[int, float] | None) -> Ints:
    return combined(np.zeros(len(traits)), *traits.T[matched], *([traits[:, role[0]] == role[1]] if role else []))
