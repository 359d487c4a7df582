"""A lighter upper tail for positive columns that span decades.

A log-normal with such a column's spread of logs has far more than its raw SD. Narrowing the logs to match would
raise the small values many times over. So the logs keep their spread, and exp(u) gives way to softplus(u),
which follows it below a knee and is linear above.
"""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import softplus

from synthcohort.arrays import Floats, Ints
from synthcohort.generators.attention.links import Mixture


class Tails:
    """offset = gain * softplus(knee + spread * z), for those of `candidates` that a knee can match."""

    def __init__(self, mixture: Mixture, candidates: Ints, log_sd: Floats, variation: Floats) -> None:
        """`log_sd` and `variation`, the SD over the mean, are the real ones, for every column of the mixture."""

        def excess(knee: Floats, columns: Ints) -> Floats:
            mean, sd = mixture.moments(softplus, columns, knee, log_sd[columns])
            return np.log(sd / mean / variation[columns])

        self.columns = candidates
        self.knee = np.zeros(len(candidates))
        if len(candidates):
            # At the low end softplus is exp for every draw; at the high end it is linear, and varies too little.
            spread = log_sd[candidates]
            bracket = np.maximum(-10 * (1 + spread), -300), 10 + 2 * spread / variation[candidates]
            found = find_root(excess, bracket, args=(candidates,), tolerances={"fatol": 1e-4})
            self.columns, self.knee = candidates[found.success], found.x[found.success]
        self.spread, self.gain = log_sd[self.columns], np.ones(len(self.columns))

    def match_means(self, mixture: Mixture, mean: Floats) -> None:
        self.gain = mean[self.columns] / mixture.moments(softplus, self.columns, self.knee, self.spread)[0]

    def offsets(self, scores: Floats) -> Floats:
        """The offsets of `columns`, from the scores of all columns."""
        return self.gain * softplus(self.knee + self.spread * scores[:, self.columns])
