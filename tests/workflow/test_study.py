"""The whole study, run from a built wheel in a folder outside the checkout."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

pytestmark = pytest.mark.xdist_group("study")
SOME_TABLES = ["table2_featured_mre", "tableS4_calibration", "tableS11_mechanistic", "tableS16_sampler_ladder"]


def test_every_figure_and_table_of_the_paper_is_made(results):
    figures = [*range(1, 8), *(f"S{number}" for number in range(1, 11))]
    tables = [1, 2, *(f"S{number}" for number in range(1, 17))]
    patterns = [f"figures/fig{number}_*.{kind}" for number in figures for kind in ("pdf", "png", "svg")]
    patterns += [f"tables/table{number}_*.{kind}" for number in tables for kind in ("csv", "tex")]
    assert [pattern for pattern in patterns if len(list(results.glob(pattern))) != 1] == []


def test_tables_say_that_they_are_simulated_and_what_was_not_run(results):
    for path in results.glob("tables/*"):
        assert "simulated cohort" in path.read_text(encoding="utf-8"), path
    assert "does not apply" in (results / "tables" / "reproduction.csv").read_text()
    deep = pd.read_csv(results / "tables" / "tableS6_deep_baselines.csv").set_index("method")
    assert deep.median_mre.isna().tolist() == [False, False, True, True]
    assert "DEEP=1" in deep.note["TVAE"]


def test_the_report_is_whole_and_offline(results):
    page = (results / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(list(results.glob("figures/*.png")))
    assert "Simulated cohort" in page
    assert page.index("Marginal plausibility") < page.index("Our own generator")
    assert not re.search("holds|does not hold|Published", page[: page.index("Our own generator")].split("<body>")[1])
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_the_tables_compile(results, compile_latex):
    assert compile_latex([path.read_text(encoding="utf-8") for path in results.glob("tables/*.tex")]).exists()


def test_a_second_run_does_nothing(installed):
    assert "Nothing to be done" in installed.study()


def test_snakemakes_own_report(installed):
    installed.study("--report", "own.html")
    assert "Coagulation model" in (installed.directory / "own.html").read_text(encoding="utf-8")


def test_a_setting_reruns_only_what_depends_on_it(installed):
    planned = installed.planned("--config", "share=0.6")
    assert {"generate_subgroups", "fig5_subgroup_features", "tableS2_multiplicity"} <= planned
    assert not {"clean_records", "calibrate", "generate_sa", "fig3_cross_visit_correlation"} & planned


@contextmanager
def edited(path, line=b"# edited\n"):
    text, before = path.read_bytes(), path.stat()
    path.write_bytes(text + line)
    yield
    path.write_bytes(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_module_reruns_only_what_imports_it(installed):
    with edited(installed.package / "paper" / "analyses" / "interpolation" / "hull.py"):
        planned = installed.planned()
    assert planned == {"hull", "tableS14_hull", "rerun_geometry", "scorecard", "report_page", "all"}


def wait_for(condition, run):
    while not condition():
        assert run.poll() is None
        time.sleep(0.01)


@contextmanager
def stalling(installed, folder, rule=""):
    """Make a rule's job, or each analysis, stop between its outputs while the file that this yields is there."""
    script = installed.package / "paper" / "workflow" / "products.py"
    text, before, flag = script.read_text(), script.stat(), folder / "stall"
    wait = f"    while {rule!r} in job.rule and Path({str(flag)!r}).exists(): __import__('time').sleep(0.05)\n"
    assert "    if job.output.get(" in text
    script.write_text(text.replace("    if job.output.get(", wait + "    if job.output.get("))
    flag.touch()
    try:
        yield flag
    finally:
        flag.unlink(missing_ok=True)
        script.write_text(text)
        os.utime(script, ns=(before.st_atime_ns, before.st_mtime_ns))


def plain(installed, *targets):
    study = installed.package / "_study"
    options = ["--cores", "1", "-s", study / "Snakefile", "--configfile", study / "config" / "quick.yaml"]
    return [sys.executable, "-m", "snakemake", *targets, *options]


def test_after_a_kill_in_mid_output_plain_snakemake_gives_the_same_bytes(installed, results, tmp_path):
    command, tables = plain(installed, *SOME_TABLES), tmp_path / "results" / "tables"
    options = {"env": installed.environment, "cwd": tmp_path, "stderr": subprocess.DEVNULL}
    made_rates = tmp_path / "results" / "analysis" / "refitted_rates.csv"
    with stalling(installed, tmp_path) as flag:
        with subprocess.Popen(command, start_new_session=True, **options) as run:
            wait_for(lambda: list(tmp_path.glob("results/synthetic/[!.]*.csv")) or made_rates.exists(), run)
            os.killpg(run.pid, signal.SIGKILL)
        assert "cut short" in (tmp_path / "results" / "index.html").read_text()
        assert not list(tables.glob("*.csv"))
        flag.unlink()
        subprocess.run(command, check=True, **options)
    for name in (f"{table}.{kind}" for table in SOME_TABLES for kind in ("csv", "tex")):
        assert (tables / name).read_bytes() == (results / "tables" / name).read_bytes()


