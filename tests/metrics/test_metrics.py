import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import ks_2samp
from sklearn.metrics import roc_auc_score

from synthcohort.experiments.populations import SCurve
from synthcohort.metrics import geometry, joint, marginal, mixing, privacy

SQUARE = np.array([[0.0, 0], [2, 0], [0, 2], [2, 2]])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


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


def test_hull_geometry_of_a_square():
    points = np.array([[1.0, 1.5], [5, 1], [5, 6]])
    assert [geometry.hull_distance(SQUARE, point) for point in points] == pytest.approx([0, 3, 5], abs=1e-9)
    assert geometry.exit_fractions([SQUARE] * 3, points) == pytest.approx([2, 0.25, 0.2])
    assert geometry.exit_fractions([SQUARE[:2], SQUARE], points[1:]) == pytest.approx([0, 0.2])


def test_chain_diagnostics_on_a_known_process(rng):
    traces = lfilter([1], [1, -0.9], rng.standard_normal((4, 100_000)))
    assert mixing.autocorrelation_time(traces[0]) == pytest.approx(19, rel=0.12)
    assert mixing.split_r_hat(traces) < 1.01 < mixing.split_r_hat(traces + np.arange(4)[:, None])
    drifting = traces[0, :6000] + 40 * (np.arange(6000) < 1000)
    assert 1300 < mixing.settling_time(drifting) < 1500
    assert abs(mixing.geweke_z(traces[0])) < 3 < abs(mixing.geweke_z(traces[0] + np.linspace(0, 1, 100_000)))


def test_the_s_curves_closed_forms(rng):
    curve = SCurve(4, 1.5, rng)
    np.testing.assert_allclose(np.cov(curve.draw(200_000, rng).T), curve.covariance, atol=0.01)
    assert curve.distance(np.array([[0.5, 1.7], [0.0, 0.0]]) @ curve.plane.T) == pytest.approx([0.2, 0], abs=1e-4)
