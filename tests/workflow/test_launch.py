"""Starting the study: its arguments, its profiles and its conda environments."""

import re
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from synthcohort import InputError
from synthcohort.paper.workflow.launch import snakemake_arguments
from synthcohort.schema import read_yaml


def attempt(folder, *command):
    result = subprocess.run([sys.executable, "-m", *command], cwd=folder, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.parametrize("target", ["paper", "results/cohort/clean.json", "results/sweep/seed=1/beta=2.csv"])
def test_a_target_may_follow_config_files_or_settings(root, target):
    files = [str(root / "config" / name) for name in ("quick.yaml", "pregnancy.yaml")]
    assert snakemake_arguments(None, ["--configfile", *files, target]) == [target, "--configfile", *files]
    assert snakemake_arguments(None, ["--config", "seed=1", target]) == [target, "--config", "seed=1"]


def test_a_missing_config_file_is_named():
    with pytest.raises(InputError, match=r"absent\.yaml does not exist"):
        snakemake_arguments(None, ["--configfile", "absent.yaml"])


@pytest.mark.slow
@pytest.mark.parametrize("target", ["paper", "made.csv"])
def test_plain_snakemake_says_where_a_target_goes(root, tmp_path, target):
    (tmp_path / "made.csv").write_text("a,b\n1,2\n")
    quick = root / "config" / "quick.yaml"
    status, printed = attempt(tmp_path, "snakemake", "-n", "-s", root / "Snakefile", "--configfile", quick, target)
    assert (status, printed.count("Error"), "Traceback" in printed) == (1, 1, False)
    assert "put targets before it" in printed


@pytest.mark.slow
@pytest.mark.parametrize("place", ["profiles/default", "default"])
def test_a_profile_in_the_current_folder_does_not_replace_the_studys_in_silence(root, tmp_path, place):
    (tmp_path / place).mkdir(parents=True)
    (tmp_path / place / "config.yaml").write_text("keep-going: true\n")
    status, printed = attempt(tmp_path, "synthcohort", "study", "simulate_records", "-n")
    assert (status, "Warning" in printed, "give it as --profile" in printed) == (0, False, True)
    assert f"workflow specific profile {root / 'profiles' / 'default'}" in printed
    status, printed = attempt(tmp_path, "snakemake", "simulate_records", "-n", "-s", root / "Snakefile")
    assert (status, "in place of the study's profile" in printed) == (0, True)


def test_the_slurm_profile_needs_no_accounting(root):
    assert read_yaml(root / "workflow" / "profiles" / "slurm" / "config.yaml")["slurm-status-command"] == "squeue"


@pytest.mark.parametrize("name", ["study", "deep"])
def test_the_conda_files_are_the_lock(root, name):
    """If this fails, run `make lock`, or only its last step."""
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    locked = (root / "envs" / "requirements.lock").read_text().splitlines()
    environment = read_yaml(root / "envs" / f"{name}.yaml")
    python, _, pip = environment["dependencies"]
    assert environment["channels"] == ["conda-forge"]

    [version] = re.findall(r"--python-version (\S+)", (root / "Makefile").read_text())
    assert python == f"python={version}"
    assert version in SpecifierSet(project["requires-python"])

    assert pip["pip"][: len(locked)] == locked
    extra = pip["pip"][len(locked) :]
    assert set(extra) <= set((root / "envs" / "extras.txt").read_text().splitlines())
    if name == "deep":
        needed = {Requirement(text).name for text in project["optional-dependencies"]["deep"]}
        assert needed <= {Requirement(text).name for text in extra}
    else:
        assert extra == []