def test_one_run_at_a_time_writes_in_a_folder(installed, tmp_path):
    """A second run with nothing to do must not open the way for a third, and nor must the death of the first."""
    command, clean = plain(installed, "chain_length"), tmp_path / "results" / "cohort" / "clean.json"
    options = {"env": installed.environment, "cwd": tmp_path}

    def attempt(*words):
        return subprocess.run(words, capture_output=True, text=True, **options)

    with stalling(installed, tmp_path, "chain_length") as flag:  # which has a process of its own
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as run:
            try:
                wait_for(lambda: (tmp_path / "results" / "analysis" / "chain_lengths.csv").exists(), run)
                before = clean.read_bytes()
                assert "Nothing to be done" in attempt(*plain(installed, "clean_records")).stderr
                third = attempt(*plain(installed, "clean_records"), "--config", "seed=7")
            finally:
                run.kill()
        assert (third.returncode, "Another run is working" in third.stderr) == (2, True)
        assert clean.read_bytes() == before
        refused = attempt(*command)
        assert (refused.returncode, "still working" in refused.stderr) == (2, True)
        flag.unlink()
        assert attempt(*command).returncode == 0


@pytest.fixture
def copy(installed, tmp_path):
    """The package and its results in another place, with new times. The code is the newer."""
    shutil.copytree(installed.directory, tmp_path / "study", copy_function=shutil.copy)
    shutil.copytree(installed.package.parent, tmp_path / "site", copy_function=shutil.copy)
    return type(installed)(tmp_path / "site", tmp_path / "study")


def test_a_copy_of_the_code_and_its_results_reruns_nothing(copy):
    assert copy.planned() == set()


def test_a_partial_run_with_another_seed_marks_the_rest_as_stale(copy):
    results, table = copy.directory / "results", "table2_featured_mre"
    before = (results / "tables" / f"{table}.csv").read_bytes()
    printed = copy.study(table, "--config", "seed=7")
    assert "report.html" not in printed
    assert re.search("files are stale.*\nOpen .*index.html", printed)

    run = json.loads((results / "provenance" / "run.json").read_text())
    assert (run["seed"], run["finished"]) == (7, True)
    assert "'seed' was 42, and is now 7" in run["stale"]["results/figures/fig3_cross_visit_correlation.pdf"]
    assert f"results/tables/{table}.csv" not in run["stale"]
    made_with = json.loads((results / "provenance" / "rules" / f"{table}.json").read_text())["settings"]
    assert (made_with["seed"], made_with["sa.steps"]) == (7, 200)
    rows = (results / "index.html").read_text(encoding="utf-8").split("<tr>")
    assert [row.split()[0] for row in rows if "Stale" not in row and ".csv" in row] == [f"<td>{table}"]
    assert "This report is stale" in (results / "report.html").read_text(encoding="utf-8")

    # The saved config keeps what is fresh, and plans the rest.
    remedy = [sys.executable, "-m", *shlex.split(run["remake"]), "--dry-run"]
    plan = subprocess.run(remedy, cwd=copy.directory, env=copy.environment, capture_output=True, text=True).stdout
    assert ("rule report_page:" in plan, f"rule {table}:" in plan) == (True, False)

    # With the first seed again, the same bytes come back, and nothing is stale.
    assert re.search("Open .*report.html", copy.study(table))
    assert (results / "tables" / f"{table}.csv").read_bytes() == before
    assert json.loads((results / "provenance" / "run.json").read_text())["stale"] == {}
    assert "is stale" not in (results / "report.html").read_text(encoding="utf-8")


def test_beta_can_be_set(copy, results):
    copy.study("tableS3_hyperparameters", "tableS1_beta_sweep", "--config", "sa.beta=50")
    tables = copy.directory / "results" / "tables"
    values = pd.read_csv(tables / "tableS3_hyperparameters.csv").set_index("parameter").value
    assert values["beta"] == 50 > values["beta*"]
    assert pd.read_csv(tables / "tableS1_beta_sweep.csv").beta.iloc[-1] == pytest.approx(values["beta*"])
    assert (copy.directory / "results" / "synthetic" / "sa.csv").read_bytes() != (
        results / "synthetic" / "sa.csv"
    ).read_bytes()


