"""The interface and the descriptions of release 0.4.0 (commit 5fd3bcc). These tests change only by addition.

That commit wrote everything in v0_4_0/, from simulated data. Its saved models are in test_v0_4_0_models.py.
"""

import inspect
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
import yaml

import synthcohort as sc
from synthcohort import cli

HERE = Path(__file__).with_name("v0_4_0")
CASES = HERE.parents[1] / "cases"
RECORDS, SYNTHETIC = (HERE.with_name("v0_1_0") / name for name in ("records.csv", "synthetic.csv"))
EARLIER = runpy.run_path(str(HERE.with_name("test_v0_2_0.py")))
INTERFACE = json.loads((HERE / "interface" / "interface.json").read_text(encoding="utf-8"))
# For each description: the records that it describes, and what the release read in them.
READINGS = json.loads((HERE / "descriptions" / "readings.json").read_text(encoding="utf-8"))


def lost_keys(name, metrics):
    """The keys of a pinned metrics.json that are gone. A list of findings may now be empty, and then has no keys."""
    stored = json.loads((HERE / "interface" / f"{name}.json").read_text(encoding="utf-8"))
    now = EARLIER["addresses"](metrics)
    lost = set()
    for address in EARLIER["addresses"](stored) - now:
        its_list, is_in_a_list, _ = address.rpartition("[]")
        if not is_in_a_list or any(other.startswith(f"{its_list}[]") for other in now):
            lost.add(address)
    return lost


def study(directory, *arguments):
    command = [sys.executable, "-m", "synthcohort", "study", "--directory", directory, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_every_name_is_still_public():
    assert set(INTERFACE["names"]) <= set(sc.__all__)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_argument_keeps_its_name_place_and_default(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(sc, owner), method) if method else getattr(sc, owner)
    then = INTERFACE["signatures"][name]
    now = [
        [own.name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(function).parameters.values()
    ]
    by_place = [argument for argument in then if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_place)] == by_place
    assert [argument for argument in then if argument not in now] == []
    for argument, kind, default in (added for added in now if added not in then):
        assert default is not None or kind.startswith("VAR"), f"the new argument '{argument}' needs a default"


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_offered_with_its_default(command):
    parameters = typer.main.get_command(cli.app).commands[command].params
    now = {flag: own for own in parameters for flag in own.opts if flag.startswith("-")}
    then = INTERFACE["flags"][command]
    assert set(then) <= set(now)
    for flag, option in now.items():
        promised = then.get(flag, {"required": False})
        assert promised["required"] or not option.required, flag
        if "default" in promised:  # --threads has none here, since it depends on the machine
            assert str(option.default) == promised["default"], flag


@pytest.mark.parametrize(
    "path",
    [
        "src/synthcohort/tables/options.schema.yaml",
        "src/synthcohort/mechanism/mechanism.schema.yaml",
        "workflow/schemas/config.schema.yaml",
    ],
)
def test_every_key_of_a_description_a_mechanism_and_the_config_is_still_accepted(root, path):
    then = yaml.safe_load((HERE / "interface" / Path(path).name).read_bytes())
    now = EARLIER["schema_now"](root / path)
    assert len(EARLIER["accepted"](then)) > 40
    assert EARLIER["accepted"](then) - EARLIER["accepted"](now) == set()


@pytest.mark.slow
def test_every_rule_is_still_there(tmp_path):
    listed = study(tmp_path, "--list-rules")
    assert set(INTERFACE["rules"]) <= set(re.findall(r"^\w+", listed, re.MULTILINE))


@pytest.mark.slow
@pytest.mark.parametrize("target", INTERFACE["targets"])
def test_a_target_plans_every_file_that_it_planned(root, tmp_path, target):
    summary = study(tmp_path, target, "--summary", "--configfile", root / "config" / "quick.yaml")
    assert set(INTERFACE["targets"][target]) <= set(re.findall(r"^results/(\S+)", summary, re.MULTILINE))


@pytest.mark.xdist_group("study")
def test_the_study_writes_the_files_and_columns_that_the_release_added(results):
    assert [name for name in INTERFACE["outputs"] if not (results / name).exists()] == []
    for name, columns in INTERFACE["columns"].items():
        assert set(columns) <= set(pd.read_csv(results / name, nrows=0)), name


@pytest.mark.slow
def test_a_program_with_one_table(tmp_path):
    description = sc.describe(RECORDS, tmp_path / "study.yaml", min_patients=4)
    assert yaml.safe_load(str(description)) == description
    description["columns"]["age"]["max"] = 90

    model = sc.Synthesizer(config=description, min_patients=4).fit(RECORDS)
    assert [name for name in INTERFACE["fitted"]["Synthesizer"] if not hasattr(model, name)] == []
    assert (model.support_.patients, model.support_.min_patients) == (24, 4)
    assert model.description_["columns"]["age"]["max"] == 90

    terms = sc.analyse(model.sample(100, 1), ["glucose ~ arm"], real_patients=24)
    assert set(INTERFACE["analyse"]) <= set(terms)

    settings = {"holdout": SYNTHETIC, "models": ["glucose ~ arm * visit"], "min_patients": 4}
    returned = sc.evaluate(RECORDS, SYNTHETIC, tmp_path / "report", **settings)
    written = json.loads((tmp_path / "report" / "metrics.json").read_text(encoding="utf-8"))
    assert lost_keys("evaluate", returned) == lost_keys("evaluate", written) == set()
    assert set(INTERFACE["files"]["evaluate"]) <= {path.name for path in (tmp_path / "report").iterdir()}


@pytest.mark.slow
def test_a_program_that_audits(tmp_path):
    metrics = sc.audit(RECORDS, tmp_path, splits=2, models=["glucose ~ arm"])
    # What audit lists depends on its draw.
    assert {address for address in lost_keys("audit", metrics) if "[]" not in address} == set()
    assert set(INTERFACE["files"]["audit"]) <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.slow
def test_a_program_with_events(run, tmp_path):
    real, made, report = tmp_path / "real", tmp_path / "made", tmp_path / "report"
    assert run("example", "--sdtm", "-o", real)[0] == 0
    assert run("generate", real, "-o", made, "-n", 60)[0] == 0
    assert run("evaluate", real, made, "-o", report)[0] == 0
    for folder in (real, made):
        assert set(INTERFACE["files"]["example --sdtm"]) <= {path.name for path in folder.iterdir()}
    lost = lost_keys("evaluate_events", json.loads((report / "metrics.json").read_text(encoding="utf-8")))
    assert {address for address in lost if "[]" not in address or address.startswith(".events")} == set()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["experiments", "runs"])
