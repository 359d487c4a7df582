"""Cells as clinics write them: each notation reads back what it wrote, and keeps what the cells meant."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, describe, evaluate, generate
from synthcohort.guess.study import describe_and_load
from synthcohort.tables.frames import to_frame
from synthcohort.tables.layouts.notated import NOTATIONS, notations_of

PATIENTS, VISITS = 40, 3
ROWS = PATIENTS * VISITS


def study(**columns):
    keys = {"id": np.repeat([f"P{at:02d}" for at in range(PATIENTS)], VISITS), "visit": [1, 2, 3] * PATIENTS}
    return pd.DataFrame(keys | columns)


def pairs(rng):
    frame = rng.choice(["{}/{}", "{} / {} mmHg"])
    return {"x": [frame.format(*rng.integers([100, 50], [180, 99])) for _ in range(ROWS)]}


def ages(rng):
    frame = rng.choice(["{}+{}", "{}w{}d", "{} {}/7", "{} weeks {} days"])
    return {"x": [frame.format(*divmod(days, 7)) for days in rng.integers(60, 290, ROWS)]}


def times(rng):
    moments = pd.to_datetime(rng.normal(rng.uniform(0, 86_400), rng.choice([3e3, 1e5]), ROWS).round(), unit="s")
    return {"x": moments.strftime(str(rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])))}


def partial_dates(rng):
    styles = [("%Y", "%Y-%m", "%Y-%m-%d"), ("UN-UNK-%Y", "UN-%b-%Y", "%d-%b-%Y")][rng.integers(2)]
    starts = pd.to_datetime(rng.integers(18_000, 18_400, PATIENTS), unit="D")
    onsets = starts - pd.to_timedelta(rng.integers(30, 2000, PATIENTS), unit="D")
    written = [onset.strftime(rng.choice(styles)).upper() for onset in onsets]
    return {"x": np.repeat(written, VISITS), "enrolled": np.repeat(starts.strftime("%Y-%m-%d"), VISITS)}


def answers(rng):
    options, separator = np.array(["dry cough", "fever", "rash", "aches"]), rng.choice([";", ", ", " | "])
    return {"x": [separator.join(options[rng.random(4) < 0.4]) or "none" for _ in range(ROWS)]}


def units(rng):
    usual, other, factor, offset = [("kg", "lb", 2.2046, 0), ("°C", "°F", 1.8, 32)][rng.integers(2)]
    values, is_other = rng.normal(37, 1, ROWS), rng.random(ROWS) < 0.3
    converted = np.where(is_other, offset + factor * values, values).round(1)
    return {"x": converted, "x_unit": np.where(is_other, other, usual)}


def censored(rng):
    top, bottom = rng.choice(["> 89", ">=90", "90+", "90 or older", "300"]), rng.choice(["under 50", "BQL", ""])
    values = rng.integers(40, 100, ROWS)
    return {"x": [top if x > 89 else bottom if x < 50 and bottom else str(x) for x in values]}


MAKERS = {
    "pair": pairs,
    "weeks and days": ages,
    "time of day": times,
    "partial date": partial_dates,
    "several answers": answers,
    "unit": units,
    "censored": censored,
}


@pytest.mark.parametrize("name", [kind.name for kind in NOTATIONS])
@pytest.mark.parametrize("seed", range(8))
def test_a_notation_reads_back_what_it_wrote(name, seed):
    real = study(**MAKERS[name](np.random.default_rng(seed)))
    records = describe_and_load(real, own_times=True).records
    [notation] = notations_of(records.layouts)
    assert (notation.name, notation.column) == (name, "x")
    if name == "partial date":  # whose start is blurred further on
        written = notation.write(
            pd.DataFrame({notation.known: records.sheet.columns[notation.known]}).assign(x=wholes(real, notation))
        )["x"]
    else:
        written = to_frame(records.form, records.table.ids, records.table.values, records.rows >= 0, long=False).x
    assert list(map(str, written)) == list(map(str, real.x))


def wholes(real, notation):
    whole = real.x.str.replace("UNK", "JUL").str.replace("^UN-", "15-", regex=True)
    return [notation.spelling.write((pd.Timestamp(text) - pd.Timestamp(0)).days, 0) for text in whole]


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.slow
def test_a_saved_model_writes_the_notation_and_evaluate_reads_it(name, rng, tmp_path):
    real = study(**MAKERS[name](rng), crp=rng.lognormal(size=ROWS).round(2))
    model = Synthesizer().fit(real, quiet=True)
    model.save(tmp_path / "model.json")
    made = Synthesizer.load(tmp_path / "model.json").sample(200)
    pd.testing.assert_frame_equal(made, model.sample(200))
    assert list(made) == list(real)
    metrics = evaluate(real, made)
    assert metrics["verdicts"]["valid"]["answer"] == "yes"
    assert not metrics["disclosure"]["copied_text"]


def test_a_notation_can_be_switched_off_and_on(rng):
    real = study(x=rng.choice(["20+1", "28+3", "36+0"], ROWS), crp=rng.lognormal(size=ROWS).round(2))
    assert "notation" not in describe(real)["columns"]["x"]
    assert (
        describe(real, config={"columns": {"x": {"notation": "weeks and days"}}})["columns"]["x"]["kind"] == "integer"
    )
    real["x"] = rng.choice([f"28+{day}" for day in range(7)], ROWS)
    assert describe(real, config={"columns": {"x": {"notation": "none"}}})["columns"]["x"]["kind"] == "category"
    with pytest.raises(InputError, match="not written in the notation 'pair'"):
        describe(real, config={"columns": {"x": {"notation": "pair"}}})
    with pytest.raises(InputError, match="no notation 'roman'"):
        describe(real, config={"columns": {"x": {"notation": "roman"}}})


@pytest.mark.parametrize(
    "levels",
    [
        ["3+3", "3+4", "4+3", "4+4", "4+5", "5+4", "5+5"],
        ["0", "1", "2", "3+"],
        ["Leeds, England", "York, England", "Perth, Scotland", "Bangor, Wales"],
        ["A", "B", "A+B"],
        ["1,5", "2,5", "2", "5", "1", "5,2", "1,2"],
        ["2015", "2016", "2017", "2018", "2019", "2020", "2021"],
    ],
)
def test_ordinary_columns_have_no_notation(levels, rng):
    real = study(x=np.repeat(rng.choice(levels, PATIENTS), VISITS), crp=rng.lognormal(size=ROWS).round(2))
    assert "notation" not in describe(real)["columns"]["x"]


def test_a_pattern_that_no_notation_reads_is_named(rng, caplog):
    generate(study(titre=[f"1:{10 * 2**power}0" for power in rng.integers(6, size=ROWS)], crp=rng.random(ROWS)))
    assert "'titre' has a regular pattern that no notation reads, and was treated as labels" in caplog.text


def test_a_rare_answer_is_not_copied(rng, tmp_path, caplog):
    real = study(**answers(rng), crp=rng.random(ROWS))
    real.loc[0, "x"] = real.x[real.x.str.len().idxmax()].replace("fever", "bitten by Zorblax")
    model = Synthesizer().fit(real)
    model.save(tmp_path / "model.json")
    assert "Zorblax" not in (tmp_path / "model.json").read_text() + model.sample(500).to_csv() + caplog.text
    assert "hold a rare answer" in caplog.text


def minutes(times):
    return pd.to_timedelta(times + ":00").dt.total_seconds() / 60


def test_shifts_all_round_the_clock_keep_their_length(rng):
    start, length = rng.integers(1440, size=ROWS), rng.normal(480, 30, ROWS).round()
    on, off = (pd.to_datetime(own, unit="m").strftime("%H:%M") for own in (start, start + length))
    made = generate(study(on=on, off=off, hours=(length / 60).round(2)), 300)
    np.testing.assert_allclose((minutes(made.off) - minutes(made.on)) % 1440 / 60, made.hours, atol=0.0051)
    assert made.hours.std() == pytest.approx(0.5, rel=0.25)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
class TestCases:
    def tables(self, cases, name, seed):
        return pd.read_csv(cases / f"{name}.csv"), generate(cases / f"{name}.csv", 600, seed=seed)

    @pytest.mark.calibrated
    def test_gestation_rises_and_follows_the_weight(self, cases, seed):
        real, made = self.tables(cases, "weeks_and_days", seed)
        ours, theirs = (table.gestation.str.split("+", expand=True).astype(int) @ [7, 1] for table in (real, made))
        assert (theirs.groupby(made.patient_id).diff().dropna() > 0).all()
        assert theirs.corr(made.fetal_weight) == pytest.approx(ours.corr(real.fetal_weight), abs=0.05)

    def test_the_night_lies_between_its_times(self, cases, seed, caplog):
        real, made = self.tables(cases, "clock_times", seed)
        assert "Not kept" not in caplog.text
        assert ((minutes(made.wake_time) - minutes(made.bedtime)) % 1440 == made.minutes_in_bed).all()
        assert not minutes(made.bedtime).between(6 * 60, 18 * 60).any()
        assert made.alertness.corr(made.minutes_in_bed) == pytest.approx(
            real.alertness.corr(real.minutes_in_bed), abs=0.15
        )

    def test_partial_dates_keep_their_rates_and_their_order(self, cases, seed):
        real, made = self.tables(cases, "partial_dates", seed)
        ours, theirs = (table.diagnosis_date.str.len().value_counts(normalize=True) for table in (real, made))
        assert (ours - theirs).abs().max(skipna=False) < 0.08
        assert (made.diagnosis_date <= made.surgery_date).all()

    def test_the_oldest_keep_their_code(self, cases, seed):
        real, made = self.tables(cases, "top_coded", seed)
        assert (made.age == "> 89").mean() == pytest.approx((real.age == "> 89").mean(), abs=0.06)
        assert pd.to_numeric(made.age, errors="coerce").max() <= 89

    def test_each_row_is_in_its_own_unit(self, cases, seed):
        tables = self.tables(cases, "mixed_units", seed)
        ours, theirs = (
            (table.creatinine * np.where(table.creatinine_unit == "mg/dL", 88.4, 1)).corr(table.urea)
            for table in tables
        )
        assert theirs == pytest.approx(ours, abs=0.15)

    def test_several_answers_keep_their_rates(self, cases, seed):
        real, made = self.tables(cases, "multi_select", seed)
        ours, theirs = (table.symptoms.str.get_dummies(";") for table in (real, made))
        assert (ours.mean() - theirs.mean()).abs().max(skipna=False) < 0.08
        assert (theirs[theirs.none == 1].sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("name", "spoil", "fault"),
    [
        ("top_coded", lambda t: t.assign(age=t.age.replace("> 89", "89")), "real patients have '> 89'"),
        ("top_coded", lambda t: t.assign(age=t.age.mask(t.index < 3, "97")), "are not in its notation, censored"),
        ("weeks_and_days", lambda t: t.assign(gestation=t.gestation.str.replace("+6", "+9")), "not in its notation"),
        ("clock_times", lambda t: t.assign(wake_time=np.roll(t.wake_time, 1)), "break the rule that 'minutes_in_bed'"),
        ("multi_select", lambda t: t.assign(symptoms=t.symptoms.replace("cough", "cough;none")), "ticked just where"),
        ("partial_dates", lambda t: t.assign(diagnosis_date=t.surgery_date), "real patients have 'month'"),
    ],
)
@pytest.mark.slow
def test_evaluate_finds_a_notation_that_another_tool_broke(cases, name, spoil, fault):
    made = generate(cases / f"{name}.csv", 200)
    assert fault in " ".join(evaluate(cases / f"{name}.csv", spoil(made))["warnings"])
