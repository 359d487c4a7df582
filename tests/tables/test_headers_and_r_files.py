"""Headers of numbers, rows of labels, encodings, and R's files."""

import csv

import numpy as np
import pandas as pd
import pytest
import rdata

import synthcohort
from synthcohort import InputError, Synthesizer
from synthcohort.cohort.description import Description
from synthcohort.tables.sources import read_sheets


def read(path):
    [sheet] = read_sheets(path, Description()).values()
    return sheet


@pytest.mark.parametrize("times", [range(11), [0, 0.5, 1, 2, 4, 8, 24], [2019, 2020, 2021], [4, 12, 26]])
def test_a_header_may_be_mostly_times(times, rng, tmp_path):
    values = (rng.normal(70, 8, (20, 1)) + rng.normal(0, 2, (20, len(times)))).round(1)
    real = pd.DataFrame(values, columns=[f"{time:g}" for time in times])
    real.insert(0, "mouse", [f"M{number}" for number in range(20)])
    real.to_csv(tmp_path / "wide.csv", index=False)
    made = Synthesizer().fit(tmp_path / "wide.csv", quiet=True).sample(200)
    assert list(made) == list(real)
    assert made.iloc[:, 1].corr(made.iloc[:, -1]) > 0.7


@pytest.mark.parametrize("first", ["P00,F,10,20,30", "Ann,F,0,20,30", "Ann,X,52,61,64"])
def test_a_file_with_no_header_is_still_refused(first, tmp_path):
    rows = [f"P{number:02d},{'FM'[number % 2]},{45 + number},{55 + number},{60 + number}" for number in range(1, 12)]
    (tmp_path / "in.csv").write_text("\n".join([first, *rows]))
    with pytest.raises(InputError, match="expected column names"):
        read(tmp_path / "in.csv")


@pytest.mark.parametrize("n_rows", [1, 2])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_rows_of_labels_are_skipped_and_written_back(table, n_rows, suffix, run, tmp_path):
    labels = [[f"What is your {name}?" for name in table], [f'{{"ImportId":"QID{at}"}}' for at in range(9)]][:n_rows]
    with (tmp_path / "survey.csv").open("w", newline="") as file:
        csv.writer(file).writerows([list(table), *labels, *table.to_numpy().tolist()])
    assert run("fit", tmp_path / "survey.csv", "-o", tmp_path / "model.json")[0] == 0
    made = tmp_path / f"made{suffix}"
    for _ in range(2):  # the second time over the first's output
        assert run("sample", tmp_path / "model.json", "-o", made)[0] == 0
    written = pd.read_csv(made) if suffix == ".csv" else pd.read_excel(made)
    assert written.head(n_rows).to_numpy().tolist() == labels
    assert written.glucose[n_rows:].astype(float).tolist() == synthcohort.generate(table).glucose.tolist()
    assert len(read(made).row_numbers) == 300


@pytest.mark.parametrize("words", [["refused", "refused"], ["refused", "haemolysed"]])
def test_a_patient_with_words_for_results_is_no_row_of_labels(words, tmp_path):
    rows = [f"P{number:02d},{number + 0.5},{number + 9.5}" for number in range(1, 12)]
    (tmp_path / "in.csv").write_text("\n".join(["id,crp,alt", ",".join(["P00", *words]), *rows]))
    assert read(tmp_path / "in.csv").columns["id"][0] == "P00"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("word", ["plain", "µg/L", "Müller", "°C – é", "€"])
@pytest.mark.parametrize("n_rows", [1, 4, 501])
def test_text_is_read_in_the_usual_encodings(encoding, word, n_rows, tmp_path):
    rows = [f"P{number},{number}.5,x" for number in range(n_rows)]
    (tmp_path / "in.csv").write_bytes("\n".join(["id,value,unit", *rows, f"Q,1,{word}"]).encode(encoding))
    assert read(tmp_path / "in.csv").columns["unit"][-1] == word


def for_rdata(frame):
    """rdata cannot write pandas 3's columns of text."""
    texts = [name for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.StringDtype)]
    return frame.astype(dict.fromkeys(texts, object)).set_axis(frame.columns.astype(object), axis=1)


def test_an_rds_file_is_read_like_the_data_frame(table, tmp_path):
    table["sex"] = table.sex.astype("category")
    table.loc[3, "crp"] = np.nan
    rdata.write_rds(tmp_path / "trial.rds", for_rdata(table))
    made = synthcohort.generate(tmp_path / "trial.rds")
    assert made.to_csv() == synthcohort.generate(table).to_csv() and made.sex.dtype == "category"


def test_the_data_frames_of_an_rda_file_are_one_study(table, tmp_path):
    patients = table[["id", "sex", "age"]].drop_duplicates().reset_index(drop=True)
    tables = {"patients": for_rdata(patients), "visits": for_rdata(table[["id", "visit", "glucose"]]), "version": "1.0"}
    rdata.write_rda(tmp_path / "trial.RData", tables)
    assert list(synthcohort.generate(tmp_path / "trial.RData")) == ["patients", "visits"]


def test_an_r_file_with_no_table_says_so(tmp_path):
    rdata.write_rds(tmp_path / "vector.rds", np.arange(3.0))
    (tmp_path / "damaged.rds").write_text("id,x\n1,2\n")
    for name, message in (("vector.rds", "holds no data frame"), ("damaged.rds", "as an R file")):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_a_stray_byte_among_utf8_gets_the_warning_of_a_guessed_encoding(tmp_path):
    (tmp_path / "in.csv").write_bytes("id,µ\na,1\n".encode() + b"b\xff,2\nc,3\n")
    assert "read as Windows-1252" in read(tmp_path / "in.csv").notes[0]
