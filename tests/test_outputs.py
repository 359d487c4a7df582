"""An output replaces no input and no real records, and a write that fails ends in one message."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, audit, evaluate
from synthcohort.tables.formats.files import write_file


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def write_study(table, folder, names=("patients.csv", "visits.csv")):
    folder.mkdir()
    table[["id", "sex", "age"]].drop_duplicates().to_csv(folder / names[0], index=False)
    table[["id", "visit", "glucose", "crp"]].to_csv(folder / names[1], index=False)
    return folder


@pytest.fixture
def study(table, tmp_path):
    return write_study(table, tmp_path / "real")


@pytest.fixture
def model(study, tmp_path):
    Synthesizer().fit(study, quiet=True).save(tmp_path / "model.json")
    return tmp_path / "model.json"


def test_sample_does_not_replace_a_folder_of_real_records(run, model, study):
    before = contents(study)
    status, said = run("sample", model, "-o", study)
    assert (status, "may hold real records" in said, contents(study)) == (2, True, before)


def test_one_real_table_among_synthetic_ones_is_not_replaced(run, model, study, tmp_path):
    assert run("sample", model, "-o", tmp_path / "out")[0] == 0
    shutil.copy(study / "visits.csv", tmp_path / "out")
    before = contents(tmp_path / "out")
    assert (run("sample", model, "-o", tmp_path / "out")[0], contents(tmp_path / "out")) == (2, before)


@pytest.mark.parametrize("ids", ["text", "numbers", "like ours", "numbers like ours", "none"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta"])
def test_a_saved_model_replaces_its_own_output_and_not_its_records(table, tmp_path, suffix, ids):
    number = table.id.str[1:].astype(int)
    new_ids = {"numbers": number, "like ours": number.map("SYN-{:04d}".format), "numbers like ours": 90001 + number}
    table["id"] = new_ids.get(ids, table.id)
    if ids == "none":
        table = table[table.visit == 1].drop(columns=["id", "visit"])
    real, out = tmp_path / f"real.{suffix}", tmp_path / f"out.{suffix}"
    if suffix == "dta":
        table.to_stata(real, write_index=False)
    else:
        (table.to_csv if suffix == "csv" else table.to_excel)(real, index=False)
    Synthesizer().fit(real, quiet=True).save(tmp_path / "model.json")
    loaded, before = Synthesizer.load(tmp_path / "model.json"), real.read_bytes()
    with pytest.raises(InputError, match="may hold real records"):
        loaded.write(real, 20)
    assert real.read_bytes() == before
    loaded.write(out, 20, random_state=1)
    first = out.read_bytes()
    loaded.write(out, 7, random_state=2)
    assert out.read_bytes() != first


@pytest.mark.parametrize("name", ["multi_select.csv", "patient_dates.csv", "transposed.csv", "two_tables.xlsx"])
def test_real_records_are_known_in_other_layouts(cases, tmp_path, name):
    model = Synthesizer(privacy=0.5).fit(cases / name, quiet=True)
    with pytest.raises(InputError, match="may hold real records"):
        model.write(shutil.copy(cases / name, tmp_path), 5)
    for n in (5, 6):
        model.write(tmp_path / f"made_{name}", n)


def test_a_long_earlier_output_is_replaced(table, tmp_path):
    model = Synthesizer(method="mvn").fit(table, quiet=True)
    model.write(tmp_path / "out.csv", 10_000)
    assert (tmp_path / "out.csv").stat().st_size > 2**20
    model.write(tmp_path / "out.csv", 5)
    assert len(pd.read_csv(tmp_path / "out.csv")) == 15


def test_a_folder_is_rewritten_and_the_users_own_files_stay(run, model, tmp_path):
    out = tmp_path / "out"
    assert run("sample", model, "-o", out)[0] == 0
    (out / "terms.csv").write_text("term,estimate\nsex,1\n")
    status, said = run("sample", model, "-o", out, "-n", 7)
    assert (status, "also holds 'terms.csv'" in said) == (0, True)
    assert len(pd.read_csv(out / "patients.csv")) == 7
    assert set(contents(out)) == {"patients.csv", "visits.csv", "terms.csv"}


def test_a_folder_with_another_studys_tables_is_refused(run, table, study, tmp_path):
    other = write_study(table, tmp_path / "other", ("patients.csv", "labs.csv"))
    assert run("generate", other, "-o", tmp_path / "out")[0] == 0
    before = contents(tmp_path / "out")
    status, said = run("generate", study, "-o", tmp_path / "out")
    assert (status, "'labs.csv'" in said, contents(tmp_path / "out")) == (2, True, before)


@pytest.mark.parametrize("command", ["generate", "fit", "evaluate", "audit"])
def test_no_command_replaces_a_mechanisms_model(run, command, study, tmp_path):
    (tmp_path / "note.txt").write_text("a model")
    (tmp_path / "mechanism.yaml").write_text("model: note.txt\n")
    records = [study] * (2 if command == "evaluate" else 1)
    output = tmp_path / "note.txt" if command in ("generate", "fit") else tmp_path
    status, said = run(command, *records, "-o", output, "--mechanism", tmp_path / "mechanism.yaml")
    assert (status, "is the input" in said) == (2, True)


def test_python_replaces_neither_the_records_nor_the_description(table, tmp_path):
    records, config = tmp_path / "in.csv", tmp_path / "note.txt"
    table.to_csv(records, index=False)
    config.write_text("id: id\n")
    before = contents(tmp_path)
    model = Synthesizer(config=config).fit(records, quiet=True)
    for path in (records, config):
        for write in (model.write, model.save):
            with pytest.raises(InputError, match="is the input"):
                write(path)
    with pytest.raises(InputError, match="is the input"):
        evaluate(records, table, tmp_path, config=config)
    with pytest.raises(InputError, match="is the input"):
        audit(records, tmp_path, config=config)
    assert contents(tmp_path) == before


def test_a_name_that_is_too_long_gives_one_message(run, study, tmp_path):
    status, said = run("generate", study, "-o", tmp_path / ("a" * 300 + ".xlsx"))
    assert (status, "Cannot write" in said) == (2, True)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta", "sav", "xpt"])
def test_text_that_cannot_be_encoded_gives_one_message(table, tmp_path, suffix):
    with pytest.raises(InputError, match="not valid Unicode"):
        write_file([table.assign(sex="\udcff")], tmp_path / f"out.{suffix}")
    assert contents(tmp_path) == {}


WITH_A_FULL_DISK = """
import os, resource, sys
import synthcohort

model = synthcohort.Synthesizer(privacy=0.5).fit(synthcohort.example_trial(), quiet=True)
for suffix in ("csv", "xlsx", "parquet", "dta", "sav", "xpt"):
    path = f"{sys.argv[1]}/out.{suffix}"
    resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    model.write(path, 50)
    size = os.path.getsize(path)
    os.remove(path)
    for room in (100, size // 2, size - 1):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        try:
            model.write(path, 50)
            print("no error", suffix, room, size)
        except synthcohort.InputError as error:
            print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="a limit on the size of files stands in for a full disk")
def test_a_write_that_runs_out_of_room_gives_one_message_in_every_format(tmp_path):
    result = subprocess.run([sys.executable, "-B", "-c", WITH_A_FULL_DISK, tmp_path], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert [line for line in result.stdout.splitlines() if not line.startswith("Cannot write")] == []
    assert (result.stdout.count("\n"), contents(tmp_path)) == (18, {})
