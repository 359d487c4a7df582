"""`where` takes any value within a number's range, whether or not a real patient has it."""

import json
import logging
import re

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, generate
from synthcohort.synthesis.routes import DirectRoute
from synthcohort.synthesis.saved.file import checksum

QUICK = {"privacy": 0.01}  # with any privacy, no calibration slows the draws


@pytest.fixture
def real():
    """Nobody is aged 59 to 61, or weighs 80 to 81 kg. Blood pressure rises with age, and the waist with weight."""
    rng = np.random.default_rng(3)
    n = 80
    age = rng.choice([*range(30, 59), *range(62, 76)], n)
    weight = rng.normal(72, 10, n).round(3)
    weight[(weight >= 80) & (weight <= 81)] += 2
    weight = weight.round(3)
    height = rng.normal(170, 8, n).round(1)
    baseline = pd.DataFrame({"age": age, "weight": weight, "height": height})
    baseline["bmi"] = (weight / (height / 100) ** 2).round(2)
    baseline["waist"] = (20 + weight + rng.normal(0, 3, n)).round(1)
    rows = baseline.loc[np.repeat(range(n), 3)].reset_index(names="id")
    rows.insert(1, "visit", [1, 2, 3] * n)
    rows["sbp"] = (80 + rows.age + rng.normal(0, 4, 3 * n)).round(3)
    return rows


def test_an_age_that_nobody_has_is_drawn_and_the_other_columns_follow(real):
    made = generate(real, 200, where="age=60", share=1, **QUICK)
    assert set(made.age) == {60}
    assert made.sbp.mean() == pytest.approx(140, abs=3) and real.sbp.mean() < 135


@pytest.mark.parametrize("weight", [58.123, 80.5])
def test_a_value_with_decimals_takes_few_draws_and_keeps_the_rules(real, monkeypatch, weight):
    sizes, draw = [], DirectRoute.draw
    monkeypatch.setattr(DirectRoute, "draw", lambda route, n, rng: sizes.append(n) or draw(route, n, rng))
    made = generate(real, 100, where=f"weight={weight}", share=1, **QUICK)
    assert set(made.weight) == {weight}
    assert made.waist.mean() == pytest.approx(20 + weight, abs=3)
    np.testing.assert_allclose(made.bmi, made.weight / (made.height / 100) ** 2, atol=0.0051)
    assert sum(sizes) < 30_000  # rejection alone would take about 5 million


def test_a_narrow_range_with_nobody_in_it_gets_its_share(real):
    made = generate(real, 200, where=["weight>80.2", "weight<80.21"], share=0.6, **QUICK).groupby("id").first()
    inside = made.weight[(made.weight > 80.2) & (made.weight < 80.21)]
    assert len(inside) == 120 and inside.nunique() == 9


def test_two_values_at_once_and_one_that_changes_between_visits(real):
    made = generate(real, 30, where={"weight": 70.5, "sbp": 131.234}, share=1, **QUICK)
    assert set(made.weight) == {70.5}
    assert (made.sbp == 131.234).groupby(made.id).any().all()


def test_a_saved_model_draws_the_same(real, run, tmp_path):
    real.to_csv(tmp_path / "real.csv", index=False)
    flags = ["--where", "weight=80.5", "--share", 1, "--privacy", 0.01]
    assert run("generate", tmp_path / "real.csv", "-o", tmp_path / "direct.csv", *flags)[0] == 0
    assert run("fit", tmp_path / "real.csv", "-o", tmp_path / "model.json", *flags)[0] == 0
    assert run("sample", tmp_path / "model.json", "-o", tmp_path / "later.csv")[0] == 0
    assert (tmp_path / "direct.csv").read_bytes() == (tmp_path / "later.csv").read_bytes()


def test_a_model_of_an_earlier_release_draws_a_value_too(real, tmp_path):
    path = tmp_path / "model.json"
    Synthesizer(**QUICK).fit(real, quiet=True).save(path)
    stored = json.loads(path.read_text())
    del stored["model"]["settings"]["moves_near_values"]
    path.write_text(json.dumps(stored | {"sha256": checksum(stored["model"])}))
    made = Synthesizer.load(path).set_params(where="weight=58.123", share=1).sample(20)
    assert set(made.weight) == {58.123}


@pytest.mark.parametrize("threshold", [None, 5])
def test_a_value_outside_the_range_is_refused_by_the_fit_with_no_real_value(real, threshold):
    with pytest.raises(InputError, match="weight=300") as error:
        Synthesizer(where="weight=300", min_patients=threshold, **QUICK).fit(real)
    assert set(re.findall(r"[\d.,]*\d", str(error.value))) <= {"300", "1", "20,000"}


def test_a_value_finer_than_the_column_is_refused(real):
    with pytest.raises(InputError, match="steps of 1, so round"):
        generate(real, where="age=60.5")


def test_another_method_refuses_a_value_that_nobody_has(real):
    with pytest.raises(InputError, match="Use the method pooled"):
        generate(real, where="age=60", method="sa")


def test_under_a_threshold_the_answer_is_the_same_whoever_has_the_value(real, caplog, tmp_path):
    n_patients = real.groupby("id").age.first().value_counts()
    answers = []
    for age in (60, n_patients[n_patients == 1].index[0], n_patients.idxmax()):
        caplog.clear()
        with caplog.at_level(logging.INFO, logger="synthcohort"):
            model = Synthesizer(where=f"age={age}", share=1, min_patients=5, **QUICK).fit(real)
            assert set(model.sample(10).age) == {age}
        model.set_params(where=None).save(tmp_path / "model.json")
        answers.append((caplog.messages, (tmp_path / "model.json").read_text()))
    assert answers[0] == answers[1] == answers[2]


def test_a_threshold_holds_for_records_that_were_read_without_one(real):
    records = Synthesizer(**QUICK).fit(real, quiet=True).records_
    model = Synthesizer(min_patients=5, **QUICK).fit(records, quiet=True)
    assert model.support_.min_patients == 5 and not records.policy.is_strict
