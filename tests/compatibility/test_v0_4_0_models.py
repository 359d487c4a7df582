"""The saved models of release 0.4.0 (commit 5fd3bcc), in format version 3. These tests change only by addition.

That commit wrote each model in v0_4_0/models/ from simulated data, and the patients beside it with
`synthcohort sample -n 5 --seed 1`. Those named resaved_* are models of release 0.2.0, which it opened and saved again.

It also wrote v0_4_0/stored_classes.json from its own dataclasses. For each class, that file has the `type` that marks
it, if any; and for each field, its default and the classes that it `holds`. The class names there are only labels, so
the code may rename or move a class, and add a field with a default.
"""

import json
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
import yaml

import synthcohort as sc

HERE = Path(__file__).with_name("v0_4_0")
MODELS = sorted(path.stem for path in (HERE / "models").glob("*.json"))
CLASSES = json.loads((HERE / "stored_classes.json").read_text(encoding="utf-8"))
ROOT_CLASS = "synthesis.saved.content.Saved"
# The release multiplies only baseline covariates, so it wrote no factor of a product with another value in these.
ALWAYS_AT_THE_DEFAULT = {
    ("generators.pooled.covariates.Factor", field)
    for field in ("varies", "so_far", "among", "elapsed", "is_step", "is_last", "is_wait")
}
# A mechanism's outputs have two decimals. Another build of the solver may round one of them the other way.
SOLVER_TOLERANCE = 0.011


def read_model(path):
    return json.loads(path.read_text(encoding="utf-8"))


def pinned(name):
    """The path of a model, unless it needs an extra that is not installed."""
    if name.startswith("mechanism"):
        pytest.importorskip("roadrunner", reason="the model holds a mechanism, and that extra is not installed")
    return HERE / "models" / f"{name}.json"


def read_table(file):
    if file.suffix == ".xpt":  # a folder's tables are written in the format of the real ones
        return pyreadstat.read_xport(file)[0]
    return pd.read_csv(file)


def read_tables(path):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return {file.name: read_table(file) for file in files}


def assert_draws_what_it_drew(run, model, name, folder):
    output = name if (HERE / "models" / name).is_dir() else f"{name}.csv"
    status, said = run("sample", model, "-o", folder / output, "-n", 5, "--seed", 1)
    assert status == 0, said
    then, now = read_tables(HERE / "models" / output), read_tables(folder / output)
    assert list(now) == list(then)
    tolerance = {"atol": SOLVER_TOLERANCE} if name.startswith("mechanism") else {}
    for file in then:
        pd.testing.assert_frame_equal(now[file], then[file], obj=file, **tolerance)


def changes(then, now, place="model"):
    """The places at which a stored value was lost or changed. What was added is no change."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, part in then.items():
            if key in now:
                yield from changes(part, now[key], f"{place}.{key}")
            else:
                yield f"{place}.{key}"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for at, part in enumerate(then):
            yield from changes(part, now[at], f"{place}[{at}]")
    elif then != now:
        yield place


def is_of_class(stored, name):
    kind = CLASSES[name]
    if "type" in kind:
        return stored.get("type") == kind["type"] and stored.keys() == {"type", *kind["fields"]}
    return stored.keys() == kind["fields"].keys()


def objects(stored, candidates):
    """Each object within a stored value, as its class and its content. The outermost are among the `candidates`."""
    if isinstance(stored, dict):
        for name in candidates:
            if is_of_class(stored, name):
                yield name, stored
                for field, about in CLASSES[name]["fields"].items():
                    yield from objects(stored[field], about.get("holds", []))
                return
        stored = list(stored.values())
    if candidates and isinstance(stored, list):
        for part in stored:
            yield from objects(part, candidates)


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_draws_what_it_drew(run, tmp_path, name):
    assert_draws_what_it_drew(run, pinned(name), name, tmp_path)


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_opens_whole_and_can_be_saved_again(run, tmp_path, name):
    """Many fields do not show in five patients, so a reader that dropped one in silence could still draw the same."""
    model = sc.Synthesizer.load(pinned(name))
    model.save(tmp_path / "again.json")
    assert_draws_what_it_drew(run, tmp_path / "again.json", name, tmp_path)

    then, now = read_model(pinned(name)), read_model(tmp_path / "again.json")
    description = yaml.safe_load(then["model"].pop("description") or "null")
    assert list(changes(description, model.description_, "description")) == []
    if now["format_version"] == then["format_version"]:  # a later format may have other names
        assert list(changes(then["model"], now["model"])) == []
        assert list(changes(description, yaml.safe_load(now["model"]["description"] or "null"), "description")) == []


def test_a_saved_model_keeps_its_settings_dtypes_and_support():
    model = sc.Synthesizer.load(pinned("settings"))
    patients = model.sample(n=50, random_state=0).groupby("id").first()
    assert (patients.arm == "treated").sum() == 30
    assert (list(patients.grade.cat.categories), patients.grade.cat.ordered) == (["low", "mid", "high"], True)
    assert (model.privacy, model.keep_gaps) == (0.1, True)
    assert (model.support_.patients, model.support_.min_patients) == (40, 5)


def test_every_stored_class_and_field_is_in_a_pinned_model():
    """A field with a default counts only where it has another value, since only then does its loss show."""
    held_classes, held_fields = set(), set()
    for model in MODELS:
        stored = read_model(HERE / "models" / f"{model}.json")
        assert (stored["format_version"], stored["written_by"]) == (3, "0.4.0")
        for name, content in objects(stored["model"], [ROOT_CLASS]):
            held_classes.add(name)
            for field, about in CLASSES[name]["fields"].items():
                if "default" not in about or content[field] != about["default"]:
                    held_fields.add((name, field))

    all_fields = {(name, field) for name, kind in CLASSES.items() for field in kind["fields"]}
    assert set(CLASSES) - held_classes == set()
    assert all_fields - held_fields == ALWAYS_AT_THE_DEFAULT
