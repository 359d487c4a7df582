"""Real patients drawn with replacement: what copying would score."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.base import Generator


class Resampling(Generator):
    """A yardstick for the leaderboard. Its output is real data, so `generate` does not offer it."""

    def _fit(self, cohort: Cohort) -> None:
        self.profiles_ = cohort.profiles

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return rng.choice(self.profiles_, n)
