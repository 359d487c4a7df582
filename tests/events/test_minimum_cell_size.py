"""The distributions behind a table of events keep to the policy that they are given."""

import numpy as np
import pytest

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.conditional import ConditionalDistribution
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.predictors import Predictors


@pytest.mark.parametrize(("min_patients", "n_bins"), [(None, 10), (5, 6), (10, 3)])
def test_each_bin_of_a_histogram_has_the_minimum_cell_size(min_patients, n_bins):
    values = np.random.default_rng(0).normal(size=30)
    histogram = Histogram.of_numbers(values, np.arange(30), DisclosurePolicy.asked_for(min_patients))
    assert histogram.shares == pytest.approx(np.full(n_bins, 1 / n_bins))


@pytest.mark.parametrize(("min_patients", "sites_with_a_cell"), [(None, {"large", "small"}), (5, {"large"})])
def test_a_cell_counts_patients_and_not_rows(min_patients, sites_with_a_cell):
    site_of_patient = np.array(["large"] * 10 + ["small"] * 4, dtype=object)
    patient_of_row = np.repeat(np.arange(14), 5)
    predictors = Predictors(patient_of_row, {"site": site_of_patient[patient_of_row]})
    values = np.random.default_rng(0).normal(size=len(predictors))

    policy = DisclosurePolicy.asked_for(min_patients)
    distribution = ConditionalDistribution.of_numbers(values, predictors, policy, first=["site"])
    assert {cell.key[0] for cell in distribution.cells if cell.key} == sites_with_a_cell
