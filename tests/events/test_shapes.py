"""Simulated studies in the shapes of four standards come back whole, valid, and with their rates."""

import pandas as pd
import pytest

from synthcohort import Synthesizer, describe, evaluate, generate

pytestmark = pytest.mark.slow
STANDARDS = ["sdtm", "adam", "redcap", "omop"]


def headers(study):
    return {name: list(table) for name, table in study.items()} if isinstance(study, dict) else list(study)


def as_text(study):
    return {name: table.to_csv() for name, table in study.items()} if isinstance(study, dict) else study.to_csv()


@pytest.mark.parametrize("standard", STANDARDS)
def test_every_table_and_column_comes_out_with_rates_within_a_standard_error(shapes, standard):
    simulate, summarise = shapes.all[standard]
    real = simulate(60, 11)
    made = generate(real, 2000)
    assert headers(made) == headers(real)
    assert shapes.errors(summarise(real), summarise(made)).abs().max() < 1


@pytest.mark.parametrize("standard", STANDARDS)
def test_the_result_is_valid_and_a_saved_model_and_a_description_give_the_same(shapes, standard, tmp_path):
    real = shapes.all[standard][0](40, 12)
    model = Synthesizer().fit(real, quiet=True)
    made = model.sample(100)
    assert evaluate(real, made)["verdicts"]["valid"]["answer"] == "yes"

    model.save(tmp_path / "model.json")
    assert as_text(Synthesizer.load(tmp_path / "model.json").sample(100)) == as_text(made)
    (tmp_path / "study.yaml").write_text(str(describe(real)))
    described = Synthesizer(config=tmp_path / "study.yaml").fit(real, quiet=True)
    assert as_text(described.sample(100)) == as_text(made)


def test_adam_repeats_its_subjects_variables_and_computes_the_rest(shapes):
    made = generate(shapes.adam(50, 13), 200)
    adsl = made["adsl"].set_index("USUBJID")
    for name in ("adae", "advs", "adtte"):
        for ours, theirs in (("AGE", "AGE"), ("TRTA", "TRT01P"), ("TRTSDT", "TRTSDT")):
            assert made[name][ours].tolist() == made[name].USUBJID.map(adsl[theirs]).tolist()
    survival = made["adtte"].query("PARAMCD == 'OS'").set_index("USUBJID")
    assert (survival.CNSR == 0).tolist() == adsl.DTHDT[survival.index].notna().tolist()
    days = (pd.to_datetime(survival.ADT) - pd.to_datetime(survival.STARTDT)).dt.days + 1
    assert days.tolist() == survival.AVAL.tolist()


def test_omop_keeps_numeric_ids_and_each_event_links_to_a_visit_of_its_patient(shapes):
    real = shapes.omop(50, 14)
    made = generate(real, 200)
    assert pd.api.types.is_integer_dtype(made["person"].person_id)
    assert set(made["person"].person_id).isdisjoint(real["person"].person_id)
    assert set(made["person"].person_source_value).isdisjoint(real["person"].person_source_value)
    owner = made["visit_occurrence"].set_index("visit_occurrence_id", verify_integrity=True).person_id
    for name in ("condition_occurrence", "measurement"):
        assert made[name].visit_occurrence_id.map(owner).tolist() == made[name].person_id.tolist()
    assert set(made["person"].care_site_id) <= set(made["care_site"].care_site_id)


def test_a_description_keeps_what_only_screen_failures_have_and_may_ignore_a_column_of_results(shapes, tmp_path):
    real = shapes.all["sdtm"][0](50, 15)
    real["dm"]["ARMNRS"] = real["dm"].ARM.where(real["dm"].ARM == "Screen Failure").str.upper()
    real["vs"]["VSSTAT"] = None
    stated = describe(real)
    (tmp_path / "study.yaml").write_text(str(stated))
    made = generate(real, config=tmp_path / "study.yaml")
    assert as_text(made) == as_text(generate(real))
    assert made["dm"].ARMNRS.notna().any()

    stated["columns"]["VSSTAT"] = {"kind": "ignore"}
    assert generate(real, config=dict(stated))["vs"].VSSTAT.isna().all()
