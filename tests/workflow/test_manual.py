"""The commands and code that the manual shows."""

import json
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
PAGES = ["README.md", "docs/reproduce-the-paper.md"]


def blocks(page):
    """Each fenced block's language and text, in order."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def commands_of(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [command for line in lines if (command := shlex.split(line, comments=True))]


def without_figures(line):
    return re.sub(r"\d+", "0", line)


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
    return result.stdout + result.stderr


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.slow
def test_the_studys_commands(page, checkout, standin_workbook):
    """They are only planned here, and never with the authors' address; other tests run studies at a small size."""
    (checkout / "config" / "local.yaml").write_text(f"records: {standin_workbook}")
    commands = [command for language, block in blocks(page) if language == "sh" for command in commands_of(block)]
    planned = [command for command in commands if command[0] in ("make", "snakemake") and "--report" not in command]
    assert planned
    for command in planned:
        call([*command, "--dry-run"], cwd=ROOT if command[0] == "make" else checkout)


def follow(page, **options):
    """Run a page's code and its commands of the tool, in order. A block of text must be what the last one printed."""
    printed, n_run = "", 0
    for language, block in blocks(page):
        if language == "text":
            assert set(map(without_figures, block.splitlines())) <= set(map(without_figures, printed.splitlines()))
        steps = [["-c", block]] if language == "python" else []
        if language == "sh":
            steps = [["-m", *command] for command in commands_of(block) if command[0] == "synthcohort"]
        for step in steps:
            printed = call([sys.executable, *step], **options)
            n_run += 1
    assert n_run


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["many-patients", "dry-run", "bring-a-mechanism", "decide-whether-to-share", "wrong-guesses", "commands"]
)
def test_a_page_of_the_manual_can_be_followed(page, checkout):
    follow(f"docs/{page}.md")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_examples_run_from_the_wheel_in_an_empty_folder(page, wheel_site, tmp_path):
    follow(page, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(wheel_site)})
    assert json.loads((tmp_path / "evaluation" / "metrics.json").read_text())["warnings"] == []


@pytest.mark.slow
def test_the_study_of_another_cohort(checkout):
    call(["snakemake", "--cores", "2", "--configfile", "examples/clinic-study.yaml", "config/quick.yaml"])
    patients = pd.read_csv("results/synthetic/patients.csv")
    assert (patients.spo2 <= 100).all()
    assert (patients.diastolic <= patients.systolic).all()
    assert list(checkout.glob("results/figures/fig5_*"))
    assert not list(checkout.glob("results/figures/fig6_*"))


@pytest.mark.slow
def test_the_cirrhosis_example(checkout):
    table = "results/tables/table_small_training_sets.csv"
    call(["snakemake", table, "--cores", "1", "--configfile", "config/cirrhosis.yaml", "config/quick.yaml"])
    means = pd.read_csv(table).set_index(["measure", "method"])["mean"]
    assert means["Share within bounds and orderings", "pooled"] == 1
    assert means["Held-out energy score"].notna().sum() == 12


@pytest.mark.slow
def test_the_example_with_survival_runs():
    call([sys.executable, ROOT / "examples" / "pbcseq.py"])


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("[bc]*/README.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
