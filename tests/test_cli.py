import os
import subprocess
import sys

import pandas as pd
import pytest

import synthcohort
from synthcohort.generators.registry import GENERATORS
from synthcohort.storage import write_csv


@pytest.fixture
def records(table, tmp_path):
    table.drop(index=4).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


def test_the_command_and_the_function_agree(run, records, tmp_path):
    status, said = run(
        "generate",
        records,
        "-o",
        tmp_path / "out.csv",
        "-n",
        9,
        "--seed",
        3,
        "--where",
        "sex=F",
        "--privacy",
        0.5,
        "--verbose",
    )
    assert status == 0
    assert "20 patients (column 'id')" in said
    assert "binary (F, M), fixed per patient: 'sex'" in said
    expected = synthcohort.generate(records, 9, seed=3, where="sex=F", privacy=0.5)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), expected)


@pytest.mark.slow
def test_a_seed_gives_the_same_bytes_on_one_and_two_cores(standin_workbook, tmp_path):
    for cores in "12":
        command = [sys.executable, "-m", "synthcohort", "generate", standin_workbook, "-o", tmp_path / cores]
        subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": cores}, check=True, capture_output=True)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-n", "0"], "from 1 to 10,000,000"),
        (["-n", "99999999999"], "from 1 to 10,000,000"),
        (["--method", "gan"], "Unknown method 'gan'"),
        (["--method", "mvn", "--privacy", "1"], "Only the methods pooled and sa-shaped"),
        (["--method", "mvn", "--where", "sex=F"], "cannot favour a subgroup"),
        (["--privacy", "nan"], "from 0 to 1"),
        (["--share", "1.5"], "share must be"),
        (["--seed", "-1"], "seed must be"),
        (["--where", "sex"], "COLUMN=VALUE"),
        (["--id", "nope"], "no column 'nope'"),
        (["--config", "absent.yaml"], "Cannot read absent.yaml"),
    ],
)
def test_a_mistake_gives_one_message_and_no_output(run, records, tmp_path, options, message):
    status, said = run("generate", records, "-o", tmp_path / "out.csv", *options)
    assert (status, said.count("\n")) == (2, 1)
    assert message in said
    assert list(tmp_path.iterdir()) == [records]


def test_the_input_is_never_overwritten(run, records, tmp_path):
    before = records.read_bytes()
    (tmp_path / "link.csv").symlink_to(records)
    for command in ("generate", "thrombin"):
        status, said = run(command, records, "-o", tmp_path / "link.csv")
        assert (status, "is the input" in said) == (2, True)
    assert records.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(table, tmp_path):
    def chunks():
        yield table
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(synthcohort.InputError, match="No space left"):
        write_csv(chunks(), tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_help_imports_no_numerics():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "synthcohort", "--help"], capture_output=True, text=True
    )
    assert "generate" in result.stdout
    assert not {line.split("|")[-1].strip() for line in result.stderr.splitlines()} & {
        "numpy",
        "pandas",
        "scipy",
        "numba",
    }


def test_every_public_name_loads():
    assert [getattr(synthcohort, name).__name__ for name in synthcohort.__all__] == synthcohort.__all__


def test_the_help_names_every_method(run):
    assert ", ".join(GENERATORS) in " ".join(run("generate", "--help")[1].split()).replace("- ", "-")


@pytest.mark.slow
def test_the_tool_loads_nothing_of_the_study(records, tmp_path):
    """The contract in pyproject.toml cannot see a module that is imported by name, or by the command line."""
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import synthcohort.__main__"
    for arguments in (["generate", records, "-o", "out.csv"], ["evaluate", records, "out.csv", "-o", "report"]):
        result = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, cwd=tmp_path)
        loaded = set(result.stdout.split())
        assert (result.returncode, "synthcohort.tables" in loaded) == (0, True)
        assert arguments[0] == "evaluate" or "scipy.stats" not in loaded  # which would be a fifth of generate's time
        assert not loaded & {"synthcohort.paper", "synthcohort.paper.coagulation", "numba"}
