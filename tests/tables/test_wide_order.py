import numpy as np
import pandas as pd
import pytest

from synthcohort import Synthesizer, generate
from synthcohort.cohort.time import in_time_order


def wide(rng, visits):
    scores = 20 + rng.normal(0, 4, (30, 1)) + rng.normal(0, 1, (30, len(visits)))
    return pd.DataFrame(scores.round(1), columns=[f"score.{visit}" for visit in visits]).assign(patient=range(30))


@pytest.mark.parametrize(
    "visits",
    [["pre", "2m", "4m", "12m"], ["base", "2wk", "3mo", "1yr"], ["t0", "t0.5", "t2", "t10"], ["30min", "2h", "1d"]],
)
def test_the_order_of_columns_does_not_change_that_of_visits(rng, visits):
    table = wide(rng, visits)
    for columns in (sorted(table), list(table)[::-1]):
        assert Synthesizer().fit(table[columns], quiet=True).records_.table.visits == tuple(visits)
        assert list(generate(table[columns], 5)) == columns


@pytest.mark.parametrize("visits", [["pre", "post", "3m"], ["11am", "12pm", "1pm"], ["12pm", "1pm"], ["30m", "2h"]])
def test_the_tables_order_stands_where_labels_do_not_tell(visits):
    assert in_time_order(visits, as_met=visits).visits == visits


def test_decimal_commas_and_a_stray_cell_do_not_hide_the_visits(rng, tmp_path):
    table = wide(rng, ["pre", "2m", "4m"])
    table.to_csv(tmp_path / "commas.csv", sep=";", decimal=",", index=False)
    table.loc[0, "score.2m"] = np.inf
    table.to_csv(tmp_path / "stray.csv", index=False)
    for name in ("commas.csv", "stray.csv"):
        assert Synthesizer().fit(tmp_path / name, quiet=True).records_.table.visits == ("pre", "2m", "4m")
