"""Whether reruns with the exact mixture can stand in for reruns with the study's own sampler."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import ttest_ind


def agreement(exact: pd.DataFrame, own: pd.DataFrame, analysis_of: Mapping[str, str]) -> pd.DataFrame:
    """For each analysis, how its random numbers differ between reruns under the two samplers.

    The shift is in SDs of one run. The least p-value of Welch's tests is multiplied by how many there are.
    """
    first, second = (
        runs.pivot(index="repeat", columns=["table", "row", "column"], values="value") for runs in (exact, own)
    )
    random = [key for key in first if key in second and min(first[key].nunique(), second[key].nunique()) > 2]
    first, second = first[random], second[random]
    numbers = pd.DataFrame(
        {
            "analysis": [analysis_of[key[0]] for key in random],
            "shift": ((second.mean() - first.mean()) / np.sqrt((first.var() + second.var()) / 2)).to_numpy(),
            "spread": (second.std() / first.std()).to_numpy(),
            "p": ttest_ind(first, second, equal_var=False, nan_policy="omit").pvalue,
        }
    ).groupby("analysis", sort=False)
    table = pd.DataFrame(
        {
            "numbers": numbers.size(),
            "reruns": len(second),
            "rms_shift": numbers["shift"].agg(lambda shifts: np.sqrt(np.mean(shifts**2))),
            "rms_shift_by_chance": np.sqrt(1 / len(first) + 1 / len(second)),
            "median_sd_ratio": numbers.spread.median(),
            "adjusted_p": (numbers.p.min() * numbers.size()).clip(upper=1),
        }
    )
    return table.assign(agree=table.adjusted_p > 0.01)
