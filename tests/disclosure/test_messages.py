"""Errors, logs and saved files show no more of a patient than the output does."""

import json
import re

import pandas as pd
import pytest

import synthcohort
from synthcohort import InputError, Synthesizer


@pytest.mark.parametrize("threshold", [[], ["--min-patients", 5]])
def test_a_subgroup_that_nobody_is_in_lists_no_real_value(cases, run, tmp_path, threshold):
    status, log = run("generate", cases / "small_study", "-o", tmp_path / "out", "--where", "weight>=300", *threshold)
    assert status == 2 and set(re.findall(r"[\d.]*\d", log)) <= {"5", "300"}


def test_under_a_threshold_none_and_few_get_the_same_answer(table):
    messages = []
    for limit in (table.height.max(), 300):
        with pytest.raises(InputError) as error:
            synthcohort.generate(table, where=f"height>={limit}", min_patients=5)
        messages.append(str(error.value))
    assert messages[0] == messages[1]


def test_a_rare_visit_is_in_neither_the_model_nor_the_description(cases, tmp_path):
    Synthesizer(min_patients=5).fit(cases / "rare_visit", quiet=True).save(tmp_path / "model.json")
    assert "RELAPSE" not in (tmp_path / "model.json").read_text()
    assert "RELAPSE" not in str(synthcohort.describe(cases / "rare_visit", min_patients=5))


def test_a_description_made_with_no_threshold_does_not_carry_a_rare_visit_into_a_model(table, tmp_path):
    table["visit"] = table.visit.map({1: "Baseline", 2: "Week 2", 10: "Week 10"})
    real = pd.concat([table, table.tail(1).assign(visit="Relapse")])
    description = synthcohort.describe(real)
    assert "Relapse" in description["time"]["visits"]
    Synthesizer(config=description, min_patients=5).fit(real, quiet=True).save(tmp_path / "model.json")
    assert "Relapse" not in (tmp_path / "model.json").read_text()


def test_a_window_that_few_attend_is_left_out(cases):
    real = pd.read_csv(cases / "picked_days.csv")
    made = synthcohort.generate(real, min_patients=5)
    assert made.id.nunique() == 100 and made.groupby("id").day.is_monotonic_increasing.all()


def _with_cell(table, column, value):
    table = table.astype({column: object})
    table.loc[4, column] = value
    return table


@pytest.mark.parametrize(
    "mistake, config, secret",
    [
        (lambda table: _with_cell(table, "glucose", "7.77 Crohn's"), None, "Crohn"),
        (lambda table: _with_cell(table, "glucose", 77.7), {"columns": {"glucose": {"max": 30}}}, "77.7"),
        (lambda table: pd.concat([table, table[21:22]]), None, "P07"),
    ],
)
def test_an_error_names_the_row_and_under_a_threshold_not_the_cell(table, mistake, config, secret):
    with pytest.raises(InputError, match=secret):
        synthcohort.describe(mistake(table), config=config)
    with pytest.raises(InputError, match=r"row \d+") as error:
        synthcohort.describe(mistake(table), config=config, min_patients=5)
    assert secret not in str(error.value) and error.value.__cause__ is None


def test_free_text_is_never_quoted(table, caplog):
    synthcohort.describe(_with_cell(table, "glucose", "refused, her husband is in prison"))
    assert "as missing" in caplog.text and "prison" not in caplog.text


def test_under_a_threshold_the_log_has_no_odd_number(table, caplog):
    description = synthcohort.describe(_with_cell(_with_cell(table, "crp", ">431"), "glucose", -37.3), min_patients=5)
    assert not re.search("431|37.3", caplog.text + json.dumps(description))
