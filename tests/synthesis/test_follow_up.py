"""Follow-up as it happens: survival, intervals, dropout, times off a grid, dose rows, limits and dates."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from synthcohort import InputError, Synthesizer, evaluate, generate
from synthcohort.paper.workflow.intake import packaged_records

CASES = ["survival_with_visits", "start_stop", "informative_dropout", "diary", "nonmem", "pk_blq_tail", "patient_dates"]


def survival(time, event, at):
    curve = sm.SurvfuncRight(time, event)
    return np.append(1, curve.surv_prob)[np.searchsorted(curve.surv_times, at, "right")]


def log_hazard_ratio(time, event, covariate):
    return sm.PHReg(time, np.asarray(covariate, dtype=float)[:, None], event).fit().params[0]


def firsts(table, patient):
    return table.groupby(patient).head(1)


def rules_of(table, **settings):
    model = Synthesizer(**settings).fit(table, quiet=True)
    return model.encoding_.rules.sentences({column.name: column for column in model.encoding_.viewed})


@pytest.mark.slow
@pytest.mark.parametrize("form", ["as given", "neutral names", "days", "labels"])
def test_rows_end_at_the_survival_time_and_the_curve_is_the_same(cases, form):
    real = pd.read_csv(cases / "survival_with_visits.csv")
    factor = 30.4375 if form == "days" else 1
    given = real.assign(os_months=(real.os_months * factor).round(1))
    if form == "labels":
        given["month"] = "Month " + real.month.astype(str)
    names = {"os_months": "q", "os_event": "z"} if form == "neutral names" else {}
    made = generate(given.rename(columns=names), 3000).rename(columns={new: old for old, new in names.items()})
    made["os_months"] /= factor
    assert (
        made.month.astype(str).str.removeprefix("Month ").astype(int) <= made.os_months * factor / int(factor) + 1e-9
    ).all()  # a month may be taken for 30 days

    ours, theirs = firsts(real, "patient_id"), firsts(made, "patient_id")
    np.testing.assert_allclose(theirs.os_months[theirs.os_event == 0], 24, atol=0.01)
    curves = (survival(table.os_months, table.os_event, [3, 6, 12, 18, 23]) for table in (ours, theirs))
    np.testing.assert_allclose(*curves, atol=0.06)
    ratios = [log_hazard_ratio(table.os_months, table.os_event, table.arm == "treated") for table in (ours, theirs)]
    assert ratios[1] == pytest.approx(ratios[0], abs=0.15)


def test_visits_that_are_only_numbered_end_at_the_survival_time_too(cases):
    real = pd.read_csv(cases / "survival_with_visits.csv")
    months = dict(enumerate(sorted(real.month.unique()), start=1))
    made = generate(real.assign(month=real.month.rank(method="dense")).rename(columns={"month": "visit"}), 2000)
    assert (made.visit.map(months) > made.os_months).mean() < 0.01


def test_the_course_acts_on_the_hazard(rng):
    level = rng.standard_normal(300)
    death = rng.exponential(20 * np.exp(-0.8 * level)).round(1) + 0.1
    patient, month = np.nonzero(np.arange(0, 25, 6) <= death[:, None])
    real = pd.DataFrame(
        {
            "id": patient + 1000,
            "month": 6 * month,
            "marker": (9 + level[patient] + 0.3 * rng.standard_normal(len(month))).round(2),
        }
    )
    real = real.assign(time=np.minimum(death, 24)[patient], status=(death < 24)[patient] * 1)
    ours, theirs = firsts(real, "id"), firsts(generate(real, 4000), "id")
    ratios = [log_hazard_ratio(table.time, table.status, table.marker) for table in (ours, theirs)]
    assert ratios[1] == pytest.approx(ratios[0], rel=0.15)


@pytest.fixture
def trial(rng):
    """A row a patient, with progression, death and two causes of it."""
    arm = np.arange(400) % 2
    progression = rng.exponential(400 * np.exp(0.7 * arm))
    death = np.minimum(progression + rng.exponential(200, 400), rng.exponential(2500, 400))
    end = np.minimum(death, rng.uniform(300, 1000, 400))
    return pd.DataFrame(
        {
            "arm": np.where(arm, "B", "A"),
            "pfs_time": np.ceil(np.minimum(progression, end)),
            "pfs_event": (progression < end) * 1,
            "os_time": np.ceil(end),
            "os_status": np.where(death > end, "alive", np.where(progression < death, "cancer", "other")),
        }
    )


def test_competing_and_successive_events_keep_their_curves_and_their_order(trial):
    made = generate(trial, 8000)
    assert (made.pfs_time <= made.os_time).all()
    assert (made.pfs_time == made.os_time)[made.pfs_event == 0].all()
    assert (made.pfs_event == 1)[made.os_status == "cancer"].all()
    for time, event in (
        ("pfs_time", "pfs_event == 1"),
        ("os_time", "os_status == 'cancer'"),
        ("os_time", "os_status == 'other'"),
    ):
        curves = (survival(table[time], table.eval(event), [100, 300, 600]) for table in (trial, made))
        np.testing.assert_allclose(*curves, atol=0.03)
    ratios = [log_hazard_ratio(table.pfs_time, table.pfs_event, table.arm == "B") for table in (trial, made)]
    assert ratios[1] == pytest.approx(ratios[0], abs=0.08)


def test_a_time_within_the_survival_time_does_not_bend_the_curve(trial):
    table = trial[["arm", "os_time", "os_status"]].assign(relapse_at=trial.pfs_time.where(trial.pfs_event == 1))
    made = generate(table, 8000)
    assert not (made.relapse_at > made.os_time).any()
    np.testing.assert_allclose(
        *(survival(t.os_time, t.os_status != "alive", [100, 300]) for t in (table, made)), atol=0.02
    )


def test_the_config_can_declare_an_event(trial, caplog):
    table = trial[["os_status", "arm", "os_time"]].set_axis(["k", "arm", "q"], axis=1)
    with caplog.at_level(logging.INFO):
        Synthesizer().fit(table)
        assert "is a time to an event" not in caplog.text
        Synthesizer(config={"rules": {"events": [{"time": "q", "status": "k"}]}}).fit(table)
    assert "'q' is a time to an event, and 'k' its status" in caplog.text
    with pytest.raises(InputError, match="must be a number of 0 or more"):
        generate(table, config={"rules": {"events": [{"time": "k", "status": "q"}]}})


def test_no_survival_time_can_be_read_off_the_model_or_the_output(rng, tmp_path):
    table = pd.DataFrame(
        {"age": rng.integers(30, 80, 40), "time": rng.exponential(900, 40).round(2), "status": np.arange(40) % 2}
    )
    model = Synthesizer().fit(table)
    model.save(tmp_path / "model")
    stored = np.array(re.findall(r"\d+\.\d+", (tmp_path / "model").read_text()), dtype=float)
    assert not np.isin(table.time, stored.round(2)).any()
    assert np.sum((stored > table.time.min()) & (stored < table.time.max()) & (stored > 101)) < len(table)
    assert model.sample(5000).time.value_counts().max() < 6


def test_intervals_join_and_none_follows_the_event(cases):
    real = pd.read_csv(cases / "start_stop.csv")
    made = generate(cases / "start_stop.csv", 3000)
    by_patient = made.groupby("id")
    assert list(made) == list(real)
    assert (made.tstart == by_patient.tstop.shift(fill_value=0)).all()
    assert (made.tstop > made.tstart).all()
    assert (by_patient.event.shift(fill_value=0) == 0).all()
    ends = [table.groupby("id").tail(1) for table in (real, made)]
    np.testing.assert_allclose(*(survival(end.tstop, end.event, [60, 150, 300]) for end in ends), atol=0.08)


def test_an_event_that_only_first_rows_have_still_ends_them_and_a_lacking_stop_is_named(cases):
    real = pd.read_csv(cases / "start_stop.csv")
    made = generate(real.assign(event=real.event * (real.tstart == 0)), 1000)
    assert (made.groupby("id").event.shift(fill_value=0) == 0).all()
    with pytest.raises(InputError, match="row 5 has no time in column 'tstop'"):
        generate(real.assign(tstop=real.tstop.where(real.index != 4)))


def test_what_is_beyond_the_model_is_warned_of(cases, caplog):
    real = pd.read_csv(cases / "start_stop.csv")
    generate(real.assign(tstart=real.tstart + 2 * (real.tstart > 0) * (real.index % 2)))
    assert "intervals may overlap" in caplog.text
    generate(packaged_records("survival/udca2"), id="id", visit="endpoint")
    assert "too many times to an event" in caplog.text


@pytest.mark.slow
def test_recurrent_events_keep_their_rate_and_the_arms_effect():
    real = packaged_records("survival/cgd")
    made = generate(real, 4000)
    assert (made.enum == made.groupby("id").cumcount() + 1).all()
    rates = [table.groupby(["treat", "id"]).status.sum().groupby("treat").mean() for table in (real, made)]
    np.testing.assert_allclose(*rates, rtol=0.25)
    ratios = [
        log_hazard_ratio(t.tstop, t.status, t.treat == "rIFN-g") for t in (firsts(real, "id"), firsts(made, "id"))
    ]
    assert ratios[1] == pytest.approx(ratios[0], abs=0.2)


def test_two_eyes_are_censored_together():
    made = generate(packaged_records("survival/retinopathy"), 2000, id="id", visit="trt").groupby("id")
    assert (made.futime.nunique() == 1)[made.status.max() == 0].all()


def left_early(table):
    return (table.groupby(["arm", "patient_id"]).week.max() < table.week.max()).groupby("arm").mean()


def test_dropout_follows_the_arm(cases):
    real = pd.read_csv(cases / "informative_dropout.csv")
    np.testing.assert_allclose(left_early(generate(real, 3000, keep_gaps=True)), left_early(real), atol=0.05)


def test_dropout_follows_the_course_so_far(rng):
    score = 30 + 5 * rng.standard_normal((200, 1)) + 3 * rng.standard_normal((200, 5))
    leaves = rng.random(score.shape) < 1 / (1 + np.exp(2 - 0.25 * (score - 30)))
    patient, visit = np.nonzero(np.cumsum(leaves, axis=1) - leaves == 0)
    real = pd.DataFrame({"id": patient + 1000, "visit": visit, "score": score[patient, visit].round()})

    def last_less_others(table):
        early = table[table.visit < 4]
        return (
            early.groupby(early.visit == table.groupby("id").visit.transform("max")[early.index])
            .score.mean()
            .diff()
            .iloc[1]
        )

    assert last_less_others(generate(real, 4000, keep_gaps=True)) == pytest.approx(last_less_others(real), rel=0.15)


def test_without_the_flag_nobody_leaves_and_the_log_says_who_did(cases, caplog):
    real = pd.read_csv(cases / "informative_dropout.csv")
    assert not left_early(generate(real, 200)).any()
    share = (real.groupby("patient_id").week.max() < real.week.max()).mean()
    assert re.search(rf"{100 * share:.0f}% of the real patients .* left .* --keep-gaps", caplog.text)


def test_a_diary_keeps_its_correlation_and_every_row_is_used(cases):
    real = pd.read_csv(cases / "diary.csv")
    model = Synthesizer(keep_gaps=True).fit(real)
    made = model.sample(1000)
    assert np.sum(model.records_.rows >= 0) == len(real)

    def within(table):
        changes = table[["mood", "sleep_hours"]] - table.groupby("participant")[["mood", "sleep_hours"]].transform(
            "mean"
        )
        return changes.mood.corr(changes.sleep_hours)

    assert within(made) == pytest.approx(within(real), abs=0.06)
    assert len(made) / 1000 == pytest.approx(len(real) / real.participant.nunique(), rel=0.08)


def test_days_are_missed_at_the_real_rate_and_in_no_real_patients_pattern(rng, tmp_path):
    patient, day = np.nonzero(rng.random((30, 28)) < rng.uniform(0.2, 0.8, (30, 1)))
    real = pd.DataFrame({"id": patient + 1000, "day": day, "pain": rng.normal(50, 9, len(day)).round()})
    model = Synthesizer(keep_gaps=True).fit(real)
    patterns = [table.groupby("id").day.agg(tuple) for table in (real, model.sample(1000))]
    assert np.sum(model.records_.rows >= 0) == len(real)
    assert patterns[1].map(len).mean() == pytest.approx(patterns[0].map(len).mean(), rel=0.08)
    assert patterns[1].isin(set(patterns[0])).mean() < 0.01
    model.save(tmp_path / "model")
    assert len(re.findall("true|false", (tmp_path / "model").read_text())) < len(real) / 4


@pytest.fixture
def clinic(rng):
    """Patients who come when they can, and whose marker rises with time."""
    patient = np.repeat(np.arange(40), rng.integers(2, 9, 40))
    day = pd.Series(rng.integers(20, 300, len(patient))).groupby(patient).cumsum()
    marker = 10 + rng.standard_normal(40)[patient] + day / 200 + 0.3 * rng.standard_normal(len(day))
    return pd.DataFrame({"patient": [f"C{at}" for at in patient], "day": day, "marker": marker.round(2)})


def test_with_no_schedule_each_patient_has_times_of_her_own_and_values_that_suit_them(clinic):
    model = Synthesizer().fit(clinic)
    made = model.sample(2000)
    assert np.sum(model.records_.rows >= 0) == len(clinic)
    assert list(made) == list(clinic)
    assert (made.groupby("patient").day.diff().dropna() > 0).all()
    assert len(made) / 2000 == pytest.approx(len(clinic) / 40, rel=0.08)
    np.testing.assert_allclose(made.day.quantile([0.25, 0.5, 0.75]), clinic.day.quantile([0.25, 0.5, 0.75]), rtol=0.15)
    assert np.polyfit(made.day, made.marker, 1)[0] == pytest.approx(
        np.polyfit(clinic.day, clinic.marker, 1)[0], rel=0.12
    )
    assert not set(made.groupby("patient").day.agg(tuple)) & {
        own for own in clinic.groupby("patient").day.agg(tuple) if len(own) > 2
    }


def test_dates_with_no_schedule_come_out_in_order(clinic, rng):
    start = pd.Timestamp("2019-01-01") + pd.to_timedelta(clinic.patient.str[1:].astype(int) * 17, "D")
    real = clinic.assign(day=(start + pd.to_timedelta(clinic.day, "D")).dt.strftime("%Y-%m-%d")).rename(
        columns={"day": "visit_date"}
    )
    made = generate(real, 300)
    assert list(made) == list(real)
    assert (pd.to_datetime(made.visit_date).groupby(made.patient).diff().dropna() > pd.Timedelta(0)).all()


def test_each_group_keeps_its_own_schedule():
    real = packaged_records("nlme/Soybean")
    made = generate(real, 300, id="Plot", visit="Time")
    assert made.groupby("Year").Time.agg(set).to_dict() == real.groupby("Year").Time.agg(set).to_dict()


@pytest.mark.parametrize("jitter", [1, 3, 5])
def test_two_planned_visits_never_merge(rng, jitter):
    day = np.tile([1, 14, 56, 112], 30) + rng.integers(-jitter, jitter + 1, 120) * np.tile([0, 1, 2, 3], 30)
    real = pd.DataFrame({"id": np.repeat(np.arange(30) + 1000, 4), "day": day, "y": rng.normal(9, 1, 120).round(2)})
    made = generate(real, 500)
    assert made.groupby("id").size().mean() > 3.9
    np.testing.assert_allclose(made.groupby(made.groupby("id").cumcount()).day.median(), [1, 14, 56, 112], atol=4)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["as given", "shared time", "no EVID", "zeros"])
def test_doses_stay_on_dose_rows_and_a_higher_dose_gives_a_higher_curve(cases, form):
    real = pd.read_csv(cases / "nonmem.csv", na_values=".")
    if form == "shared time":
        real = pd.concat([real[real.EVID == 1].assign(AMT=np.nan, DV=0.0, EVID=0, MDV=0, CMT=2), real]).sort_values(
            ["ID", "TIME"], kind="stable"
        )
    given = {"no EVID": real.drop(columns=["EVID", "MDV", "CMT"]), "zeros": real.fillna(0)}.get(form, real)
    made = generate(given, 1000)
    assert list(made) == list(given)
    assert len(made) == 1000 * len(real) / real.ID.nunique()
    dose = made.AMT > 0
    assert (dose.groupby(made.ID).sum() == 1).all()
    assert not (made.DV[dose] > 0).any()
    assert (made.DV[~dose & (made.TIME > 0)] > 0).all()
    assert set(made.TIME) == set(real.TIME)
    if "EVID" in made:
        assert (dose == made.EVID).all()
    peaks = [table.groupby("ID")[["AMT", "DV"]].max().groupby("AMT").DV.mean() for table in (real, made)]
    np.testing.assert_allclose(*peaks, rtol=0.1)


@pytest.mark.parametrize("word", ["BQL", "BLQ", "<LLOQ", "LOD", "< LOD", "below limit of detection", "not detected"])
def test_results_below_a_limit_come_out_at_the_real_rate_and_as_they_were_read(cases, word):
    real = pd.read_csv(cases / "pk_blq_tail.csv").replace({"BQL": word})
    made = generate(real, 2000)
    shares = [(table.conc == word).groupby(table.time).mean() for table in (real, made)]
    assert shares[0].iloc[-1] > 0.3
    np.testing.assert_allclose(*shares, atol=0.07)
    assert made.conc[made.conc != word].str.fullmatch(r"\d+\.\d{3}").all()


def test_a_stated_limit_stays_a_number_unless_the_config_asks_for_the_text(table):
    table["crp"] = table.crp.where(table.crp >= 0.2, "<0.2")
    assert generate(table, 500).crp.dtype == float
    made = generate(table, 2000, config={"columns": {"crp": {"below_limit": "text"}}})
    assert (made.crp == "<0.2").mean() == pytest.approx((table.crp == "<0.2").mean(), abs=0.03)


def test_enrolment_and_death_are_in_order_with_the_visits_and_birth_is_new(cases):
    real = pd.read_csv(cases / "patient_dates.csv")
    made = generate(real, 2000)
    assert list(made) == list(real)
    assert not made.birth_date.isin(real.birth_date).any()
    assert (made.enrolment_date == made.groupby("patient_id").visit_date.transform("first")).all()
    assert not (made.death_date < made.visit_date).any()
    shares = [firsts(table, "patient_id").death_date.notna().mean() for table in (real, made)]
    assert shares[1] == pytest.approx(shares[0], abs=0.04)


def test_dates_of_a_table_with_a_row_a_patient(cases):
    real = firsts(pd.read_csv(cases / "patient_dates.csv"), "patient_id").drop(columns=["visit", "visit_date"])
    made = generate(real, 500)
    assert list(made) == list(real)
    assert not (made.death_date <= made.enrolment_date).any()
    assert made.enrolment_date.isin(real.enrolment_date).mean() < 0.2


def test_declared_rules_may_read_time(cases, table):
    config = {"rules": {"discover": False, "declare": ["month <= os_months"]}}
    made = generate(cases / "survival_with_visits.csv", 500, config=config)
    assert (made.month <= made.os_months).all()

    table["last_glucose"] = table.groupby("id").glucose.shift(fill_value=5.0)
    made = generate(table, config={"rules": {"declare": ["last_glucose = previous(glucose)"]}})
    assert (made.last_glucose == made.groupby("id").glucose.shift(fill_value=5.0)).all()
    with pytest.raises(InputError, match="no visit comes after the time in 'age' is broken"):
        generate(table.assign(visit=table.visit * 10), config={"rules": {"declare": ["visit <= age"]}})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "keys", "false_rule"),
    [
        ("nlme/Phenobarb", {"id": "Subject", "visit": "time"}, "'dose' never rises"),
        ("medicaldata/laryngoscope", {}, "empty means no"),
        ("geepack/respdis", {}, "'y4' is 2 or 3"),
        ("survival/cgd", {}, "'age' is at most 'weight'"),
    ],
)
def test_false_rules_are_not_found(study, keys, false_rule):
    assert not any(false_rule in sentence for sentence in rules_of(packaged_records(study), **keys))


def test_a_pattern_that_one_patient_in_six_breaks_is_no_rule(rng):
    dose = 500 - np.cumsum(rng.integers(0, 3, (30, 40)), axis=1)
    table = pd.DataFrame(
        {"id": np.repeat(np.arange(30) + 1000, 40), "visit": np.tile(range(40), 30), "dose": dose.ravel()}
    )
    assert any("never rises" in sentence for sentence in rules_of(table))
    table.loc[(table.id < 1005) & (table.visit == 20), "dose"] += 9
    assert not any("never rises" in sentence for sentence in rules_of(table))


def test_an_infusion_that_stops_comes_out_stopping(rng):
    rate = rng.uniform(50, 200, (40, 1)).round(1) * (np.arange(12) < rng.integers(2, 9, (40, 1)))
    real = pd.DataFrame(
        {"id": np.repeat(np.arange(40) + 1000, 12), "visit": np.tile(range(12), 40), "rate": rate.ravel()}
    )
    assert (generate(real, 1000).rate == 0).mean() == pytest.approx((real.rate == 0).mean(), abs=0.03)


def test_a_state_of_11_of_24_women_and_no_man_is_found(rng):
    table = pd.DataFrame({"sex": ["F"] * 24 + ["M"] * 24, "menopause": ["yes"] * 11 + ["no"] * 37})
    table = table.assign(**{f"c{at}": rng.choice(["a", "b", "c"], 48) for at in range(6)}, age=rng.integers(30, 70, 48))
    made = generate(table, 2000)
    assert (made.menopause[made.sex == "M"] == "no").all()


@pytest.mark.slow
def test_the_cirrhosis_example_is_generated_whole():
    real = packaged_records("survival/pbcseq")
    model = Synthesizer(id="id", visit="day").fit(real, quiet=True)
    made = model.sample(1000)
    assert np.sum(model.records_.rows >= 0) == len(real)
    assert list(made) == list(real)
    assert (made.day <= made.futime).all()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_saved_model_draws_the_same_and_the_output_can_be_evaluated(cases, case, tmp_path):
    model = Synthesizer(keep_gaps=True).fit(cases / f"{case}.csv")
    model.save(tmp_path / "model")
    pd.testing.assert_frame_equal(Synthesizer.load(tmp_path / "model").sample(50), model.sample(50))
    model.write(tmp_path / "made.csv", 100)
    metrics = evaluate(cases / f"{case}.csv", tmp_path / "made.csv")
    assert metrics["verdicts"]["valid"]["answer"] == "yes"
