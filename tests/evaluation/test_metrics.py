import numpy as np
import pytest
from scipy.stats import ks_2samp
from sklearn.metrics import roc_auc_score

from synthcohort.evaluation.metrics import joint, marginal, privacy


def test_ks_matches_scipy_with_ties(rng):
    first, second = rng.integers(0, 6, (30, 8)), rng.integers(1, 8, (45, 8))
    np.testing.assert_allclose(marginal.ks_distance(first, second), ks_2samp(first, second, method="asymp").statistic)


def test_auc_matches_scikit_learn_with_ties(rng):
    members, others = rng.integers(0, 5, 15), rng.integers(2, 7, 8)
    assert privacy.membership_auc(members, others) == pytest.approx(
        roc_auc_score([1] * 15 + [0] * 8, -np.r_[members, others])
    )


def test_correlation_matches_numpy_and_allows_a_constant(rng):
    rows = np.column_stack([rng.standard_normal((9, 3)), np.full(9, 0.1)])
    np.testing.assert_allclose(joint.correlation(rows)[:3, :3], np.corrcoef(rows[:, :3].T))
    assert joint.correlation(rows)[3].tolist() == [0, 0, 0, 1]


def test_the_energy_score_prefers_the_true_distribution(rng):
    held, drawn = rng.standard_normal((300, 4)), rng.standard_normal((300, 4))
    score = joint.energy_score(held, drawn)
    assert score < min(joint.energy_score(held, wrong) for wrong in (drawn / 2, drawn * 2, drawn + 1))
    assert joint.energy_score_with_gaps(held, drawn) == pytest.approx(score)


def test_nearest_skips_itself_across_blocks(monkeypatch):
    monkeypatch.setattr(privacy, "_BLOCK", 4)
    assert privacy.nearest(np.array([[0.0], [1], [5], [7]]))[0].tolist() == [1, 1, 2, 2]


def test_span_distance_is_zero_only_within_the_span(rng):
    axes = rng.standard_normal((2, 9))
    rows = np.vstack([[3, -1] @ axes, rng.standard_normal(9)])
    inside, outside = privacy.span_distance(rows, rng.standard_normal((30, 2)) @ axes, 2)
    assert inside < 1e-9 < 1 < outside
