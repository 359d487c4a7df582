"""New clusters, of real sizes, whose patients are as alike as in the real ones.

Each cluster gets a random effect, and each of its members a target: sqrt(r) times that effect plus sqrt(1 - r) times
one of her own, where r is the real intraclass correlation. She is then the nearest in a larger pool of drawn patients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from synthcohort.arrays import Floats, Ints, Mask, Positions, Vector
from synthcohort.cohort.cohort import numbered
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.records import Records, number_prefix
from synthcohort.errors import InputError
from synthcohort.ranks import intraclass_correlation, normal_scores
from synthcohort.synthesis.conditioning import Patients, concatenate
from synthcohort.tables.cells import is_missing
from synthcohort.tables.rows import combined

_MOST_FEATURES = 5  # columns in which members are made alike; with more, the nearest of the pool is no longer near
_LEVEL = 0.3  # of the F test; an effect that is kept wrongly is small, and one that is lost shrinks standard errors
_POOL = 8  # times as many patients are drawn as are kept
_BLOCK, _LEAST_POOL = 300, 1200  # patients that are kept at a time, and the fewest that are drawn for them
_MOST_LEVELS = 8  # of a covariate that members share exactly; one with more is matched like a number, and then copied
_NEARLY_ALL = 0.9  # of the clusters

# A column and its level that exactly one member of each cluster has, as the case of a matched set does.
Role = tuple[int, float]


def _patient_means(values: Floats) -> Floats:
    """Each patient's mean departure from the visits' means, of shape (patients, columns)."""
    seen = ~np.isnan(values)
    visit_means = np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1)
    departures = np.nan_to_num(values - visit_means)
    means = departures.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    return np.where(seen.any(axis=1), means, np.nan)


def _strata(baseline: Floats, matched: list[int], role: Role | None) -> Ints:
    """A number for each combination of the matched categories and the role. `baseline` is (patients, columns)."""
    keys = list(baseline.T[matched])
    if role:
        position, level = role
        keys.append(baseline[:, position] == level)
    return combined(np.zeros(len(baseline)), *keys)


def _scores(means: Floats, strata: Ints) -> Floats:
    """Normal scores within each stratum, with an SD of 1. A missing value scores 0."""
    scores = np.empty(means.shape)
    for stratum in np.unique(strata):
        scores[strata == stratum] = normal_scores(means[strata == stratum].round(9))
    sd = np.nan_to_num(pd.DataFrame(scores).std().to_numpy())
    return np.nan_to_num(scores / np.maximum(sd, 1e-9))


def _disclosable_sizes(sizes: Ints, policy: DisclosurePolicy) -> Ints:
    """Under a threshold, a size whose clusters hold too few patients in all becomes the smallest that is shown."""
    if not policy.is_strict:
        return sizes
    n_patients_in_clusters_of_that_size = sizes * np.bincount(sizes)[sizes]
    is_shown = n_patients_in_clusters_of_that_size >= policy.min_patients
    stand_in = sizes[is_shown].min() if is_shown.any() else policy.min_patients
    return np.where(is_shown, sizes, stand_in)


def real_clusters(records: Records, name: str) -> list[str]:
    """The label of each patient's cluster. A patient with none is a cluster of her own."""
    labels = records.sheet.labels(name)
    clusters = []
    for patient, rows in enumerate(records.rows.tolist()):
        own_labels = {labels[row] for row in rows if row >= 0 and not is_missing(labels[row])}
        if len(own_labels) > 1:
            raise InputError(f"'{name}' changes within a patient, so its 'kind' cannot be cluster.")
        clusters.append(own_labels.pop() if own_labels else f"\0{patient}")  # no real label starts with NUL
    return clusters


def _is_baseline_covariate(values: Floats, baseline: pd.DataFrame) -> Mask:
    """Which columns differ between patients, and never within one."""
    changes_within_a_patient = np.any(np.fmin.reduce(values, axis=1) < baseline.to_numpy(), axis=0)
    return np.asarray(~changes_within_a_patient & (baseline.nunique() > 1).to_numpy())


def _is_constant_within_clusters(baseline: pd.DataFrame, cluster: Ints) -> Mask:
    n_values = baseline.groupby(cluster).nunique()[np.bincount(cluster) > 1]
    return np.asarray((n_values <= 1).all().to_numpy() & (len(n_values) > 0))


def _find_role(records: Records, baseline: pd.DataFrame, cluster: Ints, candidates: list[int]) -> Role | None:
    for position in candidates:
        n_levels = len(records.columns[position].levels)
        if n_levels > _MOST_LEVELS:
            continue
        for level in range(n_levels):
            n_members_with_level = (baseline[position] == level).groupby(cluster).sum()
            if np.mean(n_members_with_level == 1) >= _NEARLY_ALL:
                return position, float(level)
    return None


