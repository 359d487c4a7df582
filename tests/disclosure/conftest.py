import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def study(cases):
    """A small simulated trial with events, as a dict of tables."""
    return {path.stem: pd.read_csv(path) for path in sorted((cases / "small_study").iterdir())}


@pytest.fixture
def with_side_table(study):
    """That trial, with or without its events, and a table that only its oldest patients are in."""

    def build(n_members, with_events=True, columns=("finding", "cd4")):
        members = study["subjects"].nlargest(n_members, "age").PatientID.sort_values().to_numpy()
        counts = np.random.default_rng(n_members).choice(np.arange(187, 900, 7), n_members, replace=False)
        side = pd.DataFrame({"PatientID": members, "finding": "HIV POSITIVE", "cd4": counts})
        tables = study if with_events else {name: study[name] for name in ("subjects", "visits")}
        return tables | {"serology": side[["PatientID", *columns]]}

    return build
