"""Other tools at their defaults. Each takes one row a patient, with no gap, and returns `n` new rows."""

import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from io import StringIO
from unittest.mock import patch

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError
from synthcohort.evaluation.metrics.unseen import DRAWS
from synthcohort.paper.benchmark.cubes import trials
from synthcohort.streams import child_seed

_LEAF = 5  # synthpop's smallest leaf


def _sdv(kind: str, table: pd.DataFrame, n: int, rng: np.random.Generator) -> pd.DataFrame:
    import sdv.single_table
    import torch
    from sdv.metadata import Metadata

    torch.set_num_threads(1)
    torch.manual_seed(child_seed(rng))
    columns = {name: {"sdtype": "numerical"} for name in table}
    model = getattr(sdv.single_table, kind)(Metadata.load_from_dict({"tables": {"table": {"columns": columns}}}))
    model.fit({"table": table})
    return model.sample(n)["table"]


def _forest(table: pd.DataFrame, n: int, rng: np.random.Generator) -> pd.DataFrame:
    from arfpy.arf import arf

    # arfpy calls a function that NumPy has removed.
    with patch.object(np, "in1d", lambda a, b: np.isin(np.ravel(a), b), create=True):
        model = arf(table, verbose=False, random_state=child_seed(rng))
        model.forde()
        return model.forge(n)


def _trees(table: pd.DataFrame, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each column from a tree on those before it, by taking a real value from the leaf, as synthpop does."""
    from sklearn.tree import DecisionTreeRegressor

    real = table.to_numpy()
    made = np.empty((n, table.shape[1]))
    made[:, 0] = rng.choice(real[:, 0], n)
    for at in range(1, real.shape[1]):
        tree = DecisionTreeRegressor(min_samples_leaf=_LEAF, random_state=child_seed(rng))
        leaves = tree.fit(real[:, :at], real[:, at]).apply(real[:, :at])
        landed = tree.apply(made[:, :at])
        for leaf in np.unique(landed):
            made[landed == leaf, at] = rng.choice(real[leaves == leaf, at], np.sum(landed == leaf))
    return pd.DataFrame(made, columns=table.columns)


_PEERS: dict[str, Callable[[pd.DataFrame, int, np.random.Generator], pd.DataFrame]] = {
    "sdv-copula": lambda *given: _sdv("GaussianCopulaSynthesizer", *given),
    "sdv-tvae": lambda *given: _sdv("TVAESynthesizer", *given),
    "arf": _forest,
    "sequential-trees": _trees,
}


def draw_peer(name: str, members: Floats, n: int, rng: np.random.Generator) -> Floats:
    """`n` patients shaped like `members`, (patients, visits, assays), whose gaps are set to the median."""
    table = pd.DataFrame(members.reshape(len(members), -1)).add_prefix("x")
    table = table.fillna(table.median()).fillna(0)
    np.random.seed(child_seed(rng))  # noqa: NPY002  (the peers draw from NumPy's global stream)
    try:
        with warnings.catch_warnings(), redirect_stdout(StringIO()):
            warnings.simplefilter("ignore")
            made = _PEERS[name](table, n, rng)
    except ImportError as error:
        raise InputError(f"The peer {name} needs the 'bench' extra. Run `pip install '.[bench]'`.") from error
    return made[table.columns].to_numpy(dtype=float).reshape(n, *members.shape[1:])


def peer_draws(name: str, cube: Cohort, seed: int, splits: int) -> Floats:
    return np.array([draw_peer(name, members.values, DRAWS, rng) for members, rng in trials(cube, seed, splits)])
