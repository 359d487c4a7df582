"""Real text, dates and ids stay out of the output, the saved model and the report."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from synthcohort import InputError, Synthesizer, evaluate, generate
from synthcohort.cohort.description import Description
from synthcohort.guess.study import read_records
from synthcohort.tables.formats.files import write_file
from synthcohort.tables.headers import read_sheet

SECRET = "sister of the ward manager"


def all_that_comes_out(real, folder, report=True, **settings):
    """The output in two formats, the model and the report, as bytes."""
    model = Synthesizer(**settings).fit(real)
    model.save(folder / "model.json")
    model.write(folder / "out.csv", 150)
    model.write(folder / "out.dta", 10)
    names = ["model.json", "out.csv", "out.dta"]
    metrics = evaluate(real, folder / "out.csv", folder if report else None)
    names += ["report.html"] if report else []
    return b"".join((folder / name).read_bytes() for name in names) + json.dumps(metrics).encode()


@pytest.mark.parametrize(
    ("name", "secrets"),
    [
        ("sparse_text.csv", [SECRET]),
        ("sparse_dates.csv", ["2021-03-14", "2021-08-02"]),
        ("transposed_comment.csv", [SECRET]),
        ("unused_category.parquet", ["P003"]),
    ],
)
@pytest.mark.slow
def test_rare_text_and_dates_do_not_come_out(cases, tmp_path, name, secrets):
    assert all(secret in str(read_sheet(cases / name, Description())) for secret in secrets)
    written = all_that_comes_out(cases / name, tmp_path)
    assert [secret for secret in secrets if secret.encode() in written] == []


@pytest.mark.parametrize("level", ["FOP", "Crohn disease", "American Indian or Alaska Native", "type 1 diabetes"])
def test_a_rare_level_of_a_real_category_is_kept_and_named(table, caplog, level):
    real = table.assign(group=np.where(table.id == "P03", level, np.where(table.age > 45, "asthma", "COPD")))
    assert level in set(generate(real, 300).group)
    assert f"fewer than 3 patients have '{level}'" in caplog.text


@pytest.mark.parametrize(
    ("name", "common", "rare"),
    [
        ("race_other", "", "Cornish"),
        ("event", "none", "fell on 3 March"),
        ("diagnosis", "asthma", "ring 0161 4960000"),
        ("diagnosis", "asthma", "14.03.21"),
        ("diagnosis", "asthma", "jo@example.org"),
    ],
)
def test_other_free_text_is_withheld(table, name, common, rare):
    filler = np.where(table.index % 2, common, "unknown")
    real = table.assign(**{name: np.where(table.id == "P03", rare, filler)})
    assert rare not in generate(real, 300, id="id", visit="visit").to_csv()


def test_the_config_can_vouch_for_a_category(table):
    real = table.assign(group=np.where(table.id == "P03", "cirrhosis of the liver", table.sex))
    assert "cirrhosis" not in generate(real, 300).to_csv()
    assert "cirrhosis" in generate(real, 300, config={"columns": {"group": {"kind": "category"}}}).to_csv()


@pytest.mark.slow
def test_a_lone_patients_values_do_not_come_out_together(cases, tmp_path):
    made = generate(cases / "lone_patient.csv", 2000)
    lone = made[made.diagnosis == "FOP"]
    assert len(lone) and not ((lone.drug == "palovarotene") | (lone.dose == 35)).any()
    assert set(made[made.diagnosis == "asthma"].drug) == {"budesonide"}
    assert b"palovarotene where" not in all_that_comes_out(cases / "lone_patient.csv", tmp_path)


def test_a_lone_patients_schedule_is_not_kept(table):
    arm = np.where(table.id == "P03", "C", np.where(table.sex == "F", "A", "B"))
    dose = np.tile([1, 2, 4], 20) * pd.Series(arm).map({"A": 10, "B": 25, "C": 7})
    made = generate(table.drop(columns="sex").assign(arm=arm, dose=dose), 1000)
    assert "C" in set(made.arm) and not made.dose[made.arm == "C"].isin([7, 14, 28]).any()


def test_shared_dates_come_out_only_by_chance(cases):
    real, made = pd.read_csv(cases / "shared_dates.csv"), generate(cases / "shared_dates.csv", 1000)
    assert made.date.isin(real.date).mean() < 0.1
    assert set(pd.to_datetime(made.date).groupby(made.id).diff().dropna().dt.days) == {28}
    assert evaluate(real, made)["disclosure"]["copied_dates"] == []


DATES = {1: "2021-03-01", 2: "2021-03-29", 10: "2021-06-21"}


@pytest.mark.parametrize("layout", ["long", "label", "results", "wide", "transposed", "samples"])
def test_dates_that_name_the_visits_come_out_only_by_chance(table, tmp_path, layout):
    long = table[["id", "visit", "glucose", "crp", "height"]].assign(visit=table.visit.map(DATES))
    samples = long.assign(sample=long.id + "_" + long.visit).drop(columns=["id", "visit"])
    wide = long.pivot(index="id", columns="visit")
    real = {
        "long": long,
        "label": long.assign(visit="clinic " + long.visit),
        "results": long.assign(number=table.visit).melt(["id", "number", "visit"], var_name="test"),
        "wide": wide.set_axis(map("_".join, wide.columns), axis=1).reset_index(),
        "transposed": samples.set_index("sample").T.rename_axis("analyte").reset_index(),
        "samples": samples,
    }[layout]
    real = real.rename(columns={"number": "visit", "visit": "date"}) if layout == "results" else real
    model = Synthesizer().fit(real)
    model.save(tmp_path / "model")
    written = model.sample(200).to_csv()
    assert len(model.form_.visits) == 3
    assert "2021-" not in (tmp_path / "model").read_text()
    assert sum(map(written.count, DATES.values())) < 30 and (layout in ("long", "results") or "2021-" not in written)


def test_a_model_does_not_depend_on_the_dates_of_enrolment(table, tmp_path):
    for name, power in (("early", 3), ("late", 1 / 3)):
        start = np.repeat(np.rint(np.linspace(0, 1, 20) ** power * 500 + np.arange(20)), 3)
        dates = pd.Timestamp("2020-01-10") + pd.to_timedelta(start + np.tile([0, 28, 84], 20), unit="D")
        Synthesizer().fit(table.assign(date=dates.strftime("%Y-%m-%d"))).save(tmp_path / name)
    assert (tmp_path / "early").read_bytes() == (tmp_path / "late").read_bytes()


@pytest.mark.slow
def test_a_report_prints_no_id_that_is_also_a_level(table, tmp_path):
    real = table.assign(matched_to=np.where(table.age > 45, "P03", "P11"), P07_ratio=table.crp)
    made = real.assign(crp=real.crp[::-1].to_numpy(), sex=real.sex.replace("F", "P12"))
    made = made.assign(id=table.id.str.replace("P", "SYN-"))
    evaluate(real, made, tmp_path)
    written = "".join(path.read_text() for path in sorted(tmp_path.iterdir()))
    text = "".join(part.partition('"')[2] if at else part for at, part in enumerate(written.split("base64,")))
    assert "(a real id)" in text and not [patient for patient in set(real.id) if patient in text]


@pytest.mark.parametrize("column", ["other_specify", "comments", "crp"])
@pytest.mark.slow
def test_evaluate_finds_text_that_another_tool_copied(cases, tmp_path, column):
    real = pd.read_csv(cases / "sparse_text.csv")
    made = generate(real)
    assert evaluate(real, made)["disclosure"]["risk"] == "low"
    made = made.astype({"crp": object}).assign(comments="")
    made.loc[5, column] = SECRET
    disclosure = evaluate(real, made, tmp_path)["disclosure"]
    assert (disclosure["risk"], disclosure["copied_text"]) == ("high", [{"column": column, "texts": 1, "cells": 1}])
    assert SECRET not in (tmp_path / "report.html").read_text() + (tmp_path / "metrics.json").read_text()


@pytest.mark.parametrize(("name", "column"), [("sparse_dates", "ae_date"), ("shared_dates", "date")])
def test_evaluate_finds_dates_that_another_tool_copied(cases, name, column):
    real = pd.read_csv(cases / f"{name}.csv")
    made = generate(real, 48).assign(**{column: np.tile(real[column], 2)})
    disclosure = evaluate(real, made)["disclosure"]
    assert (disclosure["risk"], [row["column"] for row in disclosure["copied_dates"]]) == ("high", [column])


def in_layout(table, layout):
    long = table[["id", "visit", "sex", "glucose", "crp", "height"]].assign(visit="V" + table.visit.astype(str))
    # With no variance between patients, the mixed model that `evaluate` fits to height would take most of the time.
    long["height"] = (long.height + table.age / 2).round(2)
    long["symptom"] = np.where(long.index % 4, "", "none")
    samples = long.assign(sample=long.id + "_" + long.visit).drop(columns=["id", "visit"])
    if layout == "wide":
        wide = long.pivot(index=["id", "sex"], columns="visit")
        return wide.set_axis(map("_".join, wide.columns), axis=1).reset_index()
    if layout == "redcap":
        events = long.visit.str.lower() + np.where(long.sex == "F", "_arm_1", "_arm_2")
        return long.assign(visit=events).rename(columns={"id": "record_id", "visit": "redcap_event_name"})
    if layout == "results":
        results = long.melt(["id", "visit", "sex"], ["glucose", "crp", "height"], "test")
        stage, panel = results.visit.replace({"V1": "screening"}), results.test.str[0] + "-panel"
        return results.assign(stage=stage, panel=panel, flag=np.where(results.value > 6, "H", "N"), remark="")
    if layout == "transposed":
        turned = samples.set_index("sample")[["glucose", "crp", "height"]].T.rename_axis("analyte").reset_index()
        return turned.iloc[:, :1].assign(unit=["mM", "mg/L", "cm"], about="").join(turned.iloc[:, 1:])
    return samples if layout == "samples" else long


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta", "sav", "xpt"])
@pytest.mark.parametrize("layout", ["long", "wide", "redcap", "results", "transposed", "samples"])
@pytest.mark.slow
def test_a_planted_string_never_comes_out(table, tmp_path, layout, suffix):
    """It goes in a cell of a random column, or in a value label. A refusal lets nothing out, but not all may."""
    rng, clean, accepted = np.random.default_rng(list((layout + suffix).encode())), in_layout(table, layout), 0
    columns = list(clean.columns[1:4] if layout == "transposed" else clean.columns)  # an assay's name is no patient's
    for trial, column in enumerate(rng.permutation(columns)[:4]):
        mark = "".join(rng.choice(list("bcdfghjklmnpqrstvwxz"), 8))
        secret = str(rng.choice([f"met {mark} at the gym", f"{mark.upper()}-4471", f"{mark} 2019-07-04"]))
        real, path = clean.astype({column: str}), tmp_path / f"in.{suffix}"
        real.loc[rng.integers(len(real)), column] = secret
        if suffix == "sav" and "crp" in real and column != "crp":
            pyreadstat.write_sav(real, path, variable_value_labels={"crp": {float(real.crp[0]): secret, -1.0: secret}})
        else:
            write_file([real.astype({column: "category"}) if suffix == "parquet" else real], path)
        assert mark in str(read_sheet(path, Description())).lower()
        try:
            read_records(path)
            written = all_that_comes_out(path, tmp_path, report=suffix == "csv" and trial < 2)
        except InputError:
            continue
        accepted += 1
        assert mark.encode() not in written.lower(), (column, secret)
    assert accepted
