"""A formula names the file's own columns. The reference is statsmodels, on the file as pandas reads it."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from synthcohort import InputError, analyse, audit, evaluate, generate

N = 30
RNG_SEED = 7


def estimates(source, formula, **options):
    return analyse(source, [formula], 10**12, **options).set_index("term").estimate


def direct(table, formula, groups=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if groups is None:
            return smf.ols(formula, table).fit().params
        return smf.mixedlm(formula, table, groups=groups, missing="drop").fit(method="powell").fe_params


def assert_same(found, expected):
    assert set(found.index) == set(expected.index)
    np.testing.assert_allclose(found[expected.index], expected, rtol=2e-3, atol=1e-4)


def column_of(metrics, table):
    return pd.Series({entry["term"]: entry[table] for entry in metrics["analyses"]})


def long_trial():
    rng = np.random.default_rng(RNG_SEED)
    patient = np.repeat(np.arange(N), 4)
    week = np.tile([0, 4, 8, 12], N)
    score = 50 + 6 * rng.standard_normal(N)[patient] - 0.5 * week * (patient % 2) + rng.normal(0, 2, 4 * N)
    return pd.DataFrame(
        {
            "patient_id": [f"PT{100 + number}" for number in patient],
            "arm": np.where(patient % 2, "treated", "control"),
            "week": week,
            "score": score.round(1),
        }
    )


def wide_trial():
    """The baseline's column is named like the stem of the later ones."""
    wide = long_trial().pivot(index=["patient_id", "arm"], columns="week", values="score")
    return wide.set_axis(["score", "score_4w", "score_8w", "score_12w"], axis=1).reset_index()


def row_a_result():
    first = long_trial().rename(columns={"patient_id": "USUBJID", "week": "VISITNUM", "score": "AVAL"})
    noise = np.random.default_rng(RNG_SEED).normal(0, 3, len(first))
    second = first.assign(AVAL=(first.AVAL / 2 + noise).round(1))
    return pd.concat([first.assign(PARAMCD="ALT"), second.assign(PARAMCD="AST")], ignore_index=True)


def with_unscheduled_rows():
    table = long_trial().assign(visit=lambda table: "Week " + table.week.astype(str)).drop(columns="week")
    extra = table.groupby("patient_id").head(1).head(8).assign(visit="Unscheduled", score=lambda rows: rows.score + 30)
    return pd.concat([table, extra], ignore_index=True)


def with_days_about_a_schedule():
    """Some patients came twice within one window."""
    table = long_trial()
    table["day"] = 7 * table.week + np.random.default_rng(RNG_SEED).integers(-3, 4, len(table)) * (table.week > 0)
    extra = table[table.week == 8].head(4).assign(day=lambda rows: rows.day + 1, score=lambda rows: rows.score + 30)
    return pd.concat([table, extra], ignore_index=True).drop(columns="week").sort_values(["patient_id", "day"])


def with_a_missing_code():
    table = long_trial()
    table.loc[[5, 22, 47, 90], "score"] = 999
    return table


def with_a_rare_dose():
    table = long_trial()
    return table.assign(dose=np.repeat([73, *[10, 20, 30] * 9, 10, 20], 4))


