"""The hand-written estimators against references: the truth of a simulation, or a library."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import softmax
from scipy.stats import boxcox_llf, norm, pearsonr, truncnorm
from sklearn.linear_model import LogisticRegression

from synthcohort import Cohort, PooledCopula
from synthcohort.cohort.disclosure import DEFAULT_POLICY
from synthcohort.generators.pooled import kernel, maps, shrinkage
from synthcohort.generators.pooled.blocks import factors
from synthcohort.generators.pooled.effects import z_scores
from synthcohort.generators.pooled.logit import fit_logit
from synthcohort.generators.pooled.quantiles import mixture_sample, truncated_moments
from synthcohort.generators.pooled.regression import Regression, precisions


def test_truncated_moments_are_scipys():
    lower, upper = np.array([-np.inf, -1, 0.3, 5, -7]), np.array([0.2, 2, 0.31, np.inf, -6])
    first, second = truncated_moments(lower, upper)
    np.testing.assert_allclose(first, truncnorm.mean(lower, upper), rtol=1e-5)
    np.testing.assert_allclose(second - first**2, truncnorm.var(lower, upper), atol=1e-5)


def test_the_points_of_a_mixture_have_its_distribution(rng):
    means, sd = rng.normal(0, 2, (1, 20, 3)), rng.uniform(0.3, 1, (1, 20, 3))
    sample = mixture_sample(means, sd, np.ones(means.shape, dtype=bool))[0]
    levels = norm.cdf(sample[:, None], means.ravel(), sd.ravel()).mean(axis=1)
    np.testing.assert_allclose(levels, np.linspace(0, 1, len(sample)), atol=0.008)


@pytest.mark.parametrize("power", [0.1, 0.5, 1])
def test_the_box_cox_power_is_the_likeliest_by_scipy(rng, power):
    values = (5 + rng.standard_normal((1, 500, 1))) ** (1 / power)
    fit = maps.best_power(values, lambda some: some - some.mean())
    assert fit.power[0] == max(maps.POWERS, key=lambda tried: boxcox_llf(tried, values.ravel()))


def test_generalised_least_squares_with_gaps_is_that_of_statsmodels(rng):
    covariance = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    terms, seen = rng.standard_normal((30, 4, 2)), rng.random((1, 30, 4)) < 0.7
    values = (terms @ [1, -2] + rng.standard_normal((30, 4))) * seen
    regression = Regression.of(np.eye(4)[None], terms, np.zeros(2, dtype=int), seen, np.ones((1, 2)), DEFAULT_POLICY)
    ours = regression.solver(precisions(covariance[None, None], seen))(values)[0]
    rows = seen.ravel()
    sigma = np.kron(np.eye(30), covariance)[np.ix_(rows, rows)]
    theirs = sm.GLS(values.ravel()[rows], regression.design.reshape(120, -1)[rows], sigma).fit().params
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_the_score_test_on_one_visit_is_pearsons(rng):
    trait, values = rng.standard_normal((2, 15))
    values += 0.5 * trait
    z = z_scores(trait[:, None, None], (values - values.mean())[None, :, None])
    assert 2 * norm.sf(abs(z[0, 0])) == pytest.approx(pearsonr(trait, values).pvalue)


def test_the_logit_is_scikit_learns(rng):
    design, outcome = rng.standard_normal((200, 3)), rng.integers(3, size=200)
    design[:, 0] += outcome
    theirs = LogisticRegression(C=4, fit_intercept=False, tol=1e-8).fit(design, outcome).predict_proba(design)
    np.testing.assert_allclose(softmax(design @ fit_logit(design, outcome, np.full((3, 3), 2.0)), 1), theirs, atol=1e-3)


def test_the_kernel_finds_a_level_a_decay_and_noise(rng):
    times = np.linspace(0, 1, 30)
    truth = 0.5 + 0.4 * np.exp(-np.abs(times[:, None] - times) / 0.15) + 0.1 * np.eye(30)
    z = rng.multivariate_normal(np.zeros(30), truth, 2000)
    z[rng.random(z.shape) < 0.5] = np.nan
    found = kernel.correlations(kernel.fit_weights(z[None], times[None]), times[None])[0, 0]
    np.testing.assert_allclose(found, truth, atol=0.04)


@pytest.mark.parametrize("truth", [-0.5, 0.3, 0.8, 0.95])
@pytest.mark.parametrize("tie", [lambda z: z > 0, lambda z: z > 0.7, lambda z: np.maximum(z, 0), np.round])
@pytest.mark.slow
def test_ties_do_not_weaken_a_correlation(rng, truth, tie):
    """With 61 columns, even binary ones are drawn as tied normals."""
    latent = rng.standard_normal((3000, 1, 61))
    latent[:, 0, :2] = rng.multivariate_normal([0, 0], [[1, truth], [truth, 1]], 3000)
    values = tie(latent) * 1.0
    made = PooledCopula().fit(Cohort.from_array(values)).sample(10_000).values
    real, kept = (np.corrcoef(cube[:, 0, :2].T)[0, 1] for cube in (values, made))
    assert kept == pytest.approx(real, abs=0.06)


def test_posterior_means_are_near_those_of_the_true_prior(rng):
    values = 0.4 * rng.standard_normal(3000) + 0.3 * rng.standard_normal(3000)
    assert np.std(shrinkage.posterior_means(values, 0.3) - values * 0.16 / (0.16 + 0.09)) < 0.02


def test_paired_posteriors_are_near_those_of_the_true_prior(rng):
    first, second = 0.3 * rng.standard_normal(5000) + [[0.3], [0.15]] * rng.standard_normal((2, 5000))
    expected = (first / 0.09 + second / 0.0225) / (2 / 0.09 + 1 / 0.0225)
    assert np.std(shrinkage.paired_correlations(first, second, (0.3, 0.15))[0] - np.tanh(expected)) < 0.035


@pytest.mark.parametrize("rows", [40, 200])
def test_shrunk_eigenvalues_are_near_the_oracles(rng, rows):
    truth = 0.6 ** np.abs(np.subtract.outer(np.arange(80), np.arange(80)))
    sample = np.corrcoef(rng.multivariate_normal(np.zeros(80), truth, rows).T)
    vectors = np.linalg.eigh(sample)[1]
    oracle = (vectors * np.diag(vectors.T @ truth @ vectors)) @ vectors.T
    errors = [
        np.linalg.norm(matrix - truth) for matrix in (shrinkage.shrink_spectrum(sample, rows - 1), oracle, sample)
    ]
    assert errors[0] < 1.05 * errors[1] < errors[2]


def test_the_nearest_correlation_matrix_is_highams():
    found = shrinkage.nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]), 0)
    np.testing.assert_allclose(found[0], [1, 0.7607, 0.1573], atol=1e-3)


def test_factors_find_a_spike_and_not_noise(rng):
    for loading, expected in ((0, 0), (0.5, 0.25)):
        data = loading * rng.standard_normal(100) + np.sqrt(1 - loading**2) * rng.standard_normal((2000, 100))
        found = factors(data / np.linalg.norm(data, axis=1, keepdims=True), 100)
        assert np.mean(found.T @ found) == pytest.approx(expected, abs=0.05)
