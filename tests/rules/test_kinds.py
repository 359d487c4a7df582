"""Each kind of rule beyond a plain formula is found, holds in the output, survives a save, and can be seen broken."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import Synthesizer, describe
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import read_records
from synthcohort.rules.table import Table

KINDS = {}
# No search finds these, so the config declares them.
DECLARED = {
    "a_cut_for_each_sex": {
        "column": "anaemic",
        "by": "hb",
        "within": "sex",
        "bands": {"F": [1, ">= 11.5", 0], "M": [1, ">= 13.5", 0]},
    },
    "a_flag_for_either_of_two_numbers": "risk = max(a >= 150, b < 90)",
}


def kind(plant):
    """`plant` adds columns to a table, and returns the check that every row must pass."""
    KINDS[plant.__name__] = plant


def same(a, b, unit):
    return (a - b).abs() <= 0.5001 * unit


def apart(values, *cuts):
    """The records do not show just where a cut lies."""
    return np.all([(values / cut - 1).abs() > 0.04 for cut in cuts], axis=0)


@kind
def counts_their_total_and_percentages(t, trial):
    for name, size in zip("abc", (50, 30, 10), strict=True):
        t[name] = trial.positive(size, 0.4).round()
    t["cells"] = t.a + t.b + t.c
    for name in "abc":
        t[f"{name} pct"] = (100 * t[name] / t.cells).round(1)
    return lambda s: (s.cells == s.a + s.b + s.c) & same(s["a pct"], 100 * s.a / s.cells, 0.1)


@kind
def an_index_before_its_coarser_inputs(t, trial):
    glucose, insulin = trial.positive(5.5).round(1), trial.positive(10, 0.5).round(1)
    t["homa"], t["glucose"], t["insulin"] = (glucose * insulin / 22.5).round(2), glucose, insulin
    return lambda s: same(s.homa, s.glucose * s.insulin / 22.5, 0.01)


@kind
def a_count_of_yes_answers(t, trial):
    for name in "vwxyz":
        t[name] = trial.rng.choice(["yes", "no"], len(t))
    t["symptoms"] = (t[list("vwxyz")] == "yes").sum(axis=1)
    return lambda s: s.symptoms == (s[list("vwxyz")] == "yes").sum(axis=1)


@kind
def a_flag_that_is_empty_when_normal(t, trial):
    t["k"] = trial.positive(4.2, 0.17).round(1)
    t["flag"] = np.select([t.k < 3.5, t.k > 5], ["L", "H"], "")
    return lambda s: (s.flag.fillna("") == np.select([s.k < 3.5, s.k > 5], ["L", "H"], "")) | ~apart(s.k, 3.5, 5)


@kind
def a_cut_for_each_sex(t, trial):
    t["sex"], t["hb"] = trial.fixed(["F", "M"]), trial.positive(12.7, 0.12).round(1)
    t["anaemic"] = (t.hb < np.where(t.sex == "F", 11.5, 13.5)) * 1
    return lambda s: (s.anaemic == (s.hb < np.where(s.sex == "F", 11.5, 13.5))) | ~apart(s.hb, 11.5, 13.5)


@kind
def a_flag_for_either_of_two_numbers(t, trial):
    t["a"], t["b"] = trial.positive(135).round(), trial.positive(100).round()
    t["risk"] = ((t.a >= 150) | (t.b < 90)) * 1
    return lambda s: ((s.risk == 1) == ((s.a >= 150) | (s.b < 90))) | ~(apart(s.a, 150) & apart(s.b, 90))


@kind
def a_test_that_follows_a_high_result(t, trial):
    t["tsh"] = trial.positive(3.5, 0.3).round(1)
    t["t4"] = np.where(t.tsh > 4, trial.positive(13).round(1), np.nan)
    return lambda s: (s.t4.notna() == (s.tsh > 4)) | ~apart(s.tsh, 4)


@kind
def zero_where_another_number_is(t, trial):
    t["drinks"] = (trial.positive(8).round() + 1) * (trial.rng.random(len(t)) < 0.6)
    t["most"] = trial.positive(3).round(1) * (t.drinks > 0)
    return lambda s: (s.most > 0) == (s.drinks > 0)


@kind
def a_question_within_a_question(t, trial):
    t["sex"] = trial.fixed(["F", "M"], [0.7, 0.3])
    t["pregnant"] = np.where(t.sex == "F", trial.rng.random(len(t)) < 0.3, np.nan)
    t["weeks"] = np.where(t.pregnant == 1, trial.positive(20).round(), np.nan)
    return lambda s: (s.pregnant.notna() == (s.sex == "F")) & (s.weeks.notna() == (s.pregnant == 1))


@kind
def a_grade_that_nobody_has_at_baseline(t, trial):
    t["event"] = np.where(t.visit > 0, trial.rng.choice(["Y", "N"], len(t)), "N")
    t["grade"] = np.where(t.event == "Y", trial.rng.choice(["mild", "severe"], len(t)), None)
    return lambda s: s.grade.notna() == (s.event == "Y")


@kind
def a_crossover(t, trial):
    t["order"] = trial.fixed(["AB", "BA"])
    t["drug"] = np.where((t.order == "AB") == (t.visit % 2 == 0), "A", "B")
    return lambda s: (s.drug == "A") == ((s.order == "AB") == (s.visit % 2 == 0))


@kind
def one_box_of_several(t, trial):
    which = trial.fixed(range(4))
    for box in range(4):
        t[f"diet {'wxyz'[box]}"] = (which == box) * 1
    return lambda s: s.filter(like="diet").sum(axis=1) == 1


@kind
def stages_with_names(t, trial):
    names, moves = ["normal", "impaired", "dementia"], pd.Series(trial.rng.random(len(t)) < 0.4) & (t.visit > 0)
    t["state"] = np.array(names)[np.minimum(moves.groupby(t.id).cumsum() + trial.fixed([0, 0, 1]), 2)]
    return lambda s: ~(s.state.map(names.index).groupby(s.id).diff() < 0)


@kind
def an_outcome_on_every_row(t, trial):
    last = trial.fixed([0, 1, 2, 3], [0.1, 0.15, 0.15, 0.6])
    t["outcome"] = np.where(last < 3, "died", "completed")
    t.drop(t.index[t.visit > last], inplace=True)
    return lambda s: (s.groupby("id").visit.transform("max") < 3) == (s.outcome == "died")


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.slow
def test_a_kind_of_rule(trial, name, tmp_path):
    table, path = trial.table, tmp_path / "made.csv"
    check = KINDS[name](table, trial)
    assert check(table).all()
    config = {"rules": {"declare": [DECLARED[name]]}} if name in DECLARED else None
    model = Synthesizer(config=config).fit(table)
    model.write(path, 400, 1)
    made = pd.read_csv(path)
    assert check(made).all()
    for column in table.columns[3:]:
        real = table[column].replace("", np.nan)
        assert made[column].isna().mean() == pytest.approx(real.isna().mean(), abs=0.08)

    model.save(tmp_path / "model.json")
    Synthesizer.load(tmp_path / "model.json").write(tmp_path / "again.csv", 400, 1)
    assert (tmp_path / "again.csv").read_bytes() == path.read_bytes()

    describe(table, tmp_path / "study.yaml", config=config)
    Synthesizer(config=tmp_path / "study.yaml").fit(table).write(tmp_path / "described.csv", 400, 1)
    assert (tmp_path / "described.csv").read_bytes() == path.read_bytes()

    records = read_records(table, config)
    rules, others = discover(records).rules, records.table.values.copy()
    others[..., -1] = np.roll(records.table.values[..., -1], 7, axis=0)  # the last column of other patients
    others[..., -1] = others[:, ::-1, -1] if name == "stages_with_names" else others[..., -1]
    for cube, broken in ((records.table.values, False), (others, True)):
        viewed = rules.view(Table.of(records.columns, cube, records.rows >= 0))
        assert any(found.any() for _, found in rules.breaches(viewed)) == broken


def test_an_outcome_that_only_comes_of_missed_visits_ends_nothing(trial):
    last, table = trial.fixed([1, 3]), trial.table
    table["outcome"] = np.where((last < 3) & trial.fixed([True, False], [0.8, 0.2]), "unknown", "well")
    assert Synthesizer().fit(table[table.visit <= last]).sample(100).groupby("id").size().min() == 4


def test_a_state_that_comes_and_goes_is_barred_on_the_evidence_of_all_visits(trial_of):
    trial = trial_of(26, 3)
    table = trial.table.assign(sex=np.where(trial.patient % 2, "F", "M"))
    table["pregnant"] = np.where((table.sex == "F") & (table.visit == trial.patient % 3), "yes", "no")
    assert Synthesizer().fit(table).sample(300).query("sex == 'M' and pregnant == 'yes'").empty


def test_five_named_stages_are_never_passed_backward(trial_of):
    """The transition model alone leaves a small chance of a move back, which is why stages have a search."""
    trial = trial_of(20, 6, seed=6)
    table, names = trial.table, ["normal", "impaired", "dementia", "bedbound", "hospice"]
    moves = pd.Series(trial.rng.random(len(table)) < 0.45) & (table.visit > 0)
    table["state"] = np.array(names)[np.minimum(moves.groupby(table.id).cumsum() + trial.fixed([0, 0, 1]), 4)]
    assert {"rises": "state", "through": names} in describe(table)["rules"]["declare"]


def test_a_relapse_is_kept_before_death_without_moving_the_survival_time(rng):
    """As an ordinary ordering, the survival time would be computed from the relapse, which some patients lack."""
    relapse = rng.exponential(200, 120).round() + 1
    death = relapse * rng.uniform(1, 1.6, 120) + rng.exponential(20, 120)
    censoring = rng.uniform(100, 700, 120)
    table = pd.DataFrame({"id": range(120), "os_time": np.minimum(death, censoring).round()})
    table["os_status"] = np.where(death < censoring, "dead", "alive")
    table["relapse_time"] = np.where(relapse <= table.os_time, relapse, np.nan)
    assert describe(table)["rules"]["declare"] == [{"rule": "relapse_time <= os_time", "kept_by": "emptying"}]
