import json
import re

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, evaluate, generate


def test_a_good_cohort_raises_no_warning_and_the_page_is_self_contained(table, tmp_path):
    table["dose"] = 2.5
    metrics = evaluate(table, generate(table), tmp_path)
    assert metrics["warnings"] == []
    assert metrics["constant_columns"] == ["dose"]
    assert json.loads((tmp_path / "metrics.json").read_text()) == metrics  # which NaN would break
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}


def test_copies_and_near_copies_are_named(table):
    made, numbers = generate(table), ["age", "glucose", "crp", "height", "platelets", "change"]
    made.loc[:5, numbers] = table.loc[:5, numbers]
    made.loc[3:5, "height"] += 2
    made.loc[9, numbers] = table.loc[30, numbers]
    metrics = evaluate(table, made)
    assert metrics["closeness"]["copied_patients"] == ["SYN-0001"]
    assert metrics["closeness"]["near_copied_patients"] == ["SYN-0002"]
    assert metrics["closeness"]["copied_records"] == 4
    assert "copies of real ones" in metrics["warnings"][0]


def test_another_tools_faults_are_found_not_mended(table):
    made = generate(table).rename(columns={"id": "SyntheticID"}).drop(columns="change").astype({"platelets": float})
    made.loc[0, "crp"], made.loc[3:5, "sex"], made.loc[6, "platelets"], made.loc[9, "age"] = -0.5, "X", 200.5, 99
    metrics = evaluate(table, made)
    assert [fault["column"] for fault in metrics["validity"]["faults"]] == ["crp", "sex", "age", "platelets"]
    assert metrics["validity"]["share_valid"] == 0.97
    assert metrics["validity"]["unseen_levels"] == {"sex": ["X"]}
    assert "change" in metrics["columns_not_compared"]


@pytest.mark.parametrize("columns", [["glucose"], ["sex"], ["glucose", "crp"]])
def test_one_visit_and_few_columns(table, tmp_path, columns):
    single = table.loc[table.visit == 1, ["id", *columns]].reset_index(drop=True)
    single.loc[0, columns[0]] = np.nan
    assert len(evaluate(single, generate(single), tmp_path)["columns"]) == len(columns)


def test_unrelated_tables_are_refused(table):
    with pytest.raises(InputError, match="shares no column"):
        evaluate(table, pd.DataFrame({"id": list("abc"), "other": [1.5, 2, 3]}))
    with pytest.raises(InputError, match="share no visit"):
        evaluate(table, table.assign(visit=table.visit + 50))
