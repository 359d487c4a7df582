"""The commands and code that the manual shows."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.xdist_group("manual")
ROOT = Path(__file__).resolve().parents[2]
PAGES = ["README.md", "docs/own-cohort.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A working folder with the files that the manual's commands name."""
    for name in ("examples", "config"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("local.yaml"))
    for name in ("Snakefile", "workflow", "profiles", "scripts", "envs"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


def call(command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}\n{result.stderr[-3000:]}"


@pytest.mark.parametrize("page", PAGES)
def test_commands(page, checkout, standin_workbook):
    """A whole study is only planned here; other tests run studies at a small size."""
    shutil.copy(standin_workbook, checkout / "records.xlsx")
    commands = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    assert len(commands) > 3
    for command in filter(None, commands):
        if command[0] == "make":
            call([*command, "--dry-run"], cwd=ROOT)
        elif command[0] == "snakemake" or command[1] == "study":
            call([*command, "--dry-run"])
        elif command[0] != "source":
            call(command)


@pytest.mark.parametrize("page", PAGES)
def test_python(page, checkout):
    code = "\n".join(blocks(page, "python"))
    assert "synthcohort" in code
    call([sys.executable, "-c", code])


def test_the_study_of_another_cohort(checkout):
    call(["snakemake", "--cores", "2", "--configfile", "examples/clinic-study.yaml", "config/quick.yaml"])
    patients = pd.read_csv("results/synthetic/patients.csv")
    assert (patients.spo2 <= 100).all()
    assert (patients.diastolic <= patients.systolic).all()
    assert list(checkout.glob("results/figures/fig5_*"))
    assert not list(checkout.glob("results/figures/fig6_*"))


def test_the_cirrhosis_example(checkout):
    table = "results/tables/table_small_training_sets.csv"
    call(["snakemake", table, "--cores", "1", "--configfile", "config/cirrhosis.yaml", "config/quick.yaml"])
    means = pd.read_csv(table).set_index(["measure", "method"])["mean"]
    assert means["Share within bounds and orderings", "pooled"] == 1
    assert means["Held-out energy score"].notna().sum() == 12


def test_the_example_with_survival_runs():
    call([sys.executable, ROOT / "examples" / "pbcseq.py"])


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "config" / "README.md"]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
