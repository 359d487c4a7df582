"""The whole study, run from a built wheel in a folder outside the checkout."""

import os
import re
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
    patterns = [f"figures/fig{number}_*.{kind}" for number in figures for kind in ("pdf", "png")]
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
    with edited(installed.package / "study" / "analyses" / "interpolation" / "hull.py"):
        planned = installed.planned()
    assert planned == {"hull", "tableS14_hull", "rerun_geometry", "scorecard", "report_page", "all"}


def wait_for(condition, run):
    while not condition():
        assert run.poll() is None
        time.sleep(0.01)


@contextmanager
def stalling(installed, folder):
    """Make the analyses' jobs stop between their outputs for as long as the file that this yields is there."""
    script = installed.package / "_study" / "scripts" / "analyse.py"
    text, before, flag = script.read_text(), script.stat(), folder / "stall"
    wait = f"    while __import__('os').path.exists({str(flag)!r}): __import__('time').sleep(0.05)\n"
    script.write_text(text.replace("    write_csv(numbers", wait + "    write_csv(numbers"))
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
        assert list(tmp_path.glob(".snakemake/locks/*"))
        assert not list(tables.glob("*.csv"))
        flag.unlink()
        subprocess.run(command, check=True, **options)
    for name in (f"{table}.{kind}" for table in SOME_TABLES for kind in ("csv", "tex")):
        assert (tables / name).read_bytes() == (results / "tables" / name).read_bytes()


def test_locks_stay_while_a_job_of_the_killed_run_lives(installed, tmp_path):
    table = "tableS3_hyperparameters"
    command, options = plain(installed, table), {"env": installed.environment, "cwd": tmp_path}
    with stalling(installed, tmp_path) as flag:
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as run:
            wait_for(lambda: (tmp_path / "results" / "analysis" / "hyperparameters.csv").exists(), run)
            run.kill()
        refused = subprocess.run(command, capture_output=True, text=True, **options)
        assert (refused.returncode, "still working" in refused.stderr) == (2, True)
        assert list(tmp_path.glob(".snakemake/locks/*"))
        flag.unlink()
        subprocess.run(command, check=True, capture_output=True, **options)


def test_a_job_that_fails_stops_the_run_and_the_next_run_finishes(installed, tmp_path):
    blocked = tmp_path / "results" / "tables"  # a file in its place stops even root from writing
    blocked.parent.mkdir()
    blocked.touch()
    installed.study("tableS6_deep_baselines", directory=tmp_path, succeeds=False)
    blocked.unlink()
    with edited(installed.package / "study" / "analyses" / "baselines" / "deep.py", b"raise ValueError('planted')\n"):
        assert "ValueError: planted" in installed.study("tableS6_deep_baselines", directory=tmp_path, succeeds=False)
    installed.study("tableS6_deep_baselines", directory=tmp_path)


def test_a_job_that_is_killed_says_so(installed, tmp_path):
    module = installed.package / "study" / "cohort" / "standin.py"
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
