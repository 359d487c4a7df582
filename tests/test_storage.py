"""Outputs are written whole, with the permissions that they had, or refused before the work."""

import os
import subprocess
import sys
import tracemalloc

import pytest

from synthcohort import InputError, Synthesizer, generate
from synthcohort.cohort import limits
from synthcohort.storage import atomic


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet", "out.dta"])
def test_a_replaced_output_keeps_its_permissions(table, tmp_path, name):
    (path := tmp_path / name).touch()
    path.chmod(0o600)
    with atomic(path) as scratch:
        assert scratch.stat().st_mode & 0o777 == 0o600
    Synthesizer(method="mvn").fit(table, quiet=True).write(path, 5)
    assert path.stat().st_size and path.stat().st_mode & 0o777 == 0o600


def test_a_killed_runs_scratch_file_is_removed_and_a_live_ones_is_not(tmp_path):
    (ended := subprocess.Popen([sys.executable, "-c", ""])).wait()
    killed, live = (tmp_path / f".a[1].{process}.part.csv" for process in (ended.pid, os.getppid()))
    for path in (killed, live):
        path.touch()
    with atomic(tmp_path / "a[1].csv") as scratch:
        scratch.touch()
    assert {path.name for path in tmp_path.iterdir()} == {"a[1].csv", live.name}


@pytest.mark.parametrize("command", ["generate", "fit", "evaluate", "audit"])
def test_an_unwritable_output_is_refused_before_the_records_are_read(command, run, tmp_path):
    (tmp_path / "file").touch()
    inputs = [tmp_path / "absent.csv"] * (1 + (command == "evaluate"))
    status, printed = run(command, *inputs, "-o", tmp_path / "file" / "out.csv")
    assert status == 2 and "Cannot write" in printed


def test_a_file_just_past_the_limit_is_refused_without_holding_its_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1_000_000)
    (path := tmp_path / "large.csv").write_text((",".join(["12.5"] * 100) + "\n") * 10_001)
    monkeypatch.setattr(limits, "MAX_BYTES", 2 * path.stat().st_size)
    tracemalloc.start()
    with pytest.raises(InputError, match="cells"):
        generate(path, config={"separator": ","})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * path.stat().st_size
