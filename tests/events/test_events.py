"""What holds of every event in a synthetic SDTM study."""

import pandas as pd
import pyreadstat
import pytest

from synthcohort import Synthesizer, example_study, generate


@pytest.fixture(scope="module")
def real():
    return example_study(80, 21)


@pytest.fixture(scope="module")
def model(real):
    return Synthesizer().fit(real, quiet=True)


@pytest.fixture(scope="module")
def made(model):
    return model.sample(600)


@pytest.fixture(scope="module")
def ae(made):
    return made["ae"].merge(made["dm"], on="USUBJID", validate="many_to_one")


def rare_terms(real):
    holders = real["ae"].groupby("AEDECOD").USUBJID.nunique()
    return set(holders.index[holders < 3])


def test_no_event_lies_outside_follow_up(ae, shapes):
    start, end = shapes.dates(ae.AESTDTC), shapes.dates(ae.AEENDTC)
    assert start.notna().mean() > 0.8
    assert not (start < shapes.dates(ae.RFSTDTC)).any()
    assert not (start > shapes.dates(ae.RFENDTC)).any()
    assert not (end < start).any()


@pytest.mark.slow
def test_study_days_and_sequence_numbers_are_computed(ae, shapes):
    days = (shapes.dates(ae.AESTDTC) - shapes.dates(ae.RFSTDTC)).dt.days
    assert (days + (days >= 0)).fillna(-999).tolist() == ae.AESTDY.astype(float).fillna(-999).tolist()
    assert ae.AESEQ.tolist() == (ae.groupby("USUBJID").cumcount() + 1).tolist()


def test_partial_dates_come_at_their_real_rates(real, made):
    shares = [study["cm"].CMSTDTC.str.len().value_counts(normalize=True) for study in (real, made)]
    assert (shares[0] - shares[1]).abs().max(skipna=False) < 0.08


def test_a_death_agrees_in_every_table(made):
    died = made["dm"].dropna(subset="DTHDTC").set_index("USUBJID").DTHDTC
    assert len(died) > 10
    assert set(made["dm"].query("DTHFL == 'Y'").USUBJID) == set(died.index)
    assert made["ds"].query("DSDECOD == 'DEATH'").set_index("USUBJID").DSSTDTC.to_dict() == died.to_dict()
    assert set(made["ae"].query("AEOUT == 'FATAL'").USUBJID) == set(died.index)
    assert not (made["vs"].USUBJID.map(died).fillna("9999") < made["vs"].VSDTC).any()


def test_a_screen_failure_stays_and_has_no_visit_or_event(real, made):
    failures = [study["dm"].query("ARM == 'Screen Failure'").USUBJID for study in (real, made)]
    assert len(failures[1]) / 600 == pytest.approx(len(failures[0]) / 80, abs=0.01)
    assert set(failures[1]).isdisjoint([*made["vs"].USUBJID, *made["ae"].USUBJID])


def test_a_rare_term_is_other_under_its_class_and_no_term_is_under_a_wrong_one(real, ae):
    assert rare_terms(real).isdisjoint(ae.AEDECOD)
    is_other = ae.AEDECOD.str.upper() == "OTHER"
    assert is_other.mean() == pytest.approx(real["ae"].AEDECOD.isin(rare_terms(real)).mean(), abs=0.05)
    assert ae.AEBODSYS[is_other].nunique() >= 5
    known = set(zip(real["ae"].AEDECOD, real["ae"].AEBODSYS, strict=True))
    assert set(zip(ae.AEDECOD[~is_other], ae.AEBODSYS[~is_other], strict=True)) <= known


def test_neither_the_output_nor_the_model_has_an_id_a_rare_term_or_verbatim_text(real, model, made, tmp_path):
    model.save(tmp_path / "model.json")
    text = (tmp_path / "model.json").read_text() + "".join(table.to_csv() for table in made.values())
    secrets = {*real["dm"].USUBJID, *real["ae"].AETERM, *(f'{term}"' for term in rare_terms(real))}
    assert [secret for secret in secrets if secret in text] == []


def test_the_log_counts_the_rare_terms_and_names_the_empty_column(real, caplog):
    caplog.set_level("INFO")
    Synthesizer().fit({name: real[name] for name in ("dm", "ae")})
    assert f"{len(rare_terms(real))} " in next(line for line in caplog.messages if "AEDECOD" in line and "ther" in line)
    assert any("AETERM" in line and "empty" in line for line in caplog.messages)


def test_with_subjects_and_events_alone_those_with_no_event_stay(real):
    made = generate({name: real[name] for name in ("dm", "ae")}, 1000)
    incidence = [study["dm"].USUBJID.isin(study["ae"].USUBJID).mean() for study in (real, made)]
    assert incidence[1] == pytest.approx(incidence[0], abs=0.04)


def test_a_subgroup_has_its_own_rate(real):
    made = generate(real, 500, where={"ARM": "Drug"}, share=1.0)
    treated = real["dm"].query("ARM == 'Drug'").USUBJID
    assert set(made["dm"].ARM) == {"Drug"}
    assert len(made["ae"]) / 500 == pytest.approx(real["ae"].USUBJID.isin(treated).sum() / len(treated), rel=0.15)


def test_a_table_with_no_rows_comes_out_with_none(real):
    made = generate({"dm": real["dm"], "ae": real["ae"], "cm": real["cm"][:0]}, 20)
    assert (list(made["cm"]), len(made["cm"])) == (list(real["cm"]), 0)


def test_a_transport_file_keeps_its_member_label_and_formats(real, tmp_path):
    (tmp_path / "real").mkdir()
    events = real["ae"].dropna(subset="AESTDY")[["USUBJID", "AESEQ", "AEDECOD", "AESTDTC"]]
    events = events.assign(ASTDT=(pd.to_datetime(events.pop("AESTDTC")) - pd.Timestamp("1960")).dt.days)
    events["ASTTM"] = 8 * 3600 + events.index * 37 % 600 * 60
    formats = {"ASTDT": "DATE9", "ASTTM": "TIME5"}
    pyreadstat.write_xport(real["dm"], tmp_path / "real" / "dm.xpt", table_name="DM", file_format_version=5)
    pyreadstat.write_xport(
        events, tmp_path / "real" / "ae.xpt", "Adverse Events", table_name="ADAE", variable_format=formats
    )
    Synthesizer().fit(tmp_path / "real").write(tmp_path / "made", 50)
    table, meta = pyreadstat.read_xport(tmp_path / "made" / "ae.xpt")
    assert (meta.table_name, meta.file_label) == ("ADAE", "Adverse Events")
    assert {name: meta.original_variable_types[name].rstrip(".") for name in formats} == formats
    assert all(7 <= time.hour <= 19 for time in table.ASTTM)
    assert {date.year for date in table.ASTDT} <= {2030, 2031, 2032, 2033}


def test_one_long_table_has_the_visits_and_names_the_events_that_it_lacks(caplog):
    made = Synthesizer(long=True).fit(example_study(40)).sample(10)
    assert {"ARM", "SYSBP"} <= set(made)
    assert "The table 'ae' was left out: one long table has no place for events" in caplog.text