CASES = {
    "the baseline is named like a stem": (wide_trial, "score ~ arm", None),
    "and is a covariate": (wide_trial, "score_12w ~ score + arm", None),
    "a row for each result": (row_a_result, "AVAL ~ arm * VISITNUM + PARAMCD", "USUBJID"),
    "unscheduled rows": (with_unscheduled_rows, "score ~ arm", "patient_id"),
    "times in windows": (with_days_about_a_schedule, "score ~ arm * day", "patient_id"),
    "a number like a missing code": (with_a_missing_code, "score ~ arm + week", "patient_id"),
    "a number read as a score": (with_a_rare_dose, "score ~ dose + week", "patient_id"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_is_fitted_to_the_rows_and_columns_of_the_file(case, tmp_path):
    make, formula, groups = CASES[case]
    path = tmp_path / "trial.csv"
    make().to_csv(path, index=False)
    expected = direct(pd.read_csv(path), formula, groups)
    assert_same(estimates(path, formula), expected)
    metrics = evaluate(path, path, models=[formula])
    assert_same(column_of(metrics, "real"), expected)
    assert_same(column_of(metrics, "synthetic"), expected)


@pytest.mark.parametrize(
    ("name", "formula", "groups"),
    [
        ("mixed_units.csv", "creatinine ~ urea", "patient_id"),
        ("sdtm_lb.csv", "LBSTRESN ~ LBTESTCD + VISITNUM", "USUBJID"),
        ("cluster_trial.csv", "sbp ~ arm * month", "clinic"),
    ],
)
def test_units_results_and_clusters_are_as_written(name, formula, groups, cases):
    expected = direct(pd.read_csv(cases / name), formula, groups)
    assert_same(estimates(cases / name, f"{formula} + (1 | {groups})"), expected)


def test_a_table_of_results_is_merged_with_the_table_of_patients():
    results = row_a_result()
    patients = results[["USUBJID", "arm"]].drop_duplicates()
    study = {"dm": patients, "lb": results.drop(columns="arm")}
    formula = "AVAL ~ arm * VISITNUM + PARAMCD"
    assert_same(estimates(study, formula), direct(results, formula, "USUBJID"))


def test_a_sheet_for_each_visit_gives_all_of_its_rows():
    table = long_trial()
    study = {f"Week {week}": rows.drop(columns="week") for week, rows in table.groupby("week")}
    expected = direct(table, "score ~ arm", "patient_id")
    metrics = evaluate(study, study, models=["score ~ arm"])
    for found in (estimates(study, "score ~ arm"), column_of(metrics, "real"), column_of(metrics, "synthetic")):
        assert_same(found, expected)


def test_a_name_that_only_the_reader_made_still_works():
    expected = direct(long_trial(), "score ~ arm * week", "patient_id").to_numpy()
    np.testing.assert_allclose(estimates(row_a_result(), "ALT ~ arm * VISITNUM"), expected, rtol=2e-3)
    assert len(estimates(wide_trial(), "score ~ arm + visit")) == 5
    with pytest.raises(InputError, match="mixes the file's own columns with 'ALT'"):
        estimates(row_a_result(), "ALT ~ PARAMCD")


def test_a_redcap_event_is_named_as_in_the_file_or_as_the_reader_does(cases, caplog):
    path = cases / "redcap_events.csv"
    as_written = estimates(path, "sbp ~ redcap_event_name")
    assert as_written.index[1] == "redcap_event_name[T.week_4_arm_1]"
    by_visit = estimates(path, "sbp ~ C(redcap_event_name, 'week_4')")
    assert by_visit["C(redcap_event_name)[T.baseline]"] == pytest.approx(-as_written.iloc[1], rel=1e-3)
    assert "not as it is written" in caplog.text


def test_a_guessed_missing_code_gets_a_warning_and_a_stated_one_is_obeyed(caplog):
    table, formula = with_a_missing_code(), "score ~ arm + week"
    estimates(table, formula)
    assert "4 cells look like a code for a missing value" in caplog.text
    expected = direct(table[table.score != 999], formula, "patient_id")
    for config in ({"missing_values": [999]}, {"columns": {"score": {"missing": [999]}}}):
        assert_same(estimates(table, formula, config=config), expected)


def test_a_category_by_the_config_or_by_its_type_is_a_factor():
    table = long_trial().assign(stage=np.repeat([1, 2, 3] * 10, 4))
    expected = direct(table.astype({"stage": "category"}), "score ~ stage", "patient_id")
    assert_same(estimates(table, "score ~ stage", config={"columns": {"stage": {"kind": "category"}}}), expected)
    assert_same(estimates(table.astype({"stage": "category"}), "score ~ stage"), expected)


def test_stated_duplicates_and_ignored_columns_are_obeyed():
    table = long_trial()
    repeated = pd.concat([table, table.head(6).assign(score=90.0)], ignore_index=True)
    config = {"duplicates": "first", "visit": "week"}
    assert_same(estimates(repeated, "score ~ week", config=config), direct(table, "score ~ week", "patient_id"))
    with pytest.raises(InputError, match="'arm' was left out"):
        estimates(table, "score ~ arm", config={"columns": {"arm": {"kind": "ignore"}}})


def test_a_baseline_covariate_that_is_written_once_holds_for_all_rows():
    table = long_trial()
    once = table.assign(arm=table.arm.where(table.week == 0))
    assert_same(estimates(once, "score ~ arm * week"), direct(table, "score ~ arm * week", "patient_id"))


def test_a_long_synthetic_table_is_given_the_real_layout():
    real = wide_trial().set_axis(["patient_id", "arm", "score_v1", "score_v2", "score_v3", "score_v4"], axis=1)
    formula = "score_v4 ~ score_v1 + arm"
    options = {"n": 40, "privacy": 0.01}
    metrics = evaluate(real, generate(real, long=True, **options), models=[formula])
    assert_same(column_of(metrics, "synthetic"), direct(generate(real, **options), formula))


def test_a_lost_column_of_results_is_not_replaced_by_another(cases):
    real = pd.read_csv(cases / "sdtm_lb.csv")
    [model] = evaluate(real, real.drop(columns="LBSTRESN"), models=["LBSTRESN ~ LBTESTCD"])["models"]
    assert model["problems"] == {"synthetic": "The synthetic table has no column 'LBSTRESN'."}


def test_no_term_names_what_disclosure_control_withholds(tmp_path):
    table = with_a_rare_dose()
    table["site"] = np.repeat(["seen by Dr Okafor at home", *["north", "south"] * 14, "north"], 4)
    metrics = evaluate(table, table, tmp_path, models=["score ~ site", "score ~ C(dose)"], min_patients=5)
    terms = [entry["term"] for entry in metrics["analyses"]]
    assert terms == ["Intercept", "site[T.south]", "Intercept", "C(dose)[T.20]", "C(dose)[T.30]"]
    assert "Okafor" not in json.dumps(metrics) + (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="'patient_id' was left out"):
        evaluate(table, table, models=["score ~ patient_id"])


def test_under_a_threshold_no_estimate_shows_one_patient():
    def real_estimates(table, formula):
        return column_of(evaluate(table, table, models=[formula], min_patients=5), "real")

    far, farther = wide_trial(), wide_trial()
    far.loc[0, "score_12w"] = 150
    farther.loc[0, "score_12w"] = 190
    assert_same(real_estimates(far, "score_12w ~ arm"), real_estimates(farther, "score_12w ~ arm"))

    # Only two treated patients smoke, and the interaction would be their mean.
    smokers = wide_trial().assign(smoker=["yes" if at < 4 or at % 4 == 0 else "no" for at in range(N)])
    assert real_estimates(smokers, "score ~ arm * smoker").empty


@pytest.mark.slow
def test_an_audit_takes_the_same_names():
    real, formula = row_a_result(), "AVAL ~ arm * VISITNUM + PARAMCD"
    metrics = audit(real, splits=2, models=[formula], privacy=0.01)
    assert_same(column_of(metrics, "real"), direct(real, formula, "USUBJID"))
    assert_same(column_of(metrics, "synthetic"), direct(generate(real, privacy=0.01), formula, "USUBJID"))
