"""What the results folder says is stale must be what `snakemake --dry-run` would make again."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from synthcohort import InputError
from synthcohort.paper.workflow import lock
from synthcohort.paper.workflow.labels import read_labelled
from synthcohort.paper.workflow.staleness import NO_RULE

pytestmark = pytest.mark.xdist_group("staleness")
TABLE, FIGURE = "table1_characteristics", "figS1_correlation_residuals"
# A rule with a wildcard, which knows nothing of how staleness is told.
EXTRA_RULE = """

rule count_lines:
    input:
        "results/tables/{table}.csv",
    output:
        "results/lines/{table}.txt",
    shell:
        "wc -l {input} > {output}"
"""
LINES = f"results/lines/{TABLE}.txt"


class Checkout:
    """A copy of the study that a test may edit, with its results."""

    def __init__(self, folder):
        self.folder = folder

    def snakemake(self, *arguments, status=0, **environment):
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "1", "--configfile", "config/quick.yaml"]
        environment = os.environ | {"PYTHONPATH": str(self.folder / "src")} | environment
        result = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert result.returncode == status, result.stderr[-3000:]
        return result.stdout + result.stderr

    def planned(self, *arguments):
        """The existing files that a dry run would make again."""
        printed = self.snakemake(TABLE, FIGURE, LINES, "--dry-run", *arguments)
        paths = {path for line in re.findall(r"^    output: (.*)", printed, re.MULTILINE) for path in line.split(", ")}
        return {path for path in paths if (self.folder / path).exists()}

    def read(self, path):
        return (self.folder / path).read_text(encoding="utf-8")

    def edit(self, path, old, new):
        assert old in self.read(path)
        (self.folder / path).write_text(self.read(path).replace(old, new, 1), encoding="utf-8")

    @property
    def run(self):
        return json.loads(self.read("results/provenance/run.json"))


@pytest.fixture(scope="module")
def first_run(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("config", "envs", "profiles", "scripts", "src", "workflow"):
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("local.yaml"))
    (folder / "Snakefile").write_text((root / "Snakefile").read_text(encoding="utf-8") + EXTRA_RULE, encoding="utf-8")
    made = Checkout(folder)
    made.snakemake(TABLE, FIGURE, LINES)
    assert (made.run["stale"], made.run["finished"]) == ({}, True)
    return made


@pytest.fixture
def study(first_run, tmp_path):
    return Checkout(shutil.copytree(first_run.folder, tmp_path / "checkout"))


def assert_all_agree(study, printed, *arguments):
    stale = study.run["stale"]
    assert set(stale) == study.planned(*arguments) != set()
    assert f"{len(stale)} files are stale" in printed
    assert set(re.findall(r"<li>(.*?): ", study.read("results/index.html"))) == set(stale)
    return stale


@pytest.mark.slow
def test_an_edit_of_a_figures_options_is_told_even_by_a_run_with_nothing_to_do(study):
    study.edit("workflow/catalogue/figures.yaml", "residual_limit: 0.5", "residual_limit: 0.4")
    printed = study.snakemake(TABLE)
    assert "Nothing to be done" in printed
    stale = assert_all_agree(study, printed)
    why = "'residual_limit' was 0.5, and is now 0.4"
    assert stale == {f"results/figures/{FIGURE}.{kind}": why for kind in ("pdf", "png", "svg")}


@pytest.mark.slow
def test_a_changed_setting_reaches_every_later_rule_and_a_dry_run_writes_nothing(study):
    before = study.run
    study.snakemake("simulate_records", "--dry-run", "--config", "seed=7")
    study.snakemake("simulate_records", "--dry-run", "--config", "patients=7")  # which has nothing to do
    assert study.run == before
    printed = study.snakemake("simulate_records", "--config", "seed=7")
    assert LINES in assert_all_agree(study, printed, "--config", "seed=7")


@pytest.mark.slow
def test_edited_code_is_told_with_the_rule_that_it_belongs_to(study):
    study.edit("src/synthcohort/paper/workflow/tables.py", "\n", "\n# edited\n")
    stale = assert_all_agree(study, study.snakemake(FIGURE))
    assert stale[f"results/tables/{TABLE}.csv"] == "the code has changed"
    assert stale[LINES] == f"it depends on the rule {TABLE} (the code has changed)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"), [("results/lines/", "results/rows/"), ('tables/{table}.csv"', 'gone/{table}"')]
)
def test_an_output_that_no_rule_can_make_now_is_named(study, old, new):
    study.edit("Snakefile", old, new)
    study.snakemake(TABLE)
    assert study.run["stale"] == {LINES: NO_RULE}


@pytest.mark.slow
def test_snakemakes_own_report_takes_what_there_is_and_marks_what_is_stale(study):
    assert "Missing metadata" not in study.snakemake("--report", "own.html")
    assert TABLE in study.read("own.html")
    assert "of these outputs" not in study.read("own.html")
    study.snakemake("--report", "own.html", "--config", "patients=41")
    page = study.read("own.html")
    assert "1 of these outputs" in page
    assert page.count("was 40, and is now 41") == 2  # on the first page, and in the figure's caption


@pytest.mark.slow
def test_a_run_with_a_job_that_was_stopped_is_not_finished(study):
    study.edit("Snakefile", "wc -l {input} > {output}", "kill -TERM $$")
    study.snakemake(LINES, "--force", status=1)
    assert study.run["finished"] is False
    assert "did not finish" in study.read("results/index.html")


def as_on_a_node(study, token, status=0):
    """Start the table's job as a cluster does, for the run with that token, and under another setting."""
    options = ["--target-jobs", f"{TABLE}:", "--allowed-rules", TABLE, "--mode", "remote", "--force-use-threads"]
    options += ["--force", "--nolock", "--ignore-incomplete", "--no-hooks", "--config", "visit_names={1: Early}"]
    return study.snakemake(*options, status=status, SYNTHCOHORT_RUN=token)


