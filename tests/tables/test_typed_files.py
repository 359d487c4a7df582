"""Stata, SPSS, SAS and Parquet files, with the types and quirks that those programs give them."""

import datetime
import decimal
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from synthcohort import InputError, Synthesizer, generate
from synthcohort.guess.study import read_records
from synthcohort.tables.formats.files import write_file


@pytest.fixture
def days(table, rng):
    """Each row's visit date, in days since 1960."""
    return np.repeat(rng.integers(22_000, 22_600, 20), 3) + np.tile([0, 30, 90], 20) + rng.integers(0, 4, 60)


def test_statas_default_type_keeps_its_decimals_and_rules(cases):
    made = generate(cases / "stata_float.dta", 200)
    assert (made.albumin == made.albumin.round(1)).all()
    assert (made.bmi - made.weight / (made.height / 100) ** 2).abs().max() < 0.11


def test_codes_stay_as_typed(cases, table, tmp_path):
    real, made = pyreadstat.read_xport(cases / "text_codes.xpt")[0], generate(cases / "text_codes.xpt")
    assert (set(made.SITEID), set(made.ICD)) == (set(real.SITEID), set(real.ICD))
    table.assign(ward=np.repeat([f"{at % 8:03d}" for at in range(20)], 3)).to_csv(tmp_path / "t.csv", index=False)
    assert set(generate(tmp_path / "t.csv", 300).ward) == {f"{at:03d}" for at in range(8)}


def test_a_far_date_opens(cases):
    records = read_records(cases / "far_date.sav")
    assert len(records.table) == 20
    assert "centuries away" in " ".join(records.warnings())


@pytest.mark.parametrize(
    ("display", "unit"), [("%td", 1), ("%tdDD/NN/CCYY", 1), ("%-tdCCYY-NN-DD", 1), ("%d", 1), ("%tcDDmonCCYY", 864e5)]
)
def test_stata_dates_in_any_format_are_dates(table, days, tmp_path, display, unit):
    born = np.repeat(np.arange(20) * 311.0 - 2000, 3) * unit
    real = table.assign(visit_date=(days * float(unit)).astype(object), born=born)
    real.loc[4, "visit_date"] = "a"
    formats = dict.fromkeys(["visit_date", "born"], display)
    pyreadstat.write_dta(real, tmp_path / "t.dta", variable_format=formats, missing_user_values={"visit_date": ["a"]})
    made = generate(tmp_path / "t.dta")
    assert made.born.dt.year.between(1940, 1985).all()
    assert not made.born.isin(pd.Timestamp("1960-01-01") + pd.to_timedelta(born / unit, "D")).any()
    assert made.visit_date.dt.year.between(2020, 2022).all()


@pytest.mark.parametrize(("suffix", "display"), [("dta", "%tm"), ("xpt", "YYMMDDD10."), ("xpt", "E8601DA.")])
def test_a_birth_date_in_a_rarer_format_is_left_out(table, tmp_path, suffix, display):
    write = pyreadstat.write_dta if suffix == "dta" else pyreadstat.write_xport
    write(table.assign(born=np.repeat(np.arange(20) * 13.0, 3)), tmp_path / "t", variable_format={"born": display})
    assert "dates" in read_records(tmp_path / "t").left_out["born"]


def test_a_redcap_export_with_labels_keeps_its_header(cases, run, tmp_path):
    assert run("fit", cases / "redcap_labels.csv", "-o", tmp_path / "model")[0] == 0
    assert run("sample", tmp_path / "model", "-o", tmp_path / "out.csv")[0] == 0
    headers = [path.read_text().splitlines()[0] for path in (cases / "redcap_labels.csv", tmp_path / "out.csv")]
    assert headers[0] == headers[1]
    assert run("evaluate", cases / "redcap_labels.csv", tmp_path / "out.csv", "-o", tmp_path / "report")[0] == 0


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_that_is_cut_off_is_refused(cases, table, tmp_path, version):
    pyreadstat.write_xport(table.drop(columns="platelets"), tmp_path / "t.xpt", file_format_version=version)
    whole = (tmp_path / "t.xpt").read_bytes()
    assert len(read_records(tmp_path / "t.xpt").table) == 20
    for content in [(cases / "cut_short.xpt").read_bytes(), *(whole[:-lost] for lost in (1, 80, 400, 801))]:
        (tmp_path / "t.xpt").write_bytes(content)
        with pytest.raises(InputError, match="cut short"):
            read_records(tmp_path / "t.xpt")


@pytest.mark.parametrize("version", [5, 8])
def test_a_member_of_a_transport_file_is_chosen_as_a_sheet_is(table, tmp_path, version):
    for name, column in (("LB", "crp"), ("VS", "height")):
        part = table[["id", "visit", column]]
        pyreadstat.write_xport(part, tmp_path / name, table_name=name, file_format_version=version)
    (tmp_path / "both.xpt").write_bytes((tmp_path / "LB").read_bytes() + (tmp_path / "VS").read_bytes()[240:])
    with pytest.raises(InputError, match=r"members 'LB', 'VS'\. Choose one with --sheet"):
        generate(tmp_path / "both.xpt")
    assert list(generate(tmp_path / "both.xpt", sheet="vs")) == ["id", "visit", "height"]
    assert list(generate(tmp_path / "both.xpt", sheet="LB")) == ["id", "visit", "crp"]


