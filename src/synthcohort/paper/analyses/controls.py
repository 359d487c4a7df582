"""Generators that are known to be wrong. A number of the scorecard that none of them moves can vouch for little."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.streams import stream


class IndependentColumns(StochasticAttention):
    """Normal noise with each value's real mean and SD."""

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.space_.scaling.undo(rng.standard_normal((n, len(self.space_.scaling.mean))))

    def decode(self, directions: Floats, magnitudes: Floats) -> Cohort:
        # The directions were drawn from the study's stream, so they can name this one.
        return self.cohort_.like(self._draw(len(directions), stream(0, directions.sum())))


class WrongTemperature(StochasticAttention):
    """Ten times too cold."""

    def _fit(self, cohort: Cohort) -> None:
        super()._fit(cohort)
        self.beta_ *= 10
        self.landscape_ = type(self.landscape_)(self.landscape_.memories, self.landscape_.multiplicity, self.beta_)


CONTROLS = {"independent columns": IndependentColumns, "wrong temperature": WrongTemperature}
