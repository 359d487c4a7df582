"""The workflow as a Snakemake user meets it: rules by name, a saved cohort for each baseline, and the sweep."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from synthcohort import InputError
from synthcohort.paper.figures import sweep as sweep_figure
from synthcohort.paper.workflow import sweep
from synthcohort.paper.workflow.config import resolve

EVERY_STAGE = {"deep": True, "held_out": {"train_size": 8}}


def snakemake(root, folder, *words, settings=()):
    """Run the study of the checkout `root` at a small size. Returns the rule of each job that ran."""
    command = [sys.executable, "-m", "snakemake", *words, "--cores", "1", "-s", root / "Snakefile"]
    command += ["--configfile", root / "config" / "quick.yaml"]
    if settings:
        command += ["--config", *settings]
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    printed = result.stdout + result.stderr
    assert result.returncode == 0, printed[-3000:]
    return sorted(re.findall(r"done: (\w+)", printed))


def test_every_rule_has_its_own_description_of_one_line(load_workflow):
    descriptions = {rule.name: rule.docstring for rule in load_workflow(**EVERY_STAGE).rules}
    assert [name for name, text in descriptions.items() if not text or "\n" in text] == []
    assert len(set(descriptions.values())) == len(descriptions)  # `use rule` would otherwise inherit one


def test_every_rule_but_the_listed_figures_and_tables_is_written_out_by_name(load_workflow, root):
    workflow = load_workflow(**EVERY_STAGE)
    text = "".join(path.read_text() for path in [root / "Snakefile", *root.glob("workflow/rules/*.smk")])
    written = set(re.findall(r"^ *(?:rule|use rule \w+ as) (\w+)(?: with)?:", text, re.MULTILINE))
    assert {rule.name for rule in workflow.rules} - written == set(workflow.globals["CATALOGUE"].outputs)


def test_an_analysis_has_a_log_a_timing_and_numbers_of_its_own(load_workflow):
    """These paths are written by hand, and a rule that was copied from another could keep that one's."""
    workflow = load_workflow(**EVERY_STAGE)
    for analysis in workflow.globals["ANALYSES"].each:
        rule = workflow.get_rule(analysis.name)
        assert (rule.log[0], rule.benchmark) == (f"results/logs/{rule.name}.log", f"results/benchmarks/{rule.name}.tsv")
        assert rule.output.get("numbers") in (None, f"results/analysis/numbers/{rule.name}.csv")


def test_brief_analyses_stay_in_snakemakes_process_on_a_cluster(load_workflow):
    workflow = load_workflow()
    assert {"generate_kde", "generate_sa", "marginal_errors"} <= workflow._localrules
    assert not {"calibrate", "generate_ctgan", "sweep_point"} & workflow._localrules


def test_a_rerun_draws_the_baselines_again_before_it_scores_them(load_workflow):
    analyses = load_workflow(deep=True).globals["ANALYSES"]
    plan = [analysis.name for analysis in analyses.rerun_plan("validation")]
    assert plan.index("generate_kde") < plan.index("latent_baselines")
    assert analyses.held_fixed("validation") == {"rates": "results/analysis/rates.csv"}
    deep = [analysis.name for analysis in analyses.rerun_plan("deep")]
    assert deep == ["generate_ctgan", "generate_tvae", "deep_baselines"]


@pytest.mark.slow
def test_a_baselines_cohort_runs_only_what_it_needs(root, tmp_path):
    ran = snakemake(root, tmp_path, "results/synthetic/kde.csv")
    assert ran == ["clean_records", "generate_kde", "simulate_records"]
    cohort = pd.read_csv(tmp_path / "results" / "synthetic" / "kde.csv")
    assert (cohort.iloc[:, 0].nunique(), len(cohort)) == (40, 120)


COPIER = """
from synthcohort.generators.latent import LatentGenerator


class Copier(LatentGenerator):
    def _draw_scores(self, scores, n, rng):
        return rng.choice(scores, n)
"""
COPIER_RULE = '''

use rule brief_analysis as generate_copier with:
    """Draw copies of the real patients."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/copier.json",
        "results/synthetic/copier.csv",
    log:
        "results/logs/generate_copier.log",
    params:
        **latent_baseline("copier", "generators.baselines.copier:Copier"),
'''


