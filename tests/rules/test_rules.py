"""Rules are found with no config and hold in the output: in the stored cases, and in others of their kinds."""

import logging
import re

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, generate
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import read_records


def sentences(table, config=None):
    found = discover(read_records(table, config))
    return found.rules.sentences(found.table.columns)


def both(cases, name, **settings):
    return pd.read_csv(cases / f"{name}.csv"), generate(cases / f"{name}.csv", 2000, **settings)


@pytest.mark.parametrize("keep_gaps", [False, True])
def test_not_applicable(cases, keep_gaps):
    real, made = both(cases, "not_applicable", keep_gaps=keep_gaps)
    assert (made.psa.isna() == (made.sex == "F")).all()
    assert set(made.nausea.dropna()) == {"X"}
    assert made.nausea.notna().mean() == pytest.approx(real.nausea.notna().mean(), abs=0.02)


def test_category_pairs(cases, caplog):
    caplog.set_level(logging.INFO)
    real, made = both(cases, "category_pairs")
    assert "Rule: 'pregnant' is no where 'sex' is M." in caplog.text
    assert (made.dose_mg == made.arm.map({"placebo": 0, "low": 10, "high": 40})).all()
    assert ((made.drug_level == 0) == (made.arm == "placebo")).all()
    rates = [(table.pregnant == "yes").groupby(table.sex).mean() for table in (real, made)]
    assert rates[1].M == 0
    assert pytest.approx(rates[0].F, abs=0.04) == rates[1].F


@pytest.mark.parametrize("keep_gaps", [False, True])
def test_death(cases, keep_gaps):
    real, made = both(cases, "death", keep_gaps=keep_gaps)
    last = made.groupby("patient_id").tail(1)
    assert (made.drop(last.index).status == "alive").all()
    assert (last[last.visit < 4].status == "dead").all()
    assert (last.status == "dead").mean() == pytest.approx((real.status == "dead").sum() / 48, abs=0.04)


def test_derived_columns(cases):
    real, made = both(cases, "derived_columns")
    np.testing.assert_allclose(made.total_bili, made.direct_bili + made.indirect_bili)
    np.testing.assert_allclose(made.filter(like="_pct").sum(axis=1), 100)
    np.testing.assert_allclose(made.bmi, made.weight_kg / (made.height_cm / 100) ** 2, atol=0.0501)
    numbers = list(real.columns[2:])
    assert (made[numbers] >= 0).all().all()
    np.testing.assert_allclose(made[numbers].mean(), real[numbers].mean(), rtol=0.04)
    np.testing.assert_allclose(made[numbers].std(), real[numbers].std(), rtol=0.2)


def test_monotone(cases):
    real, made = both(cases, "monotone")
    change = made.groupby("patient_id")[["cumulative_dose", "age"]].diff().dropna()
    assert (change.cumulative_dose >= 0).all()
    np.testing.assert_allclose(change.age, 0.5)
    means = [table.groupby("visit").cumulative_dose.mean() for table in (real, made)]
    np.testing.assert_allclose(means[1], means[0], rtol=0.12)


def first(table, name):
    return table.groupby("id")[name].transform("first")


