"""Exports with the extras that real ones have: control samples, rows of metadata, and a second clock."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, generate
from synthcohort.guess.study import read_records

SIZES = {"crp": 5, "albumin": 40, "hb": 13, "platelets": 250, "glucose": 90}
ASSAYS = list(SIZES)


@pytest.fixture
def long(rng):
    table = pd.DataFrame({"id": np.repeat([f"UVM{100 + at}" for at in range(24)], 3), "visit": [1, 2, 3] * 24})
    table["sample"] = table.id + "_V" + table.visit.astype(str)
    return table.assign(**{name: (size * rng.lognormal(0, 0.25, 72)).round(1) for name, size in SIZES.items()})


def turned(long, first, rows=ASSAYS):
    return long.set_index("sample")[rows].T.rename_axis(index=first, columns=None).reset_index()


def with_days(long, rng):
    day = 30 * (long.visit - 1) + rng.integers(-3, 4, 72) * (long.visit > 1)
    dates = pd.Timestamp("2022-01-05") + pd.to_timedelta(np.repeat(rng.integers(0, 300, 24), 3) + day, "D")
    return long[["id", *ASSAYS]], day, dates


@pytest.mark.parametrize("first", ["ID", "Name", "Sample", "Sample ID", "Patient"])
@pytest.mark.parametrize("visits", [1, 3])
def test_a_transposed_table_is_known_by_its_values_whatever_its_corner_says(long, first, visits):
    made = generate(turned(long if visits > 1 else long[::3].assign(sample=long.id), first), 5)
    assert made[first].tolist() == ASSAYS
    assert all(name.startswith("SYN-") for name in made.columns[1:])
    assert made.shape[1] == 1 + 5 * visits


def test_rows_with_scales_under_unnumbered_samples_are_asked_about(long):
    initials = [first + second for first in "ABCD" for second in "klmnop"]
    with pytest.raises(InputError, match="--layout to transposed"):
        generate(turned(long[::3].assign(sample=initials), "Name"))


def test_patients_with_unnumbered_ids_stay_in_rows(long):
    table = long[::3][ASSAYS].assign(**{f"IL{at}": long.crp * at for at in range(1, 30)})
    table.insert(0, "id", [first + second for first in "ABCD" for second in "klmnop"])
    assert len(read_records(table).table) == 24


def test_a_transposed_table_with_rows_of_metadata(long):
    long = long.assign(sample=[f"S{at}" for at in range(72)], group=np.repeat(["case", "control"] * 12, 3))
    real = turned(long.rename(columns={"id": "patient"}), "Name", ["patient", "visit", "group", *ASSAYS])
    made = generate(real, 10).set_index("Name").T
    assert made.groupby("patient").group.agg(["size", "nunique"]).drop_duplicates().to_numpy().tolist() == [[3, 1]]


def test_control_samples_are_named_and_left_out_and_a_prefix_is_kept(long, caplog):
    real = turned(long.assign(sample="LFQ intensity " + long["sample"]), "protein")
    made = generate(real.assign(QC_1=real.iloc[:, 1], QC_2=real.iloc[:, 2]), 2)
    assert list(made)[1:] == [f"LFQ intensity SYN-000{at}_V{visit}" for at in (1, 2) for visit in (1, 2, 3)]
    assert "Left out the samples 'QC_1', 'QC_2'" in caplog.text


@pytest.mark.parametrize("dropped", [[], ["id"], ["visit"]])
def test_sample_ids_beside_the_tables_own_keys(long, dropped):
    made = generate(long.drop(columns=dropped), 2)
    assert list(made) == list(long.drop(columns=dropped))
    assert made["sample"].tolist() == [f"SYN-000{at}_V{visit}" for at in (1, 2) for visit in (1, 2, 3)]


def test_a_study_day_and_its_date_agree(long, rng):
    table, day, dates = with_days(long, rng)
    made = generate(table.assign(study_day=day, date=dates.dt.strftime("%Y-%m-%d")), 50)
    starts = pd.to_datetime(made.date) - pd.to_timedelta(made.study_day, "D")
    assert starts.groupby(made.id).agg(["size", "nunique"]).drop_duplicates().to_numpy().tolist() == [[3, 1]]


@pytest.mark.parametrize(("name", "spelling"), [("taken", "%Y-%m-%d"), ("date", "%Y%m%d")])
def test_dates_are_known_by_their_content_in_a_melted_table(long, rng, name, spelling):
    table, _, dates = with_days(long, rng)
    real = table.assign(**{name: dates.dt.strftime(spelling)}).melt(["id", name], ASSAYS, "analyte", "result")
    made = generate(real, 50).query("analyte == 'crp'")
    assert pd.to_datetime(made[name], format=spelling).groupby(made.id).diff().dt.days.dropna().between(20, 40).all()


def test_a_repeating_instrument_is_the_visits_of_a_project_without_events(long, rng, caplog):
    keys = ["record_id", "redcap_repeat_instrument", "redcap_repeat_instance"]
    labs = long.assign(sample="labs")[["id", "sample", "visit", *ASSAYS]].set_axis([*keys, *ASSAYS], axis=1)
    once = pd.DataFrame({"record_id": long.id[::3], "age": rng.integers(30, 80, 24)})
    drugs = labs[:9][keys].assign(redcap_repeat_instrument="drugs", dose=5)
    real = pd.concat([once, labs, drugs]).sort_values("record_id", kind="stable")[[*keys, "age", *ASSAYS, "dose"]]
    made = generate(real, 40)
    assert list(made) == list(real)
    is_a_drug = made.redcap_repeat_instrument == "drugs"
    assert (is_a_drug == (made.dose == 5)).all()
    assert is_a_drug.any()
    made = made[~is_a_drug]
    assert made.redcap_repeat_instance.fillna(0).tolist() == [0, 1, 2, 3] * 40
    assert (made.age.notna() == made.crp.isna()).all()
    assert "instrument 'labs' were read as visits" in caplog.text


@pytest.mark.parametrize("name", ["Redcap Event Name", "REDCAP.EVENT.NAME", "Event.Name"])
def test_redcap_events_are_known_however_the_columns_words_are_joined(cases, name):
    made = generate(pd.read_csv(cases / "redcap_arms.csv").rename(columns={"redcap_event_name": name}))
    assert (made[name].str[-1].groupby(made.record_id).nunique() == 1).all()


@pytest.mark.parametrize("with_id", [True, False])
@pytest.mark.parametrize("with_day", [True, False])
def test_a_wide_table_keeps_its_dates(long, rng, with_id, with_day):
    table, day, dates = with_days(long, rng)
    table = table.assign(visit=long.visit, date=dates.dt.strftime("%d.%m.%Y"), **({"day": day} if with_day else {}))
    wide = table.pivot(index="id", columns="visit")
    wide = wide.set_axis([f"{name}_v{visit}" for name, visit in wide], axis=1).reset_index(drop=not with_id)
    made = generate(wide)
    assert list(made) == ["synthetic_id"] * (not with_id) + list(wide)
    first, last = (pd.to_datetime(made[f"date_v{visit}"], format="%d.%m.%Y") for visit in (1, 3))
    assert (last - first).dt.days.between(54, 66).all()
    assert first.nunique() > 50
    assert not with_day or ((last - first).dt.days == made.day_v3).all()
    assert list(generate(wide, long=True))[1:] == ["visit", *table.columns.drop(["id", "visit"])]


@pytest.mark.slow
@pytest.mark.parametrize("words", [("LOW", "NORMAL", "HIGH"), ("L", "", "H"), ("ABNORMAL", "NORMAL", "ABNORMAL")])
@pytest.mark.parametrize("by_sex", [False, True])
def test_a_flag_follows_the_reference_range_however_seldom_a_test_raises_it(long, tmp_path, words, by_sex):
    def flags(table):
        return np.select([table.value < table.low, table.value > table.high], words[::2], words[1])

    table = long.assign(sex=np.repeat(["F", "M"], 36)).melt(["id", "visit", "sex"], ASSAYS, "test")
    table["low"] = table.groupby("test").value.transform("min")  # so no real value is low
    table["high"] = table.groupby(["test", *["sex"] * by_sex]).value.transform(lambda values: values.nlargest(2).min())
    table["flag"] = flags(table)
    colours = long[["id", "visit"]].assign(sex=table.sex[:72], test="colour", value=1, flag=np.resize(words[1:], 72))
    Synthesizer().fit(pd.concat([table, colours])).save(tmp_path / "model.json")
    made = Synthesizer.load(tmp_path / "model.json").sample(300).fillna({"flag": ""})
    ranged = made[made.test != "colour"]
    assert (ranged.flag == flags(ranged)).all()
    assert set(ranged.flag) == set(words)
    assert set(made.flag[made.test == "colour"]) == set(words[1:])
