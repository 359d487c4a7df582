import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.covariance import LedoitWolf

from synthcohort import Cohort, InputError, LatentMixture, LedoitWolfNormal, MultivariateNormal
from synthcohort.arrays import z_scores
from synthcohort.generators.registry import DEEP, GENERATORS, make_generator


@pytest.fixture
def cohort():
    rng = np.random.default_rng(0)
    return Cohort.from_array(10 + rng.standard_normal((20, 2, 1)) + rng.standard_normal((20, 2, 3)))


@pytest.mark.parametrize("method", GENERATORS)
def test_a_seed_decides_the_draw(cohort, method):
    if method in DEEP:
        pytest.importorskip("ctgan", reason="the deep extra is not installed; use make test DEEP=1")
    first, second = (make_generator(method, epochs=3, steps=50).fit(cohort) for _ in range(2))
    drawn = first.sample(30, random_state=1)
    assert drawn.values.shape == (30, 2, 3)
    assert len(np.unique(drawn.profiles, axis=0)) > 20
    assert not set(drawn.ids) & set(cohort.ids)
    np.testing.assert_array_equal(drawn.values, second.sample(30, random_state=1).values)
    assert (drawn.values != first.sample(30, random_state=2).values).any()


@pytest.mark.parametrize("method", [method for method in GENERATORS if method not in DEEP])
def test_means_and_spreads_are_about_right(cohort, method):
    drawn = make_generator(method, steps=600).fit(cohort).sample(2000, 0).profiles
    np.testing.assert_allclose(drawn.mean(axis=0), cohort.profiles.mean(axis=0), atol=0.3)
    np.testing.assert_allclose(drawn.std(axis=0), cohort.profiles.std(axis=0), rtol=0.4)


def test_the_normal_baselines_have_their_covariances(cohort):
    plain, shrunk = (
        model.fit(cohort).sample(60_000, 0).profiles for model in (MultivariateNormal(), LedoitWolfNormal())
    )
    np.testing.assert_allclose(np.cov(plain.T), np.cov(cohort.profiles.T), atol=0.06)
    np.testing.assert_allclose(
        np.corrcoef(shrunk.T), LedoitWolf().fit(z_scores(cohort.profiles)).covariance_ * 20 / 19, atol=0.02
    )


def test_mixture_rows_are_not_grouped_by_component():
    rng = np.random.default_rng(0)
    clusters = Cohort.from_array(np.repeat([[0.0], [30.0]], 10, axis=0) + rng.standard_normal((20, 3)))
    high = LatentMixture().fit(clusters).sample(200, 0).profiles[:, 0] > 15
    assert np.sum(high[1:] != high[:-1]) > 50


def test_misuse_is_explained(cohort, monkeypatch):
    with pytest.raises(InputError, match="fit"):
        MultivariateNormal().sample()
    with pytest.raises(InputError, match="subgroup"):
        MultivariateNormal().fit(cohort, np.arange(20))
    with pytest.raises(InputError, match="seed"):
        MultivariateNormal().fit(cohort).sample(5, None)
    monkeypatch.setitem(sys.modules, "ctgan", None)
    with pytest.raises(InputError, match="DEEP=1"):
        make_generator("tvae").fit(cohort)


@pytest.mark.parametrize("method", GENERATORS)
def test_scikit_learn_can_clone_it(method):
    given = make_generator(method, privacy=0.3, variance=0.8, epochs=2, jitter=0.1)
    assert vars(clone(given)) == given.get_params() == vars(given)
    with pytest.raises(InputError, match="no setting 'nothing'"):
        given.set_params(nothing=1)
