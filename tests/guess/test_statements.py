"""Each statement of a description is obeyed, or refused with the nearest names."""

import shutil

import pandas as pd
import pytest

import synthcohort
from synthcohort import InputError, Synthesizer


def drawn(records, config, **settings):
    return Synthesizer(config=config, privacy=0.01, **settings).fit(records, quiet=True).sample(150)


@pytest.fixture
def folder(cases):
    return cases / "small_study"


@pytest.fixture
def without_events(folder):
    return [folder / "subjects.csv", folder / "visits.csv"]


@pytest.mark.parametrize("name", ["medications", "Medications.CSV", "medications.csv"])
@pytest.mark.parametrize("edits_a_whole_description", [False, True])
def test_an_ignored_table_is_not_written(folder, name, edits_a_whole_description):
    config = synthcohort.describe(folder) if edits_a_whole_description else {"tables": {}}
    config["tables"].setdefault(name, {})["role"] = "ignore"
    assert set(drawn(folder, config)) == {"subjects.csv", "visits.csv", "adverse_events.csv"}


@pytest.mark.parametrize("spelling", ["Headache", "headache"])
def test_a_listed_value_is_in_no_table_and_no_model(folder, spelling, tmp_path):
    model = Synthesizer(config={"missing_values": [spelling, "Aspirin", 999]}).fit(folder, quiet=True)
    made = model.sample(300)
    assert "Rash" in set(made["adverse_events.csv"].term)
    model.save(tmp_path / "model.json")
    for text in ((tmp_path / "model.json").read_text(), *(table.to_csv() for table in made.values())):
        assert "Headache" not in text and "Aspirin" not in text


def test_a_value_may_be_listed_by_its_label(table, tmp_path):
    coded = table.assign(diagnosis=pd.Categorical(["Gout"] * 21 + ["Asthma"] * 21 + ["Syphilis"] * 18))
    coded.to_stata(tmp_path / "real.dta", write_index=False)
    model = Synthesizer(config={"missing_values": ["Syphilis"]}).fit(tmp_path / "real.dta", quiet=True)
    model.write(tmp_path / "made.dta")
    assert b"Gout" in (made := (tmp_path / "made.dta").read_bytes()) and b"Syphilis" not in made


def test_a_code_of_a_category_is_read_as_missing(table):
    coded = table.assign(site=[1] * 21 + [2] * 21 + [9] * 18)
    assert set(drawn(coded, {"columns": {"site": {"kind": "category", "missing": [9]}}}).site) == {1, 2}


@pytest.mark.parametrize("name", ["severity", "Severity"])
def test_a_column_is_ignored_whatever_its_table_says(folder, name):
    config = synthcohort.describe(folder)
    config["columns"][name] = {"kind": "ignore"}
    assert drawn(folder, config)["adverse_events.csv"].severity.isna().all()


def test_a_column_is_ignored_under_its_table_also_with_no_events(folder, without_events):
    config = {"tables": {"subjects": {"columns": {"sex": {"kind": "ignore"}}}}}
    assert "sex" not in drawn(without_events, config)["subjects.csv"]
    assert "sex" not in drawn(folder, config, long=True)
    assert drawn(folder, config)["subjects.csv"].sex.isna().all()


def test_every_table_of_events_may_be_ignored_in_a_whole_description(folder):
    config = synthcohort.describe(folder)
    for name in ("medications.csv", "adverse_events.csv"):
        config["tables"][name]["role"] = "ignore"
    assert set(drawn(folder, config)) == {"subjects.csv", "visits.csv"}


def of_events(**shape):
    return {"tables": {"adverse_events.csv": shape}}


