import numpy as np
import pandas as pd
import pytest

from synthcohort.study.analyses.beyond_the_paper.leaderboard import standings
from synthcohort.study.analyses.context import quantities
from synthcohort.study.scorecard.numbers import numbers
from synthcohort.study.scorecard.verdicts import scorecard, verdict

NAN = np.nan


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("2.94", 2.940048, NAN, NAN), "exact"),
        (("2.95", 2.940048, NAN, NAN), "differs"),
        (("1.15e9", 1.153e9, NAN, NAN), "exact"),
        (("0.64", 0.64, 0.5, 0.6), "differs"),
        (("0.64", 0.5, 0.4, 0.636), "within_noise"),
        (("<0.001", 0.02, 0.0005, 0.03), "within_noise"),
        (("0.1", NAN, NAN, NAN), "not_run"),
    ],
)
def test_verdicts(arguments, expected):
    assert verdict(*arguments) == expected


def test_the_range_comes_from_the_reruns():
    def run(value):
        return numbers({"t": quantities({"a": value, "b": 7})})

    blocks = [{"item": "T", "table": "t", "columns": ["value"], "rows": {"a": "50", "b": "8"}, "causes": {"b": "Why."}}]
    table = scorecard(blocks, [run(3)], [run(value) for value in range(1, 200) if value != 3])
    assert table.loc[0, ["reproduced", "low", "high", "verdict"]].tolist() == [
        3,
        pytest.approx(2),
        pytest.approx(198),
        "within_noise",
    ]
    assert table.loc[1, ["verdict", "note"]].tolist() == ["differs", "Why."]


def test_only_the_scorecard_rule_reads_the_published_values(root):
    files = [*root.glob("src/**/*.py"), *root.glob("scripts/*.py"), *root.glob("workflow/*/*.*")]
    assert [path.name for path in files if "published.yaml" in path.read_text()] == ["scorecard.smk"]


def test_standings_compare_on_the_same_repeats():
    base = np.arange(10.0)
    values = {"pooled": base, "ahead": base - 0.1, "behind": base + 0.1, "noisy": base + [1, -1] * 5}
    runs = (
        pd.DataFrame(values).rename_axis("repeat").reset_index().melt("repeat", var_name="method").assign(measure="auc")
    )
    assert standings(runs).against_default[1:].tolist() == ["better", "worse", "unclear"]
