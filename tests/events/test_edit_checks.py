"""Edit checks are found, stated, kept, and run on any tool's output."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, describe, evaluate, example_study, generate, replica

SIMULATED = runpy.run_path(str(Path(__file__).with_name("simulated_studies.py")))


def days(later, earlier):
    return (pd.to_datetime(later.str[:10]) - pd.to_datetime(earlier.str[:10])).dt.days


@pytest.fixture(scope="module")
def trial():
    """With courses of treatment that join, of which only one arm's have a dose."""
    study = example_study(60, 3)
    rows = []
    for patient in study["dm"].dropna(subset="RFSTDTC").itertuples():
        start, end = pd.Timestamp(patient.RFSTDTC), pd.Timestamp(patient.RFENDTC[:10])
        changes = [day for day in (start, start + pd.Timedelta(days=15), start + pd.Timedelta(days=85)) if day < end]
        ends = [*(day - pd.Timedelta(days=1) for day in changes[1:]), end]
        for number, (first, last) in enumerate(zip(changes, ends, strict=False)):
            dose = 0 if patient.ARM == "Placebo" else (54, 81)[len(rows) % 2]
            rows.append((patient.USUBJID, number + 1, dose, f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}"))
    return study | {"ex": pd.DataFrame(rows, columns=["USUBJID", "EXSEQ", "EXDOSE", "EXSTDTC", "EXENDTC"])}


@pytest.fixture(scope="module")
def made(trial):
    return generate(trial, 300)


def breaches(study):
    dm, ex = study["dm"].set_index("USUBJID"), study["ex"]
    ending = study["ds"].query("DSCAT == 'DISPOSITION EVENT' and DSDECOD != 'SCREEN FAILURE'").set_index("USUBJID")
    stay = days(ending.DSSTDTC, dm.RFSTDTC[ending.index])
    following = ex.groupby("USUBJID").EXSTDTC.shift(-1).dropna()
    return {
        "an early completer": int(np.sum(stay[ending.DSDECOD == "COMPLETED"] < 140)),
        "another last day": int(np.sum(days(ending.DSSTDTC, dm.RFENDTC[ending.index]) != 0)),
        "courses that do not join": int(np.sum(days(following, ex.EXENDTC[following.index]) != 1)),
        "the other arm's dose": int(np.sum((ex.USUBJID.map(dm.ARM) == "Placebo") != (ex.EXDOSE == 0))),
    }


def test_synthetic_patients_pass_what_the_real_ones_do(trial, made):
    assert set(breaches(trial).values()) == {0}
    assert breaches(made) == breaches(trial)


def test_with_the_search_off_they_do_not(trial):
    assert sum(breaches(generate(trial, 300, config={"edit_checks": {"discover": False}})).values()) > 0


def test_evaluate_runs_them_on_any_output(trial, made):
    assert evaluate(trial, made)["verdicts"]["valid"]["answer"] == "yes"
    ex = made["ex"].assign(EXENDTC=(pd.to_datetime(made["ex"].EXENDTC) + pd.Timedelta(days=3)).dt.strftime("%Y-%m-%d"))
    valid = evaluate(trial, made | {"ex": ex})["verdicts"]["valid"]
    assert valid["answer"] == "no" and "intervals from 'EXSTDTC' to 'EXENDTC' join" in valid["reason"]


def test_a_declared_check_is_kept_without_shifting_the_rates(trial, caplog):
    caplog.set_level("INFO")
    declared = [
        {"table": "ae", "where": {"SEX": "F"}, "column": "AESEV", "never": ["SEVERE"]},
        {"table": "ds", "where": {"DSDECOD": "ADVERSE EVENT"}, "implies": "cm"},
    ]
    plain, checked = (generate(trial, 1000, config={"edit_checks": {"declare": own}}) for own in ([], declared))
    women = checked["dm"].USUBJID[checked["dm"].SEX == "F"]
    assert not checked["ae"].query("AESEV == 'SEVERE'").USUBJID.isin(women).any()
    assert len(checked["ae"]) == pytest.approx(len(plain["ae"]), rel=0.1)
    assert checked["ds"].query("DSDECOD == 'ADVERSE EVENT'").USUBJID.isin(checked["cm"].USUBJID).all()
    assert checked["cm"].USUBJID.nunique() == pytest.approx(plain["cm"].USUBJID.nunique(), rel=0.1)
    assert "had rows drawn again" in caplog.text and "real rows break the declared edit check" in caplog.text


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"table": "aee", "unique": ["AESEV"]}, "no table"),
        ({"table": "ae", "column": "SEVERITY", "never": ["MILD"]}, "cannot use a column 'SEVERITY'"),
        ({"table": "ae", "column": "AESEV"}, "exactly one of"),
        ({"table": "ae", "column": "AESEV", "equals": "AESTDTC"}, "no date or day"),
        ({"table": "ae", "where": {"SEX": "X"}, "unique": ["AESEV"]}, "No row has that level"),
        ({"table": "ae", "column": "AESTDTC", "at_least": 900}, "Most real rows break"),
    ],
)
def test_a_check_that_cannot_take_effect_is_refused(trial, entry, cause):
    with pytest.raises(InputError, match=cause):
        describe(trial, config={"edit_checks": {"declare": [entry]}})


