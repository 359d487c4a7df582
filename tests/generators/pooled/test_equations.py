"""Equations of docs/model.md, each computed as the page has it, against the code."""

from math import factorial
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm, logm
from scipy.special import eval_hermitenorm
from scipy.stats import multivariate_normal, norm, t

from synthcohort.generators.pooled import panel, shrinkage
from synthcohort.generators.pooled.effects import shares_kept, z_scores
from synthcohort.generators.pooled.ties import Ties, disattenuate

PAGE = (Path(__file__).parents[3] / "docs" / "model.md").read_text(encoding="utf-8")


def on_the_page(number):
    """Without its spacing. A test holds the formula that it computes, so that neither can change alone."""
    line = next(line for line in PAGE.splitlines() if line.startswith("    ") and line.endswith(f"({number})"))
    return " ".join(line.split()[:-1])


def effects(rng, n_assays):
    design = np.repeat(rng.normal(1, 1, (20, 1, 1)), 3, axis=1)
    sizes = rng.choice([0, 0.8], (n_assays, 1, 1))
    values = sizes * design[..., 0] + rng.standard_normal((n_assays, 20, 1)) + rng.standard_normal((n_assays, 20, 3))
    return design, values - values.mean(axis=1, keepdims=True)


def test_equation_9(rng):
    assert on_the_page(9) == "c = Σ_i d_i·r_i / √( N Σ_i d_iᵀ S d_i ), z = Φ⁻¹( T_{N−2}( c √(N − 2) / √(1 − c²) ) )"
    design, residuals = effects(rng, 6)
    d, n = design[..., 0] - design[..., 0].mean(axis=0), 20
    for r, found in zip(residuals, z_scores(design, residuals)[:, 0], strict=True):
        s = r.T @ r / n
        c = np.sum(d * r) / np.sqrt(n * sum(own @ s @ own for own in d))
        assert found == pytest.approx(norm.ppf(t.cdf(c * np.sqrt(n - 2) / np.sqrt(1 - c**2), n - 2)))


def test_equation_10(rng):
    assert on_the_page(10) == "f = E[θ | |z|] / |z|, held within 0 and 1, z ~ Normal(θ, 1)"
    design, residuals = effects(rng, 60)
    size = np.abs(z_scores(design, residuals)[:, 0])
    grid = np.arange(-12, 13) / 2
    likelihood, prior = norm.pdf(np.concatenate([size, -size])[:, None] - grid), np.ones(len(grid))
    for _ in range(50):
        prior = np.sum(likelihood * prior / (likelihood @ prior)[:, None], axis=0) + 2 * (grid == 0)
    shares = np.clip((likelihood @ (prior * grid) / (likelihood @ prior))[:60] / size, 0, 1)
    found = shares_kept(design, residuals, np.zeros((60, 1), dtype=bool))[:, 0]
    assert np.ptp(shares) > 0.3
    np.testing.assert_allclose(found * size, shares * size, atol=0.1)  # the code also puts z on the grid


def test_equation_14(rng):
    assert on_the_page(14) == "exp( κ log R_a + (1 − κ) mean_b log R_b ), scaled to a diagonal of 1"
    courses = rng.uniform(0, 2, (30, 1, 1)) * rng.standard_normal((30, 1, 20)) + rng.standard_normal((30, 3, 20))
    matrices = np.array([np.corrcoef(own) for own in courses])
    z = np.arctanh(matrices[:, *np.triu_indices(3, 1)])
    kappa = max(1 - 1 / (np.mean((z - z.mean(axis=0)) ** 2) * (20 - 3)), 0)
    assert 0.2 < kappa < 0.9
    logs = np.array([logm(matrix) for matrix in matrices])
    for own, found in zip(logs, panel.pooled_over_variables(matrices, np.full(30, 20)), strict=True):
        mixed = expm(kappa * own + (1 - kappa) * logs.mean(axis=0))
        np.testing.assert_allclose(found, mixed / np.sqrt(np.outer(mixed.diagonal(), mixed.diagonal())), atol=1e-8)


def latent(observed, linear, square):
    return disattenuate(np.array([[1, observed], [observed, 1]]), Ties(np.array(linear), np.array(square)))[0, 1]


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.8])
def test_equation_15(rho):
    assert on_the_page(15) == "r = Σ_k c_k c_k′ ρ^k"
    linear, square, orders = [0.8, 0.9], [0.35, 0.3], np.arange(3, 151)

    def coefficients(c_1, c_2):
        step = np.array(
            [eval_hermitenorm(k - 1, np.sqrt(2) * c_2 / c_1) / factorial(k) ** 0.5 for k in orders.tolist()]
        )
        mass = np.sum(step**2) + 2 * orders[-1] * np.mean(step[-20:] ** 2)  # with the terms past the last
        return np.concatenate([[c_1, c_2], step * np.sqrt((1 - c_1**2 - c_2**2) / mass)])

    first, second = map(coefficients, linear, square)
    assert latent(first * second @ rho ** np.arange(1, 151), linear, square) == pytest.approx(rho, abs=0.01)


@pytest.mark.parametrize("rho", [-0.8, -0.4, 0.5, 0.95])
def test_two_flags_that_a_quarter_have_get_their_latent_correlation_back(rho):
    cut = norm.ppf(0.75)
    both = multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([-cut, -cut])
    linear = norm.pdf(cut) / np.sqrt(0.25 * 0.75)
    found = latent((both - 0.25**2) / (0.25 * 0.75), [linear] * 2, [linear * cut / np.sqrt(2)] * 2)
    assert found == pytest.approx(rho, abs=0.015)


def test_the_nearest_matrix_is_where_many_alternating_projections_end(rng):
    given = np.triu(rng.uniform(-0.9, 0.9, (30, 30)), 1)
    given = matrix = given + given.T + np.eye(30)
    correction = np.zeros((30, 30))
    for _ in range(1000):
        moved = np.where(np.eye(30, dtype=bool), 1, matrix) - correction
        values, vectors = np.linalg.eigh(moved)
        matrix = vectors * np.maximum(values, 0.1) @ vectors.T
        correction = matrix - moved
    np.testing.assert_allclose(shrinkage.nearest_correlation(given, 0.1), matrix, atol=0.002)
