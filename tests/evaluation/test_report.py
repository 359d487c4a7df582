import json
import re

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, audit, evaluate, generate, read_cohort


@pytest.mark.slow
def test_a_good_cohort_raises_no_warning_and_the_page_is_self_contained(table, tmp_path):
    table["dose"] = 2.5
    metrics = evaluate(table, generate(table), tmp_path)
    assert metrics["warnings"] == []
    assert metrics["constant_columns"] == ["dose"]
    assert json.loads((tmp_path / "metrics.json").read_text()) == metrics  # which NaN would break
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 5
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}


def test_copies_and_near_copies_are_named(table):
    made, numbers = generate(table), ["age", "glucose", "crp", "height", "platelets", "change"]
    made.loc[:5, numbers] = table.loc[:5, numbers]
    made.loc[3:5, "height"] += 2
    made.loc[9, numbers] = table.loc[30, numbers]
    metrics = evaluate(table, made)
    assert metrics["closeness"]["copied_patients"] == ["SYN-0001"]
    assert metrics["closeness"]["near_copied_patients"] == ["SYN-0002"]
    assert metrics["closeness"]["copied_records"] == 4
    assert "copies of real ones" in metrics["warnings"][0]


def two_scores(rng, n):
    """So coarse a table that different patients often have the same record."""
    scores = rng.poisson(rng.gamma(4, 3, (n, 1)), (n, 2))
    return pd.DataFrame({"id": np.repeat(np.arange(n), 2), "visit": [1, 2] * n, "score": scores.ravel()})


def test_coincidences_are_not_called_copies(rng, tmp_path):
    real, others = two_scores(rng, 100), two_scores(rng, 100)
    metrics = evaluate(real, others.assign(id=others.id + 1000), tmp_path)
    assert len(metrics["closeness"]["copied_patients"]) > 10
    assert not any("copies" in warning for warning in metrics["warnings"])
    assert "That is within chance" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_copies_of_coarse_records_are_still_called_copies(rng):
    real = two_scores(rng, 100)
    assert "100 of 100 synthetic patients are copies" in evaluate(real, real.assign(id=real.id + 1000))["warnings"][0]


def test_the_treatment_is_the_evident_group_beside_another_drug(table):
    patient = table.groupby("id").ngroup()
    table = table.assign(drug=np.where(patient % 4 < 2, "yes", "no"), treatment=np.where(patient < 10, "A", "B"))
    assert "treatment" in evaluate(table, generate(table))["models"][0]["model"]


def test_another_tools_faults_are_found_not_mended(table):
    made = generate(table).rename(columns={"id": "SyntheticID"}).drop(columns="change").astype({"platelets": float})
    made.loc[0, "crp"], made.loc[3:5, "sex"], made.loc[6, "platelets"], made.loc[9, "age"] = -0.5, "X", 200.5, 99
    metrics = evaluate(table, made)
    assert [fault["column"] for fault in metrics["validity"]["faults"]] == ["crp", "sex", "age", "platelets"]
    assert metrics["validity"]["share_valid"] == 0.97
    assert metrics["validity"]["unseen_levels"] == {"sex": ["X"]}
    assert "change" in metrics["columns_not_compared"]


@pytest.mark.parametrize("columns", [["glucose"], ["sex"], ["glucose", "crp"]])
def test_one_visit_and_few_columns(table, tmp_path, columns):
    single = table.loc[table.visit == 1, ["id", *columns]].reset_index(drop=True)
    single.loc[0, columns[0]] = np.nan
    assert len(evaluate(single, generate(single), tmp_path)["columns"]) == len(columns)


def test_unrelated_tables_are_refused(table):
    with pytest.raises(InputError, match="shares no column"):
        evaluate(table, pd.DataFrame({"id": list("abc"), "other": [1.5, 2, 3]}))
    with pytest.raises(InputError, match="share no visit"):
        evaluate(table, table.assign(visit=table.visit + 50))


def said(metrics, *words):
    return any(all(word in warning for word in words) for warning in metrics["warnings"])


