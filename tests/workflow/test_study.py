"""The whole study, run from a built wheel in a folder outside the checkout."""

import os
import re
import signal
import subprocess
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
def edited(path):
    text, before = path.read_bytes(), path.stat()
    path.write_bytes(text + b"# edited\n")
    yield
    path.write_bytes(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_module_reruns_only_what_imports_it(installed):
    with edited(installed.package / "study" / "analyses" / "interpolation" / "hull.py"):
        planned = installed.planned()
    assert planned == {"hull", "tableS14_hull", "rerun_geometry", "scorecard", "report_page", "all"}


def test_after_faults_one_core_gives_the_same_tables(installed, results, tmp_path):
    arguments = [*(f"results/tables/{name}.csv" for name in SOME_TABLES), "--cores", "1"]
    command = installed.command(*arguments, directory=tmp_path)
    with subprocess.Popen(command, env=installed.environment, start_new_session=True, stderr=subprocess.DEVNULL) as run:
        while not (tmp_path / "results" / "logs" / "calibrate.log").exists():
            assert run.poll() is None
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
    assert list(tmp_path.glob(".snakemake/locks/*"))

    blocked = tmp_path / "results" / "tables"  # a file in its place stops even root from writing
    if blocked.is_dir():
        blocked.rename(tmp_path / "aside")
    blocked.touch()
    installed.study(*arguments, directory=tmp_path, succeeds=False)
    blocked.unlink()

    installed.study(*arguments, directory=tmp_path)
    for name in SOME_TABLES:
        assert (blocked / f"{name}.csv").read_bytes() == (results / "tables" / f"{name}.csv").read_bytes()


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