def _intraclass_correlations(values: Floats, cluster: Ints, strata: Ints) -> Floats:
    """Of each column's patient means, within the strata."""
    means = pd.DataFrame(_patient_means(values))
    of_scores = [intraclass_correlation(column, cluster) for column in _scores(means.to_numpy(), strata).T]
    departures = means - means.groupby(strata).transform("mean")
    of_values = [intraclass_correlation(column, cluster) for column in departures.to_numpy().T]
    # A copula can only weaken a correlation, so the one beneath is at least that of the values themselves.
    return np.asarray(np.maximum(of_scores, of_values))


def _is_significant(correlations: Floats, sizes: Ints) -> Mask:
    """By the F test of a one-way analysis of variance, whose ratio is 1 + m r / (1 - r) for clusters of size m."""
    ratios = 1 + sizes.mean() * correlations / np.maximum(1 - correlations, 1e-9)
    p_values = fdtrc(len(sizes) - 1, max(sizes.sum() - len(sizes), 1), np.maximum(ratios, 0))
    # Among many columns some seem alike by chance, so a wide table needs more evidence.
    return np.asarray(p_values < _LEVEL * min(1, _MOST_FEATURES / len(p_values)))


def _new_prefix(labels: list[str]) -> str:
    """How the new clusters' ids start, so that none is a real one. They are numbers if the real ones are."""
    real = tuple(label for label in set(labels) if not label.startswith("\0"))
    if all(label.isdecimal() for label in real):
        return number_prefix(real)
    prefix = "CL-"
    while any(label.startswith(prefix) for label in real):
        prefix = "C" + prefix
    return prefix


def _columns_before(records: Records, name: str) -> dict[str, tuple[str, ...]]:
    """For each table that has that column, the generated columns that come before it."""
    tables = {"": list(records.as_read.columns)} | {part.name: list(part.columns) for part in records.parts}
    return {
        table: tuple(column for column in columns[: columns.index(name)] if column not in records.left_out)
        for table, columns in tables.items()
        if name in columns
    }


