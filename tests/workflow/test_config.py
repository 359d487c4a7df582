import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from synthcohort import InputError
from synthcohort.paper.workflow.config import resolve
from synthcohort.paper.workflow.intake import admit
from synthcohort.paper.workflow.launch import snakemake_arguments
from synthcohort.schema import read_yaml


def test_nested_strings_from_the_command_line_are_converted(root):
    config = resolve({"deep": "false", "sa": {"alpha": "1e-3", "steps": "50"}, "privacy": {"dial": ["0", "1"]}}, root)
    assert (config["deep"], config["sa"]["alpha"], config["sa"]["steps"]) == (False, 0.001, 50)
    assert (config["privacy"]["dial"], config["sa"]["variance"]) == ([0, 1], 0.95)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sa": {"step": 5}}, "unknown key 'sa.step'. Did you mean 'steps'"),
        ({"sa": {"beta": 0}}, "'sa.beta' is wrong"),
        ({"sa": {"beta": "hot"}}, "'sa.beta' is wrong"),
        ({"visit_names": {"1": "Early", "2": "Early"}}, "two visits one label"),
        ({"seed": "soon"}, "'seed' is wrong"),
        ({"cohort": "custom"}, "needs 'records'"),
    ],
)
def test_a_wrong_setting_is_named(root, given, message):
    with pytest.raises(InputError, match=message):
        resolve(given, root)


def test_a_path_that_snakemake_would_misread_is_refused(root, tmp_path):
    (tmp_path / "{visit}.csv").touch()
    with pytest.raises(InputError, match="braces"):
        resolve({"records": str(tmp_path / "{visit}.csv")}, root)


@pytest.mark.parametrize(
    ("change", "config", "message"),
    [
        (lambda t: t, "records=absent.csv", "absent.csv does not exist"),
        (lambda t: t, "seeed=1", "unknown key 'seeed'"),
        (lambda t: t.drop(columns="VIII"), "records=in.csv", "no usable column 'VIII'"),
        (lambda t: t[:6], "records=in.csv", "minimum is 3"),
    ],
)
@pytest.mark.slow
def test_a_mistake_stops_the_workflow_with_one_message(root, standin, tmp_path, change, config, message):
    change(standin.to_frame()).to_csv(tmp_path / "in.csv", index=False)
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "-s", root / "Snakefile", "--config", config]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("Error"), "Traceback" in result.stderr) == (2, 1, False)
    assert message in result.stderr
    assert not [path for path in tmp_path.glob("results/**/*") if path.is_file()]


@pytest.mark.slow
def test_python_may_live_in_a_folder_with_a_space(root, tmp_path):
    (tmp_path / "my tools").symlink_to(sys.prefix)
    python = tmp_path / "my tools" / Path(sys.executable).relative_to(sys.prefix)
    command = [python, "-m", "snakemake", "simulate_records", "--cores", "1", "-s", root / "Snakefile"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "results" / "cohort" / "simulated_records.xlsx").exists()


def test_a_subgroup_that_nobody_is_in_is_refused(standin_workbook, settings):
    with pytest.raises(InputError, match="values present are"):
        admit(standin_workbook, settings | {"subgroups": [{"name": "X", "column": "PCOS", "value": "Maybe"}]})


def test_stages_run_only_where_the_config_maps_them(root, load_workflow):
    workflow = load_workflow(cohort="custom", records=str(root / "examples" / "clinic.csv"))
    assert not {"calibrate", "generate_subgroups", "rerun_utility"} & {rule.name for rule in workflow.rules}
    catalogue = workflow.globals["CATALOGUE"]
    sections = {entry["section"] for entry in (catalogue.figures | catalogue.tables).values()}
    assert {"Marginals", "Leaderboard"} <= sections
    assert not {"Subgroups", "Coagulation model"} & sections


def test_the_pins_satisfy_pyproject(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    lines = [
        line for name in ("requirements.lock", "extras.txt") for line in (root / "envs" / name).read_text().splitlines()
    ]
    pins = dict(line.split(" ;")[0].split("==") for line in lines if "==" in line.split(";")[0])
    for text in project["dependencies"] + [
        item for extra in project["optional-dependencies"].values() for item in extra
    ]:
        assert pins[Requirement(text).name] in Requirement(text).specifier


@pytest.mark.slow
def test_every_spelling_of_config_is_kept(standin_workbook, tmp_path):
    records = tmp_path / "cohort #2: a.xlsx"
    records.write_bytes(standin_workbook.read_bytes())
    command = [sys.executable, "-m", "synthcohort", "study", "--records", records, "--directory", tmp_path]
    settings = [
        "--config",
        "seed=1",
        "sa={steps: 7}",
        "provenance",
        "--config=share=0.6",
        "-Cpatients=9",
        "-C",
        "sa.alpha=0.02",
    ]
    subprocess.run([*command, *settings], check=True, capture_output=True)
    used = read_yaml(tmp_path / "results" / "provenance" / "config.yaml")
    assert [used[key] for key in ("records", "seed", "share", "patients")] == [str(records), 1, 0.6, 9]
    assert (used["sa"]["steps"], used["sa"]["alpha"]) == (7, 0.02)


def test_plain_snakemake_refuses_to_drop_a_config(root, tmp_path):
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-c1",
        "-s",
        root / "Snakefile",
        "--config",
        "seed=1",
        "--config=deep=true",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "all but the last --config" in result.stderr) == (2, True)


def test_a_dotted_key_on_plain_snakemake_gets_one_message(root, tmp_path):
    command = [sys.executable, "-m", "snakemake", "-n", "-s", root / "Snakefile", "--config", "sa.steps=500"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    printed = result.stdout + result.stderr
    assert (result.returncode, printed.count("Error"), "Traceback" in printed) == (1, 1, False)
    assert "sa={steps: 500}" in printed


def test_outputs_are_listed_in_the_papers_order(load_workflow):
    titles = [entry["title"] for entry in load_workflow().globals["CATALOGUE"].outputs.values()]
    counts = {"Figure ": 7, "Table ": 2, "Figure S": 10, "Table S": 16}
    assert titles[:35] == [f"{kind}{number + 1}." for kind, count in counts.items() for number in range(count)]


def test_a_users_own_profile_wins(root, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    assert snakemake_arguments(None, ["--profile=slurm"]) == [
        "--profile",
        str(root / "workflow" / "profiles" / "slurm"),
    ]
    (tmp_path / "snakemake" / "slurm").mkdir(parents=True)
    (tmp_path / "snakemake" / "slurm" / "config.yaml").write_text("jobs: 1")
    assert snakemake_arguments(None, ["--profile", "slurm"]) == ["--profile", "slurm"]
