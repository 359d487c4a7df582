import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from synthcohort import InputError, evaluate, generate
from synthcohort.cohort import limits
from synthcohort.guess.study import read_records
from synthcohort.tables.formats.files import write_file


def notes(path):
    return " ".join(read_records(path).warnings())


def test_stata_labels_come_back(cases, run, tmp_path):
    real, about = pyreadstat.read_dta(cases / "stata.dta")
    pyreadstat.write_dta(
        real, tmp_path / "in.dta", column_labels={"crp": "CRP, mg/L"}, variable_value_labels=about.variable_value_labels
    )
    assert (
        run("generate", tmp_path / "in.dta", "-o", tmp_path / "out.dta", "--where", "sex=female", "--share", 0.9)[0]
        == 0
    )
    with pd.io.stata.StataReader(tmp_path / "out.dta") as reader:
        made, titles = reader.read(), reader.variable_labels()
    assert list(made) == list(real)
    assert made.sex.value_counts().to_dict() == {"female": 270, "male": 30}
    assert titles["crp"] == "CRP, mg/L"


def test_spss_missing_codes_are_read_as_missing_and_declared_again(table, run, tmp_path):
    table.loc[:2, "platelets"], table["id"] = 300, np.repeat(np.arange(20), 3)
    labels = {"platelets": {300: "clotted"}, "id": {0: "Jane Example"}}
    pyreadstat.write_sav(table, tmp_path / "in.sav", missing_ranges={"platelets": [300]}, variable_value_labels=labels)
    assert "declared missing code" in run("generate", tmp_path / "in.sav", "-o", tmp_path / "out.sav")[1]
    about = pyreadstat.read_sav(tmp_path / "out.sav", user_missing=True)[1]
    assert about.missing_ranges == {"platelets": [{"lo": 300, "hi": 300}]}
    assert about.variable_value_labels == {"platelets": {300: "clotted"}}


@pytest.mark.parametrize("suffix", ["dta", "sav", "xpt"])
def test_names_that_a_format_forbids_become_labels(table, tmp_path, caplog, suffix):
    odd = {"crp": "γ' (mg/L)", "height": "1 tall", "change": "Glucose", "age": "with"}
    write_file([table.rename(columns=odd)], tmp_path / f"t.{suffix}")
    records = read_records(tmp_path / f"t.{suffix}")
    assert len(records.columns) == 7
    assert records.form.codebook.titles["gamma_mg_L"] == "γ' (mg/L)"
    assert "became labels" in caplog.text


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "sav", "xpt"])
def test_dates_stay_dates_and_many_chunks_make_one_file(cases, run, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("synthcohort.synthesis.routes._CHUNK_VALUES", 200)
    write_file([pd.read_csv(cases / "visit_dates.csv", parse_dates=["visit_date"])], tmp_path / f"in.{suffix}")
    assert run("generate", tmp_path / f"in.{suffix}", "-o", tmp_path / f"out.{suffix}", "-n", 60)[0] == 0
    records = read_records(tmp_path / f"out.{suffix}")
    assert (len(records.table), records.form.dtypes["visit_date"].name[:8]) == (60, "datetime")


def test_text_stays_text_in_a_workbook_and_a_csv(table, run, tmp_path):
    table.assign(sex=table.sex.map({"F": "=1+1", "M": 'a, "b"'})).rename(columns={"crp": "=γ"}).to_parquet(
        tmp_path / "in.parquet"
    )
    for name in ("a.xlsx", "b.xlsx"):
        assert run("generate", tmp_path / "in.parquet", "-o", tmp_path / name)[0] == 0
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    assert (tmp_path / "a.xlsx").read_bytes() == (tmp_path / "b.xlsx").read_bytes()
    assert run("generate", tmp_path / "in.parquet", "-o", tmp_path / "out.csv", "--bom")[0] == 0
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")
    made = pd.read_csv(tmp_path / "out.csv")
    assert (set(made.sex), "'=γ" in made) == ({"'=1+1", 'a, "b"'}, True)


@pytest.mark.parametrize("name", ["out.json", "out.RDS", "out.sas7bdat", "out.csv.gz", "out.xls"])
def test_an_extension_of_another_format_is_refused(cases, run, tmp_path, name):
    status, said = run("generate", cases / "outlier.csv", "-o", tmp_path / name)
    assert (status, "is not a format that synthcohort writes" in said, list(tmp_path.iterdir())) == (2, True, [])


def test_an_output_too_large_for_its_format_is_refused_at_once(cases, run, tmp_path):
    status, said = run("generate", cases / "outlier.csv", "-o", tmp_path / "out.xlsx", "-n", 5_000_000)
    assert (status, "Lower -n" in said, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("suffix", ["parquet", "dta", "sav", "xpt"])
@pytest.mark.parametrize(("limit", "word"), [("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells")])
def test_limits(table, tmp_path, monkeypatch, suffix, limit, word):
    write_file([table], tmp_path / f"t.{suffix}")
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=f"limit of .*{word}"):
        read_records(tmp_path / f"t.{suffix}")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "sav", "xpt"])