@pytest.mark.slow
def test_one_class_and_one_rule_add_a_baseline_to_table_s13(root, tmp_path):
    for name in ("src", "workflow", "scripts", "config", "profiles", "envs"):
        shutil.copytree(root / name, tmp_path / name, ignore=shutil.ignore_patterns("local.yaml"))
    shutil.copy(root / "Snakefile", tmp_path)
    (tmp_path / "config" / "local.yaml").write_text("coagulation: null")  # which saves the calibration
    target, tables = "tableS13_latent_baselines", tmp_path / "results" / "tables"
    snakemake(tmp_path, tmp_path, target)
    before = pd.read_csv(tables / f"{target}.csv")

    module = tmp_path / "src" / "synthcohort" / "generators" / "baselines" / "copier.py"
    module.write_text(COPIER)
    with (tmp_path / "workflow" / "rules" / "baselines.smk").open("a") as rules:
        rules.write(COPIER_RULE)
    assert snakemake(tmp_path, tmp_path, target) == ["generate_copier", "latent_baselines", target]
    after = pd.read_csv(tables / f"{target}.csv")
    assert after.method.tolist() == ["sa", "gmm", "kde", "knn", "copula", "copier"]
    pd.testing.assert_frame_equal(after[:5], before)
    assert after.novelty.iloc[-1] == pytest.approx(0, abs=1e-9)
    assert "copier" in (tables / f"{target}.tex").read_text(encoding="utf-8").lower()

    module.write_text(COPIER + "# edited\n")
    assert snakemake(tmp_path, tmp_path, "results/synthetic/copier.csv", "generate_kde") == ["generate_copier"]


@pytest.mark.slow
def test_a_sweep_agrees_with_the_study_and_runs_only_new_points(root, tmp_path):
    targets = ["sweep", "latent_baselines", "joint_agreement"]
    ran = snakemake(root, tmp_path, *targets, settings=["sweep={seed: [42, 1]}"])
    assert ran.count("sweep_point") == 2
    results = tmp_path / "results"
    table = pd.read_csv(results / "tables" / "table_sweep.csv")
    own, other = (table[table.seed == seed].set_index("measure").value for seed in (42, 1))
    in_table_s13 = pd.read_csv(results / "analysis" / "ablation.csv", index_col=0).loc["sa"]
    joint = pd.read_csv(results / "analysis" / "joint_agreement.csv", index_col=0).loc["SA"]
    assert own.to_dict() == in_table_s13.to_dict() | joint[["cross_visit_slope", "sd_ratio"]].to_dict()
    assert own["mre_percent"] != other["mre_percent"]
    assert set(table.cohort) == {"simulated cohort"}
    assert "simulated cohort" in (results / "figures" / "sweep.svg").read_text(encoding="utf-8")

    gathering = ["figure_sweep", "sweep", "table_sweep"]
    ran = snakemake(root, tmp_path, "sweep", settings=["sweep={seed: [42], sa.beta: [null, 6]}"])
    assert ran == sorted([*gathering, "sweep_point"])
    assert snakemake(root, tmp_path, "sweep", settings=["sweep={sa.beta: [6.0]}"]) == gathering
    assert set(pd.read_csv(results / "tables" / "table_sweep.csv").beta_used) == {6}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"seed": ["42", "43", "44", "45", "46"], "beta": ["null"], "steps": ["2000"]}),
        (
            {"seed": ["1", "2"], "sa.beta": ["null", "2.0", "1e-3"]},
            {"seed": ["1", "2"], "beta": ["null", "2", "0.001"]},
        ),
        ({"sa": {"sampler": ["ula", "exact"], "steps": "50"}}, {"seed": ["42"], "steps": ["50"]}),
    ],
)
def test_the_points_of_a_sweep(root, given, expected):
    values = sweep.wildcard_values(sweep.grid(resolve({"sweep": given}, root)))
    assert {name: values[name] for name in expected} == expected


def test_every_setting_of_sa_can_be_swept(settings):
    assert set(sweep.WILDCARDS.values()) == {"seed", *(f"sa.{name}" for name in settings["sa"])}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"beta": [1]}, "cannot vary 'beta'. Choose from .*sa.beta"),
        ({"sa": {"bta": [1]}}, "cannot vary 'sa.bta'"),
        ({"sa.beta": [2, 0]}, "'sweep.sa.beta' is wrong"),
        ({"sa.beta": ["hot"]}, "'sweep.sa.beta' is wrong"),
        ({"sa.beta": ["nan"]}, "'sweep.sa.beta' is wrong"),
        ({"sa.sampler": ["gibbs"]}, "'sweep.sa.sampler' is wrong"),
        ({"seed": [1.5]}, "'sweep.seed' is wrong"),
        ({"seed": []}, "'sweep.seed' has no values"),
        ({"sa.beta": ["2", 2.0]}, "lists 2.0 twice"),
        ([1, 2], "'sweep' is wrong"),
    ],
)
def test_a_wrong_sweep_is_named(root, given, message):
    with pytest.raises(InputError, match=message):
        resolve({"sweep": given}, root)


def test_the_sweeps_figure_shows_every_point_of_two_settings():
    grid = {"seed": [1, 2], "sa.beta": [None, 2, 6], "sa.sampler": ["ula", "exact"], "measure": ["novelty"]}
    table = pd.MultiIndex.from_product(grid.values(), names=list(grid)).to_frame(index=False).assign(value=range(12))
    [axes] = sweep_figure.measures(table).axes
    assert sorted(value for line in axes.lines for value in line.get_ydata()) == list(range(12))
    assert [label.get_text() for label in axes.get_xticklabels()] == ["β*", "2", "6"]
