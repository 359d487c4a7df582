import numpy as np
import pytest
from sklearn.linear_model import RidgeCV

from synthcohort.evaluation.metrics import unseen


def test_the_ridge_is_scikit_learns(rng):
    x, new = rng.standard_normal((60, 25)), rng.standard_normal((5, 25))
    y = x[:, :7] + rng.standard_normal((60, 7))
    np.testing.assert_allclose(unseen.ridge_forecast(x, y, new), RidgeCV(np.logspace(-2, 5, 15)).fit(x, y).predict(new))


def test_the_fair_crps_of_a_normal_is_its_closed_form_at_any_size(rng):
    for size in (3, 50):
        score = unseen.fair_crps(rng.standard_normal((size, 4000)), rng.standard_normal((10, 4000)))
        assert score == pytest.approx(1 / np.sqrt(np.pi), abs=0.02)


def test_the_scores_tell_truth_independence_and_copying_apart(rng):
    def patients(n):
        return 2 * rng.standard_normal((n, 1, 1)) + rng.standard_normal((n, 1, 30)) + rng.standard_normal((n, 3, 30))

    splits = [(patients(20), patients(100)) for _ in range(6)]
    makers = (lambda _: patients(1000), lambda _: rng.permuted(patients(1000), axis=0), lambda a: rng.choice(a, 1000))
    truth, independent, copies = (
        unseen.with_intervals([unseen.score_parts(a, b, make(a)) for a, b in splits]) for make in makers
    )
    assert truth.low.skill < 1 < truth.high.skill
    assert abs(truth.value.exposure) < 0.06
    assert abs(independent.value.skill) < 0.05
    assert copies.value.exposure > truth.value.exposure + 0.25
    assert copies.value.auc > 0.95