def test_a_program_with_a_mechanism_file(name):
    for module in ("antimony", "roadrunner"):
        pytest.importorskip(module, reason="the mechanism extra is not installed")
    records, mechanism = HERE / "mechanisms" / f"{name}.csv", HERE / "mechanisms" / f"{name}.yaml"
    made = sc.generate(records, 30, mechanism=mechanism)
    assert list(made) == list(pd.read_csv(records))
    metrics = sc.evaluate(records, made, mechanism=mechanism)
    assert metrics["mechanism"]
    assert lost_keys(f"evaluate_{name}", {"mechanism": metrics["mechanism"]}) == set()


def statements(description, place=()):
    """Each value of a description, under the keys that lead to it."""
    if not isinstance(description, dict):
        return {place: description}
    found = {}
    for key, part in description.items():
        found |= statements(part, (*place, key))
    return found


def reading(model, names):
    """What a fitted model read in the named columns, and the tables that it writes."""
    table = model.records_.table
    cells = pd.DataFrame(table.values.reshape(-1, len(table.assays)), columns=table.assays)
    drawn = model.sample(2, 1)
    tables = drawn if isinstance(drawn, dict) else {"": drawn}
    return {
        "patients": len(table),
        "visits": list(table.visits),
        "left_out": sorted(model.records_.left_out),
        "counts": {name: int(cells[name].count()) for name in names},
        "means": {name: float(cells[name].mean()) for name in names},
        "written": {name: list(own) for name, own in tables.items()},
    }


@pytest.mark.parametrize("name", READINGS)
def test_a_saved_description_is_accepted_and_none_of_it_is_guessed_again(name):
    path = HERE / "descriptions" / f"{name}.yaml"
    then = statements(yaml.safe_load(path.read_bytes()))
    now = statements(sc.describe(CASES.parent / READINGS[name]["records"], config=path))
    assert then["format_version",] == 1
    assert {place: now.get(place, "absent") for place in then} == then


@pytest.mark.slow
@pytest.mark.parametrize("name", READINGS)
def test_a_saved_description_reads_its_records_as_it_did(name):
    then = READINGS[name]["read"]
    model = sc.Synthesizer(config=HERE / "descriptions" / f"{name}.yaml")
    now = reading(model.fit(CASES.parent / READINGS[name]["records"], quiet=True), then["counts"])
    assert now == then | {"means": pytest.approx(then["means"])}