FORMULAS = {
    "difference": (lambda t: t.a - t.b, 1),
    "weighted mean": (lambda t: (t.a + 2 * t.b) / 3, 0),
    "three terms": (lambda t: t.a - t.b / 5 - t.c, 0),
    "product": (lambda t: t.a * t.c / 22.5, 2),
    "percentage": (lambda t: 100 * t.b / t.a, 1),
    "surface area": (lambda t: np.sqrt(t.a * t.b / 3600), 3),
    "three factors": (lambda t: t.a * t.b / t.c, 1),
    "other unit": (lambda t: t.b * 1.8 + 32, 1),
    "logarithm": (lambda t: np.log10(t.crp), 3),
    "logarithm past 1": (lambda t: np.log2(t.crp + 1), 2),
    "change from baseline": (lambda t: t.a - first(t, "a"), 1),
    "percent change": (lambda t: 100 * (t.b / first(t, "b") - 1), 1),
    "baseline value": (lambda t: first(t, "a"), 1),
    "running total": (lambda t: t.groupby("id").c.cumsum(), 1),
    "lowest so far": (lambda t: t.groupby("id").b.cummin(), 1),
    "change since the last visit": (lambda t: t.groupby("id").a.diff().fillna(0), 1),
    "part of a sum": (lambda t: 100 * t.b / (t.a + t.b), 1),
    "percent difference": (lambda t: 100 * (t.b - t.crp) / t.crp, 0),
    "log ratio": (lambda t: np.log10(t.a / t.b), 3),
    "size of a difference": (lambda t: (t.free0x - t.free1x).abs(), 1),
    "best of three": (lambda t: t[["free0x", "free1x", "free2x"]].max(axis=1), 1),
    "odd factor": (lambda t: t.crp * 88.4, 0),
    "square": (lambda t: t.crp**2, 2),
}


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.slow
def test_a_formula_holds_to_the_recorded_precision(trial, kind, gaps):
    (formula, decimals), table = FORMULAS[kind], trial.table
    for name, size in (("a", 170), ("b", 80), *((f"free{at}x", 50) for at in range(12)), ("c", 9)):
        table[name] = trial.positive(size).round(1)
    table["result"] = formula(table).round(decimals)
    for name in table.columns[2:]:
        table[name] = table[name].mask((trial.rng.random(len(table)) < gaps) & (table.visit > 0))
    made = generate(table, 500)
    np.testing.assert_allclose(made.result, formula(made), atol=0.5001 * 10.0**-decimals)
    assert made.result.median() == pytest.approx(table.result.median(), abs=0.25 * table.result.std())


def test_rules_that_chain_and_share_columns(trial):
    table = trial.table.assign(height=trial.fixed(np.arange(150, 195)), weight=trial.positive(80).round(1))
    table["bmi"] = (table.weight / (table.height / 100) ** 2).round(1)
    table["band"] = pd.cut(table.bmi, [0, 25, 30, 999], right=False, labels=["normal", "over", "obese"]).astype(str)
    table["dose"] = (table.weight * 1.5).round(2)
    table["flag"] = np.where(table.crp > 3.5, "H", "")
    made = generate(table, 1000)
    np.testing.assert_allclose(made.bmi, made.weight / (made.height / 100) ** 2, atol=0.0501)
    np.testing.assert_allclose(made.dose, made.weight * 1.5)
    assert (made.band == np.select([made.bmi < 25, made.bmi < 30], ["normal", "over"], "obese")).all()
    assert made.crp[made.flag == "H"].min() >= made.crp[made.flag.isna()].max()


def test_a_score_is_the_sum_of_its_items_and_five_shares_of_a_whole(trial):
    mood, parts = trial.normal(), np.array([trial.positive(size, 0.4) for size in (60, 28, 7, 3, 1)]).T
    items = {f"item{at}x": np.clip((1.2 + 0.6 * mood + 0.7 * trial.normal()).round(), 0, 3) for at in range(9)}
    shares = dict(zip("vwxyz", (100 * parts / parts.sum(axis=1, keepdims=True)).round(1).T, strict=True))
    made = generate(trial.table.assign(**items, score=sum(items.values()), **shares), 500)
    assert (made.score == made[list(items)].sum(axis=1)).all()
    np.testing.assert_allclose(made[list(shares)].sum(axis=1), 100)


def test_orderings(trial):
    start, size = trial.positive(50).round(1), len(trial.table)
    table = trial.table.assign(start=start, middle=(start + trial.rng.exponential(3, size)).round(1))
    table = table.assign(
        end=(table.middle + trial.rng.uniform(0, 25, size)).round(1), dbp=trial.positive(800, 0.15).round()
    )
    made = generate(table.assign(sbp=(table.dbp + trial.positive(400)).round()), 2000)
    assert ((made.start <= made.middle) & (made.middle <= made.end) & (made.dbp <= made.sbp)).all()
    np.testing.assert_allclose(
        made[["start", "middle", "end"]].mean(), table[["start", "middle", "end"]].mean(), rtol=0.03
    )


