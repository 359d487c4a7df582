import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.decomposition import PCA

from synthcohort import StochasticAttention, subgroup_weights
from synthcohort.arrays import unit_rows, z_scores
from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.hopfield import Landscape
from synthcohort.generators.attention.multiplicity import effective_patients, subgroup_multiplicity
from synthcohort.generators.latent import LatentSpace

MEMORIES = unit_rows(np.random.default_rng(0).standard_normal((5, 3)))
WEIGHTS = np.array([1.0, 6, 1, 2, 1])
LANDSCAPE = Landscape(MEMORIES, WEIGHTS, 3.0)


def test_the_gradient_matches_finite_differences():
    for point in np.random.default_rng(1).standard_normal((5, 3)):
        np.testing.assert_allclose(
            LANDSCAPE.energy_and_gradient(point)[1], approx_fprime(point, LANDSCAPE.energy), atol=1e-6
        )


def test_the_energy_is_that_of_the_mixture():
    points = np.random.default_rng(1).standard_normal((20, 3))
    density = sum(w * multivariate_normal(m, 1 / 3).pdf(points) for w, m in zip(WEIGHTS, MEMORIES, strict=True))
    assert np.ptp(np.log(density) + 3 * LANDSCAPE.energy(points)) < 1e-10


@pytest.mark.parametrize(("sampler", "alpha", "steps"), [("ula", 0.02, 800), ("mala", 0.5, 150), ("exact", 0, 0)])
def test_samplers_have_the_mixtures_mean_and_covariance(sampler, alpha, steps):
    rng, n = np.random.default_rng(2), 12_000
    if sampler == "exact":
        draws = samplers.exact(LANDSCAPE, n, rng)
    else:  # MALA's step is so long that it would be far off without its correction
        draws = samplers.CHAINS[sampler](LANDSCAPE, samplers.on_sphere(n, 3, rng), [steps], alpha, rng).states[0]
    np.testing.assert_allclose(draws.mean(axis=0), np.average(MEMORIES, axis=0, weights=WEIGHTS), atol=0.03)
    np.testing.assert_allclose(
        np.cov(draws.T), np.cov(MEMORIES.T, aweights=WEIGHTS, ddof=0) + np.eye(3) / 3, atol=0.035
    )


@pytest.mark.parametrize("beta", [0.1, 3.0, 1000.0])
def test_the_fast_langevin_loop_follows_the_plain_update(beta):
    landscape, state, rng = Landscape(MEMORIES, WEIGHTS, beta), MEMORIES.copy(), np.random.default_rng(3)
    for _ in range(300):
        state += -0.01 * landscape.energy_and_gradient(state)[1] + np.sqrt(0.02 / beta) * rng.standard_normal((3, 5)).T
    fast = samplers.ula(landscape, MEMORIES, [0, 300], 0.01, np.random.default_rng(3)).states
    np.testing.assert_allclose(fast, [MEMORIES, state], atol=1e-5)


def test_the_latent_space_matches_scikit_learn(standin):
    reference = PCA(0.95, svd_solver="full").fit_transform(z_scores(standin.profiles))
    np.testing.assert_allclose(np.abs(LatentSpace(standin.profiles).scores), np.abs(reference), atol=1e-9)


def test_magnitudes_are_those_of_real_patients(standin):
    model = StochasticAttention(steps=20).fit(standin)
    norms = np.linalg.norm(model.space_.encode(model.sample(50, 0).profiles), axis=1)
    assert np.abs(norms[:, None] - model.norms_).min(axis=1).max() < 1e-9


def test_the_papers_dimension_and_temperature(real):
    models = [StochasticAttention(variance).fit(real) for variance in (0.85, 0.9, 0.95, 0.975, 0.99)]
    assert [model.space_.dimension for model in models] == [13, 15, 18, 20, 21]
    assert [model.beta_ for model in models] == pytest.approx([2.940048] * 5, abs=1e-6)


@pytest.mark.parametrize(
    ("trait", "value", "expected"),
    [
        ("DevelopedPE", "No", (1.1111, 22.959, 2.9400)),
        ("PCOS", "Yes", (26.667, 4.6440, 4.6869)),
        ("DevelopedPE", "Yes", (14.4, 7.6792, 4.1711)),
    ],
)
def test_the_papers_subgroups(real, trait, value, expected):
    members = (real.traits[trait] == value).to_numpy()
    weights = subgroup_weights(members)
    rho = subgroup_multiplicity(members.sum(), (~members).sum(), 0.8)
    assert (rho, effective_patients(weights), StochasticAttention().fit(real, weights).beta_) == pytest.approx(
        expected, rel=5e-5
    )
