"""`replica`: a study of the real size, with the real answers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from synthcohort import InputError, evaluate, example_trial, generate, replica
from synthcohort.cohort.example_study import example_study
from synthcohort.replicas.making import make_replica


@pytest.fixture(scope="module")
def trial():
    return example_trial()


@pytest.fixture(scope="module")
def plain(trial):
    return replica(trial, seed=1)


def mean_distance(real, made):
    """Of every outcome's effects of arm and visit from the real ones, in real standard errors."""
    distances = []
    for outcome in ("hba1c", "glucose", "weight_kg", "crp", "systolic", "diastolic"):
        ours, theirs = (smf.ols(f"{outcome} ~ arm * C(week)", t.astype({outcome: float})).fit() for t in (real, made))
        distances += ((theirs.params - ours.params) / ours.bse).abs().tolist()
    return np.mean(distances)


def moderated(rng):
    """A baseline score that predicts the change in one arm only, among so many columns that no moment holds that."""
    n = 60
    treated, score = np.arange(n) % 2, rng.normal(45, 10, n)
    baseline = {"id": [f"P{at:02d}" for at in range(n)], "arm": np.where(treated, "drug", "placebo"), "score": score}
    baseline |= {f"scale_{letter}": rng.normal(50, 10, n) for letter in "abcdef"}
    first = {name: rng.normal(30, 5, n) for name in ("hamd", "bdi", "madrs", "qids", "stai", "who")}
    last = {name: values - 5 + rng.normal(0, 3, n) for name, values in first.items()}
    last["hamd"] -= 0.5 * treated * (score - 45)
    return pd.concat([pd.DataFrame(baseline | {"week": week} | own) for week, own in ((0, first), (6, last))]).round()


def test_it_has_the_real_arms_and_dropout(trial, plain):
    def attendance(table):
        return table.dropna(subset="hba1c").groupby(["arm", "week"]).size()

    assert list(plain) == list(trial) and set(plain.patient_id).isdisjoint(trial.patient_id)
    assert plain.groupby("arm").patient_id.nunique().equals(trial.groupby("arm").patient_id.nunique())
    assert (attendance(plain) - attendance(trial)).abs().max() <= 2


def test_with_no_model_it_is_far_closer_than_a_draw(trial, plain):
    drawn = [mean_distance(trial, generate(trial, 60, seed=seed, keep_gaps=True)) for seed in (1, 2)]
    assert mean_distance(trial, plain) < np.mean(drawn) / 2


def test_a_seed_gives_the_same_patients(trial, plain):
    assert replica(trial, seed=1).equals(plain) and not replica(trial, seed=2).equals(plain)


def test_evaluate_finds_nothing_suspicious(trial, plain, tmp_path):
    metrics = evaluate(trial, plain, tmp_path)
    assert {row["measure"]: row["reading"] for row in metrics["fidelity"]}["means"] == "closer"
    assert [verdict["answer"] for verdict in metrics["verdicts"].values()] == ["yes", "yes", "low"]
    assert "whether this table is a replica" in (tmp_path / "note.txt").read_text()


def test_a_named_moderator_is_kept(rng, run, tmp_path):
    real = moderated(rng)
    real.to_csv(tmp_path / "real.csv", index=False)
    formula = "hamd ~ arm * week * score"
    status, printed = run("replica", tmp_path / "real.csv", "-o", tmp_path / "made.csv", "--model", formula)
    assert status == 0 and "Linear mixed model" in printed and "does not reach" not in printed
    ours, theirs = (
        smf.mixedlm(formula, table, groups="id").fit()
        for table in (real.reset_index(), pd.read_csv(tmp_path / "made.csv"))
    )
    assert ours.tvalues["arm[T.placebo]:week:score"] > 4
    assert ((theirs.fe_params - ours.fe_params) / ours.bse_fe).abs().max() < 0.25
    np.testing.assert_allclose(theirs.bse_fe, ours.bse_fe, rtol=0.15)


def test_a_function_sees_the_file_as_pandas_does(trial, tmp_path):
    trial.to_csv(tmp_path / "real.csv", index=False, sep=";", decimal=",")

    def analysis(table):
        assert list(table) == list(trial) and table.crp.dtype == float
        high = table.crp > 3
        return {"skew": table.glucose.skew(), "high crp": (high.mean(), high.sem())}

    replica(tmp_path / "real.csv", tmp_path / "made.csv", models=[analysis])
    ours, theirs = analysis(trial), analysis(pd.read_csv(tmp_path / "made.csv", sep=";", decimal=","))
    assert theirs["high crp"][0] == pytest.approx(ours["high crp"][0], abs=0.25 * ours["high crp"][1])
    assert theirs["skew"] == pytest.approx(ours["skew"], abs=0.1)


def test_a_term_that_is_not_reached_is_named(table, caplog):
    def analysis(frame):
        return {"real ids": (float(frame.id.str.startswith("P").mean()), 0.1), "age": frame.age.mean()}

    replica(table, models=[analysis])
    assert "does not reach 'real ids' of the model 'analysis'" in caplog.text


