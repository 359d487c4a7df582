"""A table that only some patients are in keeps that share, and gives away nothing of one patient."""

import numpy as np
import pandas as pd
import pytest

import synthcohort
from synthcohort import Synthesizer


def test_a_lone_row_is_not_copied(cases, run, tmp_path):
    status, _ = run("generate", cases / "lone_row", "-o", tmp_path / "out")
    side = pd.read_csv(tmp_path / "out" / "serology.csv")
    assert status == 0 and list(side) == ["PatientID", "finding", "cd4"]
    assert len(side) < 15 and set(side.finding) <= {"Other"} and side.cd4.isna().all()


@pytest.mark.parametrize("with_events", [True, False])
@pytest.mark.parametrize("min_patients", [None, 5])
def test_two_rows_are_not_copied(with_side_table, with_events, min_patients):
    real = with_side_table(2, with_events)
    side = Synthesizer(min_patients=min_patients).fit(real, quiet=True).sample(200)["serology"]
    assert "HIV POSITIVE" not in set(side.finding) and side.cd4.isna().all()
    assert len(side) == 0 if min_patients else len(side) < 50


@pytest.mark.parametrize("with_events", [True, False])
@pytest.mark.parametrize("n_members, columns", [(8, ("finding", "cd4")), (8, ("finding",)), (15, ("cd4",))])
def test_the_share_is_kept(with_side_table, with_events, n_members, columns, tmp_path):
    real = with_side_table(n_members, with_events, columns)
    model = Synthesizer().fit(real, quiet=True)
    made = model.sample(1000)
    side, subjects = made["serology"], made["subjects"]
    assert len(subjects) == 1000 and side.PatientID.is_unique
    assert len(side) / 1000 == pytest.approx(n_members / 20, abs=0.06)
    assert list(side) == list(real["serology"]) and side.notna().all(axis=None)
    is_member = subjects.PatientID.isin(side.PatientID)
    assert subjects.age[is_member].mean() > subjects.age[~is_member].mean() + 5
    if "cd4" in columns:
        assert side.cd4.isin(real["serology"].cd4).mean() < 0.2
    model.save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(Synthesizer.load(tmp_path / "model.json").sample(1000)["serology"], side)


def test_a_substudy_of_visits_keeps_its_share_also_in_the_join(study):
    visits = study["visits"]
    substudy = visits.loc[visits.PatientID <= 1008, ["PatientID", "timepoint"]]
    substudy["ferritin"] = np.random.default_rng(0).lognormal(4, 0.3, len(substudy)).round(1)
    real = {"subjects": study["subjects"], "visits": visits, "substudy": substudy}
    made = synthcohort.generate(real, 500)
    assert made["substudy"].PatientID.nunique() / 500 == pytest.approx(0.4, abs=0.07)
    joined = synthcohort.generate(real, 500, long=True)
    assert set(joined) == {name for table in real.values() for name in table}
    assert joined.dropna(subset="ferritin").PatientID.nunique() / 500 == pytest.approx(0.4, abs=0.07)
    for table in (made, joined):
        assert synthcohort.evaluate(real, table)["verdicts"]["valid"]["answer"] == "yes"


def test_a_table_that_is_too_small_is_written_empty_and_can_be_read_back(with_side_table, run, tmp_path):
    (tmp_path / "real").mkdir()
    for name, table in with_side_table(4, with_events=False).items():
        table.to_csv(tmp_path / "real" / f"{name}.csv", index=False)
    status, log = run("generate", tmp_path / "real", "-o", tmp_path / "made", "--min-patients", 5)
    assert status == 0 and "'serology.csv' is written with no rows" in log
    assert pd.read_csv(tmp_path / "made" / "serology.csv").empty
    assert synthcohort.evaluate(tmp_path / "real", tmp_path / "made", min_patients=5)["absent_columns"] == []
    assert len(synthcohort.analyse(tmp_path / "made", ["sbp ~ trt"], real_patients=20)) == 2


def test_a_log_of_screen_failures_has_only_screen_failures(study):
    failures = study["subjects"].head(5).assign(PatientID=range(2001, 2006))
    log = pd.DataFrame({"PatientID": failures.PatientID, "reason": "Ineligible"})
    real = study | {"subjects": pd.concat([study["subjects"], failures]), "screening": log}
    made = Synthesizer().fit(real, quiet=True).sample(500)
    assert len(made["screening"]) == 100 and not made["screening"].PatientID.isin(made["visits"].PatientID).any()


@pytest.mark.parametrize("with_events", [True, False])
def test_evaluate_sees_a_lone_row_that_was_copied(with_side_table, with_events):
    real = with_side_table(1, with_events)
    made = synthcohort.generate(real)
    assert synthcohort.evaluate(real, made)["disclosure"]["risk"] != "high"
    made["serology"] = made["subjects"][["PatientID"]].assign(finding="HIV POSITIVE", cd4=real["serology"].cd4[0])
    assert synthcohort.evaluate(real, made)["disclosure"]["risk"] == "high"


def test_a_rare_term_among_few_becomes_other(cases, study):
    assert set(synthcohort.generate(cases / "rare_terms")["ae.csv"].event) == {"Other"}
    events = study["adverse_events"]
    events["term"] = np.where(events.index % 2, "Rash", "Nausea")
    events["severity"] = np.where(events.index % 3, "mild", "moderate")
    events.loc[0, ["term", "severity"]] = "Stroke", "severe"
    made = Synthesizer().fit(study, quiet=True).sample(1000)["adverse_events"]
    assert set(made.term) == {"Rash", "Nausea", "Other"}
    assert set(made.severity) == {"mild", "moderate", "severe"}


@pytest.mark.parametrize("min_patients", [None, 5])
def test_a_planned_visit_is_no_copy_where_few_events_name_it(study, min_patients):
    study["visits"]["timepoint"] = "Visit " + study["visits"].timepoint.astype(str)
    events = study["adverse_events"]
    events["timepoint"] = np.where(events.index % 2, "Visit 2", "Visit 3")
    events.loc[0, "timepoint"] = "Visit 1"
    made = synthcohort.generate(study, min_patients=min_patients)
    made["adverse_events"].loc[0, "timepoint"] = "Visit 1"
    assert synthcohort.evaluate(study, made, min_patients=min_patients)["disclosure"]["copied_text"] == []
