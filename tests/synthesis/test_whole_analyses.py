"""What a published analysis reports beyond group and time, on simulated studies."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit

from synthcohort import Synthesizer, describe, evaluate, generate
from synthcohort.synthesis.calibration.weights import KEPT, solve


def long(**columns):
    n, n_visits = next(values.shape for values in columns.values() if values.ndim == 2)
    flat = {name: own.ravel() if own.ndim == 2 else np.repeat(own, n_visits) for name, own in columns.items()}
    return pd.DataFrame({"id": np.repeat(np.arange(n), n_visits), "visit": np.tile(range(n_visits), n), **flat})


def wide(table, column):
    return table.pivot(index="id", columns="visit", values=column).astype(float)


def coefficient(table, outcome, *terms):
    """Of the last term, by least squares."""
    design = np.column_stack([np.ones(len(table)), *(table.eval(term).astype(float) for term in terms)])
    return np.linalg.lstsq(design, table[outcome].astype(float))[0][-1]


@pytest.fixture
def curved(rng):
    age, male = rng.integers(20, 80, 150), rng.integers(2, size=150)
    level = 0.012 * (age - 50) ** 2 + 0.25 * male * (age - 50) + 2 * rng.standard_normal(150)
    return long(age=age, male=male, score=(50 + level[:, None] + 2 * rng.standard_normal((150, 3))).round(1))


def test_the_weights_are_those_that_a_library_finds_for_the_same_likelihood(rng):
    moments, penalty = rng.standard_normal((4000, 3)) + np.array([0.2, -0.1, 0]), 0.05 * np.eye(3)

    def squared_errors(coefficients):
        chances = expit(logit(KEPT) + moments @ coefficients)
        return np.sum((np.average(moments, axis=0, weights=chances) + penalty @ coefficients) ** 2)

    theirs = minimize(squared_errors, np.zeros(3), tol=1e-12).x
    np.testing.assert_allclose(solve(moments, moments, penalty, 1e-5), theirs, atol=1e-3)


def test_a_curve_and_an_interaction_in_traits(curved):
    made = generate(curved, 3000)
    for terms in (("age", "male", "age * male", "age ** 2"), ("age", "age ** 2", "male", "age * male")):
        assert coefficient(made, "score", *terms) == pytest.approx(coefficient(curved, "score", *terms), rel=0.25)


def test_evaluate_names_a_curve_that_a_table_lacks(curved):
    flat = curved.assign(id=curved.id + 1000, score=(curved.score - 0.012 * (curved.age - 50) ** 2 + 3.6).round(1))
    found = evaluate(curved, flat)["differences"]
    assert any(own["topic"] == "interaction" and "'age' at either extreme" in own["text"] for own in found)


def test_a_saved_model_keeps_its_calibration(curved, tmp_path):
    model = Synthesizer().fit(curved, quiet=True)
    model.save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(Synthesizer.load(tmp_path / "model.json").sample(50), model.sample(50))


def test_a_counts_variance_is_split_as_it_was(rng):
    real = long(seizures=rng.poisson(np.exp(1.2 + rng.standard_normal((200, 1)) + 0.3 * rng.standard_normal((200, 5)))))

    def icc(table):
        values = np.log1p(wide(table, "seizures"))
        return 1 - values.var(axis=1).mean() / values.var().mean()

    assert icc(generate(real, 3000)) == pytest.approx(icc(real), abs=0.02)


def test_responders_where_most_stay_and_some_fall_far(rng):
    falls = (rng.random((200, 1)) < 0.25) * np.array([0, 8, 16, 24])
    real = long(vision=(rng.normal(60, 12, (200, 1)) - falls + 2 * rng.standard_normal((200, 4))).round())

    def worse(table):
        return (wide(table, "vision").diff(3, axis=1)[3] <= -5).mean()

    assert worse(generate(real, 3000)) == pytest.approx(worse(real), abs=0.06)


def test_a_score_that_never_rises_improves_at_the_real_rate(rng):
    steps = (rng.random((150, 4)) < 0.3) * (rng.random((150, 1)) < 0.6)
    real = long(pain=np.maximum(rng.integers(2, 6, (150, 1)) - np.cumsum(steps, axis=1), 1))
    ours, theirs = (wide(table, "pain") for table in (real, generate(real, 3000)))
    assert theirs.diff(axis=1).max().max() == 0
    assert (theirs[3] < theirs[0]).mean() == pytest.approx((ours[3] < ours[0]).mean(), abs=0.04)


def test_stages_move_forward_at_their_real_rates(rng):
    rows = []
    for patient in range(200):
        stage, time = 1, 0.0
        rows.append((patient, time, stage))
        while stage < 4 and time < 60:
            time += rng.exponential([40, 15, 8][stage - 1]) + 0.1
            stage = stage if time >= 60 else 4 if rng.random() < 0.2 else stage + 1
            rows.append((patient, round(min(time, 60 + rng.random()), 2), stage))
    real = pd.DataFrame(rows, columns=["id", "months", "stage"])

    def rates(table):
        moves = table.assign(to=table.groupby("id").stage.shift(-1), wait=-table.groupby("id").months.diff(-1)).dropna()
        assert (moves.to >= moves.stage).all()
        assert not ((moves.stage == 1) & (moves.to == 3)).any()
        return (moves.to > moves.stage).groupby(moves.stage).sum() / moves.groupby("stage").wait.sum()

    np.testing.assert_allclose(rates(generate(real, 3000)).astype(float), rates(real), rtol=0.12)


def test_a_column_that_repeats_the_visit_is_no_covariate(rng):
    level, drug = rng.normal(0, 3, (80, 1)), rng.normal(5, 1, (80, 4)).round(2)
    real = long(drug=drug, score=(level + 2 * drug + rng.standard_normal((80, 4))).round(1))
    real = real.assign(phase=real.visit.map(dict(enumerate(["start", "early", "middle", "late"]))))
    model = Synthesizer(visit="visit").fit(real[(real.visit == 0) | (rng.random(320) > 0.05)], quiet=True)
    assert model.generator_.state_.model.courses[-1].terms.covariates == ()


def test_those_who_decline_fastest_leave_soonest(rng):
    score = rng.normal(25, 4, (150, 1)) + rng.normal(-1, 1, (150, 1)) * np.arange(6) + rng.normal(0, 0.7, (150, 6))
    leaves = rng.random((150, 6)) < expit(-3.2 - 0.9 * np.diff(score, prepend=np.nan))
    real = long(score=score.round(1))[(np.cumsum(leaves, axis=1) - leaves == 0).ravel()]

    def link(table):
        scores = wide(table, "score")
        return (scores[1] - scores[0]).corr(scores.count(axis=1))

    assert link(real) > 0.25
    assert link(generate(real, 3000, keep_gaps=True)) == pytest.approx(link(real), abs=0.12)


@pytest.mark.parametrize(("levels", "dash"), [(["--XX", "---X"], "----"), (["+", "++"], "–")])
def test_dashes_among_signs_are_a_level(table, levels, dash):
    made = generate(table.assign(sign=np.repeat([*levels, dash, dash] * 5, 3)), 1000)
    assert (made.sign == dash).mean() == pytest.approx(0.5, abs=0.08)


def test_dashes_among_words_are_a_gap(table):
    assert set(generate(table.assign(site=np.repeat(["left", "both", "----", "left"] * 5, 3))).site) == {"left", "both"}


def test_a_code_on_the_row_of_death_is_an_ending(rng):
    dies = (rng.random((80, 5)) < 0.12) & (np.arange(5) > 0)
    real = long(fev=np.where(dies, 999, rng.normal(60, 8, (80, 5)).round()))[(np.cumsum(dies, 1) - dies == 0).ravel()]
    made = generate(real, 2000)
    assert list(made) == list(real)
    assert not (made.fev == 999)[made.id.duplicated(keep="last")].any()
    assert (made.fev == 999).sum() / 2000 == pytest.approx((real.fev == 999).sum() / 80, abs=0.06)
    valid = evaluate(real, made[made.id.isin(made.id.unique()[:100])])["verdicts"]["valid"]
    assert valid["answer"] == "yes", valid
    pd.testing.assert_frame_equal(generate(real, 2000, config=describe(real)), made)


def test_a_code_in_any_row_stays_a_gap(rng):
    real = long(fev=np.where(rng.random((80, 5)) < 0.05, 999, rng.normal(60, 8, (80, 5)).round()))
    assert generate(real).fev.max() < 200


def test_a_sparse_column_stays_near_its_range(cases):
    real = pd.read_csv(cases / "sparse_column.csv")
    assert generate(real, 1000).troponin.dropna().between(real.troponin.min(), real.troponin.max()).mean() > 0.6


def test_what_calibration_cannot_reach_is_named(rng, caplog):
    sign = rng.choice([-1, 1], (300, 1))  # a state raises the level in half the patients, and lowers it in the others
    dose = rng.standard_normal((300, 12))
    level = 3 * sign * dose + 0.3 * rng.standard_normal((300, 12))
    generate(long(state=(dose > 0) * 1, level=level.round(2)), 10)
    assert "off by so many real standard errors: the variance between patients in the association" in caplog.text
