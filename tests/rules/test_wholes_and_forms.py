"""The parts are drawn and the whole computed, and a form's boxes keep to its rules."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, describe, evaluate, generate


def study(patients, visits, columns):
    keys = {
        "id": np.repeat([f"P{at:02d}" for at in range(patients)], visits),
        "visit": [*range(1, visits + 1)] * patients,
    }
    return pd.DataFrame(keys | dict(columns))


def questionnaire(rng, patients, n_items):
    mood = np.repeat(rng.normal(size=patients), 2) + 0.4 * rng.normal(size=2 * patients)
    scored = (3 + mood[:, None] + 0.6 * rng.normal(size=(2 * patients, n_items))).round().clip(1, 5).astype(int)
    is_reversed = np.arange(n_items) % 3 == 1
    items = pd.DataFrame(np.where(is_reversed, 6 - scored, scored)).add_prefix("q")
    return items, scored.sum(axis=1), is_reversed


@pytest.mark.slow
@pytest.mark.parametrize(("patients", "n_items", "as_mean"), [(40, 6, False), (40, 6, True), (12, 30, False)])
@pytest.mark.parametrize("comes_first", [False, True])
def test_a_total_is_computed_and_no_item_is(rng, patients, n_items, as_mean, comes_first):
    items, total, is_reversed = questionnaire(rng, patients, n_items)
    items.insert(0 if comes_first else n_items, "score", (total / n_items).round(2) if as_mean else total)
    real = study(patients, 2, items)
    [formula] = (rule for rule in describe(real)["rules"]["declare"] if isinstance(rule, str) and " = " in rule)
    assert formula.startswith("score = ")
    made = generate(real, 300)
    drawn = made.filter(regex=r"^q\d").to_numpy()
    np.testing.assert_allclose(
        np.where(is_reversed, 6 - drawn, drawn).sum(axis=1) / n_items**as_mean, made.score, atol=0.006
    )


@pytest.mark.slow
def test_reversed_items_keep_their_correlations(cases):
    real, made = pd.read_csv(cases / "reversed_items.csv"), generate(cases / "reversed_items.csv", 1000)
    ours, theirs = (table.filter(regex="^q").corrwith(table.total) for table in (real, made))
    assert (ours - theirs).abs().max() < 0.15


@pytest.mark.parametrize("as_percent", [False, True])
def test_a_change_follows_its_two_visits_and_their_gaps(cases, as_percent):
    def change(table):
        return (
            100 * (table.weight_12m / table.weight_6m - 1) if as_percent else table.weight_12m - table.weight
        ).round(1)

    real = pd.read_csv(cases / "wide_change.csv")
    real.loc[:5, "weight_12m"] = np.nan
    made = generate(real.assign(weight_change=change), 300, keep_gaps=True)
    assert 0.1 < made.weight_change.isna().mean() < 0.3
    np.testing.assert_allclose(made.weight_change, change(made), atol=0.101)


@pytest.mark.parametrize("as_counts", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_sparse_shares_are_all_drawn_and_scaled(seed, as_counts):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(-0.25 * np.arange(40), 0.8, (30, 40))
    counts = rng.multinomial(500, weights / weights.sum(axis=1, keepdims=True))
    parts = pd.DataFrame(counts if as_counts else counts / 5).add_prefix("taxon_")
    real = study(10, 3, {"bmi": rng.normal(25, 3, 30).round(1)} | dict(parts))
    drawn = generate(real, 400).filter(like="taxon")
    np.testing.assert_allclose(drawn.sum(axis=1), 500 if as_counts else 100)
    assert ((drawn.mean() - parts.mean()).abs() <= 0.5 * parts.std() + 1e-9).all()
    assert (drawn == 0).to_numpy().mean() == pytest.approx((counts == 0).mean(), abs=0.05)


def boxes(rng, n_rows):
    return pd.DataFrame((rng.random((n_rows, 4)) < 0.3).astype(int), columns=[f"pain___{at}" for at in range(1, 5)])


def test_none_of_these_stands_alone(cases):
    real, made = pd.read_csv(cases / "checkboxes.csv"), generate(cases / "checkboxes.csv", 600)
    ticks = made.filter(like="symptoms")
    assert (ticks.symptoms___99 == (ticks.iloc[:, :-1].sum(axis=1) == 0)).all()
    assert (ticks.mean() - real.filter(like="symptoms").mean()).abs().max() < 0.08
    assert (
        "ticked just where"
        in evaluate(real, made.assign(symptoms___99=np.roll(made.symptoms___99, 1)))["verdicts"]["valid"]["reason"]
    )


def test_none_of_these_may_be_left_unticked(rng):
    ticks = boxes(rng, 90)
    ticks["pain___none"] = ((ticks.sum(axis=1) == 0) & (rng.random(90) < 0.5)).astype(int)
    made = generate(study(30, 3, ticks.replace({0: "Unchecked", 1: "Checked"})), 400).filter(like="pain") == "Checked"
    assert (made[made.pain___none].sum(axis=1) == 1).all()
    assert made.pain___none.any()
    assert not made.any(axis=1).all()


def test_at_least_one_box_is_ticked(rng, tmp_path):
    ticks = boxes(rng, 300)
    real = study(30, 3, ticks[ticks.any(axis=1)][:90].reset_index(drop=True))
    Synthesizer().fit(real, quiet=True).save(tmp_path / "model.json")
    made = Synthesizer.load(tmp_path / "model.json").sample(400).filter(like="pain")
    assert made.any(axis=1).all()
    assert (made.mean() - real.filter(like="pain").mean()).abs().max() < 0.1


def test_an_unopened_form_is_empty(rng):
    form = boxes(rng, 45).assign(pain___99=lambda ticks: 1 - ticks.max(axis=1), worst=rng.normal(50, 9, 45).round())
    is_unopened = np.isin(np.arange(45), [2, 8, 19, 31, 44])
    form = form.mask(pd.Series(is_unopened), 0, axis=0).assign(worst=form.worst.mask(is_unopened))
    real = study(15, 3, {"crp": rng.lognormal(size=45).round(1)} | dict(form) | {"pain_complete": 2 * ~is_unopened})
    made = generate(real, 400)
    opened, ticked = made.pain_complete == 2, made.filter(like="___").any(axis=1)
    assert 0.03 < 1 - opened.mean() < 0.25
    assert (ticked == opened).all()
    assert (made.worst.notna() == opened).all()


def test_a_declared_box_that_the_records_break_is_refused(rng):
    rule = {"box": "pain___1", "others": ["pain___2", "pain___3"], "is": 1, "alone": True}
    with pytest.raises(InputError, match="never ticked beside"):
        generate(study(30, 3, boxes(rng, 90)), config={"rules": {"declare": [rule]}})
