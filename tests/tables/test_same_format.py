"""--same-format: a script opens the output as it does the input."""

import json

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, describe, evaluate, generate


def written(source, target, **settings):
    Synthesizer(same_format=True, keep_gaps=True, **settings).fit(source).write(target, 40)
    return target


@pytest.mark.parametrize(
    "spelling",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "na_rep": "NA", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "na_rep": "."},
        {"sep": "|", "encoding": "utf-8-sig", "na_rep": "n/a"},
        {"sep": ",", "decimal": ",", "encoding": "utf-8", "na_rep": ""},
    ],
)
def test_a_text_file_keeps_its_spelling(table, tmp_path, spelling):
    table = table.rename(columns={"height": "Größe "})
    table.loc[::4, "crp"] = np.nan
    table.to_csv(tmp_path / "real.csv", index=False, **spelling)
    real, made = (
        path.read_bytes() for path in (tmp_path / "real.csv", written(tmp_path / "real.csv", tmp_path / "made.csv"))
    )
    header_size = len(real.decode(spelling["encoding"]).partition("\n")[0].encode(spelling["encoding"])) + 1
    assert made[:header_size] == real[:header_size]

    reading = {key: spelling[key] for key in spelling.keys() & {"sep", "decimal", "encoding"}}
    frame = pd.read_csv(tmp_path / "made.csv", keep_default_na=False, na_values=[spelling["na_rep"]], **reading)
    assert frame.crp.isna().any() and (frame.change < 0).any()
    assert (frame[["crp", "change", "Größe "]].dtypes == "float64").all()


def test_withheld_columns_are_present_and_empty(table, tmp_path):
    table = table.assign(initials=table.id.map(lambda text: f"Q{text[1:]}X"), withdrawal=np.nan, comments="")
    table.loc[5, "comments"] = "fell at her son's house"
    table.to_csv(tmp_path / "real.csv", index=False, na_rep="NA")
    made = pd.read_csv(written(tmp_path / "real.csv", tmp_path / "made.csv"))
    assert list(made) == list(table) and made[["initials", "withdrawal", "comments"]].isna().all(axis=None)
    assert evaluate(tmp_path / "real.csv", tmp_path / "made.csv")["verdicts"]["valid"]["answer"] == "yes"
    assert "initials" not in generate(table)


def test_ids_that_are_numbers_stay_numbers_in_every_table(table, tmp_path):
    table["id"] = 90000 + table.id.str[1:].astype(int)
    study = {"patients": table[["id", "sex", "age"]].drop_duplicates(), "visits": table[["id", "visit", "crp"]]}
    made = generate(study, same_format=True)
    assert made["patients"].id.dtype == "int64" and set(made["visits"].id) == set(made["patients"].id)
    assert set(made["patients"].id).isdisjoint(table.id)

    table.to_csv(tmp_path / "real.csv", index=False)
    for _ in range(2):  # since the second run must know the first one's output for synthetic
        written(tmp_path / "real.csv", tmp_path / "made.csv")
    table.to_csv(tmp_path / "backup.csv", index=False)
    with pytest.raises(InputError, match="may hold real records"):
        written(tmp_path / "real.csv", tmp_path / "backup.csv")


def test_a_table_with_no_id_gains_no_column(table, tmp_path):
    first = table[table.visit == 1].drop(columns=["id", "visit"]).set_axis(range(1, 21))
    first.to_csv(tmp_path / "real.csv")  # with row names, as R writes it
    made = written(tmp_path / "real.csv", tmp_path / "made.csv").read_text().splitlines()
    assert made[0] == "," + ",".join(first) and made[40].startswith("40,")


def test_the_header_stays_in_its_row_and_the_title_goes(table, tmp_path):
    units = ",,,years,mmol/L,mg/L,cm,per nL,score\n"
    header, _, body = table.to_csv(index=False).partition("\n")
    (tmp_path / "real.csv").write_text(f"Exported for Dr Quill\n\n{header}\n{body}")
    (tmp_path / "units.csv").write_text(f"{header}\n{units}{body}")
    made = written(tmp_path / "real.csv", tmp_path / "made.csv")
    assert list(pd.read_csv(made, skiprows=2)) == list(table) and "Quill" not in made.read_text()
    assert written(tmp_path / "units.csv", tmp_path / "made2.csv").read_text().startswith(f"{header}\n{units}")


def test_a_renamed_column_has_its_own_name_again(table):
    assert list(generate(table, config={"rename": {"crp": "CRP_MG"}}, same_format=True)) == list(table)


