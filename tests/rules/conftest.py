"""Simulated tables to plant rules in."""

import numpy as np
import pandas as pd
import pytest


class Trial:
    """A simulated table to add columns to."""

    def __init__(self, patients=40, visits=4, seed=0):
        self.rng, self.patient = np.random.default_rng(seed), np.repeat(np.arange(patients), visits)
        self.table = pd.DataFrame({"id": [f"S{at}" for at in self.patient], "visit": [*range(visits)] * patients})
        self.table["crp"] = self.positive(3).round(2)

    def fixed(self, choices, p=None):
        return self.rng.choice(choices, self.patient[-1] + 1, p=p)[self.patient]

    def normal(self):
        return 0.8 * self.rng.standard_normal(self.patient[-1] + 1)[self.patient] + 0.6 * self.rng.standard_normal(
            len(self.table)
        )

    def positive(self, size, spread=0.25):
        return size * np.exp(spread * self.normal())


@pytest.fixture(params=[0, 1])
def trial(request):
    return Trial(seed=request.param)


@pytest.fixture
def trial_of():
    return Trial
