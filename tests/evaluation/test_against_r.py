"""`--model` against R 4.2.2, with lme4 1.1-31, survival and MASS. Each case has the call that gave its values."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from synthcohort import InputError, analyse, evaluate
from synthcohort.paper.workflow.intake import packaged_records

SLEEP = "lme4/sleepstudy"
CASES = {
    "coxph(Surv(time, cens) ~ treat)": (
        "MASS/gehan",
        "Surv(time, cens) ~ treat",
        "treat[T.control]",
        1.57213,
        0.412397,
    ),
    "glm(Days ~ Eth + Sex, quasipoisson)": ("MASS/quine", "poisson(Days) ~ Eth + Sex", "Eth[T.N]", -0.556449, 0.16083),
    "lmer(Reaction ~ Days + (Days | Subject))": (SLEEP, "Reaction ~ Days + (Days | Subject)", "Days", 10.4673, 1.54579),
    "lmer(~ 0 + Days + (0 + Days | Subject))": (
        SLEEP,
        "Reaction ~ 0 + Days + (0 + Days | Subject)",
        "Days",
        50.1628,
        2.00692,
    ),
    "lmer(~ 0 + Days + (Days | Subject))": (SLEEP, "Reaction ~ 0 + Days + (Days | Subject)", "Days", 18.3002, 1.53109),
    "lmer(~ Days + (0 + Days | Subject))": (SLEEP, "Reaction ~ Days + (Days - 1 | Subject)", "Days", 10.4673, 1.86956),
    "lmer(weight ~ factor(Diet) * Time + (Time | Chick))": (
        "datasets/ChickWeight",
        "weight ~ C(Diet) * Time + (Time | Chick)",
        "C(Diet)[T.4]:Time",
        3.25498,
        1.30512,
    ),
    "lmer(distance ~ Sex * age + (1 | Subject))": (
        "nlme/Orthodont",
        "distance ~ Sex * age",
        "Sex[T.Male]",
        -1.0321,
        1.53742,
    ),
}


def plain(table, formula, **options):
    """With so many real patients, nothing is added to the table's own errors."""
    return analyse(table, [formula], 10**12, **options).set_index("term")[["estimate", "se"]]


@pytest.mark.parametrize("call", CASES)
def test_estimates_and_errors_are_those_of_r(call):
    source, formula, term, *expected = CASES[call]
    options = {"id": "none"} if source.startswith("MASS") else {}
    np.testing.assert_allclose(plain(packaged_records(source), formula, **options).loc[term], expected, rtol=3e-4)


def test_a_variance_of_zero():
    """lmer(Yield ~ 1 + (1 | Batch), Dyestuff2)"""
    found = plain(packaged_records("lme4/Dyestuff2"), "Yield ~ 1", id="Batch", visit="none")
    np.testing.assert_allclose(found.loc["Intercept"], [5.6656, 0.678388], rtol=1e-4)


def test_two_offsets_add():
    """glm(y ~ trt + offset(log(base)) + offset(log(age)), quasipoisson, subset(epil, period == 1))"""
    first = packaged_records("MASS/epil").query("period == 1")[["subject", "y", "trt", "base", "age"]]
    found = plain(first, "poisson(y) ~ trt + offset(log(base)) + offset(log(age))")
    np.testing.assert_allclose(found.loc["trt[T.progabide]"], [0.0125298, 0.198118], rtol=1e-4)


@pytest.mark.parametrize("n_reasons", [1, 2])
def test_cnsr_is_zero_for_an_event(n_reasons, caplog):
    """coxph(Surv(AVAL, CNSR == 0) ~ karno)"""
    trial = packaged_records("survival/veteran")
    censored = np.where(trial.status == 1, 0, 1 + np.arange(len(trial)) % n_reasons)
    adtte = pd.DataFrame(
        {"TRTP": trial.trt.map({1: "A", 2: "B"}), "AVAL": trial.time, "karno": trial.karno, "CNSR": censored}
    )
    np.testing.assert_allclose(
        plain(adtte, "Surv(AVAL, CNSR) ~ karno").loc["karno"], [-0.0334237, 0.00507484], rtol=1e-4
    )
    [evident] = evaluate(adtte, adtte)["analyses"]
    assert evident["real"] == pytest.approx(plain(adtte, "Surv(AVAL, CNSR == 0) ~ TRTP").estimate.item())
    plain(adtte, "AVAL ~ TRTP")
    assert "Its outcome should be Surv(AVAL, CNSR)" in caplog.text


@pytest.mark.parametrize(("suffix", "write"), [("dta", pyreadstat.write_dta), ("sav", pyreadstat.write_sav)])
def test_a_labelled_level_can_be_named_by_its_label(table, tmp_path, suffix, write):
    coded = table.assign(sex=table.sex.map({"F": 1, "M": 2}))
    write(coded, str(path := tmp_path / f"trial.{suffix}"), variable_value_labels={"sex": {1: "Woman", 2: "Man"}})
    expected = plain(table, "height ~ C(sex, 'M')").to_numpy()
    for formula in ("height ~ C(sex, 'Man')", "height ~ C(sex, 2)", "height ~ I(sex == 'Woman')"):
        np.testing.assert_allclose(plain(path, formula), expected)


