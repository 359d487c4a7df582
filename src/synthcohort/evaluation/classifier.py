"""A net for faults that no check lists: can a classifier tell real patients from synthetic ones?

This is a classifier two-sample test (Lopez-Paz and Oquab, 2017), on features of whole trajectories. The classifier is
kernel ridge regression with a Gaussian kernel, scored by the AUC of its leave-one-out predictions. Those are linear in
the labels (Rifkin and Lippert, 2007), so a thousand permutations cost one matrix product and not a thousand fits; that
is why it is written out here. A fault in one column would drown among hundreds, so there is a classifier for each
column, for some pairs and for all together, and the best is judged against the best of each permutation.
"""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from synthcohort.arrays import Floats, Mask, evenly, unit_rows
from synthcohort.checks.features import Features
from synthcohort.checks.permutation import adjusted_p_values
from synthcohort.checks.wording import KINDS, name_of

LEVEL = 0.005  # the chance that a second real sample is told apart
LEAST_AUC = 0.75  # half way from chance to certainty; large tables are told apart at less, by trifles
# In median distances between patients. The usual width is 1 (Gretton and others, 2012); the others see finer shapes.
_WIDTHS = 1, 1 / 2, 1 / 4
_PENALTY = 1.0  # scikit-learn's default, for a kernel whose diagonal is 1
_MOST_PATIENTS = 150  # of each table; the time grows with the cube
_MOST_COLUMNS, _MOST_PAIRS = 80, 28  # that get a classifier of their own; 28 are all the pairs of 8 columns
_MOST_SUSPECTS = 12  # features, among whose pairs the explanation is sought
_CLEARLY_BETTER = 0.05  # the AUC that a second feature must add to be named
# Single visits are left to the other checks, and the kernel sees spreads for itself.
_KINDS = [kind for kind in KINDS if kind not in ("spread", "value", "share at a visit", "attendance")]


def gaussian_kernel(scores: Floats) -> Floats:
    """The mean of a few Gaussian kernels, of shape (patients, patients)."""
    squared_distances = pdist(scores, "sqeuclidean")
    apart = squared_distances[squared_distances > 0]
    relative = squareform(squared_distances) / (np.median(apart) if apart.size else 1.0)
    return np.mean([np.exp(-relative / width**2) for width in _WIDTHS], axis=0)


def leave_one_out_weights(kernel: Floats) -> Floats:
    """The matrix that takes all labels to each patient's prediction from the others."""
    inverse = np.linalg.inv(kernel + _PENALTY * np.eye(len(kernel)))
    return (np.eye(len(kernel)) - inverse / np.diag(inverse)[:, None]).astype(np.float32)


def _aucs(weights: Floats, labels: Floats) -> Floats:
    """For each labelling, the chance that a real patient is predicted above a synthetic one (Mann and Whitney's U)."""
    n_real = int(labels[0].sum())
    n_synthetic = labels.shape[1] - n_real
    predictions = (labels - np.float32(labels[0].mean())) @ weights.T
    ranked_labels = np.take_along_axis(labels, predictions.argsort(axis=1), axis=1)
    rank_sums = ranked_labels @ np.arange(1, labels.shape[1] + 1)
    return (rank_sums - n_real * (n_real + 1) / 2) / (n_real * n_synthetic)


def _auc(scores: Floats, is_real: Mask) -> float:
    weights = leave_one_out_weights(gaussian_kernel(scores))
    return float(_aucs(weights, is_real[None].astype(np.float32))[0])


def _feature_sets(features: Features, scores: Floats) -> list[list[int]]:
    """Each column's features; those of the most closely related pairs of columns; and all."""
    by_column = defaultdict(list)
    for at, feature in enumerate(features.names):
        by_column[feature.column].append(at)
    every_column = list(by_column.values())
    columns = [every_column[at] for at in evenly(len(every_column), _MOST_COLUMNS)]

    levels = scores[:, [own[0] for own in columns]]
    directions = unit_rows((levels - levels.mean(axis=0)).T)
    relatedness = np.abs(directions @ directions.T)
    pairs = sorted(combinations(range(len(columns)), 2), key=lambda pair: -relatedness[pair])[:_MOST_PAIRS]
    feature_sets = [*columns, *(columns[first] + columns[second] for first, second in pairs)]
    if len(columns) > 2:
        feature_sets.append(list(range(len(features.names))))
    return feature_sets


def _telling_features(scores: Floats, is_real: Mask, candidates: list[int]) -> list[int]:
    """The feature that tells the tables apart best alone, or the pair that does so clearly better."""
    shifts = np.abs(scores[is_real].mean(axis=0) - scores[~is_real].mean(axis=0))
    shifts += np.abs(scores[is_real].std(axis=0) - scores[~is_real].std(axis=0))
    suspects = sorted(candidates, key=lambda at: -shifts[at])[:_MOST_SUSPECTS]
    merits = {(at,): _auc(scores[:, [at]], is_real) for at in suspects}
    pair_merits = {pair: _auc(scores[:, pair], is_real) - _CLEARLY_BETTER for pair in combinations(suspects, 2)}
    return list(max([*merits.items(), *pair_merits.items()], key=lambda item: item[1])[0])


def tell_apart(features: Features, is_real: Mask, rng: np.random.Generator) -> dict[str, Any] | None:
    """The best classifier's AUC, whether it is beyond chance, and if so the features that gave the table away."""
    features = features.of_kinds(_KINDS)
    if not features.names:
        return None
    tables = np.flatnonzero(is_real), np.flatnonzero(~is_real)
    # In a random order, so that tied predictions favour neither table.
    patients = rng.permutation(np.concatenate([table[evenly(len(table), _MOST_PATIENTS)] for table in tables]))
    scores = np.nan_to_num(features.scores[patients])
    is_real = is_real[patients]

    feature_sets = _feature_sets(features, scores)
    classifiers = [leave_one_out_weights(gaussian_kernel(scores[:, own])) for own in feature_sets]

    def aucs(labels: Floats) -> Floats:
        return np.column_stack([_aucs(weights, labels) for weights in classifiers])

    observed = aucs(is_real[None].astype(np.float32))[0]
    best = int(observed.argmax())
    p_value = 1.0
    if observed[best] >= LEAST_AUC:
        p_value = adjusted_p_values(aucs, is_real, observed[[best]], LEVEL, rng)[0]
    told_apart = bool(p_value <= LEVEL)
    telling = []
    if told_apart:
        telling = [features.names[at] for at in _telling_features(scores, is_real, feature_sets[best])]
    return {
        "auc": float(observed[best]),
        "told_apart": told_apart,
        "p": float(p_value) if told_apart else None,
        "features": [name_of(feature).removesuffix(",") for feature in telling],
        "columns": list(dict.fromkeys(feature.column for feature in telling if feature.column)),
    }
