import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from synthcohort import InputError
from synthcohort.cohort import limits
from synthcohort.guess.study import read_records


def same(first, second):
    assert (first.table.ids, first.table.visits, first.columns) == (
        second.table.ids,
        second.table.visits,
        second.columns,
    )
    np.testing.assert_array_equal(first.table.values, second.table.values)


def column(records, name):
    return records.table.values[..., records.position(name)]


def with_cells(table, name, cells):
    table[name] = table[name].astype(object)
    table.loc[: len(cells) - 1, name] = cells
    return table


SAVED = {
    "semicolons and decimal commas": lambda t: t.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda t: t.to_csv(index=False, decimal=",").encode(),
    "UTF-16 with tabs": lambda t: t.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda t: t.to_csv(index=False).encode("utf-16-le"),
    "byte-order mark": lambda t: t.to_csv(index=False).encode("utf-8-sig"),
    "Windows-1252": lambda t: t.to_csv(index=False, lineterminator="\r\n").encode("cp1252"),
    "title": lambda t: b"Trial export\nPrinted,2024\n\n" + t.to_csv(index=False).encode(),
    "blank rows": lambda t: t.to_csv(index=False).replace("\nP05", "\n\n,,,\nP05").encode(),
    "separator line": lambda t: b"sep=;\n" + t.to_csv(index=False, sep=";").encode(),
    "row numbers": lambda t: t.to_csv().encode(),
    "footer": lambda t: (t.to_csv(index=False) + "Total,,,900,330\nPrinted by the laboratory\n").encode(),
    "spaces": lambda t: t.to_csv(index=False).replace(",", " , ").encode(),
    "units in the cells": lambda t: t.assign(height=t.height.astype(str) + " cm").to_csv(index=False).encode(),
    "id on first row only": lambda t: t.assign(id=t.id.where(t.visit == 1)).to_csv(index=False).encode(),
    "age on first row only": lambda t: t.assign(age=t.age.where(t.visit == 1)).to_csv(index=False).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(table, tmp_path, way):
    table = table.rename(columns={"crp": "crp µg/é"})
    (tmp_path / "t.csv").write_bytes(SAVED[way](table))
    same(read_records(tmp_path / "t.csv"), read_records(table))


def test_merged_ids_in_a_workbook_are_carried_down(table, tmp_path):
    table.to_excel(tmp_path / "t.xlsx", index=False, startrow=2, startcol=1)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    for top in range(4, 64, 3):
        book.active.merge_cells(f"B{top}:B{top + 2}")
    book.save(tmp_path / "t.xlsx")
    same(read_records(tmp_path / "t.xlsx"), read_records(table))


def test_row_order_and_index_do_not_matter(table):
    shuffled = table.sample(frac=1, random_state=0)
    same(read_records(shuffled.set_axis(shuffled.index * 7)), read_records(table))
    same(read_records(table.set_index(["id", "visit"])), read_records(table))


def test_kinds(table):
    kinds = {c.name: (c.kind, c.fixed, c.decimals, c.lower) for c in read_records(table).columns}
    assert kinds["sex"][:2] == ("category", True)
    assert kinds["age"] == ("integer", True, 0, 0)
    assert kinds["glucose"] == ("number", False, 1, 0)
    assert kinds["change"] == ("number", False, 2, -np.inf)


def test_laboratory_spellings_follow_the_stated_rule(table):
    records = read_records(with_cells(table, "crp", ["<0.5", ">100", "n.d.", "NA", "#N/A", "---", "No Activity", -999]))
    np.testing.assert_array_equal(column(records, "crp").ravel()[:8], [0.25, 100, *[np.nan] * 6])
    log = " ".join(records.warnings())
    assert all(text in log for text in ("'<0.5' as 0.25 (1)", "'>100' as 100 (1)", "'n.d.' as missing (1)", "-999"))


def test_a_negative_code_can_be_kept(table):
    records = read_records(with_cells(table, "crp", [-999]), {"columns": {"crp": {"min": None}}})
    assert column(records, "crp")[0, 0] == -999


def test_leading_zeros_make_different_patients(table, tmp_path):
    table.replace({"id": {"P00": "007", "P01": "7"}}).to_csv(tmp_path / "t.csv", index=False)
    assert read_records(tmp_path / "t.csv").table.ids[:2] == ("007", "7")


@pytest.mark.parametrize(
    "order",
    [
        ("1", "2", "10"),
        ("baseline", "week 2", "week 10"),
        ("pre", "day 3", "post"),
        ("2 weeks", "6 months", "1 year"),
        ("second", "third", "fourth"),
        ("Visit IV", "Visit V", "Visit IX"),
    ],
)
def test_visits_come_in_their_natural_order(table, order):
    assert read_records(table.assign(visit=order * 20)[::-1]).table.visits == order


def test_a_unit_is_dropped_only_if_every_number_has_it(table):
    mixed = table.assign(height=table.height.astype(str) + np.where(table.visit == 1, " cm", " in"))
    assert "mixed units" in read_records(mixed).left_out["height"]
    dated = table.assign(drawn=[f"{day % 28 + 1} Jan 2020" for day in range(60)])
    assert "dates" in read_records(dated).left_out["drawn"]
    assert read_records(table.assign(dose=["5 mg", "10 mg"] * 30)).columns[-1].levels == ("5 mg", "10 mg")
    with pytest.raises(InputError, match="'70 in' is not a number"):
        read_records(with_cells(table, "height", ["70 in"]))


def test_stray_spellings_of_a_level_are_merged_and_named(table):
    records = read_records(with_cells(table.copy(), "sex", ["M.", "Ｍ", "m"]))
    same(records, read_records(table))
    assert "read 'M.' as 'M'" in " ".join(records.warnings())


def test_a_pivoted_frame_is_wide(table):
    long = table[["id", "visit", "glucose", "crp"]]
    same(read_records(long.pivot(index="id", columns="visit")), read_records(long))


def test_windows_keep_the_nearest_row_and_the_earlier_of_a_tie():
    days = [0, 20, 40, 45, 400]
    rows = [{"id": patient, "day": day, "x": day + patient / 10} for patient in range(1, 5) for day in days]
    windows = [{"label": "entry", "from": 0, "to": 10}, {"label": "later", "from": 10, "to": 50, "target": 30}]
    records = read_records(pd.DataFrame(rows), {"windows": windows})
    assert records.table.visits == ("entry", "later")
    assert column(records, "x")[0].tolist() == [0.1, 20.1]
    assert "4 outside every window, and 8 where" in " ".join(records.warnings())


def test_dates_count_from_each_patients_first():
    rows = [{"id": p, "date": f"202{p}-0{month}-01", "x": p + month / 10} for p in range(4) for month in (1, 4)]
    windows = [{"label": "a", "from": 0, "to": 30}, {"label": "b", "from": 80, "to": 100}]
    assert column(read_records(pd.DataFrame(rows), {"windows": windows}), "x")[3].tolist() == [3.1, 3.4]


@pytest.mark.parametrize("pattern", ["{}_v{}", "{} (visit {})", "{}.{}", "V{1}_{0}"])
def test_wide_tables_hold_the_same_values(table, pattern):
    wide = table.pivot(index=["id", "sex"], columns="visit", values=["glucose", "crp"])
    wide.columns = [pattern.format(*pair) for pair in wide.columns]
    records = read_records(wide.reset_index())
    for name in ("sex", "glucose", "crp"):
        np.testing.assert_array_equal(column(records, name), column(read_records(table), name))


def test_numbered_assays_are_not_visits(table):
    single = table[table.visit == 1].rename(columns={"glucose": "IL 6", "crp": "IL 10"}).drop(columns="visit")
    assert read_records(single).table.visits == ("1",)


REFUSED = {
    "row 4 and row 61 are both patient 'P01' at visit '1'": lambda t: pd.concat([t, t[3:4]]),
    "minimum is 3": lambda t: t[:6],
    "patient id.*--id": lambda t: t.drop(columns=["id", "age"]),
    "visit, as patient 'P00' has rows.*--visit": lambda t: t.drop(columns="visit"),
    "row 1, column 'crp': '1.2 mg' is not a number": lambda t: with_cells(t, "crp", ["1.2 mg"]),
    "row 1 has no visit": lambda t: with_cells(t, "visit", [None]),
    "irregular.*windows": lambda t: t.assign(visit=range(60)),
    "more than one column named 'crp'": lambda t: t.rename(columns={"glucose": "crp"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_table_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        read_records(REFUSED[message](table))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"id;x\na;1,234\nb;2,345\nc;3,456\n", "decimal mark or a thousands"),
        (b"id,x\na,1\nb,2,5\nc,3\nd,4\n", "row 3 has 3 cells"),
        (b'id,x\na,"1\nb,2\nc,3\nd,4\n', "quotation mark"),
        (b"1,2.5\n2,3.5\n3,4.5\n", "expected column names"),
        (b"PK\x03\x04 cut short", "as a workbook"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_records(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"colums": {}}, "unknown key 'colums'. Did you mean 'columns'"),
        ({"columns": {"nope": {"kind": "ignore"}}}, "no column 'nope'"),
        ({"columns": {"glucose": {"max": 5}}}, "outside its declared bounds"),
        ({"columns": {"glucose": {"fixed": True}}}, "changes within a patient"),
        ({"orderings": [["height", "glucose"]]}, "'height' is above 'glucose'"),
        ({"windows": [{"label": 1, "from": 0, "to": 5}, {"label": 2, "from": 4, "to": 9}]}, "overlap"),
    ],
)
def test_a_faulty_config_is_refused_with_its_cause(table, config, message):
    with pytest.raises(InputError, match=message):
        read_records(table, config)


def test_two_sheets_need_a_choice(table, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        table[:30].to_excel(book, sheet_name="Old", index=False)
        table.to_excel(book, sheet_name="New", index=False)
    with pytest.raises(InputError, match="'Old', 'New'"):
        read_records(tmp_path / "t.xlsx")
    same(read_records(tmp_path / "t.xlsx", sheet="New"), read_records(table))


@pytest.mark.parametrize(("limit", "word"), [("MAX_BYTES", "MiB"), ("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns")])
def test_limits(table, tmp_path, monkeypatch, limit, word):
    table.to_csv(tmp_path / "t.csv", index=False)
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=f"limit of .*{word}"):
        read_records(tmp_path / "t.csv")


def test_a_workbook_is_measured_before_it_is_opened(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD900000"] = "id", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells"):
        read_records(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 10**6)
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    with pytest.raises(InputError, match="unpacked"):
        read_records(tmp_path / "packed.xlsx")


@pytest.mark.parametrize("levels", [["<65", "65+"], ["<65", ">=65"], ["<40", "40-64", ">64"], ["0", "1", "2", "3+"]])
def test_ranges_are_levels_and_not_censored_numbers(table, levels):
    records = read_records(table.assign(band=np.resize(levels, len(table))))
    assert set(records.columns[-1].levels) == set(levels)