@pytest.mark.parametrize(
    "config, message",
    [
        ({"tables": {"medicatons.csv": {"role": "ignore"}}}, "no table 'medicatons.csv'.*nearest.*'medications.csv'"),
        ({"tables": {"medicatons": {"role": "events"}}}, "no table 'medicatons'.*nearest.*'medications.csv'"),
        ({"missing_values": ["Headach"]}, "No cell is 'Headach'.*nearest are 'Headache'"),
        ({"rename": {"wieght": "kg"}}, "no column 'wieght'.*nearest.*'weight'"),
        ({"id": "Patient_ID"}, "No table has the id column.*'PatientID'"),
        ({"visit": "timepont"}, "No table has the visit column.*'timepoint'"),
        ({"columns": {"severty": {"kind": "ignore"}}}, "no column 'severty'.*nearest.*'severity'"),
        ({"columns": {"dose_mg": {"max": 50}}}, "'dose_mg'.*'max' can have no effect"),
        ({"columns": {"timepoint": {"kind": "ignore"}}}, "'timepoint' is the visit"),
        ({"columns": {"sex": {"max": 1}}}, "'sex' holds labels"),
        ({"time": {"doses": "sbp"}}, "'doses' can have no effect"),
        (of_events(columns={"severty": {"kind": "ignore"}}), "no column 'severty'.*nearest.*'severity'"),
        (of_events(columns={"severity": {"kind": "class", "of": ["trem"]}}), "no column 'trem'.*'term'"),
        (of_events(rare_results="drop"), "'rare_results' can have no effect"),
        ({"tables": {"visits.csv": {"kinds": "sbp"}}}, "'kinds' can have no effect"),
    ],
)
def test_what_cannot_take_effect_is_refused(folder, config, message):
    with pytest.raises(InputError, match=message):
        synthcohort.describe(folder, config=config)


@pytest.mark.parametrize(
    "config, message",
    [
        ({"tables": {"labs": {"role": "ignore"}}}, "no table 'labs'"),
        ({"origin": ["subjects", "enrolled"]}, "'origin' can have no effect"),
        ({"main_table": "labs"}, "'main_table' can have no effect"),
        ({"rare_results": "drop"}, "'rare_results' can have no effect"),
    ],
)
def test_what_one_table_has_no_use_for_is_refused(table, config, message):
    with pytest.raises(InputError, match=message):
        synthcohort.describe(table, config=config)


@pytest.mark.parametrize(
    "case, column, entry, message",
    [
        ("pressure_text", "bp", {"notation": "pair"}, "still written by its 'notation'"),
        ("nonmem", "TIME", {}, "places a patient's rows in time"),
        ("start_stop", "tstop", {}, "places a patient's rows in time"),
    ],
)
def test_a_column_that_cannot_be_ignored_is_refused(cases, case, column, entry, message):
    with pytest.raises(InputError, match=message):
        synthcohort.describe(cases / f"{case}.csv", config={"columns": {column: entry | {"kind": "ignore"}}})


def test_ids_with_a_decimal_point_are_the_same_patients(cases):
    made = drawn(cases / "id_with_point", None)
    assert made["subjects.csv"].PatientID.nunique() == made["visits.csv"].PatientID.nunique() == 150
    assert made["ae.csv"].PatientID.nunique() / 150 == pytest.approx(16 / 20, abs=0.1)


def test_so_they_are_within_one_table(table):
    table["id"] = [f"{1000 + row // 3}{'.0' * (row % 3 == 0)}" for row in range(60)]
    assert len(Synthesizer(id="id").fit(table, quiet=True).records_.table) == 20


@pytest.mark.parametrize("spelling, message", [("0{}", "'01001'.*'1001'"), ("X{}", "No other table has a patient")])
def test_ids_that_are_spelt_otherwise_in_one_table_are_refused(folder, tmp_path, spelling, message):
    copy = shutil.copytree(folder, tmp_path / "study")
    events = pd.read_csv(copy / "adverse_events.csv")
    events.assign(PatientID=events.PatientID.map(spelling.format)).to_csv(copy / "adverse_events.csv", index=False)
    with pytest.raises(InputError, match=message):
        synthcohort.describe(copy)


def test_many_patients_are_drawn_for_several_tables(without_events):
    model = Synthesizer(privacy=0.01).fit(without_events, quiet=True)
    assert len(model.sample(15_000)["subjects.csv"]) == 15_000