@pytest.mark.slow
def test_a_lost_level_and_an_impossible_pair_are_named(cases):
    real = pd.read_csv(cases / "category_pairs.csv")
    made = generate(real)
    assert evaluate(real, made)["verdicts"]["valid"]["answer"] == "yes"
    metrics = evaluate(real, made[made.arm != "high"].assign(pregnant=lambda t: t.pregnant.mask(t.sex == "M", "yes")))
    assert said(metrics, "'arm'", "'high'", "no synthetic patient")
    assert said(metrics, "break the rule", "'pregnant' is no where 'sex' is M")
    assert metrics["verdicts"]["valid"]["answer"] == "no"


def test_a_broken_sum_a_visit_after_death_and_lost_zeros_are_named(cases):
    made = generate(cases / "derived_columns.csv")
    made.loc[:5, "total_bili"] += 1
    assert said(
        evaluate(cases / "derived_columns.csv", made), "2 of 100", "'total_bili' = 'direct_bili' + 'indirect_bili'"
    )
    for name, words in (("death", ["once 'status' is dead"]), ("zero_inflated", ["share of zeros", "'il6'"])):
        assert said(evaluate(cases / f"{name}.csv", generate(cases / f"{name}.csv", method="sa-shaped")), *words)


def test_a_collapsed_number_and_a_trait_that_changes_are_named(table):
    made = generate(table)
    metrics = evaluate(table, made.assign(crp=3.0, sex=np.resize(["F", "M"], len(made))))
    assert said(metrics, "'crp'", "all alike")
    assert said(metrics, "change their 'sex'")


@pytest.mark.slow
def test_gaps_and_missed_visits_beyond_the_real_ones_are_named(table):
    made = generate(table)
    metrics = evaluate(table, made.assign(crp=made.crp.mask(made.index < 90)))
    assert said(metrics, "share of missing values", "'crp'", "30%")
    assert metrics["verdicts"]["valid"]["answer"] == "no"
    assert said(evaluate(table, made.drop(made.index[::2])), "share of missing values", "50%")
    assert not said(evaluate(table, made.assign(age=made.age.where(made.visit == 1))), "share of missing values")
    gappy = table.assign(crp=table.crp.mask(table.index % 4 == 0))
    for keep_gaps in (False, True):
        assert not said(evaluate(gappy, generate(gappy, keep_gaps=keep_gaps)), "share of missing values")


def test_one_infinite_value_is_named(table):
    made = generate(table)
    made.loc[4, "crp"] = -np.inf
    assert evaluate(table, made)["warnings"] == ["Synthetic patients have infinite values in 'crp'."]


@pytest.mark.slow
def test_a_copied_patient_is_a_high_risk_and_no_real_id_is_shown(table, tmp_path):
    made = pd.concat([generate(table), table[:3], table[3:6].assign(sex="P07")])
    metrics = evaluate(table, made, tmp_path)
    assert metrics["disclosure"]["risk"] == "high"
    assert said(metrics, "copies of real ones", "under a real patient's id")
    assert said(metrics, "have the id of a real one")
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not [patient for patient in set(table.id) if patient in page]
    assert "No, only with those who may see the records" in page


def test_a_copied_extreme_and_a_rare_level_are_named(table):
    table.loc[7, "crp"], table["kind"] = 95.123, np.where(table.id == "P03", "odd", "usual")
    made = generate(table)
    assert evaluate(table, made)["disclosure"]["copied_extremes"] == []
    made.loc[4, "crp"] = 95.123
    disclosure = evaluate(table, made)["disclosure"]
    assert disclosure["copied_extremes"] == ["crp"]
    assert disclosure["rare_levels"] == [{"column": "kind", "level": "odd", "real_patients": 1}]


def population(rng, patients, first=0):
    shared = rng.standard_normal((patients, 1, 6)) + 0.6 * rng.standard_normal((patients, 3, 6))
    own = rng.standard_normal((patients, 1, 36)) + rng.standard_normal((patients, 3, 36))
    values = 50 * np.exp(0.15 * (np.repeat(shared, 6, axis=2) + 0.8 * own)).reshape(-1, 36)
    table = pd.DataFrame(values.round(2)).add_suffix("x")
    return table.assign(id=np.repeat([f"R{first + at}" for at in range(patients)], 3), visit=[1, 2, 3] * patients)


