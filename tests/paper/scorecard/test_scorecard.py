from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError
from synthcohort.paper.analyses.beyond_the_paper.leaderboard import standings
from synthcohort.paper.analyses.context import Study, quantities
from synthcohort.paper.analyses.controls import CONTROLS
from synthcohort.paper.analyses.cross_visit_covariance.joint import agreement as joint_agreement
from synthcohort.paper.analyses.generation import cohorts, normals
from synthcohort.paper.analyses.marginal_plausibility.marginal import errors
from synthcohort.paper.scorecard.agreement import agreement
from synthcohort.paper.scorecard.numbers import numbers, rerun
from synthcohort.paper.scorecard.published import entries
from synthcohort.paper.scorecard.verdicts import PASSES, scorecard
from synthcohort.schema import read_yaml


def run(value):
    return numbers({"t": quantities({"a": value})})


def judged(published, own, reruns=(), turned_off=(), **block):
    blocks = [{"item": "T", "table": "t", "columns": ["value"], "rows": {"a": published}} | block]
    return scorecard(blocks, [run(own)], map(run, reruns), [], turned_off).iloc[0]


@pytest.mark.parametrize(
    ("published", "own", "reruns", "expected"),
    [
        ("2.94", 2.940048, [], "exact"),
        ("2.95", 2.940048, [], "differs"),
        ("1.15e9", 1.153e9, [], "exact"),
        ("0.64", 0.64, np.linspace(0.5, 0.6, 50), "differs"),  # the study's own value is no part of the band
        ("0.64", 0.5, [0.4, 0.5, 0.636], "within_noise"),
        ("<0.001", 0.02, [0.0005, 0.01, 0.03], "within_noise"),
        (">0.35", 0.3, [], "differs"),
        ("0.55", 0.62, np.linspace(0.5, 0.6, 50), "within_noise"),  # a miss that chance gives
        ("0.55", 0.9, np.linspace(0.5, 0.6, 50), "differs"),
        ("18", 30, [18] * 20, "differs"),
    ],
)
def test_verdicts(published, own, reruns, expected):
    assert judged(published, own, reruns).verdict == expected


def test_a_cause_is_given_only_for_a_difference_that_it_explains():
    cause = {"ratio": [0.9, 1.1], "text": "Why."}
    assert [judged("8.0", own, cause=cause).note for own in (7.5, 4)] == ["Why.", "No cause is on record."]


def test_an_input_compared_with_itself_does_not_count():
    assert (judged("8", 8).discriminates, judged("8", 8, trivial=["a"]).discriminates) == (True, False)


@pytest.mark.parametrize(
    ("own", "reruns", "block", "message"),
    [
        (1, [], {"table": "u"}, r"'u \| a \| value' is not among"),
        (1, [], {"rows": {"b": "1"}}, "is not among"),
        (1, [], {"columns": ["valeu"]}, "is not among"),
        (1, [], {"causes": {"b": {}}}, "'b' is no key, row or column"),
        (np.nan, [], {}, "is not a number"),
        (1, [1, np.nan], {}, "is not a number"),
    ],
)
def test_a_mistyped_address_or_a_nan_is_an_error(own, reruns, block, message):
    with pytest.raises(InputError, match=message):
        judged("1", own, reruns, **block)


@pytest.mark.slow
def test_only_a_stage_that_the_config_turned_off_is_not_run(load_workflow):
    def off(**given):
        scorecard_rule = load_workflow(**{"deep": True, **given}).get_rule("scorecard")
        return set(scorecard_rule.params.turned_off(None))

    assert off(seed=1, patients=40, reference="complete") == set()
    assert "deep_scores" in off(deep=False)
    assert off(sensitivity={"thresholds": [0.9]}) == {"beta_sweep", "threshold_sweep", "threshold_range"}
    assert {"mechanistic", "utility"} < off(coagulation=None)
    assert judged("1", np.nan, turned_off=["t"]).verdict == "not_run"


@pytest.mark.xdist_group("study")
def test_every_published_number_names_a_table_and_column_of_the_study(root, results):
    listed = [
        entry for entry in entries(read_yaml(root / "workflow" / "published.yaml")["blocks"]) if not entry.no_data
    ]
    assert len(listed) > 450
    assert len({entry.address for entry in listed}) == len(listed)
    for table, column in {entry.address[::2] for entry in listed}:
        assert column in pd.read_csv(results / "analysis" / f"{table}.csv", nrows=0), (table, column)


@pytest.fixture(scope="module")
def score(standin, settings):
    """The scorecard of a cohort, where what was "published" is the median of the reruns."""
    study, analyses = Study(standin, settings, {}), [errors, joint_agreement]
    chain = [cohorts.unconditioned, normals.baselines, *analyses]
    reruns = [rerun(study, chain, repeat + 1) for repeat in range(25)]
    controls = [rerun(study, chain, 1, generator=kind) for kind in CONTROLS.values()]
    medians = pd.concat(reruns).dropna().groupby(["table", "row", "column"]).value.median()
    blocks = [
        {"item": table, "table": table, "columns": [column], "rows": {row: f"{value:.4f}"}}
        for (table, row, column), value in medians.items()
    ]
    made = cohorts.unconditioned(study) | normals.baselines(study)

    def card(change):
        given = replace(study, products=made | {"sa": replace(made["sa"], values=change(made["sa"].values))})
        own = [numbers(analysis(given)) for analysis in analyses]
        return scorecard(blocks, own, reruns, controls).set_index("quantity")

    return card


def test_a_sound_cohort_passes_and_the_controls_show_which_rows_can_tell(score):
    card = score(lambda values: values)
    assert card.verdict.isin(PASSES).all()
    assert card.discriminates[["SA: correlation_error", "Mean novelty"]].all()
    assert not card.discriminates[["All visits: median", "MVN: correlation_error"]].any()


def test_a_scaled_cohort_fails(score):
    card = score(lambda values: 3 * values)
    means = card[card.item.isin(["mre_summary", "mre_featured"]) & card.low.notna()]
    assert len(means) > 40
    assert (means.verdict == "differs").all()
    assert means.note.str.contains("inconsistent with its reruns").all()


def test_shuffled_columns_fail(score, rng):
    card = score(lambda values: rng.permuted(values, axis=0))
    assert (
        card.verdict[["SA: correlation_error", "SA: cross_visit_slope", "Ratio of the distances"]] == "differs"
    ).all()


def test_the_samplers_comparison_notices_a_shift(rng):
    def runs(shift):
        values = [quantities(dict(zip("abc", rng.normal([0, 0, shift]), strict=True))) for _ in range(20)]
        return pd.concat(numbers({"t": table}).assign(repeat=at) for at, table in enumerate(values))

    assert [agreement(runs(0), runs(shift), {"t": "T"}).agree.item() for shift in (0, 2)] == [True, False]


def test_only_the_scorecard_rule_reads_the_published_values(root):
    files = [*root.glob("src/**/*.py"), *root.glob("scripts/*.py"), *root.glob("workflow/*/*.*")]
    assert [path.name for path in files if "published.yaml" in path.read_text()] == ["scorecard.py", "scorecard.smk"]


def test_standings_compare_on_the_same_repeats():
    base = np.arange(10.0)
    values = {"pooled": base, "ahead": base - 0.1, "behind": base + 0.1, "noisy": base + [1, -1] * 5}
    runs = (
        pd.DataFrame(values).rename_axis("repeat").reset_index().melt("repeat", var_name="method").assign(measure="auc")
    )
    assert standings(runs).against_default[1:].tolist() == ["better", "worse", "unclear"]