def test_an_age_in_whole_years_a_total_with_standstills_and_a_stage(trial):
    table, size = trial.table, len(trial.table)
    table["age"] = np.floor(trial.fixed(np.arange(30, 70, 0.1)) + 0.5 * table.visit)
    table["falls"] = pd.Series(trial.rng.poisson(1.5, size)).groupby(table.id).cumsum()
    table["stage"] = pd.Series(trial.rng.random(size) < 0.35).groupby(table.id).cumsum() + 1
    made = generate(table, 1000)
    change = made.groupby("id")[["age", "falls", "stage"]].diff().dropna()
    assert (change >= 0).all().all()
    assert set(made.groupby("id").age.agg(np.ptp)) == {1, 2}
    assert (change.falls == 0).mean() == pytest.approx(
        (table.groupby("id").falls.diff().dropna() == 0).mean(), abs=0.05
    )


def test_two_ways_to_leave_and_an_event_that_stays(trial):
    table, size = trial.table, len(trial.table)
    table["state"] = trial.rng.choice(["on study", "died", "withdrew"], size, p=[0.76, 0.12, 0.12])
    table["stroke"] = pd.Series(trial.rng.random(size) < 0.3).groupby(table.id).cummax() * 1
    ended = table[(table.state != "on study").groupby(table.id).transform(lambda s: s.cumsum() - s) == 0]
    made = generate(ended.drop(columns="stroke"), 1000)
    assert (made.drop(made.groupby("id").tail(1).index).state == "on study").all()
    assert (made.state == "died").sum() / 1000 == pytest.approx((ended.state == "died").sum() / 40, abs=0.05)
    made = generate(table.drop(columns="state"), 1000)
    assert (made.groupby("id").stroke.diff().dropna() >= 0).all()
    np.testing.assert_allclose(made.groupby("visit").stroke.mean(), table.groupby("visit").stroke.mean(), atol=0.05)


def test_levels_that_another_column_settles(trial):
    table = trial.table.assign(site=trial.fixed(list("abcdef")), smoker=trial.fixed(["never", "former", "current"]))
    table["country"] = table.site.map(dict(zip("abcdef", ["UK", "UK", "US", "US", "NL", "NL"], strict=True)))
    table["cigarettes"] = trial.positive(15).round() * (table.smoker == "current")
    table["years quit"] = np.where(table.smoker == "former", trial.fixed(np.arange(1, 30)), np.nan)
    for columns in (table.columns, ["id", "visit", "country", "years quit", "cigarettes", "smoker", "site"]):
        made = generate(table[columns], 1000)
        assert len(made[["site", "country"]].drop_duplicates()) == table.site.nunique()
        assert ((made.cigarettes > 0) == (made.smoker == "current")).all()
        assert (made["years quit"].notna() == (made.smoker == "former")).all()


def test_a_typo_is_named_and_hides_no_rule(trial_of, caplog):
    trial = trial_of(75)
    table = trial.table.assign(
        a=trial.positive(50).round(1), b=trial.positive(20).round(1), sex=trial.fixed(["F", "M"])
    )
    table = table.assign(total=(table.a + table.b).round(1), psa=trial.positive(2).round(2)).query("visit < 9")
    woman = int(np.argmax(table.sex == "F"))
    table["psa"] = table.psa.where((table.sex == "M") | (table.index == woman))
    table.loc[17, "total"] *= 10
    made = generate(table, 300)
    np.testing.assert_allclose(made.total, made.a + made.b)
    assert made.psa[made.sex == "F"].isna().all()
    assert re.search(r"row 18: .* 'total' = 'a' \+ 'b'", caplog.text)
    assert re.search(rf"row {woman + 1}: .* 'psa' is empty", caplog.text)


def test_two_rare_levels_that_never_meet_are_no_rule(trial_of):
    trial = trial_of(10)
    table = trial.table.assign(
        a=np.where(trial.patient < 2, "rare", "usual"), b=np.where(trial.patient > 7, "odd", "even")
    )
    assert sentences(table) == []
    assert len(generate(table, 1000).query("a == 'rare' and b == 'odd'")) > 0