def test_a_file_that_is_cut_short_or_damaged_is_refused(table, tmp_path, suffix):
    write_file([table], path := tmp_path / f"t.{suffix}")
    whole = path.read_bytes()
    for content in [whole[: len(whole) * 2 // 3]] + [whole[:1500] + bytes(60) + whole[1560:]] * (suffix == "xlsx"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="Cannot open"):
            read_records(path)


@pytest.mark.parametrize(
    "text", ["a, b, c, d, e, f, g, h, i, j, k\nl, m, n, o, p, q, r, s, t, u, v", "x" * 200_000], ids=["lines", "long"]
)
def test_a_valid_quoted_cell_is_read(table, tmp_path, text):
    table.assign(comment=[text] + [""] * 59).to_csv(tmp_path / "t.csv", index=False)
    assert read_records(tmp_path / "t.csv").table.values.shape == (20, 3, 7)


@pytest.fixture
def book(table, tmp_path):
    table.to_excel(tmp_path / "t.xlsx", index=False)
    return openpyxl.load_workbook(tmp_path / "t.xlsx")


def test_a_stray_cell_or_a_hidden_sheet_is_no_second_table(book, tmp_path):
    book.copy_worksheet(book.active).sheet_state = "veryHidden"
    stray = book.create_sheet("Notes")
    stray["A1"], stray["XFD900000"] = "checked", 1
    book.save(tmp_path / "t.xlsx")
    assert len(read_records(tmp_path / "t.xlsx").table) == 20


def test_what_a_workbook_hides_is_named(book, tmp_path):
    sheet = book.active
    sheet.row_dimensions[5].hidden = sheet.column_dimensions["F"].hidden = True
    sheet["E3"], sheet["E4"] = "#DIV/0!", "=E2*2"
    sheet.merge_cells("G8:G10")
    book.save(tmp_path / "t.xlsx")
    said = notes(tmp_path / "t.xlsx")
    for text in (
        "Rows '5' are hidden",
        "Columns '6' are hidden",
        "'E3' hold an error",
        "'E4' hold a formula",
        "'height': a merged number",
    ):
        assert text in said
    records = read_records(tmp_path / "t.xlsx")
    assert np.isnan(records.table.values[2, :, records.position("height")]).tolist() == [False, True, True]


def test_a_stored_formula_is_a_value(book, tmp_path):
    book.active["E4"] = "=E2*2"
    book.save(tmp_path / "raw.xlsx")
    with zipfile.ZipFile(tmp_path / "raw.xlsx") as raw, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as saved:
        for name in raw.namelist():
            saved.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>6.5</v>", raw.read(name)))
    assert "formula" not in notes(tmp_path / "t.xlsx")
    assert generate(tmp_path / "t.xlsx", 3).glucose.notna().all()


def test_a_date_out_of_range_stays_its_number(book, tmp_path):
    book.active["E4"], book.active["E4"].number_format = 1e15, "yyyy-mm-dd"
    book.save(tmp_path / "t.xlsx")
    assert np.nanmax(read_records(tmp_path / "t.xlsx").table.values) == 1e15


def test_a_duration_out_of_range_ends_in_a_message(book, tmp_path):
    book.active["E4"], book.active["E4"].number_format = 1e15, "[h]:mm"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="formatted as a date"):
        read_records(tmp_path / "t.xlsx")


def test_a_small_parquet_file_that_repeats_a_long_text_is_refused(tmp_path):
    texts = pd.Categorical.from_codes([0] * 10_000, ["x" * 100_000])
    pd.DataFrame({"id": range(10_000), "note": texts}).to_parquet(tmp_path / "small.parquet")
    with pytest.raises(InputError, match="unpacked, holds 954 MiB"):
        generate(tmp_path / "small.parquet")


TYPED = {
    "dta": (pyreadstat.write_dta, lambda path: pyreadstat.read_dta(path)[0]),
    "sav": (pyreadstat.write_sav, lambda path: pyreadstat.read_sav(path)[0]),
    "xpt": (pyreadstat.write_xport, lambda path: pyreadstat.read_xport(path)[0]),
    "parquet": (pd.DataFrame.to_parquet, pd.read_parquet),
}


@pytest.mark.parametrize("suffix", TYPED)
def test_text_that_spells_numbers_stays_text(table, run, tmp_path, suffix):
    (write, read), real, made = TYPED[suffix], tmp_path / f"in.{suffix}", tmp_path / f"out.{suffix}"
    texts = {"crp": table.crp, "visit": table.visit, "sex": table.sex == "F", "site": table.id.str[-1] > "4"}
    write(table.assign(**{name: values.astype(str) for name, values in texts.items()}), real)
    assert run("generate", real, "-o", made)[0] == 0
    assert all(isinstance(cell, str) for name in texts for cell in read(made)[name])
    assert set(read(made).sex) == {"True", "False"}
    assert read(made).crp.astype(float).nunique() > 50
    assert read(made).glucose.dtype == float


@pytest.mark.parametrize("suffix", ["dta", "sav", "xpt"])
@pytest.mark.parametrize("first", [1, 90001])
def test_an_id_stored_as_a_number_stays_one_and_is_new(table, run, tmp_path, suffix, first):
    (write, read), real, made = TYPED[suffix], tmp_path / f"in.{suffix}", tmp_path / f"out.{suffix}"
    write(table := table.assign(id=np.repeat(np.arange(20) + first, 3)), real)
    assert run("fit", real, "-o", tmp_path / "model.json")[0] == 0
    assert run("sample", tmp_path / "model.json", "-o", made)[0] == 0
    assert read(made).id.dtype.kind in "if"
    assert len(set(read(made).id) - set(table.id)) == 100


def test_yes_and_no_that_a_format_writes_as_numbers_are_still_the_real_levels(table, run, tmp_path):
    table.assign(sex=table.sex == "F").to_csv(tmp_path / "in.csv", index=False)
    run("generate", tmp_path / "in.csv", "-o", tmp_path / "out.dta")
    assert evaluate(tmp_path / "in.csv", tmp_path / "out.dta")["verdicts"]["valid"]["answer"] == "yes"
