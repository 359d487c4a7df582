"""What release 0.2.0 (commit c15608c) promised. These tests and their files change only by addition.

That commit wrote everything in v0_2_0/, from simulated data: its interface, and models with the CSV that each drew.
Between them, the models hold every kind of rule and layout. The tests use public names alone, and the two schemas.
"""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import synthcohort as sc
from synthcohort.tables.options import options_schema

HERE = Path(__file__).with_name("v0_2_0")
RECORDS, SYNTHETIC = (HERE.with_name("v0_1_0") / name for name in ("records.csv", "synthetic.csv"))
INTERFACE = json.loads((HERE / "interface" / "interface.json").read_text(encoding="utf-8"))
MODELS = (
    "bands category_pairs clinic death derived_columns designs monotone ranges redcap_arms sdtm_lb stata transposed "
    "visit_dates blocks irregular_days many_levels not_applicable one_visit ordered ordinal_scores redcap_repeats "
    "samples two_modes wide wide_long"
)
# Every class that the release could write into a model.
CLASSES = (
    "Saved DirectEncoding Lattice Column Form Dtype Codebook State Model Traits Courses Choices Margins Effects "
    "Dependence Block Rules Expression Formula Shares Restriction Absorbing Leaving Schedule OneOf Bands GroupedBands "
    "EitherBand Applies Progression Ordering Monotone Clock Spelling Timing Dated Redcap Event Results SampleIds "
    "Transposed RangeFlag"
)


def addresses(content, path=""):
    """The dotted path of every key, however deep."""
    if isinstance(content, list):
        return {address for item in content for address in addresses(item, path + "[]")}
    if isinstance(content, dict):
        return {a for key, item in content.items() for a in {f"{path}.{key}", *addresses(item, f"{path}.{key}")}}
    return set()


def schema_now(path):
    """The description's schema was a file, and is now derived from its types."""
    return options_schema() if path.name == "options.schema.yaml" else yaml.safe_load(path.read_bytes())


def accepted(schema, path=""):
    """Every key of a JSON schema, with each type and each choice that it takes."""
    if not isinstance(schema, dict):
        return set()
    types = schema.get("type", [])
    found = {
        f"{path}={choice}" for choice in [*schema.get("enum", ()), *([types] if isinstance(types, str) else types)]
    }
    for key, part in schema.get("properties", {}).items():
        found |= {f"{path}.{key}", *accepted(part, f"{path}.{key}")}
    return (
        found | accepted(schema.get("items"), f"{path}[]") | accepted(schema.get("additionalProperties"), f"{path}.*")
    )


def test_every_name_is_still_public():
    assert set(INTERFACE["names"]) <= set(sc.__all__)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_argument_keeps_its_name_place_and_default(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(sc, owner), method) if method else getattr(sc, owner)
    now = dict(inspect.signature(function).parameters)
    order = list(now)
    for place, (argument, kind, default) in enumerate(INTERFACE["signatures"][name]):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or order.index(argument) == place
        assert default is None or repr(now[argument].default) == default
        del now[argument]
    assert all(added.default is not added.empty or added.kind.name.startswith("VAR") for added in now.values())


def test_fitted_attributes():
    model = sc.Synthesizer().fit(RECORDS, quiet=True)
    for name, fitted in (("Synthesizer", model), ("PooledCopula", model.generator_)):
        assert [attribute for attribute in INTERFACE["fitted"][name] if not hasattr(fitted, attribute)] == []


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_offered(run, command):
    status, said = run(*command.split(), "--help")
    assert status == 0
    assert set(INTERFACE["flags"][command]) <= set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", said))


@pytest.mark.parametrize("path", ["src/synthcohort/tables/options.schema.yaml", "workflow/schemas/config.schema.yaml"])
def test_every_config_key_is_still_accepted(root, path):
    then = yaml.safe_load((HERE / "interface" / Path(path).name).read_bytes())
    now = schema_now(root / path)
    assert len(accepted(then)) > 50
    assert accepted(then) - accepted(now) == set()


def test_metrics_keep_their_keys():
    now = {"evaluate": sc.evaluate(RECORDS, SYNTHETIC, holdout=SYNTHETIC), "audit": sc.audit(RECORDS, splits=2)}
    for command, metrics in now.items():
        stored = json.loads((HERE / "interface" / f"{command}.json").read_text(encoding="utf-8"))
        # What audit lists depends on its draw, and may be nothing.
        lost = addresses(stored) - addresses(metrics)
        assert {address for address in lost if command == "evaluate" or "[]" not in address} == set()


@pytest.mark.slow
def test_every_rule_is_still_there(tmp_path):
    command = [sys.executable, "-m", "synthcohort", "study", "--directory", tmp_path, "--list-rules"]
    listed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert set(INTERFACE["rules"]) <= set(re.findall(r"^\w+", listed, re.MULTILINE))


@pytest.mark.xdist_group("study")
def test_the_study_writes_every_file_and_column_that_it_wrote(results):
    assert [name for name in INTERFACE["outputs"] if not (results / name).exists()] == []
    for name, columns in INTERFACE["columns"].items():
        assert set(columns) <= set(pd.read_csv(results / name, nrows=0)), name


@pytest.mark.parametrize("name", MODELS.split())
def test_a_saved_model_draws_what_it_drew(run, tmp_path, name):
    assert run("sample", HERE / f"{name}.json", "-o", tmp_path / "drawn.csv", "-n", 5, "--seed", 1)[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "drawn.csv"), pd.read_csv(HERE / f"{name}.csv"))


def test_a_saved_model_keeps_its_settings_and_dtypes():
    model = sc.Synthesizer.load(HERE / "clinic.json")
    patients = model.sample(n=50, random_state=0).groupby("patient_id").first()
    assert (patients.arm == "treated").sum() == 30
    assert patients.sex.dtype == "category"
    assert (model.privacy, model.keep_gaps) == (0.1, True)


def test_every_class_that_a_model_can_hold_is_in_a_pinned_one():
    pinned = "".join((HERE / f"{name}.json").read_text(encoding="utf-8") for name in MODELS.split())
    assert [name for name in CLASSES.split() if f'"is": "{name}"' not in pinned] == []


@pytest.mark.parametrize("name", MODELS.split())
def test_a_model_that_is_saved_again_draws_the_same(tmp_path, name):
    model = sc.Synthesizer.load(HERE / f"{name}.json")
    model.save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(sc.Synthesizer.load(tmp_path / "model.json").sample(30, 2), model.sample(30, 2))
