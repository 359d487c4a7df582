import numpy as np
import pytest

from synthcohort.paper.analyses.mechanistic_consistency.calibration import flags
from synthcohort.paper.coagulation.calibration import (
    BOUND,
    Loss,
    RateConstantFit,
    best,
    calibrate,
    is_flat,
    log_scales_of,
    profile,
    rates_at,
)
from synthcohort.paper.coagulation.constants import PUBLISHED
from synthcohort.paper.coagulation.model import FACTOR_COLUMNS, simulate

TRUTH = np.array([-0.7, -1.0, 0.8, 0.0, 0.3])


@pytest.fixture(scope="module")
def loss():
    factors = np.random.default_rng(0).uniform(60, 150, (8, 9))
    return Loss(factors, {0.0: simulate(factors, rates_at(TRUTH))})


def test_known_data_are_fitted_alike_on_any_threads(loss):
    one, two = (calibrate(loss, np.random.default_rng(0), starts=3, threads=threads) for threads in (1, 2))
    assert [fit.loss for fit in one] == [fit.loss for fit in two]
    assert best(one).loss < 1e-3 * loss(np.zeros(5))


def test_a_profile_rises_away_from_the_truth(loss):
    low, at, high = profile(loss, RateConstantFit(TRUTH, 0, True, 0), 0, np.array([-BOUND, TRUTH[0], 3]), iterations=60)
    assert at < 1e-9 < min(low, high)


def test_a_constant_is_flat_only_as_far_as_its_profile_is(loss):
    optimum, grid = RateConstantFit(TRUTH, 0, True, 0), TRUTH[0] + np.array([-1.0, 1.0])
    lower, higher = np.sort(profile(loss, optimum, 0, grid, iterations=20))
    cases = [(lower / 2, 0.9), (lower, 0.9), (lower, 1.9), (higher, 1.9)]
    assert [is_flat(loss, optimum, 0, grid, *case, iterations=20) for case in cases] == [False, True, False, True]


def test_flags(loss):
    assert flags(loss, RateConstantFit(np.array([BOUND, 0, 0, 0, 0]), 0, True, 0)) == [
        "k31 on its upper bound",
        "k47 has no effect",
    ]


@pytest.mark.slow
def test_the_real_cohorts_losses(real, settings):
    factors = real.select(FACTOR_COLUMNS).values[:, 0]
    recorded = {c["tm"]: real.select(c["features"]).values[:, 0] for c in settings["coagulation"]["conditions"]}
    both, rng = Loss(factors, recorded), np.random.default_rng(0)
    assert (both(np.zeros(5)), both(log_scales_of(PUBLISHED))) == pytest.approx((5.92, 0.0894), rel=2e-3)
    assert best(calibrate(both, rng)).loss <= 0.0835
    assert best(calibrate(Loss(factors, {0: recorded[0]}), rng)).loss <= 0.0415
