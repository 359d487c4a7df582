"""The listed cases of events, clusters and periods: as they are, and under other names with fewer patients."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import Synthesizer, generate


@pytest.fixture(params=["as it is", "renamed"])
def both(request, cases):
    """The real and the synthetic table, each under the file's own names."""

    def make(case, n=600, **names):
        real = pd.read_csv(cases / f"{case}.csv")
        if request.param == "as it is":
            return real, generate(real, n)
        ids = real.iloc[:, 0]
        real = real[ids.isin(ids.unique()[: int(0.85 * ids.nunique())])]
        made = generate(real.rename(columns=names), n, seed=5)
        return real, made.rename(columns={new: old for old, new in names.items()})

    return make


def pairs(table, *names):
    return set(table[list(names)].itertuples(index=False))


def intraclass_correlation(values, cluster):
    """From a one-way analysis of variance."""
    groups = values.groupby(cluster)
    within = (values - groups.transform("mean")).pow(2).sum() / (len(values) - groups.ngroups)
    between = (groups.transform("mean") - values.mean()).pow(2).sum() / (groups.ngroups - 1)
    return (between - within) / (between + (groups.size().mean() - 1) * within)


def test_the_trial_has_five_tables_and_its_rate_in_each_arm(cases):
    real = {path.name: pd.read_csv(path) for path in sorted((cases / "trial").iterdir())}
    made = generate(real, 1000)
    assert {name: list(table) for name, table in made.items()} == {name: list(table) for name, table in real.items()}
    rates = [
        study["ae.csv"].merge(study["dm.csv"], on="USUBJID").ARM.value_counts() / study["dm.csv"].ARM.value_counts()
        for study in (real, made)
    ]
    assert rates[1].to_dict() == pytest.approx(rates[0].to_dict(), rel=0.12)


@pytest.mark.slow
def test_a_repeating_form_has_its_rows_and_an_unopened_form_stays_empty(both):
    real, made = both("redcap_events", ae_term="what", ae_soc="organ", ae_start="began", ae_end="ended")
    rates = [table.redcap_repeat_instance.count() / table.record_id.nunique() for table in (real, made)]
    assert rates[1] == pytest.approx(rates[0], rel=0.12)
    assert pairs(made.notna(), "qol_score", "qol_help___1") == pairs(real.notna(), "qol_score", "qol_help___1")


def test_a_lone_table_of_events_keeps_its_counts_and_classes(both):
    real, made = both("event_terms", USUBJID="who", TRTA="group", AEDECOD="what", AEBODSYS="organ", AESTDY="onset_day")
    counts = [table.groupby(["TRTA", "USUBJID"]).size().groupby("TRTA").mean().to_dict() for table in (real, made)]
    assert counts[1] == pytest.approx(counts[0], rel=0.12)
    assert pairs(made[made.AEDECOD != "Other"], "AEDECOD", "AEBODSYS") <= pairs(real, "AEDECOD", "AEBODSYS")


def test_a_child_table_is_kept_with_the_patients_who_have_no_row(cases):
    real = pd.read_excel(cases / "child_table.xlsx", sheet_name=None)
    made = generate(real, 1000)
    shares = [study["patients"].patient_id.isin(study["stays"].patient_id).mean() for study in (real, made)]
    assert shares[0] < 0.9
    assert shares[1] == pytest.approx(shares[0], abs=0.05)
    nights = made["stays"].groupby("patient_id").nights.sum().reindex(made["patients"].patient_id, fill_value=0)
    assert made["patients"].total_nights.tolist() == nights.tolist()


def test_no_drug_is_in_a_wrong_class(both):
    real, made = both("drug_classes", drug="x", drug_class="y", drug_group="z")
    assert pairs(made, "drug", "drug_class", "drug_group") <= pairs(real, "drug", "drug_class", "drug_group")


@pytest.mark.parametrize(
    ("case", "cluster", "shared", "outcome", "name"),
    [("cluster_trial", "clinic", "arm", "sbp", "practice"), ("households", "household", "tenure", "bmi", "home")],
)
def test_clusters_are_new_of_real_sizes_and_as_alike_inside(both, case, cluster, shared, outcome, name):
    real, made = (
        table.groupby(table.columns[0]).agg({cluster: "first", shared: "first", outcome: "mean"})
        for table in both(case, 1200, **{cluster: name})
    )
    assert set(made[cluster]).isdisjoint(real[cluster])
    assert set(made.groupby(cluster).size()[:-1]) == set(real.groupby(cluster).size())
    assert made.groupby(cluster)[shared].nunique().max() == 1
    alike = [
        intraclass_correlation(table[outcome] - table.groupby(shared)[outcome].transform("mean"), table[cluster])
        for table in (real, made)
    ]
    assert alike[1] == pytest.approx(alike[0], abs=0.15)


def test_a_crossover_gives_each_treatment_once(both):
    real, made = both("crossover", period="visit", treatment="regimen")
    assert set(made.groupby("subject").treatment.agg(lambda own: tuple(sorted(own)))) == {("high", "low", "placebo")}
    means = [table.groupby("treatment").fev1.mean().to_dict() for table in (real, made)]
    assert means[1] == pytest.approx(means[0], abs=0.08)


@pytest.mark.slow
def test_periods_keep_their_order_their_numeric_ids_and_their_planned_doses(both):
    real, made = both("nonmem_periods", 60, WT="BW")
    assert pd.api.types.is_integer_dtype(made.ID)
    doses = [set(table[table.EVID > 0].groupby("ID").TIME.agg(tuple)) for table in (real, made)]
    assert doses[1] == doses[0]
    restarts = [set(table.groupby("ID").TIME.agg(lambda own: np.sum(np.diff(own) < 0))) for table in (real, made)]
    assert restarts[1] == restarts[0]


@pytest.mark.parametrize("case", ["cluster_trial", "crossover", "nonmem_periods", "event_terms"])
def test_a_saved_model_draws_the_same(cases, case, tmp_path):
    model = Synthesizer().fit(cases / f"{case}.csv", quiet=True)
    model.save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(Synthesizer.load(tmp_path / "model.json").sample(30), model.sample(30))