@pytest.mark.slow
def test_the_risk_tells_memorising_from_learning(rng):
    real, others = population(rng, 20), population(rng, 150, 20)
    shaped, pooled, unseen = (
        evaluate(real, made) for made in (generate(real, method="sa-shaped"), generate(real), others)
    )
    assert [metrics["disclosure"]["risk"] for metrics in (shaped, pooled, unseen)] == ["high", "low", "low"]
    assert shaped["disclosure"]["most_exposed"][0]["excess"] > 0.8
    assert "not anonymous" in pooled["verdicts"]["disclosure"]["next"]
    assert evaluate(real[:24], generate(real[:24]))["disclosure"]["risk"] == "unknown"

    def readings(metrics):
        return {row["measure"]: row["reading"] for row in metrics["fidelity"]}

    assert (readings(shaped)["correlations"], readings(pooled)["correlations"]) == ("closer", "within")
    assert "worse" not in readings(unseen).values()
    assert (
        readings(evaluate(real, others.assign(id=rng.permuted(others.id.to_numpy().reshape(-1, 3), axis=0).ravel())))[
            "serial"
        ]
        == "worse"
    )


@pytest.mark.slow
def test_the_risk_on_the_papers_patients(reference, rng):
    real = read_cohort(reference / "cleaned_full_data.csv").complete()
    frame = real.to_frame()
    shuffled = rng.permuted(rng.choice(real.profiles, 100), axis=0)
    assert "a spike at a value" in evaluate(frame, real.like(shuffled).to_frame())["disclosure"]["reason"]
    independent = real.like(shuffled * rng.uniform(0.9, 1.1, shuffled.shape)).to_frame()
    tables = [*(generate(frame, method=method) for method in ("sa-shaped", "mvn", "pooled")), independent]
    assert [evaluate(frame, made)["disclosure"]["risk"] for made in tables] == ["high", "high", "low", "low"]


@pytest.mark.slow
def test_group_differences_show_a_lost_effect(cases):
    real = pd.read_csv(cases / "arm_effect.csv")
    overlaps = [
        next(
            row["overlap"]
            for row in evaluate(real, made)["group_differences"]
            if (row["column"], row["visit"]) == ("sbp", "3")
        )
        for made in (generate(real, 500), generate(real, 500, privacy=1))
    ]
    assert overlaps[0] > 0.7 > 0.2 > overlaps[1]


@pytest.mark.slow
def test_a_holdout_adds_the_scores_on_unseen_patients(rng, run, tmp_path):
    real, others = population(rng, 20), population(rng, 40, 20)
    for name, table in (("real", real), ("others", others), ("made", generate(real, 400, method="sa-shaped"))):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    assert (
        run(
            "evaluate",
            tmp_path / "real.csv",
            tmp_path / "made.csv",
            "--holdout",
            tmp_path / "others.csv",
            "-o",
            tmp_path,
        )[0]
        == 0
    )
    unseen = json.loads((tmp_path / "metrics.json").read_text())["unseen"]
    assert unseen["exposure"]["low"] > 0.5
    assert unseen["likelihood_auc"]["value"] > 0.95
    assert evaluate(real, generate(real, 400), holdout=others)["unseen"]["exposure"]["value"] < 0.2
    with pytest.raises(InputError, match="20 patients of the holdout are in the real table"):
        evaluate(real, generate(real), holdout=real)


@pytest.mark.slow
def test_an_audit_sets_the_settings_between_its_references(rng, run, tmp_path):
    population(rng, 24).to_csv(tmp_path / "real.csv", index=False)
    assert run("audit", tmp_path / "real.csv", "-o", tmp_path, "--splits", 4)[0] == 0
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    own, (independent, copies) = metrics["unseen"], metrics["unseen"]["references"].values()
    assert own["skill"]["value"] > 0.4 > 0.1 > independent["skill"]["value"]
    assert own["exposure"]["value"] < 0.25 < copies["exposure"]["value"]
    assert own["likelihood_auc"]["value"] > 0.7
    assert "Expect it to succeed often" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert audit(tmp_path / "real.csv", splits=3, method="mvn")["disclosure"]["risk"] == "high"
    with pytest.raises(InputError, match="needs 9 patients"):
        audit(population(rng, 8))


def test_an_invalid_table_is_not_recommended_for_use(table):
    made = generate(table)
    made.loc[0, "crp"] = -0.5
    verdicts = evaluate(table, made)["verdicts"]
    assert (verdicts["valid"]["answer"], verdicts["useful"]["answer"]) == ("no", "yes")
    assert verdicts["useful"]["next"].startswith("Mend")
