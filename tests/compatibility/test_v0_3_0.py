"""What release 0.3.0 (commit 88c3a13) promised. These tests and their files change only by addition.

That commit wrote everything in v0_3_0/, from simulated data: its interface, and models of format version 2 with the
patients that each drew. Between them, the models hold every kind of rule, layout and stage.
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
import yaml

import synthcohort as sc

HERE = Path(__file__).with_name("v0_3_0")
CASES = HERE.parents[1] / "cases"
INTERFACE = json.loads((HERE / "interface" / "interface.json").read_text(encoding="utf-8"))
EARLIER = runpy.run_path(str(HERE.with_name("test_v0_2_0.py")))
MODELS = sorted(path.stem for path in HERE.glob("*.json"))
# Every `type` that the release could write into a model.
TYPES = (
    "absorbing, applies, at any time, at visits, bands, category, clock, either band, endpoints, ends at, formula, "
    "grouped bands, intervals, leaving, monotone, numbers, once, one of, ordering, own rows, own visits, pairs, "
    "patient dates, previous, progression, redcap, restriction, results, row count, row times, sample ids, schedule, "
    "shares, stages, timing, transposed, within"
)


def test_every_name_and_argument_keeps_its_place_and_default():
    assert set(INTERFACE["names"]) <= set(sc.__all__)
    for name, then in INTERFACE["signatures"].items():
        owner, _, method = name.partition(".")
        function = getattr(getattr(sc, owner), method) if method else getattr(sc, owner)
        now = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        by_place = [argument for argument in then if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_place)] == by_place, name
        assert [argument for argument in then if argument not in now] == [], name
        assert all(added[2] or added[1].startswith("VAR") for added in now if added not in then), name


@pytest.mark.slow
def test_every_flag_and_rule_is_still_offered(run, tmp_path):
    for command, flags in INTERFACE["flags"].items():
        assert set(flags) <= set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", run(*command.split(), "--help")[1])), command
    listing = [sys.executable, "-m", "synthcohort", "study", "--directory", tmp_path, "--list-rules"]
    listed = subprocess.run(listing, capture_output=True, text=True, check=True).stdout
    assert set(INTERFACE["rules"]) <= set(re.findall(r"^\w+", listed, re.MULTILINE))


@pytest.mark.parametrize("path", ["src/synthcohort/tables/options.schema.yaml", "workflow/schemas/config.schema.yaml"])
def test_every_config_key_is_still_accepted(root, path):
    then = yaml.safe_load((HERE / "interface" / Path(path).name).read_bytes())
    now = EARLIER["schema_now"](root / path)
    assert EARLIER["accepted"](then) - EARLIER["accepted"](now) == set()


@pytest.mark.slow
def test_the_readmes_program(tmp_path):
    real = sc.example_trial()
    assert (
        sc.generate(real, n=200, seed=1, where={"arm": "treated"}).groupby("patient_id").arm.first() == "treated"
    ).sum() == 160

    model = sc.Synthesizer(keep_effects=["hba1c ~ arm"]).fit(real)
    records = model.records_
    assert (records.id_name, records.visit_name, records.table.visits[-1]) == ("patient_id", "week", "24")
    assert [column.name for column in records.columns if column.fixed] == ["arm", "sex", "age"]
    assert (records.left_out, records.warnings(), model.encoding_.form) == ({}, [], model.form_)
    assert len(sc.Synthesizer().fit(records).sample(10)) == 50

    metrics = sc.evaluate(real, sc.generate(real), tmp_path, models=["hba1c ~ arm * week"])
    stored = json.loads((HERE / "interface" / "evaluate.json").read_text(encoding="utf-8"))
    lost = EARLIER["addresses"](stored) - EARLIER["addresses"](metrics)
    assert {address for address in lost if "[]" not in address or address.startswith(".analyses")} == set()


def test_a_program_with_a_config_of_that_release():
    config = {
        "id": "patient_id",
        "visit": "month",
        "duplicates": "last",
        "visit_order": [0, 3, 6, 9, 12, 18, 24, 36],
        "columns": {"albumin": {"kind": "number", "decimals": 0, "min": 30, "max": 60}, "arm": {"fixed": True}},
        "rules": {
            "discover": False,
            "events": [{"time": "os_months", "status": "os_event"}],
            "declare": ["month <= os_months"],
        },
    }
    real = pd.read_csv(CASES / "survival_with_visits.csv")
    real["albumin"] = real.albumin.clip(30, 60)
    made = sc.generate(real, 300, config=config)
    assert list(made) == list(real)
    assert (made.month <= made.os_months).all()
    assert made.albumin.between(30, 60).all() and (made.albumin % 1 == 0).all()


def test_a_program_with_several_tables():
    tables = pd.read_excel(CASES / "two_tables.xlsx", sheet_name=None)
    made = sc.generate(tables, 50)
    assert {name: list(table) for name, table in made.items()} == {name: list(table) for name, table in tables.items()}
    assert sc.evaluate(tables, sc.generate(tables, long=True))["verdicts"]["valid"]["answer"] == "yes"


def drawn(folder, name):
    files = sorted((folder / name).iterdir()) if name == "two_tables" else [folder / f"{name}.csv"]
    return {file.name: pd.read_csv(file) for file in files}


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_draws_what_it_drew_also_once_saved_again(run, tmp_path, name):
    sc.Synthesizer.load(HERE / f"{name}.json").save(tmp_path / "again.json")
    for model in (HERE / f"{name}.json", tmp_path / "again.json"):
        output = tmp_path / (name if name == "two_tables" else f"{name}.csv")
        assert run("sample", model, "-o", output, "-n", 5, "--seed", 1)[0] == 0
        then, now = drawn(HERE, name), drawn(tmp_path, name)
        assert list(now) == list(then)
        for file in then:
            pd.testing.assert_frame_equal(now[file], then[file])


def test_every_kind_that_a_model_can_hold_is_in_a_pinned_one():
    texts = [(HERE / f"{name}.json").read_text(encoding="utf-8") for name in MODELS]
    assert {json.loads(text)["format_version"] for text in texts} == {2}
    assert [kind for kind in TYPES.split(", ") if not any(f'"type": "{kind}"' in text for text in texts)] == []
