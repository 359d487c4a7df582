"""A trial with a row for each rating scale and visit is read by its visits, whatever its names and order."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, generate
from synthcohort.guess.study import describe_and_load

SCALES = ["panss", "cgi", "gaf", "sofas", "cdss", "psp", "bprs"]
VISITS = {
    "weeks": ["wk0", "wk2", "wk4", "wk8", "wk12"],
    "phases": ["Baseline", "Month 1", "Month 2", "Month 6", "End of study"],
    "numbered": ["T1", "T2", "T3", "T4", "T5"],
    "days": [0, 7, 28, 56, 180],
    "counted": [1, 2, 3, 4, 5],
}
EFFECT = -8


def melted_trial(rng, visits="weeks", dropout=True, every_visit=False):
    """Some scales are given at the first and last visit only. By the last, the drug lowers each by 8."""
    n_patients, n_scales = rng.integers(24, 70), rng.integers(3, len(SCALES) + 1)
    rows = []
    for patient in range(n_patients):
        arm, age, severity = patient % 2, rng.integers(20, 70), rng.normal(0, 4)
        n_visits = rng.integers(2, 5) if dropout and rng.random() < 0.3 else 5
        for at, scale in enumerate(SCALES[:n_scales]):
            planned = range(5) if every_visit or at == 0 else [(0, 4), (0, 1, 4), (0, 2, 3, 4)][at % 3]
            scores = (30 + 6 * at + severity + arm * EFFECT * np.arange(5) / 4 + rng.normal(0, 2, 5)).round()
            for visit in planned:
                if visit < n_visits:
                    keys = (200 + patient, "AB"[arm], age, scale, VISITS[visits][visit])
                    rows.append((*keys, scores[visit], scores[0], scores[visit] - scores[0]))
    return pd.DataFrame(rows, columns=["subject", "arm", "age", "tool", "when", "total", "at_entry", "difference"])


def reordered(table, order, rng):
    table = table[rng.permutation(table.columns)]
    if order == "shuffled":
        return table.iloc[rng.permutation(len(table))]
    return table.sort_values(order, kind="stable")


def keys_of(table, **options):
    description = describe_and_load(table, own_times=True, **options).records.description
    return [description.id, description.visit, description.test, description.value]


@pytest.mark.parametrize("is_neutral", [False, True])
@pytest.mark.parametrize("order", ["subject", "tool", "when", "shuffled"])
@pytest.mark.parametrize("visits", VISITS)
def test_the_keys_are_found_in_any_order_and_under_any_names(visits, order, is_neutral):
    rng = np.random.default_rng([*f"{visits}{order}".encode(), is_neutral])
    table = melted_trial(rng, visits, dropout=rng.random() < 0.7, every_visit=rng.random() < 0.25)
    table = reordered(table, order, rng)
    if rng.random() < 0.4:
        table = table.drop(columns=["at_entry", "difference"])
    names = {name: f"zq{'bcfgjklp'[at]}" if is_neutral else name for at, name in enumerate(table)}
    expected = [names["subject"], names["when"], [names["tool"]], names["total"]]
    assert keys_of(table.rename(columns=names)) == expected


@pytest.mark.parametrize(
    ("tool", "when"), [("measure", "when"), ("variable", "tp"), ("tool", "week"), ("item", "visit")]
)
@pytest.mark.parametrize("are_coded", [False, True])
def test_names_that_tell_only_a_part_and_scales_that_are_numbered(rng, tool, when, are_coded):
    table = reordered(melted_trial(rng, "days"), "subject", rng)
    if are_coded:
        table["tool"] = table.tool.map(SCALES.index) + 1
    assert keys_of(table.rename(columns={"tool": tool, "when": when})) == ["subject", when, [tool], "total"]


def test_a_column_that_numbers_a_patients_rows_is_not_the_visit(rng):
    table = melted_trial(rng, dropout=False)
    table["line"] = table.groupby("subject").cumcount() + 1
    assert keys_of(table)[:3] == ["subject", "when", ["tool"]]


def test_a_scale_and_its_rater_together_name_the_test(rng):
    table = melted_trial(rng)[["subject", "tool", "when", "total"]]
    table = pd.concat([table.assign(by="self"), table.assign(by="clinician", total=table.total + 3)])
    assert keys_of(table) == ["subject", "when", ["tool", "by"], "total"]


def test_a_repeated_row_is_named_and_does_not_hide_the_visit(rng):
    table = melted_trial(rng)
    with pytest.raises(InputError, match=f"row 1 and row {len(table) + 1} are both 'panss'"):
        keys_of(pd.concat([table, table[:1]]))


def effects(table):
    last = table[table.when == "wk12"]
    return last.pivot_table(index="tool", columns="arm", values="difference").eval("B - A")


@pytest.mark.slow
def test_the_treatment_effect_and_each_scales_visits_are_kept(rng):
    real = reordered(melted_trial(rng), "shuffled", rng)
    made = generate(real, 1000)
    assert list(made) == list(real)
    assert set(zip(made.tool, made.when, strict=True)) == set(zip(real.tool, real.when, strict=True))
    assert (made.total - made.at_entry == made.difference).all()
    np.testing.assert_allclose(effects(made), effects(real), atol=1.5)


def test_the_case_file(cases):
    assert keys_of(cases / "melted_scales.csv") == ["patient_id", "tp", ["scale"], "score"]
