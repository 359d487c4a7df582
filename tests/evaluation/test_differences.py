"""Each kind of fault is planted in a sound table, and must change the verdict and be named."""

import logging

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from synthcohort import evaluate, example_trial, generate
from synthcohort.checks.features import log_rank_scores
from synthcohort.checks.statistics import CorrelationDifferences
from synthcohort.evaluation.classifier import gaussian_kernel, leave_one_out_weights


def shuffled(table, columns, rng, id="patient_id"):
    """The table with each patient given another's value of those fixed columns."""
    own = table.groupby(id)[columns].first()
    dealt = own.iloc[rng.permutation(len(own))].set_axis(own.index)
    return table.assign(**{name: table[id].map(dealt[name]) for name in columns})


def jagged(table, rng):
    return table.assign(weight=(table.weight + rng.normal(0, 1.2, len(table))).round(1))


def restless(table, rng):
    """Each visit's therapy and dose come from another patient."""
    order = table.groupby("visit", group_keys=False).sample(frac=1, random_state=rng)
    moved = order[["therapy", "dose_mg"]].set_axis(table.sort_values("visit", kind="stable").index)
    return table.assign(therapy=moved.therapy, dose_mg=moved.dose_mg)


def filled_in(table, rng):
    numbers = pd.to_numeric(table.conc, errors="coerce")
    return table.assign(conc=numbers.fillna(numbers[numbers > 0].min() + 0.1))


def unrelated(table, rng):
    return table.assign(mood=table.groupby("participant").mood.transform(lambda own: rng.permutation(own.to_numpy())))


def same_dropout_in_both_arms(table, rng):
    leaves = table.groupby(["arm", "patient_id"]).ngroup() % 3 == 0
    return table[~leaves | (table.week <= 2)]


def after_death(table, rng):
    return shuffled(table, ["os_months", "os_event"], rng)


def slow(table, rng):
    return table.assign(tstart=3 * table.tstart, tstop=3 * table.tstop)


FAULTS = {
    "effect": ("arm_effect", lambda table, rng: shuffled(table, ["arm"], rng), "useful", ["effect of 'arm'", "'sbp'"]),
    "steps": ("smooth_series", jagged, "useful", ["steps in 'weight'"]),
    "switches": ("switching", restless, "useful", ["switches"]),
    "absent outcome": ("nonmem", lambda table, _: table.drop(columns="DV"), "valid", ["no values for 'DV'"]),
    "absent change": ("change_column", lambda table, _: table.drop(columns="hba1c_chg"), "valid", ["'hba1c_chg'"]),
    "absent date": ("patient_dates", lambda table, _: table.drop(columns="death_date"), "valid", ["'death_date'."]),
    "absent visit": ("arm_effect", lambda table, _: table[table.visit != 2], "useful", ["visits that are missed"]),
    "ending": ("survival_with_visits", after_death, "valid", ["no visit comes after"]),
    "dropout": ("informative_dropout", same_dropout_in_both_arms, "useful", ["effect of 'arm'", "drop out"]),
    "diary": ("diary", unrelated, "useful", ["'mood' with 'sleep_hours' within a patient"]),
    "limit": ("pk_blq_tail", filled_in, "useful", ["'conc'", "below the limit"]),
    "times": ("start_stop", slow, "useful", ["time", "'tstart'"]),
}


def said(metrics, words):
    sentences = [*metrics["warnings"], *(difference["text"] for difference in metrics["differences"])]
    return any(all(word in sentence for word in words) for sentence in sentences)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_planted_fault_changes_the_verdict_and_is_named(fault, cases, rng):
    case, plant, question, words = FAULTS[fault]
    real = cases / f"{case}.csv"
    made = generate(real)
    sound = evaluate(real, made)["verdicts"]
    assert (sound["valid"]["answer"], sound["useful"]["answer"]) == ("yes", "yes")
    metrics = evaluate(real, plant(made, rng))
    assert metrics["verdicts"][question]["answer"] != "yes"
    assert said(metrics, words), metrics["warnings"]


def panel(rng, n_patients, n_assays=60):
    values = rng.standard_normal((n_patients, 1, n_assays)) + 0.5 * rng.standard_normal((n_patients, 3, n_assays))
    table = pd.DataFrame((20 + values).reshape(-1, n_assays).round(2)).add_suffix("x")
    return table.assign(id=np.repeat(np.arange(n_patients), 3), visit=[1, 2, 3] * n_patients)


def test_one_bad_column_does_not_hide_among_sixty(rng):
    real, made = panel(rng, 20), panel(rng, 100)
    metrics = evaluate(real, made.assign(**{"41x": made["41x"] + 2}))
    assert metrics["verdicts"]["useful"]["answer"] == "partly"
    assert "'41x'" in metrics["verdicts"]["useful"]["reason"]
    assert {difference["columns"][0] for difference in metrics["differences"]} == {"41x"}


