"""The hand-written estimators against references: the truth of a simulation, or a library."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, rankdata, truncnorm

from synthcohort.generators.pooled import shrinkage
from synthcohort.generators.pooled.association import factors
from synthcohort.generators.pooled.scores import Scores, beneath_ranks, latent_correlation, pairwise


def test_a_score_is_the_mean_of_its_slice_of_the_normal():
    values = np.array([0, 0, 0, 5, 2, np.nan, 2, 9.0])
    known = values[~np.isnan(values)]
    expected = truncnorm.mean(norm.ppf((rankdata(known, "min") - 1) / 7), norm.ppf(rankdata(known, "max") / 7))
    scores = Scores.of(values[:, None, None]).values.ravel()
    np.testing.assert_allclose(scores[~np.isnan(values)], expected / expected.std())


def test_pairwise_correlations_are_those_of_pandas(rng):
    values = np.where(rng.random((30, 4)) < 0.3, np.nan, rng.standard_normal((30, 4)))
    np.testing.assert_allclose(pairwise(np.nan_to_num(values), ~np.isnan(values))[0], pd.DataFrame(values).corr())


@pytest.mark.parametrize("truth", [-0.5, 0.3, 0.8, 0.95])
@pytest.mark.parametrize("tie", [lambda z: z > 0, lambda z: z > 0.7, lambda z: np.maximum(z, 0), np.round])
def test_the_correlation_beneath_ties_is_recovered(rng, truth, tie):
    latent = rng.multivariate_normal([0, 0], [[1, truth], [truth, 1]], 20_000)
    scores = Scores.of(tie(latent)[:, None] * 1.0)
    observed = np.corrcoef(scores.values[:, 0].T)[:1, 1]
    found = latent_correlation(observed, scores.ties.at(0, [0]), scores.ties.at(0, [1]))
    assert found[0] == pytest.approx(truth, abs=0.05 if truth > 0 else 0.13)


def test_posterior_means_are_near_those_of_the_true_prior(rng):
    errors = rng.choice([0.2, 0.5], 3000)
    values = 0.4 * rng.standard_normal(3000) + errors * rng.standard_normal(3000)
    assert np.std(shrinkage.posterior_means(values, errors) - values * 0.16 / (0.16 + errors**2)) < 0.02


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
    found = shrinkage.nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]), 0, steps=50)
    np.testing.assert_allclose(found[0], [1, 0.7607, 0.1573], atol=1e-3)


def test_factors_find_a_spike_and_not_noise(rng):
    for loading, expected in ((0, 0), (0.5, 0.25)):
        data = loading * rng.standard_normal(100) + np.sqrt(1 - loading**2) * rng.standard_normal((2000, 100))
        found = factors(data / np.linalg.norm(data, axis=1, keepdims=True), 100)
        assert np.mean(found.T @ found) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("patients", [10, 20, 100])
@pytest.mark.parametrize("truth", [-0.6, 0.3, 0.9, 0.97])
def test_the_correlation_beneath_few_ranks_is_recovered(rng, patients, truth):
    latent = rng.multivariate_normal([0, 0], [[1, truth], [truth, 1]], (patients, 20_000))
    observed = Scores.of(latent).values.prod(axis=2).mean()
    assert beneath_ranks(observed, patients) == pytest.approx(truth, abs=0.015)