@pytest.mark.parametrize("config", [{"encoding": "latin-1"}, {"encoding": "windows_1252"}, {}])
def test_a_transport_file_in_a_legacy_encoding(table, tmp_path, config):
    pyreadstat.write_xport(table.assign(sex=table.sex.map({"F": "fQminin", "M": "masculin"})), tmp_path / "t.xpt")
    (tmp_path / "t.xpt").write_bytes((tmp_path / "t.xpt").read_bytes().replace(b"fQminin", b"f\xe9minin"))
    assert set(generate(tmp_path / "t.xpt", config=config).sex) == {"féminin", "masculin"}


def test_spss_text_keeps_its_labels_and_missing_codes(table, run, tmp_path):
    table.loc[:2, "sex"] = "X"
    labels = {"sex": {"F": "female", "M": "male"}}
    pyreadstat.write_sav(table, tmp_path / "in.sav", variable_value_labels=labels, missing_ranges={"sex": ["X"]})
    assert run("generate", tmp_path / "in.sav", "-o", tmp_path / "out.sav")[0] == 0
    made, about = pyreadstat.read_sav(tmp_path / "out.sav", user_missing=True)
    assert (set(made.sex), about.variable_value_labels) == ({"F", "M"}, labels)
    assert about.missing_ranges == {"sex": [{"lo": "X", "hi": "X"}]}


def test_parquet_keeps_its_types(table, days, run, tmp_path):
    columns = {
        "id": pa.array(table.id.tolist()),
        "visit": pa.array(table.visit, pa.int8()),
        "visit_date": pa.array([datetime.date(1960, 1, 1) + datetime.timedelta(int(day)) for day in days]),
        "glucose": pa.array([decimal.Decimal(f"{x:.2f}") for x in table.glucose], pa.decimal128(5, 2)),
        "platelets": pa.array([None, *table.platelets[1:]], pa.int32()),
        "pain": pa.array([None, *(table.platelets[1:] % 3)], pa.uint8()),
    }
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    assert run("fit", tmp_path / "in.parquet", "-o", tmp_path / "model", "--keep-gaps")[0] == 0
    assert run("sample", tmp_path / "model", "-o", tmp_path / "out.parquet")[0] == 0
    assert pq.read_schema(tmp_path / "out.parquet").types[1:] == pq.read_schema(tmp_path / "in.parquet").types[1:]
    assert abs(pd.read_parquet(tmp_path / "out.parquet").glucose.astype(float).mean() - table.glucose.mean()) < 0.3


@pytest.mark.parametrize("suffix", ["dta", "sav", "xpt"])
def test_a_file_holds_no_time_of_writing(table, tmp_path, suffix):
    write_file([table], tmp_path / f"t.{suffix}")
    clocks = re.findall(rb"\d\d:\d\d(?::\d\d)*", (tmp_path / f"t.{suffix}").read_bytes()[:560])
    assert clocks and not b"".join(clocks).strip(b"0:")
    assert len(read_records(tmp_path / f"t.{suffix}").table) == 20


@pytest.mark.parametrize(("suffix", "name"), [("dta", "größe"), ("sav", "größe"), ("xpt", "grosse")])
def test_a_name_with_accents(table, tmp_path, suffix, name):
    write_file([table.rename(columns={"height": "größe"})], tmp_path / f"t.{suffix}")
    assert name in read_records(tmp_path / f"t.{suffix}").table.assays


@pytest.mark.parametrize("partial", ["2021-03", "2021", "2021---14"])
def test_one_partial_date_leaves_the_others(cases, partial):
    real = pd.read_csv(cases / "sdtm_lb.csv")
    day = pd.factorize(real.USUBJID)[0] * 11 + real.VISITNUM * 30
    real["LBDTC"] = (pd.Timestamp("2021-01-01") + pd.to_timedelta(day, unit="D")).dt.strftime("%Y-%m-%d")
    real.loc[(real.USUBJID[0] == real.USUBJID) & (real.VISITNUM == 1), "LBDTC"] = partial
    assert generate(real).LBDTC.str.fullmatch(r"202\d-\d\d-\d\d").all()


def test_a_range_flag_with_decimal_commas(table, tmp_path):
    real = table.melt(["id", "visit"], ["glucose", "crp"], "test", "value")
    real = real.assign(
        low=real.test.map({"glucose": 5.1, "crp": 0.2}), high=real.test.map({"glucose": 6.5, "crp": 1.5})
    )
    real["flag"] = np.select([real.value < real.low, real.value > real.high], ["L", "H"], "N")
    real.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False)
    made = Synthesizer().fit(tmp_path / "t.csv").sample(1000)
    assert set(made.high) == {6.5, 1.5}
    assert (made.flag == np.select([made.value < made.low, made.value > made.high], ["L", "H"], "N")).all()
