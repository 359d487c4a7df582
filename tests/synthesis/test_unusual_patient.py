"""One unusual patient is planted in a random trial. Whatever is released must not tell how unusual she is."""

import json
import logging
import re

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, describe, evaluate, generate
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.protection import blurred


def trial(seed, n=30, own_times=False):
    rng = np.random.default_rng(seed)
    patient, weeks = np.repeat(np.arange(n), 4), np.tile([0, 4, 8, 12], n)
    table = pd.DataFrame({"id": [f"P{at:03}" for at in patient], "week": weeks})
    if own_times:
        table["week"] = rng.uniform(1, 9, (n, 4)).cumsum(axis=1).ravel().round(1)
    return table.assign(
        arm=np.where(patient % 2, "drug", "placebo"),
        diagnosis=rng.permutation(np.resize(["asthma", "eczema"], n))[patient],
        age=rng.integers(40, 70, n)[patient],
        dose=rng.permutation(np.resize([10, 20], n))[patient],
        os_days=365,
        died=0,
        crp=np.exp(rng.normal(1, 0.3, n)[patient] + rng.normal(0, 0.2, 4 * n)).round(2),
    )


def planted(kind, seed, secret):
    """Patient P000 has `secret`, in one of these ways."""
    table = trial(seed, own_times=kind in ("time", "rows"))
    her = table.id == "P000"
    if kind == "value":
        table.loc[her, "age"] = secret
    elif kind == "course":
        table.loc[her, "crp"] = secret + np.arange(4)
    elif kind == "dose":
        table.loc[her, "dose"] = [secret, secret, 20, 10]
    elif kind == "time":
        table.loc[3, "week"] = secret
    elif kind == "visit":
        table = pd.concat([table, table[her].tail(1).assign(week=secret)], ignore_index=True)
    elif kind == "rows":
        table = pd.concat([table, *(table[her].tail(1).assign(week=40.5 + at) for at in range(secret // 50))])
    elif kind == "follow-up":
        table.loc[her, ["os_days", "died"]] = secret, 1
    elif kind == "label":
        table.loc[her, "diagnosis"] = {237: "lupus", 311: "gout"}[secret]
    return table.sort_values(["id", "week"], ignore_index=True)


def released(table, folder, caplog, **options):
    """The output, the model, the description, the log and the report's figures."""
    caplog.clear()
    with caplog.at_level(logging.INFO, "synthcohort"):
        model = Synthesizer(keep_gaps=True, **options).fit(table)
        model.save(folder / "model.json")
        made = model.sample(150)
        metrics = evaluate(table, made, **options)
    shown = {key: metrics[key] for key in ("columns", "differences", "analyses", "group_differences", "visits")}
    texts = [made.to_csv(), (folder / "model.json").read_text(), json.dumps(shown)]
    return texts, "\n".join([caplog.text, str(describe(table, **options)), *metrics["warnings"]]), metrics


KINDS = ["value", "course", "dose", "time", "visit", "rows", "follow-up", "label"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_with_a_threshold_nothing_depends_on_her_secret(kind, tmp_path, caplog):
    seed = KINDS.index(kind)
    (first, log, metrics), (second, _, _) = (
        released(planted(kind, seed, secret), tmp_path, caplog, min_patients=5) for secret in (237, 311)
    )
    assert first == second
    assert not re.search(r"(?<![\d.])237(?!\d)|lupus|P000", re.sub(r"\.py:\d+", "", log))
    assert "lupus" not in "".join(first)
    support = json.loads(first[1])["model"]["support"]
    assert support["min_patients"] == 5
    assert min([*support["columns"].values(), *(n for own in support["levels"].values() for n in own.values())]) >= 5
    assert not metrics["disclosure"]["rare_levels"]


@pytest.mark.parametrize(
    ("kind", "column"),
    [("value", "age"), ("course", "crp"), ("dose", "dose"), ("time", "week"), ("follow-up", "os_days")],
)
def test_by_default_her_number_is_no_level_no_knot_and_no_heap(kind, column, tmp_path):
    real = planted(kind, 9, 237)
    model = Synthesizer().fit(real, quiet=True)
    model.save(tmp_path / "model.json")
    assert not re.search(r'[\[ "]237(\.0)?[,\]"]', (tmp_path / "model.json").read_text())
    made = model.sample(1000)
    assert made.id[made[column] == 237].nunique() <= 3


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(8))
def test_doses_that_only_a_few_patients_change_can_be_fitted(seed):
    rng = np.random.default_rng(seed)
    n, n_visits = rng.integers(8, 45), rng.integers(3, 9)
    real = pd.DataFrame({"id": np.repeat(np.arange(n), n_visits), "week": np.tile(4 * np.arange(n_visits), n)})
    real = real.assign(arm=np.where(real.id % 2, "b", "a"), crp=rng.lognormal(1, 0.4, len(real)).round(2))
    for drug in "abcd":
        doses = np.full((n, n_visits), rng.choice([0.0, 10.0]))
        few = rng.choice(n, rng.integers(1, 5), replace=False)
        n_raised = rng.integers(1, n_visits)
        doses[few, :n_raised] = rng.integers(20, 90, (len(few), 1 if rng.random() < 0.6 else n_raised))
        if rng.random() < 0.3:
            doses[rng.random(doses.shape) < 0.1] = np.nan
        real[f"dose_{drug}"] = doses.ravel()
    assert Synthesizer().fit(real, quiet=True).sample(50).notna().all(axis=None)


def test_by_default_a_value_that_she_has_at_every_visit_is_no_heap(rng):
    real = trial(5).assign(level=np.maximum(rng.normal(4, 5, 120), 0).round(4))
    real.loc[real.id == "P000", "level"] = 5.1234
    made = generate(real, 1000)
    assert made.id[made.level == 5.1234].nunique() <= 3


def test_by_default_the_oldest_age_is_not_in_the_map():
    def knots(age):
        model = Synthesizer().fit(planted("value", 1, age), quiet=True).generator_.state_.model
        return np.concatenate([own.values for stage in model.traits for own in getattr(stage, "maps", ())])

    np.testing.assert_allclose(knots(73), knots(79))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "column"), [("value", "age"), ("dose", "dose"), ("follow-up", "os_days")])
def test_evaluate_finds_a_heap_on_her_value(kind, column):
    real = planted(kind, 2, 237)
    made = generate(real, 300)
    assert not evaluate(real, made)["disclosure"]["heaps"]
    made.loc[made.id.isin(made.id.unique()[:10]), column] = 237
    metrics = evaluate(real, made)
    assert metrics["disclosure"]["risk"] == "high" and f"'{column}'" in metrics["disclosure"]["reason"]
    assert metrics["may_be_shared"]["answer"] == "no"
    assert "237" not in " ".join(metrics["warnings"])


@pytest.mark.slow
def test_a_page_has_no_bar_for_her_and_the_note_no_real_value(tmp_path, monkeypatch):
    from synthcohort.evaluation import page

    real, bars = planted("value", 3, 237), []
    draw = page._PICTURES["distributions"]
    monkeypatch.setitem(page._PICTURES, "distributions", lambda table: bars.append(table) or draw(table))
    made = generate(real, 120)
    assert evaluate(real, made, tmp_path)["may_be_shared"]["answer"] == "no"
    ages = bars[0].query("assay == 'age' and Real > 0")
    assert len(ages) and ages.Real.min() >= 3 / 30 - 1e-9
    note = (tmp_path / "note.txt").read_text()
    assert "SYNTHETIC" in note
    assert set(re.findall(r"\d+(?:\.\d+)?", note)) == {"120", "30", "1", "2.24", "2016"}


def test_blurring_keeps_ranks_moments_and_common_values(rng):
    values = np.column_stack([rng.normal(50, 10, 60).round(3)])
    values[:8] = 0
    new = blurred(values, DisclosurePolicy.asked_for(5))
    assert (new[:8] == 0).all() and not np.isin(new[8:], values).any()
    assert (np.argsort(new[8:, 0]) == np.argsort(values[8:, 0])).all()
    np.testing.assert_allclose([new.mean(), new.std()], [values.mean(), values.std()], rtol=0.01)


def test_a_threshold_is_refused_where_it_cannot_hold():
    real = trial(0)
    for options, message in (
        ({"min_patients": 2}, "3 or more"),
        ({"min_patients": 31}, "under --min-patients"),
        ({"min_patients": 5, "method": "sa"}, "Only the method pooled"),
        ({"min_patients": 5, "where": f"age>={real.age.max()}"}, "Fewer than 5 patients match"),
    ):
        with pytest.raises(InputError, match=message):
            generate(real, **options)


def test_the_description_carries_the_threshold():
    real = planted("label", 0, 237)
    assert generate(real, config=describe(real, min_patients=5)).equals(generate(real, min_patients=5))


@pytest.mark.slow
def test_events_pass_the_threshold_too():
    from synthcohort import example_study

    real = example_study()
    [name] = [name for name, table in real.items() if "AEDECOD" in table]
    holders = real[name].groupby("AEDECOD").USUBJID.nunique()
    between = set(holders.index[holders.between(3, 7)])
    assert between & set(generate(real, 300)[name].AEDECOD)
    assert not between & set(generate(real, 300, min_patients=8)[name].AEDECOD)


@pytest.mark.parametrize("n", [12, 20, 30])
def test_blurring_keeps_the_spread_of_a_cohort_of_few_bins(n, rng):
    samples = rng.normal(50, 10, (20, n, 1))
    ratios = [blurred(values, DisclosurePolicy.asked_for(10)).std() / values.std() for values in samples]
    assert np.mean(ratios) > 0.85


def test_three_patients_who_meet_by_chance_in_a_sparse_column_are_no_heap():
    real = pd.DataFrame({"id": range(40), "pulse": 50 + 2 * np.arange(40) + np.arange(40) % 3})
    made = pd.DataFrame({"id": range(100, 119), "pulse": [*range(50, 130, 5), 95, 95, 126]})
    assert 95 in real.pulse.to_numpy()
    assert not evaluate(real, made)["disclosure"]["heaps"]