@pytest.mark.slow
def test_a_second_sample_of_twenty_is_seldom_faulted(rng):
    answers = [evaluate(panel(rng, 20, 4), panel(rng, 20, 4))["verdicts"]["useful"]["answer"] for _ in range(30)]
    assert answers.count("yes") >= 26  # a false alarm rate of 0.05 fails this once in 64 times


def survivors(rng, n_patients, log_hazard_ratio):
    arm = np.arange(n_patients) % 2
    time = rng.exponential(10 * np.exp(-log_hazard_ratio * (arm - 0.5)))
    return pd.DataFrame({"arm": arm, "time": np.minimum(time, 20).round(2), "status": (time < 20) * 1})


def test_a_survival_effect_that_is_reversed_is_named_and_pictured(rng, tmp_path):
    metrics = evaluate(survivors(rng, 80, 1), survivors(rng, 200, -1), tmp_path)
    assert said(metrics, ["effect of 'arm'", "hazard", "survival curves differ"])
    assert metrics["models"][0]["model"] == "Surv(time, status != 0) ~ C(arm)"
    assert "Kaplan-Meier" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_classifier_finds_a_fault_that_no_check_lists(rng):
    """The real patients lie on a ring. Means, spreads and the correlation are all right without it."""

    def ring(n_patients):
        angle = rng.uniform(0, 2 * np.pi, n_patients)
        noise = rng.normal(0, 0.03, (3, n_patients))
        return pd.DataFrame({"east": np.cos(angle) + noise[0], "north": np.sin(angle) + noise[1], "other": noise[2]})

    real, made = ring(150).round(3), ring(150).round(3)
    assert not evaluate(real, made)["classifier"]["told_apart"]
    metrics = evaluate(real, made.assign(north=rng.permutation(made.north)))
    assert metrics["differences"] == []
    assert sorted(metrics["classifier"]["columns"]) == ["east", "north"]
    assert "A classifier tells" in metrics["verdicts"]["useful"]["reason"]


@pytest.mark.slow
def test_real_patients_are_drawn_singly_only_when_asked(cases, monkeypatch, tmp_path):
    from synthcohort.evaluation import page

    drawn = []
    for name in ("trajectories", "survival"):
        draw = page._PICTURES[name]
        monkeypatch.setitem(page._PICTURES, name, lambda table, draw=draw: drawn.append(table) or draw(table))
    real = cases / "survival_with_visits.csv"
    for asked in (False, True):
        drawn.clear()
        evaluate(real, generate(real), tmp_path, show_patients=asked)
        assert [((table.source == "Real") & (table.part == "line")).any() for table in drawn] == [asked, asked]
    assert "It draws single real patients" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_generate_says_what_it_did_not_keep_and_is_otherwise_quiet(cases, caplog):
    def lines(**settings):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            generate(cases / "arm_effect.csv", **settings)
        return [line for line in caplog.messages if line.startswith("Not kept")]

    assert lines() == []
    assert 1 <= len(private := lines(privacy=1)) <= 2
    assert "--privacy" in private[0]


def test_the_self_check_leaves_the_patients_as_they_were(table):
    from synthcohort import Synthesizer

    checked, quiet = (Synthesizer().fit(table, quiet=quiet).sample(20) for quiet in (False, True))
    pd.testing.assert_frame_equal(checked, quiet)


def test_the_readmes_example_passes_all_three():
    real = example_trial()
    assert [verdict["answer"] for verdict in evaluate(real, generate(real))["verdicts"].values()] == [
        "yes",
        "yes",
        "low",
    ]


def test_leave_one_out_predictions_are_scikit_learns(rng):
    kernel, labels = gaussian_kernel(rng.standard_normal((25, 4))), rng.choice([-1.0, 1.0], 25)
    reference = cross_val_predict(KernelRidge(kernel="precomputed"), kernel, labels, cv=LeaveOneOut())
    np.testing.assert_allclose(leave_one_out_weights(kernel) @ labels, reference, atol=1e-5)


def test_log_rank_scores_are_the_martingale_residuals_of_statsmodels_curve(rng):
    table = survivors(rng, 60, 1).assign(time=lambda table: table.time.round())
    curve = sm.SurvfuncRight(table.time, table.status)
    hazard = np.append(0, np.cumsum(curve.n_events / curve.n_risk))
    expected = table.status - hazard[np.searchsorted(curve.surv_times, table.time, side="right")]
    np.testing.assert_allclose(
        log_rank_scores(table.time.to_numpy(), table.status.to_numpy() * 1.0), expected, atol=1e-12
    )


def test_correlations_with_gaps_are_those_of_pandas(rng):
    scores = np.where(rng.random((40, 3, 4)) < 0.2, np.nan, rng.standard_normal((40, 3, 4)))
    comparison, is_real = CorrelationDifferences(scores, within_patients=False), np.arange(40) < 15
    found = comparison.estimates(is_real[None] * np.float32(1))
    for ours, patients in ((found.real, is_real), (found.synthetic, ~is_real)):
        reference = pd.DataFrame(scores[patients].reshape(-1, 4)).corr().to_numpy()[comparison.pairs]
        np.testing.assert_allclose(ours[0], reference, atol=1e-5)
