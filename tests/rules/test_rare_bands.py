"""Correct rows of a rare band or level are called rare, and only rows that look wrong are called typing errors."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import describe
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import read_records

SIZES = pytest.mark.parametrize(("n", "seed"), [(60, 0), (90, 1), (200, 2)])


@pytest.fixture
def warnings_of(tmp_path, caplog):
    def run(table, config=None):
        """The warnings that name rows. A patient at position 0 is in row 2."""
        caplog.clear()
        table.to_csv(tmp_path / "study.csv", index=False)
        describe(tmp_path / "study.csv", None if config else tmp_path / "study.yaml", config=config)
        return [message for message in caplog.messages if "study.csv, row" in message]

    return run


def ferritin(n, seed, first):
    """Common results lie from 20 to 60 and from 100 to 300. The first patients have the given ones."""
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(n) < 0.4, rng.uniform(20, 60, n), rng.uniform(100, 300, n)).round(1)
    values[: len(first)] = first
    return pd.DataFrame({"id": [f"S{at}" for at in range(n)], "ferritin": values})


def graded(table):
    names = ["depleted", "reduced", "marginal", "adequate", "overload"]
    return table.assign(stores=np.array(names)[np.digitize(table.ferritin, [12, 70, 90, 400])])


@SIZES
@pytest.mark.parametrize("first", [(5, 8), (75, 80), (450, 500), (5, 7, 450, 460)], ids=str)
def test_a_rare_band_is_called_rare_wherever_it_lies(warnings_of, tmp_path, n, seed, first):
    table = graded(ferritin(n, seed, first))
    [warning] = warnings_of(table)
    assert "rows 2, 3" in warning
    assert "rare level or band" in warning
    assert "typing" not in warning
    assert warnings_of(table, tmp_path / "study.yaml") == [warning]


@SIZES
def test_a_rare_band_of_a_common_level_is_called_rare(warnings_of, n, seed):
    table = ferritin(n, seed, (450, 500))
    table["flag"] = np.where(table.ferritin.between(80, 400), "normal", "abnormal")
    [warning] = warnings_of(table)
    assert "rows 2, 3: 'flag' is in a rare level or band" in warning


@SIZES
def test_a_rare_band_in_which_a_test_is_done_is_called_rare(warnings_of, n, seed):
    table = ferritin(n, seed, (450, 500))
    table["transferrin"] = np.random.default_rng(seed + 9).normal(30, 4, n).round(1)
    table["transferrin"] = table.transferrin.mask(table.ferritin.between(80, 400))
    [warning] = warnings_of(table)
    assert "rows 2, 3: 'transferrin' is in a rare level or band" in warning


@pytest.mark.parametrize("mistyped", [200, 900])
def test_a_typing_error_is_told_from_a_rare_band_beside_it(warnings_of, mistyped):
    table = graded(ferritin(200, 3, (5, 8, 40)))
    table.loc[2, "ferritin"] = mistyped
    rare, suspect = warnings_of(table)
    assert "rows 2, 3: 'stores' is in a rare level or band" in rare
    assert "row 4: unlike the other records" in suspect
    assert "typing error" in suspect


@SIZES
def test_a_rare_state_after_one_that_is_never_left_is_called_rare(warnings_of, trial_of, n, seed):
    trial = trial_of(n, 6, seed)
    table = trial.table
    onset = np.where(trial.patient == 0, 1, trial.fixed([1, 2, 3, 9]))
    table["kidney"] = np.where(table.visit >= onset, "dialysis", "native")
    table.loc[3, "kidney"] = "transplant"  # which fails, so that the levels are no stages
    [warning] = warnings_of(table)
    assert "row 5: 'kidney' is in a rare level or band" in warning


def test_the_records_own_policy_says_which_band_is_rare():
    table = graded(ferritin(90, 4, (5, 6, 7, 8)))
    records = read_records(table)
    assert len(discover(records).rules.rules[0].levels) == 3

    records = read_records(table)
    records.description.policy = DisclosurePolicy.asked_for(5)
    found = discover(records)
    assert len(found.rules.rules[0].levels) == 2
    assert "rare level or band here, which fewer than 5 patients have" in found.warnings[0]