def test_analyse_widens_by_the_real_size(table, run, tmp_path):
    [_, own], [_, widened] = plain(table, "height ~ sex").se, analyse(table, ["height ~ sex"], 5).se
    assert widened == pytest.approx(own * np.sqrt(1 + 20 / 5))
    table.to_csv(tmp_path / "t.csv", index=False)
    given = "analyse", tmp_path / "t.csv", "--model", "height ~ sex", "--real-patients"
    status, printed = run(*given, 10, "-o", tmp_path / "terms.csv")
    terms = pd.read_csv(tmp_path / "terms.csv")
    assert status == 0 and "sex[T.M]" in printed
    assert list(terms) == ["model", "term", "estimate", "se", "low", "high", "p"]
    np.testing.assert_allclose((terms.high - terms.estimate) / terms.se, 2.306, atol=1e-3)  # t with 10 - 2
    assert run(*given, 1)[0] == 2
    with pytest.raises(InputError, match="cannot tell the model's terms apart"):
        analyse(table.assign(twice=2 * table.age), ["crp ~ age + twice"], 20)


def veteran():
    return packaged_records("survival/veteran").pipe(lambda table: table.assign(CNSR=1 - table.status))


def changes_from_baseline():
    table = packaged_records("nlme/Orthodont")
    return table.assign(base=table.groupby("Subject").distance.transform("first")).query("age > 8")


def unmeasured_at_first():
    table = packaged_records("nlme/Orthodont")
    return table.assign(visit=table.age.map("age{:02d}".format), distance=table.distance.where(table.age > 8))


# From R 4.5.3, with survival 3.8-12 and lme4 2.0-6, given these very formulas. The exception is named.
WRITTEN_AS_IN_R = [
    (veteran, "Surv(time, 1 - CNSR) ~ karno", "karno", -0.03342375, 0.005074839),
    (veteran, "Surv(event = 1 - CNSR, time = time) ~ karno", "karno", -0.03342375, 0.005074839),
    (veteran, "Surv(time, status) ~ karno + trt + strata(celltype)", "trt", 0.23283468, 0.201098745),
    (veteran, "Surv(time, status) ~ karno + strata(celltype, prior)", "karno", -0.03548283, 0.005735216),
    (veteran, "time ~ (karno + age + trt)^2", "karno:trt", 2.74348248, 1.31463794),
    (veteran, "log(time) ~ I(karno - age) + I((age - 60)^2 / 100)", "I((age - 60) ^ 2 / 100)", -0.2358674, 0.0630065),
    (veteran, 'karno ~ relevel(factor(celltype), ref = "large")', "C(celltype)[T.adeno]", -6.888889, 5.386580),
    (changes_from_baseline, "I(distance - base) ~ Sex + age + (1 | Subject)", "Sex[T.Male]", 0.8371212, 0.70418979),
    (unmeasured_at_first, "distance ~ Sex * visit + (1 | Subject)", "Sex[T.Male]:visit[T.age14]", 1.792614, 0.7328396),
    (
        lambda: packaged_records("nlme/RatPupWeight"),
        "weight ~ Treatment + sex + (1 | Litter)",
        "Treatment[T.Low]",
        -0.3747049,
        0.26172392,
    ),
    (  # with + cluster(id)
        lambda: packaged_records("survival/cgd"),
        "Surv(tstart, tstop, status) ~ treat + strata(hos.cat)",
        "treat[T.rIFN-g]",
        -1.097937,
        0.3022088,
    ),
]


@pytest.mark.parametrize(("make", "formula", "term", "estimate", "se"), WRITTEN_AS_IN_R)
def test_a_formula_means_what_it_does_in_r(make, formula, term, estimate, se):
    # statsmodels' robust errors of a Cox model take ties as Breslow does, and R's as Efron does.
    tolerance = 5e-3 if "tstart" in formula else 3e-4
    np.testing.assert_allclose(plain(make(), formula).loc[term], [estimate, se], rtol=tolerance)


def test_a_power_has_no_higher_interaction():
    assert len(plain(veteran(), "time ~ (karno + age + trt)^2")) == 7


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("karno ~ C(trt, base = 2)", "a level's position"),
        ("karno ~ age^2", r"write I\(x\^2\)"),
        ("karno ~ I(-age^2)", "with brackets"),
        ("karno ~ age + strata(trt)", "only a Cox model"),
        ("Surv(time, status) ~ age * strata(trt)", "cannot be part of an interaction"),
        ("Surv(time, 1 - prior) ~ age", "not always 0 or 1"),
        ("karno ~ factor(trt, levels = 2)", "takes no 'levels'"),
    ],
)
def test_what_would_differ_from_r_is_refused(formula, cause):
    with pytest.raises(InputError, match=cause):
        plain(veteran(), formula)


def test_the_family_in_analyse_does_not_depend_on_the_draw(caplog):
    """These counts have a skew of about 1, so that it is above the limit in some draws and below it in others."""
    caplog.set_level("INFO")
    skews = []
    for seed in range(8):
        counts = np.random.default_rng(seed).poisson(0.9, 100)
        table = pd.DataFrame({"id": [f"P{n}" for n in range(100)], "arm": ["a", "b"] * 50, "falls": counts, "years": 2})
        skews.append(table.falls.skew())
        plain(table, "falls ~ arm")
        plain(table, "falls ~ arm + offset(log(years))")
    assert min(skews) < 1 < max(skews)
    assert caplog.text.count("falls ~ arm: Linear regression") == caplog.text.count("Poisson regression") == 8
    assert "write poisson(falls)" in caplog.text
