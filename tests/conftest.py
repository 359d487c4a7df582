import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

# Tests run two at a time, and BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import pytest

from synthcohort import cli, read_cohort
from synthcohort.paper.coagulation.model import FACTOR_COLUMNS, simulate
from synthcohort.paper.cohort.standin import simulate_records, write_workbook
from synthcohort.paper.workflow.config import resolve
from synthcohort.synthesis import fitting

UNCALIBRATED_FOLDERS = ("tables", "guess", "rules")


def pytest_collection_modifyitems(items):
    for item in items:
        if "wheel_site" in item.fixturenames:  # which builds and installs the package
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Tests of reading, guessing and rules skip calibration, which would be most of their time.

    It only reweights patients who are already drawn. A test that depends on it is marked `calibrated`.
    """
    with pytest.MonkeyPatch.context() as patch:
        if item.path.parent.name in UNCALIBRATED_FOLDERS and not item.get_closest_marker("calibrated"):
            patch.setattr(fitting, "_calibrate", lambda route, *_: (route, {}))
        return (yield)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def settings(root):
    return resolve({}, root)


@pytest.fixture
def load_workflow(root, tmp_path):
    """Snakemake's workflow under some settings. Its `globals` hold the Snakefile's names, such as CATALOGUE."""
    from snakemake.api import SnakemakeApi
    from snakemake.settings.types import ConfigSettings, ResourceSettings

    def load(**config):
        with SnakemakeApi() as api:
            settings = ResourceSettings(cores=1), ConfigSettings(config=config)
            return api.workflow(*settings, snakefile=root / "Snakefile", workdir=tmp_path)._workflow

    return load


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("SYNTHCOHORT_REFERENCE")):
        pytest.skip("SYNTHCOHORT_REFERENCE is unset, so the authors' data is not available")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real(reference):
    return read_cohort(reference / "cleaned_full_data.csv")


@pytest.fixture(scope="session")
def standin_workbook(tmp_path_factory):
    path = tmp_path_factory.mktemp("standin") / "records.xlsx"
    rng = np.random.default_rng(0)
    write_workbook(simulate_records(lambda t, tm: simulate(t[list(FACTOR_COLUMNS)].to_numpy(), tm=tm), rng), path)
    return path


@pytest.fixture(scope="session")
def standin(standin_workbook):
    return read_cohort(standin_workbook)


@pytest.fixture
def table():
    """A tidy simulated trial: 20 patients, 3 visits, and a column of each kind."""
    rng = np.random.default_rng(1)
    patient = np.repeat(np.arange(20), 3)
    level = rng.standard_normal(20)[patient]
    return pd.DataFrame(
        {
            "id": [f"P{number:02d}" for number in patient],
            "visit": [1, 2, 10] * 20,
            "sex": np.where(patient % 2, "F", "M"),
            "age": rng.integers(25, 70, 20)[patient],
            "glucose": (5.5 + 0.6 * level + 0.3 * rng.standard_normal(60)).round(1),
            "crp": (np.exp(level + rng.standard_normal(60) - 1) + 0.001).round(3),
            "height": (165 + 14 * (patient % 2 == 0) + 4 * rng.standard_normal(60)).round(2),
            "platelets": rng.integers(150, 400, 60),
            "change": rng.standard_normal(60).round(2),
        }
    )


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command line in this process, for its exit status and all that it printed."""

    def invoke(*arguments):
        monkeypatch.setattr("sys.argv", ["synthcohort", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, "".join(capsys.readouterr())

    return invoke


@pytest.fixture
def compile_latex(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")

    def build(tables):
        head = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}\begin{document}"
        (tmp_path / "t.tex").write_text(head + "\\clearpage\n".join(tables) + r"\end{document}", encoding="utf-8")
        result = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
        )
        assert result.returncode == 0, result.stdout[-1500:]
        return tmp_path / "t.pdf"

    return build


class Installed:
    def __init__(self, site, directory):
        self.package, self.directory = site / "synthcohort", directory
        self.environment = os.environ | {"PYTHONPATH": str(site)}

    def command(self, *arguments, directory=None):
        quick = self.package / "_study" / "config" / "quick.yaml"
        study = [sys.executable, "-m", "synthcohort", "study", "--directory", directory or self.directory]
        return [*study, *arguments, "--configfile", quick]

    def study(self, *arguments, directory=None, succeeds=True):
        command = self.command(*arguments, directory=directory)
        result = subprocess.run(
            command, env=self.environment, cwd=self.directory.parent, capture_output=True, text=True
        )
        assert (result.returncode == 0) == succeeds, result.stderr[-3000:]
        return result.stdout + result.stderr

    def planned(self, *arguments):
        return set(re.findall(r"^(?:local)?rule (\w+):", self.study("--dry-run", *arguments), re.MULTILINE))


@pytest.fixture(scope="session")
def wheel_site(root, tmp_path_factory):
    """A folder into which the built wheel is installed."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, root],
        check=True,
        capture_output=True,
    )
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", folder / "sité packages"]
    subprocess.run([*install, *folder.glob("*.whl")], check=True, capture_output=True)
    return folder / "sité packages"


@pytest.fixture(scope="session")
def installed(wheel_site):
    """The study, run once from the wheel. Tests that use it belong in the xdist group 'study'."""
    product = Installed(wheel_site, wheel_site.with_name("mon étude"))
    product.first_output = product.study()
    assert "sité packages/synthcohort/_study" in product.first_output
    return product


@pytest.fixture
def results(installed):
    return installed.directory / "results"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def cases(root):
    """Small simulated files, each with one thing that synthetic-data tools get wrong."""
    return root / "tests" / "cases"
