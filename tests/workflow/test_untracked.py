"""Git must not commit a folder of results, wherever it is."""

import shutil
import subprocess
import sys

import pytest

from synthcohort.paper.workflow.set_aside import set_real_results_aside

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def would_commit(folder):
    subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    command = ["git", "ls-files", "--others", "--exclude-standard"]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout.split()


@pytest.mark.slow
def test_a_study_in_any_folder_leaves_nothing_to_commit(tmp_path):
    folder = tmp_path / "any" / "where"
    (folder / "results").mkdir(parents=True)
    (folder / "results" / ".gitignore").write_text("*.log")
    command = [sys.executable, "-m", "synthcohort", "study", "results/cohort/clean_records.csv", "--directory", folder]
    subprocess.run(command, check=True, capture_output=True)
    assert (folder / "results" / "cohort" / "clean_records.csv").exists()
    assert would_commit(tmp_path) == []
    assert (folder / "results" / ".gitignore").read_text().startswith("*.log\n")


def test_results_that_are_set_aside_leave_nothing_to_commit(tmp_path):
    (results := tmp_path / "results").mkdir()
    (results / "origin.json").write_text('{"simulated": false}')
    set_real_results_aside(results, results / "origin.json", [])
    assert list(tmp_path.glob("results-real-*/origin.json"))
    assert would_commit(tmp_path) == []
