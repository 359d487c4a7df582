"""Exports are read with no options, and come back in their own shape."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synthcohort import InputError, Synthesizer, evaluate, generate
from synthcohort.guess.study import read_records
from synthcohort.tables.formats.files import write_file
from synthcohort.tables.frames import to_frame

ASSAYS = ["glucose", "crp", "height"]


def both(cases, name, n=300, **options):
    real, made = pd.read_csv(cases / f"{name}.csv"), generate(cases / f"{name}.csv", n, **options)
    assert evaluate(cases / f"{name}.csv", made)["verdicts"]["valid"]["answer"] == "yes"
    return real, made


def test_sentinel_codes(cases, caplog):
    assert generate(cases / "sentinel_codes.csv", 500).weight_kg.max() < 150
    assert "read 999, a code far from its other values, as missing (5)" in caplog.text
    listed = read_records(cases / "sentinel_codes.csv", {"missing_values": [999]})
    assert "5 cells listed in 'missing_values'" in " ".join(listed.warnings())
    assert (
        np.nanmax(read_records(cases / "sentinel_codes.csv", {"columns": {"weight_kg": {"max": None}}}).table.values)
        == 999
    )


def test_a_code_is_told_from_a_value_and_from_a_patients_number(table):
    table["id"] = np.repeat(np.arange(990, 1010), 3)
    table.loc[:3, "height"], table.loc[:1, "age"], table.loc[4:6, "platelets"] = (
        [9999, 9999, 999.9, 888],
        table.age[0],
        99,
    )
    records = read_records(table, {"missing_values": ["999.0"]})
    assert "999" in records.table.ids
    gaps = dict(zip(records.table.assays, np.isnan(records.table.values).sum(axis=(0, 1)), strict=True))
    assert (gaps["height"], gaps["platelets"]) == (4, 0)


def test_transposed(cases):
    real, made = both(cases, "transposed", 40)
    assert made.analyte.tolist() == real.analyte.tolist()
    assert list(made)[:5] == ["analyte", "SYN-0001_V1", "SYN-0001_V2", "SYN-0001_V3", "SYN-0002_V1"]
    assert made.shape[1] == 121
    np.testing.assert_allclose(made.iloc[:2, 1:].mean(axis=1), real.iloc[:2, 1:].mean(axis=1), rtol=0.15)


def turned(table, first="analyte"):
    return table.set_index(table.id + "_T" + table.visit.astype(str))[ASSAYS].T.rename_axis(first).reset_index()


@pytest.mark.parametrize("first", ["", "Name", "Gene symbol"])
def test_other_transposed_tables(table, tmp_path, first):
    real = turned(table, first).assign(unit=["mM", "mg/L", "cm"], mass=[180.2, 25106, 1])
    real.to_csv(tmp_path / "t.csv", index=False)
    made = generate(tmp_path / "t.csv", 5)
    assert made[[first, "unit"]].equals(real[[first, "unit"]])
    assert list(made)[2:] == [f"SYN-000{at}_T{visit}" for at in range(1, 6) for visit in (1, 2, 10)]


def test_a_doubtful_orientation_is_asked_about_and_real_ids_never_pass(table):
    real = turned(table, "row").assign(row=["OID1", "OID2", "OID3"])
    with pytest.raises(InputError, match="--layout to transposed"):
        generate(real)
    assert generate(real, 4, layout="transposed").shape == (3, 13)
    with pytest.raises(InputError, match="would hold the real id 'P07'"):
        generate(table.assign(P07_ratio=table.crp))
    assert "P03" not in generate(table.assign(partner=np.where(table.sex == "F", "none", "wife of P03"))).to_csv()


def test_redcap_arms(cases):
    real, made = both(cases, "redcap_arms")
    assert list(made) == list(real)
    assert set(made.groupby("record_id").redcap_event_name.agg(tuple)) == set(
        real.groupby("record_id").redcap_event_name.agg(tuple)
    )
    assert (made.age.notna() == made.redcap_event_name.str.startswith("baseline")).all()


def test_redcap_arms_with_events_of_their_own(cases):
    real = pd.read_csv(cases / "redcap_arms.csv").replace(
        {"week_4_arm_2": "surgery_arm_2", "week_12_arm_2": "discharge_arm_2"}
    )
    events = [set(table.groupby("record_id").redcap_event_name.agg(tuple)) for table in (real, generate(real))]
    assert events[0] == events[1]


def test_redcap_repeats(cases):
    real, made = both(cases, "redcap_repeats")
    assert list(made) == list(real)
    assert made[made.redcap_repeat_instrument.isna()].groupby("record_id").size().eq(3).all()
    rates = [table.redcap_repeat_instance.count() / table.record_id.nunique() for table in (real, made)]
    assert rates[1] == pytest.approx(rates[0], rel=0.25)


def test_sdtm(cases):
    real, made = both(cases, "sdtm_lb")
    assert made.dtypes.to_dict() == real.dtypes.to_dict()
    labels = ["STUDYID", "DOMAIN", "LBSEQ", "LBTESTCD", "LBSTRESU", "VISITNUM", "VISIT"]
    assert made[labels].drop_duplicates().equals(real[labels].drop_duplicates())
    means = [table.groupby(["LBTESTCD", "VISIT"]).LBSTRESN.mean() for table in (real, made)]
    np.testing.assert_allclose(means[1], means[0], rtol=0.1)


@pytest.mark.slow
def test_the_cdisc_pilot(reference, tmp_path, run):
    if not (path := reference.parent / "cohorts" / "cdisc_lb_raw.csv").exists():
        pytest.skip("the public cohorts are not beside the reference data")
    status, said = run("generate", path, "-o", tmp_path / "lb.csv", "-n", 20)
    assert (status, "12 unscheduled visits" in said) == (0, True)
    made = pd.read_csv(tmp_path / "lb.csv")
    assert list(made) == list(pd.read_csv(path))
    first_day = pd.to_datetime(made.LBDTC).dt.normalize() - pd.to_timedelta(made.LBDY - (made.LBDY > 0), "D")
    assert first_day.groupby(made.USUBJID).nunique().eq(1).all()
    assert run("evaluate", path, tmp_path / "lb.csv", "-o", tmp_path)[0] == 0


def test_an_olink_export_with_sample_ids(table):
    long = table.assign(SampleID=table.id + "-V" + table.visit.astype(str)).melt(
        ["SampleID", "sex"], ASSAYS, "Assay", "NPX"
    )
    real = long.assign(OlinkID=long.Assay.map(dict(zip(ASSAYS, ["OID1", "OID2", "OID3"], strict=True))), Panel="Core")
    made = generate(real, 30)
    assert list(made) == list(real)
    assert made.SampleID.str.fullmatch(r"SYN-\d{4}-V(1|2|10)").all()
    assert len(made[["Assay", "OlinkID", "Panel"]].drop_duplicates()) == 3
    assert made.groupby(made.SampleID.str[:8]).sex.nunique().eq(1).all()


def test_a_melted_table_with_any_names_and_its_faults(table):
    real = table.melt(["id", "visit"], ASSAYS, "what", "how much")
    assert generate(real, 10).groupby("what").size().to_dict() == dict.fromkeys(ASSAYS, 30)
    assert list(generate(real.assign(other=np.arange(180) * 1.5))) == [*real, "other"]
    real = real.rename(columns={"what": "test"})
    with pytest.raises(InputError, match="Set 'value'"):
        generate(real.assign(other=np.arange(180) * 1.5))
    with pytest.raises(InputError, match="row 4 and row 181 are both 'glucose' of patient 'P01'"):
        generate(pd.concat([real, real[3:4]]))
    with pytest.raises(InputError, match="'glucose' is given in mg/dL and mM"):
        generate(real.assign(unit=["mg/dL"] + ["mM"] * 179))


def test_a_site_and_a_number_are_not_a_patient_and_a_visit(table):
    single = table.drop(columns="visit").assign(
        id=[f"{site:02d}-{number:03d}" for site in range(20) for number in (1, 2, 3)]
    )
    assert len(read_records(single).table) == 60


def test_irregular_days(cases, caplog):
    real, made = both(cases, "irregular_days")
    assert list(made) == list(real)
    days = [table.day.to_numpy().reshape(-1, 4) for table in (real, made)]
    assert (np.diff(days[1]) > 0).all()
    np.testing.assert_allclose(days[1].mean(axis=0), days[0].mean(axis=0), atol=1)
    np.testing.assert_allclose(days[1].std(axis=0), days[0].std(axis=0), rtol=0.2)
    assert "'day 30' from 15 up to" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_a_schedule_shows_through_dropout_and_unscheduled_visits(seed):
    rng, planned = np.random.default_rng(seed), np.array([0, 7, 14, 28, 90, 365])
    days = [
        (planned + rng.normal(0, 0.3 + 0.04 * planned) * (planned > 0)).round()[: rng.integers(3, 9)] for _ in range(40)
    ]
    days[:5] = [np.append(own, rng.integers(130, 300)) for own in days[:5]]
    table = pd.DataFrame(
        [(f"S{at}", day, rng.normal()) for at, own in enumerate(days) for day in own], columns=["id", "study_day", "x"]
    )
    records = read_records(table)
    np.testing.assert_allclose([float(visit.split()[1]) for visit in records.table.visits], planned, rtol=0.05)
    assert np.sum(records.rows >= 0) == pytest.approx(len(table) - 5, abs=1)
    assert "Left out as unscheduled" in " ".join(records.warnings())
    with pytest.raises(InputError, match="no schedule"):
        read_records(table.assign(study_day=rng.permutation(len(table))))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%Y-%m-%dT%H:%M"])
def test_visit_dates(cases, spelling):
    real = pd.read_csv(cases / "visit_dates.csv")
    made = generate(real.assign(visit_date=pd.to_datetime(real.visit_date).dt.strftime(spelling)), 300)
    assert list(made) == list(real)
    dates = pd.to_datetime(real.visit_date), pd.to_datetime(made.visit_date, format=spelling)
    gaps = [np.diff(column.to_numpy().reshape(-1, 3)) / np.timedelta64(1, "D") for column in dates]
    assert (dates[1].dt.strftime(spelling) == made.visit_date).all()
    np.testing.assert_allclose(gaps[1].mean(axis=0), gaps[0].mean(axis=0), atol=2)
    np.testing.assert_allclose(gaps[1].std(axis=0), gaps[0].std(axis=0), rtol=0.3)
    shared = made.merge(real, on="visit_date").groupby(["patient_id_x", "patient_id_y"]).size()
    assert shared.eq(3).sum() <= 2  # of 300, by chance


def test_ambiguous_dates_are_asked_about(table):
    table["date"] = [f"{1 + at // 3 % 12:02d}/{month:02d}/20{10 + at // 3}" for at, month in enumerate([1, 5, 9] * 20)]
    with pytest.raises(InputError, match=r"ambiguous\. Set 'date_order'"):
        generate(table.drop(columns="visit"))
    assert len(read_records(table.drop(columns="visit"), {"date_order": "dmy"}).table.visits) == 3


def test_dates_beside_named_visits_and_an_unscheduled_one(table, caplog):
    table["visit_date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        np.repeat(np.arange(20) * 17, 3) + table.visit * 30 + table.platelets % 5, "D"
    )
    made = generate(pd.concat([table, table[:2].assign(visit="Unscheduled")]), 50)
    assert list(made) == list(table)
    assert made.groupby("id").visit_date.diff().dt.days.dropna().between(24, 246).all()
    assert "unscheduled visits, in 2 rows, were left out" in caplog.text


def _results(table):
    long = table.melt(["id", "visit"], var_name="LBTESTCD", value_name="LBSTRESN").dropna()
    return long.rename(columns={"id": "USUBJID", "visit": "VISITNUM"})


def _wide(table):
    wide = table.pivot(index="id", columns="visit")
    return wide.set_axis([f"{name}_v{visit}" for name, visit in wide.columns], axis=1).reset_index()


def _samples(table):
    return (
        table.assign(id=table.id + "_V" + table.visit.astype(str))
        .drop(columns="visit")
        .rename(columns={"id": "sample_id"})
    )


LAYOUTS = {
    "long": lambda t: t,
    "wide": _wide,
    "results": _results,
    "samples": _samples,
    "transposed": lambda t: _samples(t).set_index("sample_id").T.rename_axis("analyte").reset_index(),
    "redcap": lambda t: t.assign(visit="week_" + t.visit.astype(str) + "_arm_1").rename(
        columns={"id": "record_id", "visit": "redcap_event_name"}
    ),
    "days": lambda t: t.assign(visit=100 * t.visit + np.arange(len(t)) % 7).rename(columns={"visit": "day"}),
}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "dta", "sav", "xpt"])
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3, deadline=None, derandomize=True, database=None)
@given(st.integers(9, 16), st.integers(2, 4), st.integers(0, 999))
@pytest.mark.slow
def test_a_cohort_reads_back_the_same_from_every_layout_and_format(
    tmp_path_factory, layout, suffix, patients, visits, seed
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("round") / f"t.{suffix}"
    names = ["alpha", "beta", "gamma", "delta"]
    values = (rng.normal(3, 2, (patients, visits, 4)) * [1, 100, 0.01, 7]).round(4)
    values[rng.integers(patients), rng.integers(visits), rng.integers(4)] = np.nan
    table = pd.DataFrame(values.reshape(-1, 4), columns=names)
    table.insert(0, "visit", np.tile(np.arange(1, visits + 1), patients))
    table.insert(0, "id", np.repeat([f"P{at:02d}" for at in range(patients)], visits))
    first = read_records(LAYOUTS[layout](table))
    written = to_frame(first.form, first.table.ids, first.table.values, first.rows >= 0, long=False)
    assert list(written) == list(LAYOUTS[layout](table))
    write_file([written], path)
    again = read_records(path)
    assert again.table.ids == tuple(table.id.unique())
    np.testing.assert_allclose(again.table.select(names).values, values, rtol=1e-12)


@pytest.mark.parametrize("name", ["transposed", "sdtm_lb", "redcap_arms", "visit_dates"])
def test_long_gives_a_row_a_visit_and_the_older_methods_keep_the_layout(cases, name):
    model = Synthesizer(long=True).fit(cases / f"{name}.csv")
    assert len(model.sample(7)) == 7 * 3
    made = generate(cases / f"{name}.csv", 12, method="sa-shaped")
    assert len(read_records(pd.read_csv(io.StringIO(made.to_csv(index=False)))).table) == 12


def test_a_redcap_export_with_its_columns_moved_keeps_its_id(cases):
    real = pd.read_csv(cases / "redcap_repeats.csv").iloc[:, ::-1]
    made = generate(real, 20)
    assert list(made.columns) == list(real.columns)
    assert made.record_id.nunique() == 20