@dataclass(frozen=True)
class Clusters:
    """The model of clusters, such as families, wards or matched sets. Columns are given by their positions."""

    name: str  # of the column of clusters
    prefix: str  # of the new ids, which no real one has
    places: dict[str, tuple[str, ...]]  # for each table that has the column, the columns before it there
    sizes: Positions  # of the real clusters, in rising order
    matched: Positions  # the categories that all of a cluster share
    copied: Positions  # the other baseline covariates that they share
    role: tuple[int, float] | None  # see `Role`
    features: Positions  # the columns in which members are made alike
    correlations: Vector  # within a cluster, for each of those
    n_lost: int  # columns that are alike within real clusters too, but not kept so

    @classmethod
    def fit(cls, records: Records, name: str) -> Self:
        labels = real_clusters(records, name)
        cluster = combined(np.array(labels, dtype=object))
        check_patients(records.sheet.source, cluster.max() + 1, f"clusters in '{name}'")
        sizes = np.bincount(cluster)
        values, columns = records.table.values, records.columns

        # What the members of a cluster share exactly, and what sets one of them apart
        baseline = pd.DataFrame(np.fmax.reduce(values, axis=1))
        is_covariate = _is_baseline_covariate(values, baseline)
        is_shared = is_covariate & _is_constant_within_clusters(baseline, cluster)
        shared = np.flatnonzero(is_shared)
        matched = [position for position in shared.tolist() if 0 < len(columns[position].levels) <= _MOST_LEVELS]
        role = _find_role(records, baseline, cluster, np.flatnonzero(is_covariate & ~is_shared).tolist())

        # What they are only alike in, the most alike first
        correlations = _intraclass_correlations(values, cluster, _strata(baseline.to_numpy(), matched, role))
        correlations[shared] = 1
        is_ordered = np.array([len(column.levels) <= 2 or bool(column.ranks) for column in columns])
        is_alike = _is_significant(correlations, sizes) & (is_ordered | is_shared)
        is_alike[matched] = False
        order = np.argsort(-correlations, kind="stable")
        alike = order[is_alike[order]]
        features = alike[:_MOST_FEATURES]

        return cls(
            name=name,
            prefix=_new_prefix(labels),
            places=_columns_before(records, name),
            sizes=np.sort(_disclosable_sizes(sizes, records.policy)),
            matched=np.array(matched, dtype=int),
            copied=np.setdiff1d(shared, matched).astype(int),
            role=role,
            features=features,
            correlations=correlations[features],
            n_lost=len(alike) - len(features),
        )

    def members(self, n: int, rng: np.random.Generator) -> Ints:
        """The cluster of each of `n` patients. The last may be cut short."""
        n_rounds = n // self.sizes.sum() + 1
        sizes = np.concatenate([rng.permutation(self.sizes) for _ in range(n_rounds)])
        return np.repeat(np.arange(len(sizes)), sizes)[:n]

    def assemble(self, cluster: Ints, draw: Callable[[int], Patients], rng: np.random.Generator) -> Patients:
        """A patient for each entry of `cluster`, chosen from independent ones that `draw` gives, a block at a time."""
        starts = np.flatnonzero(np.diff(cluster, prepend=-1))
        cuts = starts[np.flatnonzero(np.diff(starts // _BLOCK)) + 1]
        blocks = []
        for block in np.split(cluster, cuts):
            pool = draw(max(_POOL * len(block), _LEAST_POOL))
            blocks.append(self._choose_members(block, pool, rng))
        return concatenate(blocks)

    def _choose_members(self, cluster: Ints, pool: Patients, rng: np.random.Generator) -> Patients:
        """Give each place in the clusters the patient of the pool who suits it, by solving an assignment problem."""
        # These are slow to import, and most studies have no clusters.
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        values, attended = pool
        baseline = np.fmax.reduce(values, axis=1)
        is_first = np.diff(cluster, prepend=-1) != 0
        cluster_number = np.cumsum(is_first) - 1  # counted from this block's first
        first_member = np.flatnonzero(is_first)[cluster_number]

        pool_strata = _strata(baseline, self.matched.tolist(), None)
        wanted_strata = _systematic_sample(pool_strata, is_first.sum(), rng)[cluster_number]

        # The cost of each place, (places, pool): the distance from its target, and a penalty that outweighs them all.
        if len(self.features):
            strata = _strata(baseline, self.matched.tolist(), self.role)
            scores = _scores(_patient_means(values[..., self.features]), strata)
            costs = cdist(self._targets(scores, first_member, rng), scores, "sqeuclidean")
        else:
            costs = rng.random((len(cluster), len(values)))
        penalty = costs.max() * len(cluster)
        costs[wanted_strata[:, None] != pool_strata] += penalty
        if self.role:  # the first member of each cluster takes it
            position, level = self.role
            costs[is_first[:, None] != (baseline[:, position] == level)] += penalty
        _, chosen = linear_sum_assignment(costs)

        values = values[chosen]
        for position in (*self.matched, *self.copied):
            of_first_member = baseline[chosen[first_member], position][:, None]
            values[..., position] = np.where(np.isnan(values[..., position]), np.nan, of_first_member)
        return values, attended[chosen]

    def _targets(self, scores: Floats, first_member: Ints, rng: np.random.Generator) -> Floats:
        """The scores that each place should have, (places, features), with the covariance of the pool's `scores`."""
        covariance = np.atleast_2d(np.cov(scores.T))
        root = np.linalg.cholesky(covariance + 1e-6 * np.eye(len(covariance)))
        shape = (len(first_member), len(root))
        cluster_effects = (rng.standard_normal(shape) @ root.T)[first_member]
        own_effects = rng.standard_normal(shape) @ root.T
        return np.asarray(np.sqrt(self.correlations) * cluster_effects + np.sqrt(1 - self.correlations) * own_effects)

    def labelled(self, frame: pd.DataFrame, table: str, id_name: str, cluster_of: pd.Series) -> pd.DataFrame:
        """With the column of the new clusters, if the table has one. `cluster_of` goes by the patients' ids."""
        if table not in self.places or id_name not in frame:
            return frame
        new_ids = pd.Series(numbered(self.prefix, range(cluster_of.max() + 1)))
        if self.prefix.isdecimal():
            new_ids = new_ids.astype(int)
        cluster_of_row = frame[id_name].astype(str).map(cluster_of).to_numpy(dtype=int)
        place = max((at + 1 for at, name in enumerate(frame.columns) if name in self.places[table]), default=0)
        frame = frame.copy()
        frame.insert(place, self.name, new_ids.to_numpy()[cluster_of_row])
        return frame


def _systematic_sample(strata: Ints, n: int, rng: np.random.Generator) -> Ints:
    """`n` of the strata, evenly spaced and in random order, so that the arms stay as balanced as in the pool."""
    fractions = (rng.permutation(n) + rng.random()) / n
    return np.sort(strata)[(fractions * len(strata)).astype(int)]