def test_supplements_have_unique_keys_and_relations_no_orphans():
    real = SIMULATED["with_supplements"](60, 1)
    made = generate(real)
    keys = {name: set(zip(made[name].USUBJID, made[name][f"{name.upper()}SEQ"], strict=True)) for name in ("ae", "cm")}
    supplement, relations = made["suppae"], made["relrec"]
    assert not supplement.duplicated(["USUBJID", "IDVARVAL", "QNAM"]).any() and len(supplement) == 2 * len(made["ae"])
    assert all((row.USUBJID, row.IDVARVAL) in keys[row.RDOMAIN.lower()] for row in relations.itertuples())
    assert len(relations) > 30 and set(relations.groupby(["USUBJID", "RELID"]).RDOMAIN.nunique()) == {2}
    assert evaluate(real, made)["verdicts"]["valid"]["answer"] == "yes"
    orphans = made | {"relrec": relations.assign(IDVARVAL=relations.IDVARVAL + 50)}
    assert "points to no row" in evaluate(real, orphans)["verdicts"]["valid"]["reason"]


@pytest.mark.parametrize("dropped", [[], ["birth_datetime"]])
def test_omop_events_follow_birth_and_lie_within_their_visits(dropped):
    real = SIMULATED["lifelong_omop"](60, 1)
    made = generate(real | {"person": real["person"].drop(columns=dropped)})
    person, visits = made["person"].set_index("person_id"), made["visit_occurrence"].set_index("visit_occurrence_id")
    born = person.year_of_birth.astype(str) if dropped else person.birth_datetime.str[:10]
    assert (born.str[:4].astype(int) == person.year_of_birth).all()
    for table, column in (("condition_occurrence", "condition_start_date"), ("measurement", "measurement_date")):
        rows = made[table]
        visit = visits.loc[rows.visit_occurrence_id].set_axis(rows.index)
        assert (rows[column] >= rows.person_id.map(born)).all()
        assert rows[column].between(visit.visit_start_date, visit.visit_end_date).all()


def test_a_survival_time_ends_the_last_interval():
    made = generate(SIMULATED["survival_with_intervals"](80, 1))
    last = made.groupby("id").tail(1)
    assert (last.tstop == last.futime).all() and (last.event == last.died).all()
    assert (made.tstart == made.groupby("id").tstop.shift(fill_value=0)).all()


def test_rare_terms_get_made_up_names_on_request(trial):
    ae = trial["ae"].copy()
    is_rare = np.arange(len(ae)) % 3 == 0
    ae.loc[is_rare, "AEDECOD"] = [f"Rarity {chr(65 + at % 26)}{chr(65 + at // 26)}" for at in range(is_rare.sum())]
    real = trial | {"ae": ae}
    model = Synthesizer().fit(real, quiet=True)
    pooled, named = (model.set_params(made_up_terms=option).sample(60)["ae"] for option in (False, True))
    assert (pooled.AEDECOD == "Other").equals(named.AEDECOD.str.fullmatch(r"TERM \d{3}"))
    assert named.AEDECOD.nunique() > 0.6 * ae.AEDECOD.nunique() > pooled.AEDECOD.nunique()
    assert named.groupby("AEDECOD").AEBODSYS.nunique().max() == 1
    terms = replica(real)["ae"].AEDECOD
    assert terms.str.startswith("TERM").any() and not terms.str.contains("Other|Rarity").any()


def test_blurring_makes_no_spike():
    """Two bins of these ages meet at 53, and two at 66."""
    ages = [36, 37, 46, 51, 52, 52, 52, 53, 53, 55, 55, 56, 57, 58, 58, 59, 59, 59, 60, 60, 64, 64, 65, 65, 66, 66, 66]
    real = pd.DataFrame({"age": [*ages, 68, 68, 69, 69, 70, 70, 72, 73, 74, 75, 80, 80, 84], "arm": ["a", "b"] * 20})
    assert generate(real, 4000, min_patients=5).age.value_counts(normalize=True).max() < 0.095