def test_correlated_columns_give_no_rule(trial_of, rng):
    shared = rng.standard_normal((20, 1, 1)) + 0.5 * rng.standard_normal((20, 3, 1))
    values = rng.uniform(20, 60, 150) * np.exp(0.2 * shared + 0.1 * rng.standard_normal((20, 3, 150)))
    assert sentences(trial_of(20, 3).table.join(pd.DataFrame(values.reshape(60, -1).round(1)).add_suffix("x"))) == []


def test_the_papers_identities_hold(reference):
    made = generate(reference / "cleaned_full_data.csv", 500)
    ratios = {
        "γ':γA": ("γ'", "Fbgn"),
        "No TF Fold Ext. wrt TF": ("No TF Lagtime (min)", "TF Initiator Lagtime (min)"),
        "No TF Peak as % of TF Run": ("No TF Peak (nM)", "TF Initiator Peak (nM)"),
        "No TF + anti-FXIa Peak as % of No TF Run": ("No TF + anti-FXIa Peak (nM)", "No TF Peak (nM)"),
        "TF + TM  Initiator Peak as % of TF Run": ("TF + TM  Initiator Peak (nM)", "TF Initiator Peak (nM)"),
        "TF + TM  Initiator ETP as % of TF Run": ("TF + TM  Initiator ETP (nM·min)", "TF Initiator ETP (nM·min)"),
    }
    for name, (top, bottom) in ratios.items():
        np.testing.assert_allclose(made[name], made[top] / made[bottom], atol=1e-6)


def test_a_wide_search_says_that_it_was_cut_short(trial_of, rng, caplog):
    table = trial_of(12, 2).table.join(pd.DataFrame(rng.lognormal(3, 1, (24, 400)).round(2)).add_suffix("x"))
    made = generate(table.assign(last=table["398x"] + table["399x"]), 20)
    np.testing.assert_allclose(made["last"], made["398x"] + made["399x"])
    assert "search for rules was cut short" in caplog.text


@pytest.fixture
def few():
    """Too few patients to show any rule."""
    table = pd.DataFrame(
        {"id": [*"aabbccdd"], "visit": [1, 2] * 4, "sex": [*"FFFFMMMM"], "body mass": [60, 62, 71, 75, 80, 82, 90, 99]}
    )
    table["pregnant"], table["psa"] = (
        ["yes", "no", "no", "yes"] + ["no"] * 4,
        [np.nan] * 2 + [np.nan, np.nan, 1.5, 1.7, 2.2, 0.9],
    )
    table["psa"] = table.psa.where(table.id != "b")
    table = pd.concat([table, table[-2:].assign(id="e", psa=[3.1, 3.3], **{"body mass": [66, 67]})], ignore_index=True)
    return table.assign(dose=(table["body mass"] ** 0.75 / 2).round(), state=["in"] * 9 + ["out"])


def test_declared_rules_are_kept(few):
    declared = [
        "dose = `body mass` ^ 0.75 / 2",
        {"never": {"pregnant": True, "sex": "M"}},
        {"column": "psa", "is": "empty", "when": {"sex": "F"}},
        {"rises": "body mass"},
        {"ends": {"state": "out"}},
    ]
    assert sentences(few) == []
    made = generate(few, 500, config={"rules": {"declare": declared}, "columns": {"dose": {"kind": "integer"}}})
    np.testing.assert_allclose(made.dose, made["body mass"] ** 0.75 / 2, atol=0.5)
    assert set(made.pregnant[made.sex == "M"]) == {"no"}
    assert (made.psa.isna() == (made.sex == "F")).all()
    assert (made.groupby("id")["body mass"].diff().dropna() >= 0).all()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("dose = `body mass` / 6", r"rows 1, .*: the declared rule that 'dose' = 'body mass' / 6 is broken"),
        ("psa >= dose", "rows 5, 6, 7, 8, 9, 10: the declared rule"),
        ({"falls": "body mass"}, "rows 2, 4, 6, 8, 10"),
        ("dose = __import__('os').system('true')", "has no column|Cannot read"),
        ("dose = psa.real.__class__", "has no column"),
        ("dose = open(psa)", "other than arithmetic"),
        ("dose = [psa]", "other than arithmetic"),
        ("dose = psa +", "Cannot read the formula"),
        ("dose = dose + 1", "both sides"),
        ("sex = dose * 2", "needs numbers"),
        ({"never": {"sex": "X", "pregnant": "yes"}}, "has no level 'X'"),
        ({"rises": "dose", "falls": "psa"}, "Cannot read the rule with the keys"),
    ],
)
def test_a_declared_rule_that_is_wrong_is_an_error(few, rule, message):
    with pytest.raises(InputError, match=message):
        Synthesizer(config={"rules": {"declare": [rule]}, "columns": {"dose": {"kind": "integer"}}}).fit(few)


