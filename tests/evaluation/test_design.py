"""The correction for the real N is recommended only for a table that has the real study's design."""

import json

import numpy as np
import pandas as pd
import pytest

from synthcohort import Synthesizer, analyse, audit, evaluate, generate
from synthcohort.synthesis.saved.file import checksum

CORRECTION = "--real-patients"


@pytest.fixture
def trials(table):
    table = table[["id", "visit", "sex", "age", "glucose", "crp"]]
    number = table.id.str[1:].astype(int)
    return {
        "complete": table,
        "missing values": table.assign(crp=table.crp.mask((table.visit > 1) & (number % 3 == 0))),
        "missing covariate": table.assign(age=table.age.mask(number % 4 == 0)),
        "missed visits": table[(table.visit != 2) | (number % 3 > 0)],
        "dropout": table[(table.visit != 10) | (number % 3 > 0)],
    }


CASES = [
    ("complete", [], None),
    ("complete", ["--missing", "drop"], None),
    ("complete", ["--where", "sex=F", "--share", "0.5"], None),
    ("complete", ["--where", "sex=F"], "without --where"),
    ("complete", ["--where", "age>=55"], "without --where"),
    ("missing values", [], "with --keep-gaps"),
    ("missing values", ["--keep-gaps"], None),
    ("missing values", ["--missing", "drop", "--keep-gaps"], "with --keep-gaps"),
    ("missing covariate", [], "with --keep-gaps"),
    ("missed visits", [], "with --keep-gaps"),
    ("dropout", [], "with --keep-gaps"),
    ("dropout", ["--keep-gaps"], None),
]


@pytest.mark.parametrize(("trial", "options", "remedy"), CASES)
def test_generate_sample_and_the_note_agree_on_the_advice(run, trials, tmp_path, monkeypatch, trial, options, remedy):
    monkeypatch.setattr("synthcohort.evaluation.page.page", lambda result: "")
    monkeypatch.chdir(tmp_path)
    trials[trial].to_csv("real.csv", index=False)
    generated = run("generate", "real.csv", "-o", "made.csv", *options)[1]
    run("fit", "real.csv", "-o", "model.json", *options)
    sampled = run("sample", "model.json", "-o", "made.csv")[1]
    run("evaluate", "real.csv", "made.csv", "-o", "report")
    note = " ".join((tmp_path / "report" / "note.txt").read_text().split())
    for said in (generated, sampled, note):
        assert (CORRECTION in said) == (remedy is None)
        assert remedy is None or remedy in said
    assert ("sqrt" in note) == (remedy is None)


def test_a_subgroup_that_is_asked_of_a_saved_model_changes_the_advice(run, trials, tmp_path):
    Synthesizer().fit(trials["complete"], quiet=True).save(tmp_path / "model.json")
    said = run("sample", tmp_path / "model.json", "-o", tmp_path / "made.csv", "--where", "sex=F")[1]
    assert (CORRECTION in said, "without --where" in said) == (False, True)


@pytest.mark.parametrize("keep_gaps", [False, True])
def test_a_model_that_does_not_say_is_trusted_only_if_it_draws_gaps(run, trials, tmp_path, keep_gaps):
    path = tmp_path / "model.json"
    Synthesizer(keep_gaps=keep_gaps).fit(trials["dropout"], quiet=True).save(path)
    stored = json.loads(path.read_text())
    stored["model"]["support"].pop("design_changes", None)
    path.write_text(json.dumps(stored | {"sha256": checksum(stored["model"])}))
    status, said = run("sample", path, "-o", tmp_path / "made.csv")
    assert (status, CORRECTION in said, "earlier release" in said) == (0, keep_gaps, not keep_gaps)


def test_gaps_that_a_threshold_fills_in_count(trials):
    real = trials["complete"].assign(crp=lambda table: table.crp.mask(table.index.isin([1, 5])))
    model = Synthesizer(keep_gaps=True, min_patients=5).fit(real, quiet=True)
    assert model.sample(200).crp.notna().all()
    assert model.design_changes_ == ("rare gaps filled in",)


def test_another_tools_table_that_fills_in_one_column_is_found(trials):
    real = trials["missing values"].assign(age=trials["missing covariate"].age)
    made = generate(real, 200, keep_gaps=True)
    assert evaluate(real, made)["design_changes"] == []
    filled = made.crp.fillna(pd.Series(np.random.default_rng(0).choice(real.crp.dropna(), len(made))))
    assert evaluate(real, made.assign(crp=filled))["design_changes"] == [{"change": "filled in", "columns": ["crp"]}]


@pytest.mark.slow
@pytest.mark.parametrize("keep_gaps", [False, True])
def test_an_audits_note_follows_its_settings(trials, tmp_path, keep_gaps):
    audit(trials["dropout"], tmp_path, splits=2, keep_gaps=keep_gaps)
    assert (CORRECTION in (tmp_path / "note.txt").read_text()) == keep_gaps


def test_analyse_states_its_assumption(run, table, tmp_path, caplog):
    analyse(table, "crp ~ sex", 10)
    assert "assume that the table has the real study's design" in caplog.text
    table.to_csv(tmp_path / "made.csv", index=False)
    said = run("analyse", tmp_path / "made.csv", "--model", "crp ~ sex", CORRECTION, 10)[1]
    assert "assume that the table has the real study's design" in said