def test_wording_and_colours_rerun_no_analysis(installed, results):
    assert "Before pregnancy" in (results / "tables" / "tableS5_mre_summary.csv").read_text()
    assert "Factor II (%)" in (results / "figures" / "fig2_trajectories.svg").read_text(encoding="utf-8")
    pages = {"all", "provenance", "report_page", "default_cohort"}
    figures = {path.stem for path in results.glob("figures/*")}
    planned = installed.planned("--config", "visit_names.1=Early", "assay_names.II=Prothrombin") - pages
    assert (
        {"fig2_trajectories", "table2_featured_mre"}
        < planned
        < figures | {path.stem for path in results.glob("tables/*")}
    )
    with edited(installed.package / "presentation" / "style.py"):
        assert installed.planned() - pages == figures


def test_a_job_that_fails_stops_the_run_and_the_next_run_finishes(installed, tmp_path):
    blocked = tmp_path / "results" / "tables"  # a file in its place stops even root from writing
    blocked.parent.mkdir()
    blocked.touch()
    installed.study("table_chain_length", directory=tmp_path, succeeds=False)
    blocked.unlink()
    with edited(
        installed.package / "paper" / "analyses" / "robustness" / "sensitivity.py", b"raise ValueError('planted')\n"
    ):
        assert "ValueError: planted" in installed.study("table_chain_length", directory=tmp_path, succeeds=False)
    installed.study("table_chain_length", directory=tmp_path)


def test_a_job_that_is_killed_says_so(installed, tmp_path):
    module = installed.package / "paper" / "cohort" / "standin.py"
    with edited(module, b"import os\nos.kill(os.getpid(), 9)\n"):
        output = installed.study("simulate_records", directory=tmp_path, succeeds=False)
    assert re.search("SIGKILL|Killed|status 137", output)


def test_the_terminal_gets_a_line_a_job_and_the_folder_a_way_in(installed, results):
    assert len(installed.first_output.encode()) < 20_000
    assert re.search(r"^\d+ of \d+ steps .*: fig3_cross_visit_correlation$", installed.first_output, re.MULTILINE)
    links = re.findall(r'href="(.*?)"', (results / "index.html").read_text(encoding="utf-8"))
    assert {"report.html", "figures/fig3_cross_visit_correlation.pdf", "tables/table1_characteristics.tex"} < set(links)
    assert all((results / link).exists() for link in links)


def test_the_target_paper_makes_its_figures_and_tables_alone(installed, tmp_path):
    planned = set(
        re.findall(r"^(?:local)?rule (\w+):", installed.study("paper", "-n", directory=tmp_path), re.MULTILINE)
    )
    assert [sum(bool(re.match(rf"{kind}S?\d", name)) for name in planned) for kind in ("fig", "table")] == [17, 18]
    assert not {"contest", "scorecard", "rerun_validation", "table_leaderboard", "compare_networks"} & planned


def test_one_figure_can_be_remade_alone(installed, results):
    figure = results / "figures" / "fig3_cross_visit_correlation.pdf"
    before = figure.read_bytes()
    figure.unlink()
    assert "1 of 1 steps" in installed.study(f"results/figures/{figure.name}")
    assert figure.read_bytes() == before


def test_the_benchmark_scores_a_folder_and_the_packaged_cohorts(installed, table, tmp_path):
    table = table.rename(columns={"id": "subject"})
    table.to_csv(tmp_path / "trial.csv", index=False)
    table[:12].to_csv(tmp_path / "tiny.csv", index=False)
    (tmp_path / "index.tsv").write_text("name\tfirst_assay\ntrial\tglucose\ntiny\tglucose\n")
    installed.study("benchmark", "--config", f"benchmark.cohorts={tmp_path}", directory=tmp_path)
    scores = pd.read_csv(tmp_path / "results" / "unseen" / "scores.csv")
    assert {"median", "simulated cohort", "trial", "pbcseq"} < set(scores.cohort)
    assert "Too few" in scores[scores.cohort == "tiny"].note.item()
    exposure = scores.query("cohort == 'simulated cohort' and score == 'exposure'").set_index("method").value
    assert exposure["pooled"] < 0.3 < 0.8 < exposure["sa-shaped"]
    assert (tmp_path / "results" / "unseen" / "scores.png").exists()
    studies = pd.read_csv(tmp_path / "results" / "real_studies" / "scores.csv").set_index("part")
    assert studies.studies.to_dict() == {"all": 3, "development": 2, "set aside": 1}
    assert studies.median_z["all"] < 0.5
    assert (tmp_path / "results" / "real_studies" / "effects.png").exists()
