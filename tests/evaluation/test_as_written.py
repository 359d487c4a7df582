"""`evaluate` compares the files themselves, and a verdict claims only what was checked."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import evaluate, example_trial, generate


@pytest.fixture(scope="module")
def real():
    trial = example_trial()
    return trial.assign(ward=trial.arm.map({"placebo": "north", "treated": "south"}), initials=trial.patient_id + "X")


@pytest.fixture(scope="module")
def made(real):
    return generate(real, keep_gaps=True)


def shuffled(values):
    return np.random.default_rng(0).permutation(values.to_numpy())


@pytest.mark.parametrize(
    ("spoil", "kind", "finding"),
    [
        (lambda t: t.drop(columns="crp"), "faults", "no values for 'crp'"),
        (lambda t: t.assign(crp=np.nan), "faults", "no values for 'crp'"),
        (lambda t: t.assign(crp=t.crp.where(t.index % 10 == 0)), "faults", "of the synthetic 'crp' is empty"),
        (lambda t: t.assign(sex=t.sex.replace("F", "U")), "faults", "has levels that the real one lacks"),
        (lambda t: t.assign(sex="M"), "faults", "lacks 'F'"),
        (lambda t: t.assign(ward=shuffled(t.ward)), "faults", "a pair of 'arm' and 'ward' that no real one has"),
        (lambda t: t.assign(diastolic=shuffled(t.diastolic)), "differences", "'systolic' with 'diastolic'"),
    ],
)
def test_each_kind_of_loss_is_found(real, made, spoil, kind, finding):
    assert finding in " ".join(evaluate(real, spoil(made))["as_written"][kind])


def test_repeated_keys_and_other_types_are_found(real, made):
    from synthcohort.cohort.disclosure import DEFAULT_POLICY
    from synthcohort.evaluation.as_written import WrittenTable, compare_files
    from synthcohort.tables.formats.base import from_frame

    spoilt = from_frame(pd.concat([made, made]).assign(age="old"))
    tables = {"": WrittenTable.of("", from_frame(real), "patient_id")}
    faults = " ".join(compare_files(tables, {"": spoilt}, {"": {"initials"}}, DEFAULT_POLICY)["faults"])
    assert "repeat a 'patient_id', 'week'" in faults and "'age' holds numbers, but text" in faults


def test_a_green_verdict_says_what_was_and_was_not_checked(real, made, tmp_path):
    verdicts = evaluate(real, made, tmp_path)["verdicts"]
    assert verdicts["valid"]["answer"] == "yes" and "not checked: 'initials'" in verdicts["valid"]["reason"]
    assert "in 11 columns" in verdicts["valid"]["reason"]
    assert "No analysis was checked" in verdicts["useful"]["reason"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("An automatic model") > page.index("<h2>The evidence")


def test_a_model_that_could_not_be_compared_is_never_useful(real, made):
    useful = evaluate(real, made, models=["hba1c ~ arm + ward"])["verdicts"]["useful"]
    assert useful["answer"] == "unknown" and "could not be compared" in useful["reason"]
