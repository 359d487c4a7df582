"""Sheets or files with the same columns are one table, of visits or of groups, and come back as the same sheets."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, describe, evaluate
from synthcohort.guess.study import describe_and_load
from synthcohort.tables.restoring import restore

VISITS = ["Screening", "Day 0.5", "Day 14", "Day 90"]


def sheet_per_visit(rng, visits=VISITS, n=30, id_name="subject"):
    """Two patients leave before each later visit. The drug lowers the pressure by 5 a visit."""
    patients = pd.DataFrame({id_name: [f"K{at + 11}" for at in range(n)], "arm": np.resize(["drug", "none"], n)})
    level = rng.normal(150, 6, n)
    sheets = {}
    for at, visit in enumerate(visits):
        pressure = (level - 5 * at * (patients.arm == "drug") + rng.normal(0, 3, n)).round()
        sheets[visit] = patients.assign(pressure=pressure, pulse=rng.normal(70, 8, n).round(1))[: n - 2 * at]
    return sheets


def sheet_per_group(rng, has_id=True, weeks=(0,)):
    sheets = {}
    for at, (group, n) in enumerate({"Controls": 14, "Drug + diet": 22, "Diet": 18}.items()):
        ids = np.repeat([f"M{at}{number:02d}" for number in range(n)], len(weeks))
        table = pd.DataFrame({"mouse": ids, "week": np.resize(weeks, len(ids))})
        table = table.assign(
            mass=rng.normal(20 + 5 * at, 1, len(ids)).round(2), tail=rng.normal(9, 1, len(ids)).round(2)
        )
        sheets[group] = table.drop(columns=["mouse"] * (not has_id) + ["week"] * (len(weeks) == 1))
    return sheets


def assert_comes_back(sheets):
    dataset = describe_and_load(sheets, own_times=True)
    restored = restore(dataset)
    assert list(restored) == list(sheets)
    for name, table in sheets.items():
        assert restored[name].to_dict("list") == table.to_dict("list")
    return dataset.records


@pytest.mark.parametrize("id_name", ["subject", "zq"])
@pytest.mark.parametrize("visits", [VISITS, ["pre", "post"], ["Spring", "Autumn", "Winter"], ["2019", "2020", "2021"]])
def test_sheets_with_the_same_patients_are_visits(rng, visits, id_name):
    records = assert_comes_back(sheet_per_visit(rng, visits, n=12 + 7 * len(visits), id_name=id_name))
    assert (records.id_name, records.table.visits) == (id_name, tuple(visits))


@pytest.mark.parametrize("options", [{}, {"has_id": False}, {"weeks": (0, 2, 8)}])
def test_sheets_with_other_patients_are_groups(rng, options):
    records = assert_comes_back(sheet_per_group(rng, **options))
    assert records.table.values.shape[:2] == (54, len(options.get("weeks", [0])))


def test_each_sheet_keeps_its_own_header_and_the_first_may_have_more(rng):
    sheets = sheet_per_visit(rng)
    sheets["Screening"] = sheets["Screening"].assign(age=rng.integers(30, 80, 30))
    sheets["Day 14"] = sheets["Day 14"].iloc[:, ::-1].rename(columns={"pulse": "Pulse"})
    assert assert_comes_back(sheets).table.visits == tuple(VISITS)


def test_a_stack_is_joined_to_the_other_tables(rng):
    sheets = sheet_per_visit(rng)
    patients = sheets["Screening"][["subject"]].assign(age=rng.integers(30, 80, 30))
    assert assert_comes_back({"Patients": patients} | sheets).table.visits == tuple(VISITS)


def test_versions_of_one_table_are_refused(rng):
    first = sheet_per_visit(rng)["Screening"]
    corrected = first.assign(pulse=[99.9, *first.pulse[1:]])[:-2]
    with pytest.raises(InputError, match=r"'v1', 'v2' have the same columns, and mostly the same rows.*--sheet"):
        describe_and_load({"v1": first, "v2": corrected})


def test_sheets_that_each_count_from_one_are_asked_about(rng):
    sheets = {name: table.assign(mouse=np.arange(len(table)) + 1) for name, table in sheet_per_group(rng).items()}
    with pytest.raises(InputError, match=r"--id mouse --visit sheet .* --id none"):
        describe_and_load(sheets)
    assert len(describe_and_load(sheets, id="none").records.table) == 54
    assert len(describe_and_load(sheets, id="mouse", visit="sheet").records.table) == 22


def test_a_sheet_for_each_patient_is_refused_since_its_name_would_be_copied(rng):
    table = sheet_per_group(rng, weeks=(0, 2, 8, 12))["Diet"]
    with pytest.raises(InputError, match="too few patients each"):
        describe_and_load(dict(list(table.groupby("mouse"))))


def test_a_fault_is_placed_in_its_sheet_and_a_date_in_a_name_is_not_copied(rng):
    sheets = sheet_per_visit(rng, ["2021-03-01", "2021-03-15"])
    assert list(restore(describe_and_load(sheets))) == ["day 0", "day 14"]
    sheets = sheet_per_visit(rng)
    sheets["Day 14"] = pd.concat([sheets["Day 14"], sheets["Day 14"][4:5]])
    with pytest.raises(InputError, match="The sheet 'Day 14', row 5 and row 27"):
        describe_and_load(sheets)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["made.xlsx", "made"])
@pytest.mark.parametrize("kind", ["visits", "groups", "with patients"])
def test_a_saved_model_writes_the_same_sheets_and_evaluate_reads_them(rng, tmp_path, kind, output):
    sheets = sheet_per_group(rng, has_id=False) if kind == "groups" else sheet_per_visit(rng)
    if kind == "with patients":
        sheets["Patients"] = sheets["Screening"][["subject"]].assign(age=rng.integers(30, 80, 30))
    (real := tmp_path / "real").mkdir()
    for name, table in sheets.items():
        table.to_csv(real / f"{name}.csv", index=False)

    Synthesizer(config=describe(real)).fit(real).save(tmp_path / "model.json")
    Synthesizer.load(tmp_path / "model.json").write(tmp_path / output, 400)
    if output == "made":
        made = {path.stem: pd.read_csv(path) for path in (tmp_path / output).iterdir()}
    else:
        made = pd.read_excel(tmp_path / output, sheet_name=None)
    headers = {name: [column for column in table if column != "synthetic_id"] for name, table in made.items()}
    assert headers == {name: list(table) for name, table in sheets.items()}
    if kind == "groups":
        for name, table in sheets.items():
            assert made[name].mass.mean() == pytest.approx(table.mass.mean(), abs=0.5)
    else:
        effects = [tables["Day 90"].groupby("arm").pressure.mean().diff().iloc[1] for tables in (sheets, made)]
        assert effects[1] == pytest.approx(effects[0], abs=3)
    metrics = evaluate(real, tmp_path / output)
    assert (metrics["verdicts"]["valid"]["answer"], metrics["absent_columns"]) == ("yes", [])


def test_the_case_file(cases):
    records = describe_and_load(cases / "sheet_per_visit.xlsx").records
    assert (len(records.table), records.times) == (40, (0, 6, 12))