@pytest.mark.slow
def test_a_queued_job_of_an_earlier_run_leaves_the_next_runs_result_alone(study):
    token, table = study.read(lock.RUN), study.folder / "results" / "tables" / f"{TABLE}.csv"
    study.snakemake(TABLE, "--force")
    written = table.stat().st_mtime_ns
    assert "submitted this job is over" in as_on_a_node(study, token, status=2)
    assert table.stat().st_mtime_ns == written


@pytest.mark.slow
def test_a_job_that_ends_after_its_run_was_killed_is_made_again(study):
    as_on_a_node(study, study.read(lock.RUN))
    stale = assert_all_agree(study, study.snakemake(FIGURE))
    assert stale[f"results/tables/{TABLE}.csv"] == "its job did not finish"


@pytest.mark.slow
def test_run_json_has_the_versions_that_the_scripts_ran_with(study):
    """Only scripts see this package, as they alone see a conda environment's."""
    package = study.folder / "elsewhere" / "numpy-0.1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: numpy\nVersion: 0.1\n")
    study.edit(
        "scripts/simulate_records.py", "\nwith logged", '\n__import__("sys").path.insert(0, "elsewhere")\nwith logged'
    )
    study.snakemake("simulate_records")
    assert study.run["packages"]["numpy"] == "0.1"
    rules = {each["packages"]["numpy"] == "0.1": each["rules"] for each in study.run["environments"]}
    assert rules[True] == ["simulate_records"]
    assert FIGURE in rules[False]


def test_a_plan_from_before_another_run_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planned_at = lock.last_activity()
    lock.RUN.parent.mkdir()
    lock.note_activity()
    with pytest.raises(InputError, match="while this one was planned"):
        lock.claim_folder(planned_at)


def test_a_label_may_not_merge_two_visits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("visit,x\n01,1\n2,2\n")
    labels = {"visit": "visit_names"}
    assert read_labelled("t.csv", labels, {"visit_names": {"01": "Early"}}).visit.tolist() == ["Early", "2"]
    with pytest.raises(InputError, match="one label"):
        read_labelled("t.csv", labels, {"visit_names": {"01": "2"}})
