"""A study's description is whole, gives nothing away, and is obeyed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from synthcohort import InputError, Synthesizer, describe, evaluate, example_trial, generate
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.guess.study import describe_and_load
from synthcohort.tables.dataset import load
from synthcohort.tables.options import read_description
from synthcohort.tables.sources import read_sheets

CASES = sorted(path.name for path in (Path(__file__).parents[1] / "cases").iterdir() if "cut_short" not in path.name)


def written(source, folder, **settings):
    Synthesizer(**settings).fit(source, quiet=True).write(folder / "made.xlsx", 20)
    return (folder / "made.xlsx").read_bytes()


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_a_description_gives_the_same_bytes(cases, tmp_path, name):
    first = describe(cases / name, path := tmp_path / "study.yaml")
    assert written(cases / name, tmp_path, config=path) == written(cases / name, tmp_path)
    assert describe(cases / name, config=path) == first

    guessed = describe_and_load(cases / name, own_times=True).records
    text = path.read_text(encoding="utf-8")
    assert not re.search(r"\d{4}-\d\d-\d\d", text)
    assert [
        patient for patient in guessed.table.ids if len(patient) > 3 and not patient.isdigit() and patient in text
    ] == []
    assert [cell for cell in guessed.sheet.withheld if cell in text] == []


@pytest.mark.parametrize("name", CASES)
def test_load_gives_the_same_dataset_with_no_guess(cases, tmp_path, name):
    guessed = describe_and_load(cases / name, own_times=True)
    (path := tmp_path / "study.yaml").write_text(
        str(guessed.whole_description(guessed.records.description).document()), "utf-8"
    )
    stated = read_description(path)
    loaded = load(read_sheets(cases / name, stated, may_be_empty=True), stated)

    assert (loaded.records.columns, loaded.records.times) == (guessed.records.columns, guessed.records.times)
    assert loaded.records.table.visits == guessed.records.table.visits
    np.testing.assert_array_equal(loaded.records.table.values, guessed.records.table.values)
    assert list(loaded.events) == list(guessed.events)
    for table, rows in guessed.events.items():
        assert loaded.events[table].plan == rows.plan
        np.testing.assert_equal(loaded.events[table].texts, rows.texts)
        np.testing.assert_array_equal(loaded.events[table].patient, rows.patient)
        np.testing.assert_array_equal(loaded.events[table].onsets(), rows.onsets())


def test_the_flags_policy_wins_over_the_descriptions(table):
    config = {"min_patients": 4}
    assert describe_and_load(table, config).policy == DisclosurePolicy.asked_for(4)
    assert describe_and_load(table, config, policy=DisclosurePolicy.asked_for(5)).policy.min_patients == 5


def test_rare_text_stays_out_of_the_description_and_of_what_it_generates(table):
    table["diagnosis"] = np.where(
        table.id == "P03", "seen by Zorblax at the quay", np.where(table.sex == "F", "a", "b")
    )
    study = describe(table)
    assert "Zorblax" not in str(study) + generate(table, 500, config=study).to_csv()
    study["columns"]["diagnosis"]["rare_text"] = "keep"
    study["rules"]["declare"] = []
    assert "Zorblax" in generate(table, 500, config=study).to_csv()


@pytest.mark.parametrize("name", ["a: b # c", "two\nlines", "2020", "yes", "`x` = 1", "- [{'\"", "γ\u2028x", "log (x)"])
@pytest.mark.slow
def test_any_name_comes_back_as_it_was(table, tmp_path, name):
    real = table.assign(other=(table.glucose * 18).round(1)).rename(columns={"glucose": name, "sex": f"{name} sex"})
    study = describe(real, tmp_path / "study.yaml")
    assert yaml.safe_load((tmp_path / "study.yaml").read_bytes()) == study
    assert len(study["rules"]["declare"]) == 1
    pd.testing.assert_frame_equal(generate(real, config=tmp_path / "study.yaml"), generate(real))


def test_the_command_prints_a_summary_and_writes_the_evidence(run, cases, tmp_path):
    status, said = run("describe", cases / "survival_with_visits.csv")
    assert (status, len(said.splitlines()) < 12) == (0, True)
    assert "Endpoint: 'os_months', with the status 'os_event'." in said
    assert run("describe", cases / "survival_with_visits.csv", "-o", tmp_path / "study.yaml")[0] == 0
    assert re.search(
        r"^id: patient_id  # \d+ values .* is named as a patient", (tmp_path / "study.yaml").read_text(), re.M
    )
    assert run("describe", cases / "death.csv", "-o", cases / "death.csv")[0] == 2


def test_a_rival_is_marked(table):
    rival = table.assign(month=np.r_[[3, 5, 9] * 19, 5, 3, 9]).rename(columns={"visit": "week"})
    assert re.search(r"^visit: \w+  # CLOSE CALL: .* but '\w+' may be it", str(describe(rival)), re.MULTILINE)
    assert "CLOSE CALL" not in str(describe(table))


@pytest.mark.parametrize("setting", [{"fixed": False}, {"level": "visit"}])
def test_a_column_that_is_said_to_vary_is_no_trait(table, setting):
    def changes(config):
        records = describe_and_load(table, config).records
        return not records.columns[records.position("age")].fixed

    study = describe(table)
    study["columns"]["age"] |= setting
    assert (changes(None), changes({"columns": {"age": setting}}), changes(study)) == (False, True, True)


def test_times_kinds_codes_and_rules_can_be_edited():
    real = example_trial()
    study = describe(real)
    study["time"]["visits"] |= {"0": "-14 days", "24": 52}
    study["columns"]["age"] = {"kind": "score"}
    study["columns"]["crp"]["kind"] = "ignore"
    study["columns"]["systolic"]["missing"] = [int(real.systolic.max())]
    study["rules"]["declare"] = ["hba1c <= weight_kg"]
    model = Synthesizer(config=study).fit(real)
    made = model.sample(500)
    assert model.generator_.state_.model.timeline.knots.tolist() == [-2, 4, 8, 12, 52]
    assert "crp" not in made and set(made.age) <= set(real.age)
    assert np.nanmax(model.records_.table.select(["systolic"]).values) < real.systolic.max()
    assert [(rule.low, rule.high) for rule in model.encoding_.rules.rules] == [("hba1c", "weight_kg")]


@pytest.mark.slow
def test_own_times_intervals_and_doses_can_be_stated_and_withdrawn(cases):
    def roles(name, **time):
        return Synthesizer(config={"time": time}).fit(cases / f"{name}.csv", quiet=True).form_.row_roles

    assert roles("irregular_days") is None
    assert roles("irregular_days", schedule="own").time == "day"
    assert (roles("nonmem").kind, roles("nonmem", doses=None).kind) == ("EVID", None)
    assert (roles("start_stop").status, roles("start_stop", status=None).status) == ("event", None)
    assert roles("start_stop", schedule="own").stop is None


@pytest.mark.slow
def test_evaluate_reads_the_endpoint_and_its_censored_level(cases):
    real = pd.read_csv(cases / "survival_with_visits.csv")
    made, study = generate(real), describe(real)

    def model(models=None):
        return evaluate(real, made, config=study, models=models)["models"][0]

    assert "os_event != 0" in model()["model"]
    study["endpoints"][0]["censored"] = 1
    assert "os_event != 1" in model()["model"]
    assert re.search("os_event == .?0", model(["Surv(os_months, os_event) ~ arm"])["method"])
    study["endpoints"] = []
    assert "Surv" not in model()["model"]


def test_a_table_can_be_left_out_and_a_saved_model_has_the_description(cases, tmp_path):
    study = describe(cases / "two_tables.xlsx")
    Synthesizer().fit(cases / "two_tables.xlsx").save(tmp_path / "model.json")
    assert Synthesizer.load(tmp_path / "model.json").description_ == study
    only_visits = {"tables": {"patients": {"role": "ignore"}}}
    assert "arm" not in generate(cases / "two_tables.xlsx", config=only_visits)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("survival_with_visits", "id: patient_id", "id: arm", "the number of patients is 2"),
        ("survival_with_visits", "visit: month", "visit: moth", "has no column 'moth'"),
        ("survival_with_visits", "role: visits", "role: patients", "its role is 'visits'"),
        ("survival_with_visits", "'3': 3, ", "", "leaves out '3'"),
        ("survival_with_visits", "'3': 3,", "'3': 6,", "have the same time"),
        (
            "survival_with_visits",
            "{kind: number, min: 0, level: visit}",
            "{level: patient}",
            "changes within a patient",
        ),
        ("survival_with_visits", "{kind: number, min: 0, level: visit}", "{kind: numbr}", "is wrong"),
        ("survival_with_visits", "{kind: number, min: 0, level: visit}", "{max: 1}", "outside its declared bounds"),
        ("survival_with_visits", "status: os_event", "status: albumin", "a category"),
        ("survival_with_visits", "censored: '0'", "censored: alive", "has no level 'alive'"),
        ("survival_with_visits", "{ends_at: os_months}", "{rises: albumin}", "is broken"),
        ("sdtm_lb", "LBSEQ: sequence", "LBSEQ: visit", "differs within a visit"),
        ("start_stop", "stop: tstop", "stop: finish", "has no column 'finish'"),
        ("irregular_days", "target: 30", "target: 99", "must lie within it"),
    ],
)
def test_an_edit_that_the_data_contradict_gets_its_line(run, cases, tmp_path, name, old, new, message):
    text = str(describe(cases / f"{name}.csv"))
    line = text[: text.index(old)].count("\n") + 1
    (tmp_path / "study.yaml").write_text(text.replace(old, new, 1), encoding="utf-8")
    status, said = run(
        "generate", cases / f"{name}.csv", "-o", tmp_path / "out.csv", "--config", tmp_path / "study.yaml"
    )
    assert (status, message in said) == (2, True)
    assert str(line) in re.search(r"study\.yaml, line ([\d or]+):", said)[1].split()


def test_a_method_that_needs_a_grid_says_how_to_describe_for_it(cases):
    with pytest.raises(InputError, match="describe --grid"):
        generate(cases / "nonmem.csv", method="sa", config=describe(cases / "nonmem.csv"))
    path = cases / "patient_dates.csv"
    for grid in (False, True):
        pd.testing.assert_frame_equal(
            generate(path, method="sa", config=describe(path, grid=grid)), generate(path, method="sa")
        )


def test_a_later_format_is_refused():
    with pytest.raises(InputError, match="Upgrade synthcohort"):
        generate(example_trial(), config={"format_version": 2})