@pytest.mark.parametrize("kind", ["formula", "function"])
def test_a_term_of_too_few_patients_is_refused(table, kind):
    table["carrier"] = np.where(table.id.isin(["P00", "P01", "P02", "P03"]), "yes", "no")
    model = "glucose ~ carrier" if kind == "formula" else lambda t: {"carriers": t.glucose[t.carrier == "yes"].mean()}
    replica(table, models=[model])
    with pytest.raises(InputError, match=r"fewer than 5 patients|no finite estimate|needs 2 to"):
        replica(table, models=[model], min_patients=5)
    table.loc[table.id.isin(["P02", "P03"]), "carrier"] = "no"
    with pytest.raises(InputError, match="fewer than 3 patients"):
        replica(table, models=[model])


def test_one_patients_value_is_refused_and_a_median_is_not(table):
    with pytest.raises(InputError, match="'highest' rests on fewer than 3"):
        replica(table, models=[lambda frame: {"highest": frame.crp.max()}])
    replica(table, models=[lambda frame: {"median": frame.crp.median()}])


def test_too_many_terms_are_refused(table):
    def many(frame):
        return {str(power): (np.mean(frame.glucose ** (power / 10)), 1.0) for power in range(1, 42)}

    with pytest.raises(InputError, match="41 terms, and a replica of 20 patients may match at most 40"):
        replica(table, models=[many])


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (3, "a formula"),
        (lambda t: 1 / 0, "fails on the real table"),
        (lambda t: [1], "must return"),
        ("crp ~ x", "no column"),
    ],
)
def test_a_bad_model_gets_one_message(table, model, cause):
    with pytest.raises(InputError, match=cause):
        replica(table, models=[model])


def test_a_cox_model_with_strata(rng):
    n = 90
    arm, stage = np.arange(n) % 2, rng.integers(1, 4, n)
    times, ends = rng.exponential(300 * np.exp(0.6 * arm - 0.3 * stage)), rng.uniform(100, 600, n)
    real = pd.DataFrame({"USUBJID": [f"S{at:03d}" for at in range(n)], "TRTP": np.where(arm, "B", "A"), "STAGE": stage})
    real = real.assign(AVAL=np.ceil(np.minimum(times, ends)), CNSR=(times > ends).astype(int))
    made = replica(real, models=["Surv(AVAL, 1 - CNSR) ~ TRTP + strata(STAGE)"])
    ours, theirs = (
        smf.phreg("AVAL ~ TRTP", t, status=1 - t.CNSR.to_numpy(), strata=t.STAGE.to_numpy(), ties="efron").fit()
        for t in (real, made)
    )
    assert abs(theirs.params - ours.params) < 0.25 * ours.bse


def test_clusters_stay_whole(rng):
    clinic = np.repeat(np.arange(12), 6)
    real = pd.DataFrame({"id": [f"P{at:03d}" for at in range(72)], "clinic": [f"C{at:02d}" for at in clinic]})
    real = real.assign(
        arm=np.where(clinic % 2, "T", "P"), y=(rng.normal(50, 4, 12)[clinic] + rng.normal(0, 3, 72)).round(1)
    )
    made = make_replica(real, None, ["y ~ arm + (1 | clinic)"], seed=1)
    assert made.warnings == [] and made.tables.groupby("clinic").size().tolist() == [6] * 12
    assert made.tables.arm.value_counts().tolist() == [36, 36]


@pytest.mark.slow
def test_a_whole_study_has_the_patient_as_its_unit():
    real = example_study()
    seen = []

    def events(tables):
        seen.append(set(tables))
        counts = next(t for t in tables.values() if "AETERM" in t).USUBJID.value_counts()
        return {"patients with two events": float((counts > 1).sum())}

    made = replica(real, models=[events])
    assert all(names == set(real) for names in seen)
    assert [list(table) for table in made.values()] == [list(table) for table in real.values()]
    [name] = [name for name, table in real.items() if "ARM" in table]
    assert made[name].ARM.value_counts().sort_index().equals(real[name].ARM.value_counts().sort_index())
    assert all(set(table.USUBJID) <= set(made[name].USUBJID) for table in made.values())
    assert events(made) == pytest.approx(events(real), abs=1)


def test_a_panel_is_not_balanced_on_its_correlations(rng):
    """They are all noise here, so a table that had them would have learned its patients."""
    n, n_variables = 20, 60
    real = pd.DataFrame(rng.normal(100, 10, (2 * n, n_variables)).round(1)).add_prefix("protein_x")
    real = real.rename(columns=lambda name: name + "a").assign(
        id=[f"P{at // 2:02d}" for at in range(2 * n)], visit=[1, 2] * n
    )
    made = replica(real)
    ours, theirs = (table.filter(like="protein") for table in (real, made))
    pairs = np.triu_indices(n_variables, 1)
    assert np.corrcoef(ours.corr().to_numpy()[pairs], theirs.corr().to_numpy()[pairs])[0, 1] < 0.3
    assert np.sqrt(np.mean(((theirs.mean() - ours.mean()) / ours.sem()) ** 2)) < 0.75
