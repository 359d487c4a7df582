import numpy as np

from synthcohort.generators.attention import samplers
from synthcohort.generators.attention.hopfield import Landscape
from synthcohort.paper.analyses.sampling_diagnostics import compiled_mala


def test_it_takes_the_steps_of_the_plain_sampler(rng):
    """The kept steps lie on both sides of the end of a block of random numbers."""
    landscape = Landscape(samplers.on_sphere(6, 4, rng), np.array([1, 0, 3, 1, 1, 2.0]), 5.0)
    start, keep = samplers.on_sphere(100, 4, rng), [0, 1, 125, 126, 300]
    plain, compiled = (
        mala(landscape, start, keep, 0.4, np.random.default_rng(1)) for mala in (samplers.mala, compiled_mala.mala)
    )
    np.testing.assert_allclose(compiled.states, plain.states, atol=1e-9)
    np.testing.assert_array_equal(compiled.acceptance, plain.acceptance)
    assert 0.5 < plain.acceptance.mean() < 0.99
