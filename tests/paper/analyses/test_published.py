"""The project's analyses, run on the authors' own synthetic cohorts, must give the authors' numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from synthcohort import LedoitWolfNormal, MultivariateNormal
from synthcohort.paper.analyses.baselines import deep
from synthcohort.paper.analyses.beyond_the_paper import contest
from synthcohort.paper.analyses.context import Study
from synthcohort.paper.analyses.fidelity import Fidelity
from synthcohort.paper.analyses.interpolation import geometry
from synthcohort.paper.analyses.marginal_plausibility import marginal
from synthcohort.paper.analyses.mechanistic_consistency import mechanistic
from synthcohort.paper.analyses.mechanistic_consistency.calibration import rate_table
from synthcohort.paper.analyses.membership_inference import membership
from synthcohort.paper.analyses.rare_subgroups import subgroups
from synthcohort.paper.coagulation.constants import PUBLISHED
from synthcohort.paper.workflow.intake import admit


def digits(expected):
    return pytest.approx(expected, rel=1e-4)


@pytest.fixture(scope="module")
def study(reference, settings):
    records, cleaned = admit(reference / "cleaned_full_data.csv", settings)
    clean = cleaned.cohort

    def profiles(name):
        table = pd.read_csv(reference / f"synthetic_{name}.csv").sort_values(["SyntheticID", "Visit"])
        return table[list(clean.assays)].to_numpy().reshape(100, -1)

    stacked = clean.like(np.vstack([profiles(f"{name}_cohort") for name in ("uncomplicated", "pcos", "developed_pe")]))
    names = pd.DataFrame({"subgroup": np.repeat([group["name"] for group in settings["subgroups"]], 100)})
    products = {
        "sa": clean.like(profiles("full_longitudinal")),
        "sa_subgroups": replace(stacked, traits=names),
        "mvn": MultivariateNormal().fit(clean.complete()).sample(),
        "rates": rate_table(PUBLISHED),
        "records": records,
    }
    return Study(clean, settings, products)


def test_marginals(study):
    made = marginal.errors(study)
    assert made["mre_summary"].loc["All visits", ["median", "mean", "max", "below_5_percent"]].tolist() == digits(
        [0.012352, 0.022136, 0.22422, 193]
    )
    assert made["mre_featured"].iloc[0].tolist() == digits([0.018056, 0.016749, 0.006901])
    assert made["proximity"].value[:3].tolist() == digits([0.50044, 6.1375, 6.8743])


def test_the_reference_switch(study):
    complete = replace(study, settings={**study.settings, "reference": "complete"})
    assert marginal.errors(complete)["mre_featured"].iloc[1, 0] == pytest.approx(0.036, abs=5e-4)


def test_fidelity(study):
    scores = Fidelity(study)(study.products["sa"])
    assert [scores[name] for name in ("correlation_error", "novelty", "dcr")] == digits([0.64069, 0.51379, 13.784])
    assert scores["overlap"] == pytest.approx(0.902, abs=1e-3)


def test_table_s11(study):
    made = mechanistic.check(study)
    table = made["mechanistic"]
    assert table.overlap[:5].tolist() == digits([0.92, 0.9067, 0.9233, 0.91, 0.83])
    assert table.overlap[5:10].round(2).tolist() == [0.92, 0.88, 0.91, 0.88, 0.89]
    assert table.ks_d[:10].round(3).tolist() == [0.112, 0.081, 0.102, 0.083, 0.123, 0.127, 0.079, 0.110, 0.096, 0.112]
    assert table.ks_p[:10].round(2).tolist() == [0.48, 0.86, 0.61, 0.84, 0.36, 0.32, 0.88, 0.51, 0.67, 0.48]
    assert made["rank_correlations"].sort_index().loc["TF-only", "ETP (nM·min)"].spearman.tolist() == pytest.approx(
        [0.657, 0.490], abs=2e-3
    )


def test_subgroups(study):
    made = subgroups.features(study)
    expected = [0.10887, 0.14980, 0.12110, 0.05672, 0.05123, 0.02884, 0.04288, 0.15289]
    assert made["subgroup_features"].loc["PCOS"].mre.tolist() == pytest.approx(expected, abs=1e-5)
    assert made["subgroup_totals"].value.tolist() == pytest.approx([20, 0.985, 6], abs=0.01)


def test_hull_and_plausibility(study):
    table = geometry.hull(study)["hull"]
    assert table.iloc[1:3].to_numpy().ravel().tolist() == pytest.approx(
        [11.001, 11.896, 0.07084, 10.470, 15.194, 1.109e-5], rel=5e-4
    )
    assert table.iloc[1:3, :2].to_numpy().round(3).ravel().tolist() == [11.001, 11.896, 10.470, 15.194]
    assert table.synthetic.iloc[4:6].tolist() == digits([2.0133, 0.23078])
    counts = [
        "Pass the biological check",
        "Pass the strict mechanistic check",
        "Pass both checks",
        "Profiles with any negative assay",
    ]
    assert table.synthetic[counts].tolist() == [54, 41, 24, 91]


def test_membership_on_the_published_splits(study, reference):
    texts = pd.read_csv(reference / "privacy_split_sensitivity.csv").query("Kind == 'rep'").Extra
    splits = [
        tuple(np.array([study.real.ids.index(i) for i in part.split("=")[1].split(";")]) for part in text.split("|"))
        for text in texts
    ]
    aucs = membership.attack(study, membership.attention_draw(study), splits)[0]
    assert (len(aucs), aucs.mean()) == pytest.approx((40, 0.97), abs=0.02)


def test_what_the_scorecard_says_of_the_authors_own_cohort(study):
    assert deep.compare(study)["baseline_scores"].iloc[0].tolist() == pytest.approx(
        [0.01423, 0.09889, 0.09123], abs=1e-5
    )
    assert (study.products["sa"].values < 0).any(axis=(0, 1)).sum() == 20


def test_ledoit_wolf_intensity(study):
    assert LedoitWolfNormal().fit(study.real).shrinkage_ == pytest.approx(0.599, abs=1e-3)


def test_the_shaped_generator_beats_the_papers(study):
    def means(test, repeats, method, **settings):
        return pd.DataFrame(test(study, contest.maker(method, **settings, **contest.declared(study)), repeats)).mean()

    shaped = means(contest.in_sample, 20, "sa-shaped")
    assert shaped.valid == 1
    assert shaped.correlation_error <= 0.42
    assert shaped.slope >= 0.9
    assert 0.95 <= shaped.sd_ratio <= 1.05
    assert shaped.mre_percent <= 1.7
    assert shaped.contrast >= 0.68
    assert shaped.dcr >= 0.85
    assert shaped.overlap >= 0.88
    private = means(contest.held_out, 40, "sa-shaped", privacy=1)
    assert private.auc <= 0.7
    assert private.held_out_energy <= means(contest.held_out, 40, "sa", sampler="exact").held_out_energy