def test_rules_can_be_removed_or_not_sought(cases):
    path = cases / "derived_columns.csv"
    assert [len(sentences(path, {"rules": rules})) for rules in ({}, {"remove": ["bmi"]}, {"discover": False})] == [
        3,
        2,
        0,
    ]


def test_a_visit_with_nothing_ticked_keeps_its_row(trial):
    table = trial.table[["id", "visit"]].assign(
        **{name: np.where(trial.rng.random(len(trial.table)) < 0.3, "X", None) for name in ("cough", "fever")}
    )
    made = generate(table, 200)
    assert made.groupby("id").size().tolist() == [4] * 200
    assert made[["cough", "fever"]].isna().all(axis=1).any()


def test_columns_that_only_time_ties_together_get_no_rule(trial):
    table = trial.table
    later = table.visit > 0
    table["phase"] = np.where(later, "treatment", "screening")
    table["weight"] = (trial.positive(10, 0.05) * (1 + table.visit)).round(1)
    table["antibody"] = (trial.positive(40) * later).round(1)
    table["change"] = ((3 * trial.normal()).round(2) + 0.005) * later
    assert not [rule for rule in sentences(table) if " follows " in rule or " is 0 where" in rule]


def test_a_band_that_nearly_follows_the_visits_is_still_cut_from_its_number(trial_of):
    trial = trial_of(40, 3)
    table = trial.table.assign(weeks=(10 + 11 * trial.table.visit + 3 * trial.normal()).round(1))
    table["trimester"] = pd.cut(table.weeks, [0, 14, 28, 99], right=False, labels=["first", "second", "third"])
    assert any(rule.startswith("'trimester' follows 'weeks'") for rule in sentences(table))


def test_a_small_arm_is_evidence_enough_beside_columns_that_could_not_show_the_rule(trial_of):
    trial = trial_of(24, 4)
    table = trial.table.assign(sex=trial.fixed(["F", "M"]), site=trial.fixed(list("abcd")))
    table["arm"] = np.array(["placebo", "low", "low", "high", "high"])[trial.patient % 5]
    table["level"] = trial.positive(8).round(2) * (table.arm != "placebo")
    for name in "abcdef":
        table[f"score {name}"] = trial.positive(15).round()
    assert sentences(table) == ["'level' is 0 where 'arm' is placebo"]


def test_the_simplest_formula_wins(table, rng, caplog):
    """Between 4 and 5, a line in log2(x) also rounds to 10 x."""
    caplog.set_level("INFO")
    x = rng.integers(40, 51, 60) / 10
    generate(table.assign(x=x, y=np.rint(10 * x)), 5)
    [rule] = [line for line in caplog.messages if line.startswith("Rule") and "'y'" in line]
    assert rule in ("Rule: 'y' = 10 * 'x'.", "Rule: 'x' = 0.1 * 'y'.")


def test_a_count_of_patterns_may_be_too_large_for_numpy():
    from synthcohort.rules.evidence import convincing

    assert convincing(-100.0, 170**12) and not convincing(-50.0, 170**12)
