"""Dates as exports have them: a spreadsheet's numbers, REDCap's codes, timestamps, and dates of birth."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, evaluate, example_study, generate
from synthcohort.cohort.sheet import Sheet
from synthcohort.guess.study import describe_and_load
from synthcohort.tables.dataset import load
from synthcohort.tables.options import read_description
from synthcohort.tables.restoring import restore
from synthcohort.tables.sources import read_sheets
from synthcohort.tables.spreadsheet_dates import with_spreadsheet_dates

DAY_ZERO = pd.Timestamp("1899-12-30")  # of a spreadsheet
DAY = pd.Timedelta(days=1)


def trial(n=24, seed=0):
    """Three visits about 90 days apart, with the dates as Timestamps."""
    rng = np.random.default_rng(seed)
    starts = pd.Timestamp("2021-02-01") + rng.integers(0, 500, n) * DAY
    days = np.tile([0, 90, 180], n) + np.tile([0, 1, 1], n) * rng.integers(-7, 8, 3 * n)
    table = pd.DataFrame({"patient": np.repeat([f"P{at:03d}" for at in range(n)], 3), "visit": [1, 2, 3] * n})
    table["visit_date"] = starts.repeat(3) + days * DAY
    table["born"] = (starts - rng.integers(30 * 365, 80 * 365, n) * DAY).repeat(3)
    return table.assign(sbp=rng.integers(100, 170, 3 * n))


def as_text(table, spelling="%Y-%m-%d"):
    return table.assign(**{name: table[name].dt.strftime(spelling) for name in table.select_dtypes("datetime")})


def serial(dates):
    return (pd.to_datetime(dates) - DAY_ZERO).dt.days


def loaded(source, config=None):
    return describe_and_load(source, config, own_times=True)


def restored(source, config=None):
    """The one table, read again by its own description, as a later command would read it."""
    dataset = loaded(source, config)
    description = read_description(dataset.whole_description(dataset.records.description).document())
    [table] = restore(load(read_sheets(source, description), description)).values()
    return table


def since_first(table, name, patient="patient"):
    dates = table[name] if table[name].dtype.kind in "iuf" else (pd.to_datetime(table[name]) - DAY_ZERO) / DAY
    return (dates - dates.groupby(table[patient]).transform("first")).astype(float).round(4)


def years_between(births, dates):
    births, dates = pd.to_datetime(births), pd.to_datetime(dates)
    return dates.dt.year - births.dt.year - (dates.dt.strftime("%m%d") < births.dt.strftime("%m%d"))


def is_valid(real, made):
    return evaluate(real, made)["verdicts"]["valid"]["answer"] == "yes"


# A spreadsheet's date numbers


def is_read_as_dates(name, cells, description=None):
    sheet = Sheet("", {name: list(cells)}, list(range(len(cells))))
    return with_spreadsheet_dates(sheet, read_description(description)).columns[name] != list(cells)


@pytest.mark.parametrize("name", ["Date started", "AESTDT", "onset", "enrolled", "visitDate", "dob"])
def test_numbers_under_the_name_of_a_date_are_dates(name):
    sheet = Sheet("", {name: [44402.0, "44403", ""]}, [1, 2, 3])
    assert with_spreadsheet_dates(sheet, read_description(None)).columns[name] == ["2021-07-25", "2021-07-26", ""]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("salary", [44402.0, 45000.0]),
        ("start_salary", [44402.0, 45000.0]),
        ("randomization_no", [40001.0, 40002.0]),
        ("candidate", [40001.0, 40002.0]),
        ("birthweight", [3400.0, 12000.0]),
        ("start", [0.0, 44402.0]),
        ("date", [1998.0, 2004.0]),
        ("date", [22000.0, 22100.0]),  # SAS's
        ("dob", [1950.0, 1961.0]),
    ],
)
def test_other_numbers_are_no_dates(name, cells):
    assert not is_read_as_dates(name, cells)


def test_a_stated_kind_settles_whether_numbers_are_dates():
    assert is_read_as_dates("t1", [44402.0], {"columns": {"t1": {"kind": "date"}}})
    assert not is_read_as_dates("start", [44402.0], {"columns": {"start": {"kind": "number"}}})


def test_numbers_among_dates_are_spelt_like_them():
    sheet = Sheet("", {"date": ["25/07/2021", "26/07/2021", "44404"]}, [1, 2, 3])
    assert with_spreadsheet_dates(sheet, read_description(None)).columns["date"][2] == "27/07/2021"


@pytest.mark.parametrize("shape", ["long", "no visit", "wide", "times of day"])
def test_visit_dates_as_numbers_move_in_the_calendar_and_come_back_as_numbers(shape):
    real = trial().drop(columns="born")
    real["visit_date"] = serial(real.visit_date) + (np.arange(len(real)) % 4 / 4 if shape == "times of day" else 0)
    if shape == "wide":
        wide = real.pivot(index="patient", columns="visit")
        wide.columns = [f"{name}_v{visit}" for name, visit in wide.columns]
        table = pd.wide_to_long(restored(wide.reset_index()), ["visit_date", "sbp"], "patient", "visit", sep="_v")
        table = table.sort_index().reset_index()
    else:
        table = restored(real.drop(columns="visit") if shape == "no visit" else real)
    assert table.visit_date.between(44000, 45200).all()
    assert (table.visit_date != real.visit_date).mean() > 0.8
    assert list(since_first(table, "visit_date")) == list(since_first(real, "visit_date"))


def test_intervals_whose_times_are_date_numbers_stay_intervals():
    real = trial().drop(columns=["born", "visit"]).rename(columns={"visit_date": "start"})
    real["start"] = serial(real.start)
    real["stop"] = real.groupby("patient").start.shift(-1).fillna(real.start + 60).astype(int)
    real["death"] = (real.index % 6 == 5) * 1
    table = restored(real)
    assert list(table.stop - table.start) == list(real.stop - real.start)


def test_the_listed_date_numbers_are_an_events_start_and_end_and_are_restored(cases):
    dataset = loaded(cases / "serial_dates")
    plan, names = dataset.events["ae.csv"].plan, ["Date started", "Date stopped"]
    assert [plan.start, plan.end] == names
    real = pd.read_csv(cases / "serial_dates" / "ae.csv")
    np.testing.assert_array_equal(restore(dataset)["ae.csv"][names].astype(float), real[names])


@pytest.mark.slow
def test_the_listed_date_numbers_are_generated_in_order(cases):
    made = generate(cases / "serial_dates", 200)
    events = made["ae.csv"].merge(made["subjects.csv"], on="PatientID")
    assert events["Date started"].dtype.kind == "i"
    assert not (events["Date stopped"] < events["Date started"]).any()
    assert (events["Date started"] >= serial(events.enrolled)).all()
    assert is_valid(cases / "serial_dates", made)


@pytest.mark.slow
def test_a_table_of_visits_with_date_numbers_is_valid():
    real = trial()
    real = real.assign(visit_date=serial(real.visit_date), born=serial(real.born))
    made = generate(real, 100)
    assert ((made.visit_date - made.born) / 365).between(15, 100).all()
    assert is_valid(real, made)


# REDCap


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("n_patients", "date"), [(30, "visit_date"), (12, "exam_date")])
def test_a_row_of_enrolment_needs_no_date(cases, n_patients, date):
    real = pd.read_csv(cases / "redcap_visit_dates.csv").query(f"record_id <= {n_patients}")
    real = real.rename(columns={"visit_date": date})
    np.testing.assert_array_equal(since_first(restored(real), date, "record_id"), since_first(real, date, "record_id"))


@pytest.mark.parametrize(("code", "row"), [("UNK", 0), ("NASK", 4), ("[not completed]", 8), ("refused", 20)])
def test_a_word_among_dates_is_one_missing_value(code, row):
    real = as_text(trial(seed=row).drop(columns="born"))
    real.loc[row, "visit_date"] = code
    assert list(np.flatnonzero(restored(real).visit_date.isna())) == [row]
    assert any("1 cells hold a word in place of a date" in note for note in loaded(real).records.sheet.notes)


def test_a_misspelt_visit_date_is_still_named():
    real = as_text(trial().drop(columns=["born", "visit"]))
    real.loc[4, "visit_date"] = "2021-13-45"
    with pytest.raises(InputError, match="2021-13-45"):
        loaded(real)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["redcap_visit_dates.csv", "redcap_missing_codes.csv"])
def test_the_listed_redcap_exports_get_dated_visits(cases, case):
    made = generate(cases / case, 100)
    assert list(made) == list(pd.read_csv(cases / case))
    is_a_visit = made.redcap_repeat_instance.notna() if "redcap_repeat_instance" in made else made.record_id.notna()
    assert list(made.visit_date.notna()) == list(is_a_visit)
    assert (pd.to_datetime(made.visit_date).groupby(made.record_id).diff().dropna() > 30 * DAY).all()
    assert is_valid(cases / case, made)


# Timestamps


def with_timestamps(seed):
    table = trial(seed=seed).drop(columns="born")
    rng = np.random.default_rng(seed)
    seen = table.pop("visit_date") + pd.to_timedelta(rng.integers(8 * 3600, 17 * 3600, len(table)), "s")
    sent = seen + pd.to_timedelta(rng.integers(60, 3 * 86400, len(table)), "s")
    return table.assign(survey_timestamp=seen, form_submitted=sent)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M"])
def test_timestamps_keep_their_intervals_and_times_of_day(spelling):
    real = as_text(with_timestamps(seed=len(spelling)), spelling)
    tables = real, restored(real)
    times = [table[["survey_timestamp", "form_submitted"]].apply(pd.to_datetime, format=spelling) for table in tables]
    moved = times[1] - times[0]
    assert (moved.groupby(real.patient).nunique() == 1).all().all()
    assert moved.survey_timestamp.equals(moved.form_submitted.dt.floor("D"))


def test_a_timestamp_of_a_table_with_a_row_a_patient_is_kept():
    real = as_text(with_timestamps(1).query("visit == 1").drop(columns="visit"), "%Y-%m-%d %H:%M:%S")
    table = restored(real)
    for name in ("survey_timestamp", "form_submitted"):
        assert list(table[name].str[11:]) == list(real[name].str[11:])


@pytest.mark.slow
def test_timestamps_are_generated_and_none_is_real():
    real = as_text(with_timestamps(2), "%Y-%m-%d %H:%M:%S")
    made = generate(real, 200)
    assert list(made) == list(real)
    for name in ("survey_timestamp", "form_submitted"):
        assert made[name].str.fullmatch(r"202\d-\d\d-\d\d \d\d:\d\d:\d\d").all()
        assert not made[name].isin(real[name]).any()
    assert pd.to_datetime(made.survey_timestamp).dt.hour.between(8, 16).mean() > 0.9
    assert (made.form_submitted >= made.survey_timestamp).all()
    assert is_valid(real, made)


# Dates of birth


@pytest.mark.parametrize(
    ("name", "spelling", "n"), [("born", "%Y-%m-%d", 12), ("DOB", "%d-%b-%y", 24), ("birth_date", "%d/%m/%Y", 100)]
)
def test_a_birth_is_a_new_date_that_keeps_the_age(name, spelling, n):
    dated = trial(n, seed=n)
    real = as_text(dated, spelling).rename(columns={"born": name})
    table = restored(real)
    assert list(table) == list(real)
    assert (table.groupby("patient")[name].nunique() == 1).all()
    assert not table[name].isin(real[name]).any()
    births, visits = (pd.to_datetime(table[column], format=spelling) for column in (name, "visit_date"))
    days_lived = (visits - births).dt.days % 36525  # as two digits do not tell the century
    assert (days_lived - (dated.visit_date - dated.born).dt.days).abs().max() <= 31


@pytest.mark.parametrize("when", ["at entry", "at each visit"])
def test_a_birth_agrees_with_the_column_of_ages(when):
    real = trial()
    dates = real.visit_date if when == "at each visit" else real.groupby("patient").visit_date.transform("first")
    real = as_text(real.assign(age=years_between(real.born, dates)))
    assert loaded(real).records.description.time.age == "age"
    table = restored(real)
    assert not table.born.isin(real.born).any()
    first = table.query("visit == 1")
    assert list(years_between(first.born, first.visit_date)) == list(real.query("visit == 1").age)
    assert (years_between(table.born, table.visit_date) == table.age).mean() > (0.97 if "each" in when else 0.5)


def test_somebody_elses_age_is_not_taken_for_hers():
    real = as_text(trial().assign(mother_age=np.repeat(np.arange(20, 44), 3)))
    assert loaded(real).records.description.time.age is None
    with pytest.raises(InputError, match="'mother_age' is not the age that 'born' gives"):
        loaded(real, {"time": {"birth_date": "born", "age": "mother_age"}})


def test_a_newborns_birth_keeps_its_days_before_her_first_visit():
    real = trial()
    real["born"] = real.groupby("patient").visit_date.transform("first") - real.index // 3 % 4 * DAY
    table = restored(as_text(real))
    assert list(pd.to_datetime(table.visit_date) - pd.to_datetime(table.born)) == list(real.visit_date - real.born)


def test_a_birth_can_be_left_out():
    assert "born" not in restored(as_text(trial()), {"columns": {"born": {"kind": "ignore"}}})


@pytest.mark.slow
@pytest.mark.parametrize("has_other_dates", [True, False])
def test_the_listed_births_are_new_and_keep_the_effect_of_age(cases, has_other_dates, tmp_path):
    real = pd.read_csv(cases / "birth_date.csv")
    real = real if has_other_dates else real.drop(columns="visit_date")
    Synthesizer().fit(real).save(tmp_path / "model")
    made = Synthesizer.load(tmp_path / "model").sample(1000)
    assert list(made) == list(real)
    assert not made.date_of_birth.isin(real.date_of_birth).any()
    real_years, made_years = (pd.to_datetime(table.date_of_birth).dt.year for table in (real, made))
    assert made_years.mean() == pytest.approx(real_years.mean(), abs=2)
    assert made_years.corr(made.egfr) == pytest.approx(real_years.corr(real.egfr), abs=0.15)
    assert is_valid(real, made)


@pytest.mark.slow
@pytest.mark.parametrize("has_ages", [True, False])
def test_births_in_a_study_with_events(has_ages):
    study = example_study(40, 1)
    study = {name: study[name] for name in ("dm", "vs", "ae")}
    dm = study["dm"]
    starts = pd.to_datetime(dm.RFSTDTC).fillna(pd.to_datetime(dm.RFSTDTC).median().floor("D"))
    days_lived = np.ceil(dm.AGE * 365.25) + np.random.default_rng(0).integers(2, 360, len(dm))
    dm["BRTHDTC"] = (starts - days_lived * DAY).dt.strftime("%Y-%m-%d")
    study["ae"]["BRTHDTC"] = study["ae"].USUBJID.map(dm.set_index("USUBJID").BRTHDTC)
    study["dm"] = dm if has_ages else dm.drop(columns="AGE")

    made = generate(study, 200)
    treated = made["dm"].dropna(subset="RFSTDTC").set_index("USUBJID")
    ages = years_between(treated.BRTHDTC, treated.RFSTDTC)
    assert ages.mean() == pytest.approx(dm.AGE.mean(), abs=3)
    if has_ages:
        assert list(ages) == list(treated.AGE)
    assert not made["dm"].BRTHDTC.isin(dm.BRTHDTC).any()
    assert list(made["ae"].BRTHDTC) == list(made["ae"].USUBJID.map(treated.BRTHDTC))
    assert is_valid(study, made)
