"""How far two cells of Figure 4A move between seeds, each with one training set a rank, as in the paper."""

from pathlib import Path

import numpy as np
import pandas as pd

from synthcohort import Cohort
from synthcohort.paper.analyses.context import Study
from synthcohort.paper.analyses.robustness.simulations import low_rank
from synthcohort.paper.workflow.config import resolve

REPEATS = 400
CELLS = {"patients": [23], "values": [120, 216]}


def main() -> None:
    settings = resolve({"robustness": {"low_rank": CELLS}}, Path(__file__).resolve().parents[1])
    unused = Cohort.from_array(np.eye(3))  # the simulation reads no real patient
    studies = (Study(unused, settings, {}, repeat=repeat + 1, quick=True) for repeat in range(REPEATS))
    ratios = pd.concat([low_rank(study)["low_rank"] for study in studies]).ratio
    print(ratios.groupby(["n", "p"]).quantile(np.array([0.025, 0.5, 0.975])).unstack().round(2))


if __name__ == "__main__":
    main()
