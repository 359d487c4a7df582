"""`--model`: the estimates are statsmodels' own, and a formula is never run."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from synthcohort import InputError, audit, evaluate, generate
from synthcohort.paper.workflow.intake import packaged_records

DIRECT = {
    "mixed": ("nlme/Orthodont", "distance ~ Sex * age", lambda f, t: smf.mixedlm(f, t, groups="Subject").fit()),
    "random slope": (
        "lme4/sleepstudy",
        "Reaction ~ Days + (Days | Subject)",
        lambda _, t: smf.mixedlm("Reaction ~ Days", t, groups="Subject", re_formula="Days").fit(),
    ),
    "logistic": (
        "geepack/respiratory",
        "outcome ~ treat + C(visit) + age",
        lambda f, t: smf.gee(f, "patient", t, family=sm.families.Binomial()).fit(),
    ),
    "count": (
        "MASS/epil",
        "y ~ trt + log(base) + period",
        lambda f, t: smf.gee(f, "subject", t, family=sm.families.Poisson()).fit(),
    ),
    "wide": ("MASS/anorexia", "Postwt ~ Prewt + Treat", lambda f, t: smf.ols(f, t).fit()),
    "cox": (
        "survival/veteran",
        "Surv(time, status) ~ celltype + karno",
        lambda _, t: smf.phreg("time ~ celltype + karno", t, status=t.status.to_numpy(), ties="efron").fit(),
    ),
}
log = np.log  # for the direct formulas


@pytest.mark.parametrize("kind", DIRECT)
@pytest.mark.slow
def test_the_real_estimates_are_those_of_a_direct_call(kind):
    source, formula, direct = DIRECT[kind]
    real = packaged_records(source)
    real = real.astype(dict.fromkeys(real.select_dtypes(["string", "category"]), object))
    if kind == "logistic":  # whose ids start again at each centre
        real = real.assign(patient=100 * real.center + real.id).drop(columns="id")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = direct(formula, real)
    names = expected.model.exog_names
    entries = {entry["term"]: entry for entry in evaluate(real, generate(real, 500), models=[formula])["analyses"]}
    assert set(entries) == set(names)
    for name, estimate, se in zip(names, expected.params, expected.bse, strict=False):
        assert entries[name]["real"] == pytest.approx(estimate, rel=1e-4, abs=1e-6)
        assert entries[name]["se"] == pytest.approx(se, rel=1e-2)
        assert entries[name]["overlap"] > 0.3


@pytest.mark.slow
def test_recurrent_events_give_the_published_estimate():
    """Therneau and Grambsch's Andersen-Gill model of these records has -1.10, with a robust error of 0.31."""
    real = packaged_records("survival/cgd")
    [entry] = evaluate(real, generate(real), models=["Surv(tstart, tstop, status) ~ treat"])["analyses"]
    assert (round(entry["real"], 2), round(entry["se"], 2)) == (-1.10, 0.31)


def test_the_synthetic_interval_is_at_the_real_size(table):
    fourfold = pd.concat([table.assign(id=table.id + copy) for copy in "abcd"], ignore_index=True)
    for entry in evaluate(table, fourfold, models=["glucose ~ sex + visit"])["analyses"]:
        assert entry["difference"] == pytest.approx(0, abs=1e-3)
        assert entry["synthetic_se"] == pytest.approx(entry["se"], rel=0.06)
        assert entry["overlap"] > 0.95


@pytest.mark.slow
def test_another_answer_changes_the_verdict_and_names_the_term(table, run, tmp_path):
    table.to_csv(tmp_path / "real.csv", index=False)
    made = generate(table)
    made.assign(sex=made.sex.map({"F": "M", "M": "F"})).to_csv(tmp_path / "made.csv", index=False)
    models = ["--model", "height ~ sex", "--model", "log(crp) ~ I(age / 10)"]
    assert run("evaluate", tmp_path / "real.csv", tmp_path / "made.csv", "-o", tmp_path, *models)[0] == 0
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["verdicts"]["useful"]["answer"] == "no"
    assert "sex[T.M]" in metrics["verdicts"]["useful"]["reason"]
    assert [entry["term"] for entry in metrics["analyses"]] == ["Intercept", "sex[T.M]", "Intercept", "I(age / 10)"]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("Your model") == 2


def test_a_fit_that_does_not_converge_says_so(table):
    table["high"] = np.where(table.glucose > 5.5, "yes", "no")
    metrics = evaluate(table, generate(table), models=["high ~ glucose"])
    assert metrics["analyses"] == []
    assert any("did not converge" in warning for warning in metrics["warnings"])


def test_a_synthetic_table_that_cannot_answer_is_not_useful(table):
    made = generate(table)
    for faulty, cause in ((made.drop(columns="crp"), "has no column 'crp'"), (made[made.sex == "F"], "terms apart")):
        useful = evaluate(table, faulty, models=["crp ~ sex"])["verdicts"]["useful"]
        assert useful["answer"] == "no"
        assert cause in useful["reason"]


@pytest.mark.slow
def test_names_and_levels_stay_text(table, tmp_path):
    table = table.rename(columns={"crp": "<b>x</b> (mg/L)"}).assign(sex=table.sex.map({"F": "v0[L1]", "M": "$x$"}))
    formula = "`<b>x</b> (mg/L)` ~ C(sex, ref='v0[L1]') * visit - 1"
    terms = [entry["term"] for entry in evaluate(table, generate(table), tmp_path, models=[formula])["analyses"]]
    assert terms == ["C(sex)[v0[L1]]", "C(sex)[$x$]", "visit", "C(sex)[T.$x$]:visit"]
    assert "<b>x</b>" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("crp ~ open('made by a formula', 'w')", "no function 'open'"),
        ("crp ~ I(open('made by a formula', 'w'))", "no function 'open'"),
        ("crp ~ sex.__class__", "no column 'sex.__class__'"),
        ("crp ~ [x for x in sex]", "has no place in a formula"),
        ("crp", "it ends where '~' should be"),
        ("crp ~ sex +", "where a column should be"),
        ("crp ~ " + "(" * 500 + "sex", "over 150 names and signs"),
        ("crp ~ a*b*c*d*e*f*g*h", "over 64 terms"),
        ("log(change) ~ sex", "undefined in"),
        ("crp ~ log(sex)", "is no number"),
        ("crp ~ C(sex, 'X')", "has no level 'X'"),
        ("Surv(age, visit) ~ sex", "Name the event"),
        ("Surv(age) ~ sex", "write Surv"),
        ("poisson(crp) ~ sex", "is no count"),
    ],
)
def test_a_bad_formula_gets_one_message(formula, cause, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        evaluate(table, table, models=[formula])
    assert not list(tmp_path.iterdir())


def test_the_evident_model_and_an_audits(cases):
    real = cases / "arm_effect.csv"
    [evident] = evaluate(real, generate(real))["models"]
    assert (evident["model"], evident["asked"]) == ("sbp ~ arm * visit", False)
    assert {entry["model"] for entry in audit(real, splits=2, models=["sbp ~ arm"])["analyses"]} == {"sbp ~ arm"}


def test_a_second_factor_can_be_a_term(cases):
    real = cases / "two_eyes.csv"
    terms = [entry["term"] for entry in evaluate(real, generate(real), models=["iop ~ eye + month"])["analyses"]]
    assert terms == ["Intercept", "eye[T.OS]", "month"]
