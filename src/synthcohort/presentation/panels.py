"""The tables that the shared charts take. They stand apart so that an analysis need not import Matplotlib."""

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats


def matrix_panel(name: str, matrix: Floats, visits: list[str]) -> pd.DataFrame:
    """A correlation matrix as rows that carry their panel, its norm and their visit."""
    labels = {"panel": name, "norm": np.linalg.norm(matrix), "visit": visits}
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(matrix.round(3)).add_prefix("c")], axis=1)
