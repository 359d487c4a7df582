import tracemalloc

import numpy as np
import pytest
from scipy.stats import ks_2samp

from synthcohort import Cohort, InputError, ShapedAttention, subgroup_weights
from synthcohort.evaluation.metrics.joint import correlation
from synthcohort.evaluation.metrics.subgroup import contrast_kept
from synthcohort.generators.attention.spectrum import even_out


@pytest.fixture
def skewed():
    """A skewed assay, a percentage that reaches 100, a signed one, and one that follows the first."""
    scores = np.random.default_rng(0).standard_normal((25, 2, 4))
    early = np.exp(scores[..., 0])
    columns = early, np.minimum(96 + 3 * scores[..., 1], 100), scores[..., 2], early + np.exp(scores[..., 3])
    return Cohort.from_array(np.stack(columns, axis=2))


@pytest.mark.parametrize("privacy", [0, 0.5, 1])
def test_constraints_hold_with_nothing_piled_on_a_bound_or_an_extreme(skewed, privacy):
    drawn = ShapedAttention(privacy, {"2": (0, 100)}, [("1", "4")]).fit(skewed).sample(20_000, 0).values
    assert (drawn[..., 0] > 0).all()
    assert (drawn[..., 1] < 100).all()
    assert (drawn[..., 3] > drawn[..., 0]).all()
    assert len(np.unique(drawn)) == drawn.size
    assert (drawn.min(axis=0) < skewed.values.min(axis=0)).all()


@pytest.mark.parametrize("privacy", [0, 1])
def test_raw_means_and_spreads_are_kept(skewed, privacy):
    drawn = ShapedAttention(privacy, {"2": (0, 100)}).fit(skewed).sample(300_000, 0).profiles
    spread = skewed.profiles.std(axis=0, ddof=1)
    np.testing.assert_allclose((drawn.mean(axis=0) - skewed.profiles.mean(axis=0)) / spread, 0, atol=0.01)
    np.testing.assert_allclose(drawn.std(axis=0), spread, rtol=0.04)


def test_assays_that_span_decades_keep_their_shape_as_well_as_their_moments():
    rng = np.random.default_rng(0)
    real = np.hstack([10 ** rng.uniform(1, 8, (40, 10)), rng.lognormal(0, 2.5, (40, 10))])
    model = ShapedAttention().fit(Cohort.from_array(real))
    drawn = model.sample(200_000, 0).profiles
    assert np.median(ks_2samp(real, drawn[:2000]).statistic) < 1.36 / np.sqrt(len(real))  # the test's 5% level
    np.testing.assert_allclose(drawn.mean(axis=0), real.mean(axis=0), rtol=0.05)
    np.testing.assert_allclose(drawn.std(axis=0), real.std(axis=0, ddof=1), rtol=0.1)
    weights = subgroup_weights(np.arange(40) < 8, 0.8)
    favoured = model.fit(Cohort.from_array(real), weights).sample(200_000, 0).profiles
    np.testing.assert_allclose(favoured.mean(axis=0), np.average(real, axis=0, weights=weights), rtol=0.05)


def test_an_ordering_chain_stays_under_its_last_bound():
    values = np.sort(np.random.default_rng(0).uniform(0, 10, (12, 1, 3)), axis=2)
    model = ShapedAttention(bounds={"3": (0, 10)}, orderings=[("2", "3"), ("1", "2")]).fit(Cohort.from_array(values))
    assert (np.diff(model.sample(5000, 0).values, axis=2, prepend=0, append=10) >= 0).all()


def test_privacy_1_keeps_correlations_across_visits_only():
    rng = np.random.default_rng(0)
    cohort = Cohort.from_array(rng.standard_normal((30, 1, 1)) + 0.5 * rng.standard_normal((30, 2, 2)))
    real = correlation(cohort.profiles)
    open_, private = (correlation(ShapedAttention(p).fit(cohort).sample(30_000, 0).profiles) for p in (0, 1))
    np.testing.assert_allclose(open_, real, atol=0.03)
    np.testing.assert_allclose(private, real * np.tile(np.eye(2), (2, 2)), atol=0.03)


def test_a_subgroups_contrast_is_what_its_weights_imply(standin):
    members = (standin.traits.PCOS == "Yes").to_numpy()
    drawn = ShapedAttention().fit(standin, subgroup_weights(members, 0.8)).sample(4000, 0)
    assert contrast_kept(standin.profiles, members, drawn.profiles) == pytest.approx(0.8 - 0.2 * 3 / 20, abs=0.03)


def test_no_varying_column_collapses_and_a_constant_stays(standin):
    drawn = ShapedAttention().fit(standin).sample(100, 0).profiles
    np.testing.assert_array_equal(np.ptp(drawn, axis=0) > 0, np.ptp(standin.profiles, axis=0) > 0)


def test_evening_out_brings_a_low_rank_covariance_nearer_the_truth():
    rng, gains = np.random.default_rng(0), []
    for _ in range(20):
        loadings = rng.standard_normal((6, 100))
        rows = rng.standard_normal((20, 6)) @ loadings + 0.3 * rng.standard_normal((20, 100))
        errors = [
            np.linalg.norm(np.cov(x.T) - loadings.T @ loadings) for x in (rows, even_out(rows - rows.mean(axis=0)))
        ]
        gains.append(errors[1] / errors[0])
    assert np.mean(gains) < 0.8


def test_no_matrix_of_values_by_values_is_formed():
    cohort = Cohort.from_array(np.random.default_rng(0).lognormal(size=(10, 3, 3000)))
    tracemalloc.start()
    ShapedAttention(privacy=0.5).fit(cohort).sample(10, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9000**2 * 8 / 20


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"privacy": 2}, "from 0 to 1"),
        ({"bounds": {"2": (0, 50)}}, "'2' break"),
        ({"bounds": {"9": (0, 1)}}, "name '9'"),
        ({"orderings": [("1", "4"), ("4", "1")]}, "circle"),
    ],
)
def test_bad_settings_are_explained(skewed, settings, message):
    with pytest.raises(InputError, match=message):
        ShapedAttention(**settings).fit(skewed)
