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
