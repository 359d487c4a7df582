from itertools import permutations

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import chisquare, mannwhitneyu

from synthcohort.evaluation.metrics.subgroup import non_detection, subsamples
from synthcohort.paper.analyses.interpolation import hull
from synthcohort.paper.analyses.interpolation.hull import exit_fractions, quick_exit_fractions
from synthcohort.paper.analyses.robustness.populations import SCurve
from synthcohort.paper.analyses.sampling_diagnostics import mixing

SQUARE = np.array([[0.0, 0], [2, 0], [0, 2], [2, 2]])


def test_hull_geometry_of_a_square():
    points = np.array([[1.0, 1.5], [5, 1], [5, 6]])
    assert [hull.hull_distance(SQUARE, point) for point in points] == pytest.approx([0, 3, 5], abs=1e-9)
    assert hull.exit_fractions([SQUARE] * 3, points) == pytest.approx([2, 0.25, 0.2])
    assert hull.exit_fractions([SQUARE[:2], SQUARE], points[1:]) == pytest.approx([0, 0.2])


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


@pytest.mark.parametrize("vertices", [22, 30, 10])
def test_the_quick_simplex_agrees_with_scipys(rng, vertices):
    hulls, points = list(rng.standard_normal((40, vertices, 18))), rng.standard_normal((40, 18))
    np.testing.assert_allclose(quick_exit_fractions(hulls, points), exit_fractions(hulls, points), rtol=1e-6)


def test_subsamples_are_uniform_and_without_replacement(rng):
    rows = subsamples(np.arange(5.0), 3, 30_000, rng)
    found, counts = np.unique(rows, axis=0, return_counts=True)
    assert [tuple(row) for row in found] == list(permutations(range(5), 3))
    assert chisquare(counts).pvalue > 0.001


def test_the_quick_rank_test_agrees_with_scipys(rng):
    real, synthetic = rng.normal(size=30).round(1), rng.normal(0.45, size=300)
    draws = np.random.default_rng(1).permuted(np.tile(synthetic, (500, 1)), axis=1)[:, :30]
    expected = np.mean(mannwhitneyu(draws, real[None], axis=1, method="asymptotic").pvalue > 0.05)
    assert 0.1 < non_detection(real, synthetic, 500, np.random.default_rng(1)) == expected < 0.9
