"""A study of several tables is joined, generated together, and written back as the same tables."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, audit, evaluate, generate
from synthcohort.cohort import limits


@pytest.fixture
def sheets(cases):
    return pd.read_excel(cases / "two_tables.xlsx", sheet_name=None)


def arms_contrast(tables):
    joined = tables["visits"].merge(tables["patients"])
    return joined[joined.visit == joined.visit.max()].groupby("arm").sbp.mean().diff().iloc[1]


def test_both_sheets_come_back_and_the_arm_in_one_acts_on_the_other(cases, sheets, run, tmp_path):
    assert run("generate", cases / "two_tables.xlsx", "-o", tmp_path / "out.xlsx", "-n", 2000)[0] == 0
    made = pd.read_excel(tmp_path / "out.xlsx", sheet_name=None)
    assert {name: list(table) for name, table in made.items()} == {name: list(table) for name, table in sheets.items()}
    assert len(made["patients"]) == 2000
    assert set(made["patients"].patient_id) == set(made["visits"].patient_id)
    assert set(made["patients"].patient_id).isdisjoint(sheets["patients"].patient_id)
    assert arms_contrast(made) == pytest.approx(arms_contrast(sheets), rel=0.1)


def test_one_sheet_can_still_be_chosen_and_all_can_be_joined(cases, sheets):
    assert list(generate(cases / "two_tables.xlsx", sheet="visits")) == list(sheets["visits"])
    assert set(generate(cases / "two_tables.xlsx", long=True)) == {*sheets["visits"], *sheets["patients"]}


@pytest.fixture
def sdtm(table, tmp_path):
    """DM, LB, VS and AE, in a folder."""
    table = table.rename(columns={"id": "USUBJID", "visit": "VISITNUM"}).assign(STUDYID="S-1")
    table["USUBJID"] = "S-1-" + table.USUBJID

    def findings(domain, tests, rows):
        melted = rows.melt(["STUDYID", "USUBJID", "VISITNUM"], tests, f"{domain}TESTCD", f"{domain}STRESN")
        return melted.assign(DOMAIN=domain).sort_values(["USUBJID", "VISITNUM"])

    tables = {
        "dm.csv": table.drop_duplicates("USUBJID")[["STUDYID", "USUBJID", "sex", "age"]].assign(DOMAIN="DM"),
        "lb.parquet": findings("LB", ["glucose", "crp"], table),
        "vs.csv": findings("VS", ["height", "platelets"], table[table.VISITNUM != 2]),
        "ae.csv": pd.DataFrame({"USUBJID": np.repeat(table.USUBJID.unique()[:6], 2), "AETERM": ["rash", "nausea"] * 6}),
    }
    (folder := tmp_path / "real").mkdir()
    for name, frame in tables.items():
        (frame.to_parquet if name.endswith("parquet") else frame.to_csv)(folder / name, index=False)
    return folder, tables


def test_files_come_back_under_their_names(sdtm, run, tmp_path):
    folder, real = sdtm
    assert run("generate", *(folder / name for name in real), "-o", tmp_path / "made", "-n", 500)[0] == 0
    made = {
        path.name: (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path)
        for path in (tmp_path / "made").iterdir()
    }
    assert {name: list(frame) for name, frame in made.items()} == {name: list(real[name]) for name in real}
    assert [set(made[name].DOMAIN) for name in sorted(made)[1:]] == [{"DM"}, {"LB"}, {"VS"}]
    assert set(made["vs.csv"].VISITNUM) == {1, 10}
    heights = (
        made["vs.csv"].query("VSTESTCD == 'height'").merge(made["dm.csv"], on="USUBJID").groupby("sex").VSSTRESN.mean()
    )
    assert heights["M"] - heights["F"] == pytest.approx(14, abs=2)


def test_a_table_of_a_few_patients_events_does_not_choose_the_patients(sdtm):
    events = sdtm[1]["ae.csv"].assign(day=np.arange(12) * 7 + 3)
    model = Synthesizer().fit({"dm": sdtm[1]["dm.csv"], "ae": events})
    assert len(model.records_.table) == 20
    assert model.sample(500)["ae"].USUBJID.nunique() / 500 == pytest.approx(6 / 20, abs=0.06)


@pytest.mark.slow
def test_fit_sample_evaluate_and_audit_follow(sdtm, run, tmp_path):
    folder, _ = sdtm
    assert run("fit", folder, "-o", tmp_path / "model.json")[0] == 0
    assert run("sample", tmp_path / "model.json", "-o", tmp_path / "drawn")[0] == 0
    assert run("generate", folder, "-o", tmp_path / "made")[0] == 0
    assert (tmp_path / "drawn" / "vs.csv").read_bytes() == (tmp_path / "made" / "vs.csv").read_bytes()
    metrics = evaluate(folder, tmp_path / "made")
    assert metrics["verdicts"]["valid"]["answer"] == "yes"
    assert not metrics["absent_columns"]
    assert audit(folder, splits=2)["unseen"]["splits"] == 2


def test_ids_are_matched_by_their_values_and_a_name_in_two_tables_is_kept_apart(sheets):
    patients = sheets["patients"].rename(columns={"patient_id": "code", "age": "sbp"})
    made = generate({"people": patients, "clinic": sheets["visits"]}, 500)
    assert set(made["people"].code) == set(made["clinic"].patient_id)
    assert made["people"].sbp.mean() == pytest.approx(patients.sbp.mean(), abs=2)
    assert made["clinic"].sbp.mean() == pytest.approx(sheets["visits"].sbp.mean(), abs=2)


def test_survival_in_one_table_ends_the_rows_of_another(cases):
    real = pd.read_csv(cases / "survival_with_visits.csv")
    patients = real[["patient_id", "arm", "os_months", "os_event"]].drop_duplicates()
    made = generate({"patients": patients, "labs": real[["patient_id", "month", "albumin"]]}, 500)
    assert made["labs"].merge(made["patients"]).eval("month <= os_months").all()


@pytest.mark.parametrize("where", ["patients", "visits"])
@pytest.mark.slow
def test_free_text_in_either_table_is_in_no_output_model_or_report(sheets, where, tmp_path):
    sheets[where]["other_specify"] = ["seen by Zorblax at the quay", *["none"] * (len(sheets[where]) - 1)]
    model = Synthesizer().fit(sheets)
    model.save(tmp_path / "model.json")
    model.write(tmp_path / "made", 500)
    evaluate(sheets, tmp_path / "made", tmp_path / "report")
    written = [path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.*")]
    assert len(written) == 7
    assert not any("Zorblax" in text or "PT101" in text for text in written)


def test_mistakes_are_named_and_no_input_is_overwritten(sdtm, sheets, run, tmp_path):
    folder, _ = sdtm
    before = (folder / "dm.csv").read_bytes()
    assert "can hold only one" in run("generate", folder, "-o", tmp_path / "out.csv")[1]
    assert run("generate", folder / "dm.csv", folder / "vs.csv", "-o", folder)[0] == 2
    assert (folder / "dm.csv").read_bytes() == before
    with pytest.raises(InputError, match="None of the tables"):
        generate({"a": sheets["patients"][["arm", "age"]], "b": sheets["visits"][["sbp", "pulse"]]})


def test_the_limits_hold_for_all_tables_together(sdtm, cases, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 140)
    for study in (sdtm[0], cases / "two_tables.xlsx"):
        with pytest.raises(InputError, match="The study has more than the limit of 140 rows"):
            Synthesizer().fit(study)