@pytest.fixture
def workbook(table, tmp_path):
    table = table.assign(initials=table.id.map(lambda text: f"Q{text[1:]}X"))
    book = pd.DataFrame({"Variable": list(table), "Meaning": [f"What {name} means" for name in table]})
    book["Example"] = ["such as P07", *[None] * (len(book) - 2), "Q03X"]
    queries = pd.DataFrame({"Patient": table.id[:60:7].to_numpy(), "Field": list(table)[:9], "Query": "Please check"})
    means = pd.DataFrame({"Variable": list(table), "Mean": 1.5, "Highest": 7.25})
    sites = pd.DataFrame({"Code": list("ABCDE"), "Town": ["North", "South", "East", "West", "Centre"]})
    with pd.ExcelWriter(tmp_path / "real.xlsx") as writer:
        for name, frame in {
            "Code book": book,
            "Data 1.0": table,
            "Queries": queries,
            "Means": means,
            "Sites": sites,
        }.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return tmp_path / "real.xlsx"


ONLY_THE_DATA = {"tables": {"Queries": {"role": "ignore"}}}


def test_the_code_book_is_copied_and_no_other_sheet(workbook, tmp_path):
    sheets = pd.read_excel(written(workbook, tmp_path / "made.xlsx", config=ONLY_THE_DATA), sheet_name=None)
    assert list(sheets) == ["Code book", "Data 1.0"]
    book = sheets["Code book"]
    assert book.Meaning[2] == "What sex means" and book.Example.isna().all()
    assert isinstance(generate(workbook, config=ONLY_THE_DATA), pd.DataFrame)
    assert list(pd.read_csv(written(workbook, tmp_path / "made.csv", config=ONLY_THE_DATA)))[:2] == ["id", "visit"]


def test_a_list_of_queries_is_no_code_book(workbook):
    roles = {name: entry["role"] for name, entry in describe(workbook)["tables"].items()}
    assert [name for name, role in roles.items() if role == "documentation"] == ["Code book"]


def test_a_table_is_copied_or_withheld_as_the_config_says(workbook, tmp_path):
    config = {"tables": ONLY_THE_DATA["tables"] | {"Sites": {"role": "copy"}, "Code book": {"role": "ignore"}}}
    made = generate(workbook, config=config)
    assert list(made) == ["Data 1.0", "Sites"] and made["Sites"].equals(pd.read_excel(workbook, "Sites"))
    assert list(pd.read_excel(written(workbook, tmp_path / "made.xlsx", config=config), sheet_name=None)) == list(made)
    with pytest.raises(InputError, match="names patients in 'Patient'"):
        generate(workbook, config={"tables": {"Queries": {"role": "copy"}}})
    with pytest.raises(InputError, match="only table cannot be copied"):
        generate(workbook, sheet="Data 1.0", config={"role": "copy"})


def test_a_code_book_loses_a_real_extreme_under_a_threshold(table):
    book = pd.DataFrame({"Variable": list(table), "Meaning": "A measurement", "Range": "as measured"})
    book.loc[book.Variable == "crp", "Range"] = f"up to {table.crp.max()}"
    config = {"tables": {"book": {"role": "copy"}}}
    for min_patients, n_empty in ((None, 0), (5, 1)):
        made = generate({"data": table, "book": book}, config=config, min_patients=min_patients)
        assert made["book"].Range.isna().sum() == n_empty


def test_trial_design_tables_are_copied_without_their_dates(tmp_path):
    from synthcohort.cohort.example_study import example_study

    summary = {"STUDYID": "S", "DOMAIN": "TS", "TSPARMCD": ["TPHASE", "SSTDTC"], "TSVAL": ["PHASE II", "2021-03-04"]}
    made = generate(example_study() | {"ts": pd.DataFrame(summary)}, 20)
    assert made["ts"].TSPARMCD.tolist() == ["TPHASE", "SSTDTC"] and made["ts"].TSVAL.dropna().tolist() == ["PHASE II"]


def test_a_saved_model_knows_the_format(workbook, run, tmp_path):
    (tmp_path / "config.json").write_text(json.dumps(ONLY_THE_DATA))
    assert run("fit", workbook, "-o", tmp_path / "model.json", "--config", tmp_path / "config.json")[0] == 0
    assert not {"P07", "Q03X"} & set((tmp_path / "model.json").read_text().replace('"', " ").split())
    assert run("sample", tmp_path / "model.json", "-o", tmp_path / "made.xlsx", "--same-format")[0] == 0
    sheets = pd.read_excel(tmp_path / "made.xlsx", sheet_name=None)
    assert list(sheets) == ["Code book", "Data 1.0"] and "initials" in sheets["Data 1.0"]


def test_what_has_no_format_to_keep_is_refused(table, root, run, tmp_path):
    with pytest.raises(InputError, match="Leave one of them out"):
        generate(table, long=True, same_format=True)
    earlier = min((root / "tests" / "compatibility" / "v0_4_0" / "models").glob("*.json"))
    status, printed = run("sample", earlier, "-o", tmp_path / "made.xlsx", "--same-format")
    assert status == 2 and "Fit it again" in printed
