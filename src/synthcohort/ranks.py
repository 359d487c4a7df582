"""Normal scores: each value's mid-rank as a quantile of the standard normal. And how alike they are in groups."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from synthcohort.arrays import Floats, Ints

# The offset a in the quantile (rank - a) / (n + 1 - 2a).
VAN_DER_WAERDEN = 0.0
BLOM = 0.375  # at which a rank's score is its expected normal order statistic
RANKIT = 0.5


def normal_scores(values: Floats, among: Floats | None = None, offset: float = VAN_DER_WAERDEN) -> Floats:
    """Down the first axis. The ranks are among the values themselves, or those of `among`. A gap stays a gap."""
    n_columns = int(np.prod(values.shape[1:]))
    columns = values.reshape(len(values), n_columns)
    known = columns if among is None else np.sort(among.reshape(len(among), n_columns), axis=0)  # with the gaps last
    n_known = np.sum(~np.isnan(known), axis=0)
    if among is None:
        ranks = pd.DataFrame(columns).rank().to_numpy()
    else:
        ranks = np.empty(columns.shape)
        for at, count in enumerate(n_known):
            n_below, n_up_to = (known[:count, at].searchsorted(columns[:, at], side) for side in ("left", "right"))
            ranks[:, at] = (n_below + n_up_to + 1) / 2
    ranks = np.where(np.isnan(columns), np.nan, ranks)
    return ndtri((ranks - offset) / (n_known + 1 - 2 * offset)).reshape(values.shape)


def intraclass_correlation(values: Floats, groups: Ints) -> float:
    """By one-way analysis of variance for groups of unequal size (Donner, 1986), and 0 where that is negative."""
    given = pd.Series(values).dropna()
    grouped = given.groupby(groups[given.index])
    sizes, n_groups = grouped.size(), grouped.ngroups
    if n_groups < 2 or len(given) == n_groups or not given.var():
        return 0.0
    between = (sizes * (grouped.mean() - given.mean()) ** 2).sum() / (n_groups - 1)
    within = ((given - grouped.transform("mean")) ** 2).sum() / (len(given) - n_groups)
    usual_size = (len(given) - (sizes**2).sum() / len(given)) / (n_groups - 1)
    return float(np.clip((between - within) / (between + (usual_size - 1) * within), 0, 1))
