import numpy as np
import pytest
from sklearn.linear_model import RidgeCV

from synthcohort import Cohort
from synthcohort.guess.study import read_records
from synthcohort.synthesis.imputation import PENALTIES, impute, ridge


@pytest.mark.parametrize(("rows", "outputs"), [(30, 1), (30, 3), (5, 2)])
def test_ridge_matches_scikit_learn(rows, outputs):
    rng = np.random.default_rng(0)
    x, new = rng.standard_normal((rows, 7)), rng.standard_normal((4, 7))
    y = x[:, :outputs] + rng.standard_normal((rows, outputs))
    reference = RidgeCV(alphas=PENALTIES).fit(x, y)
    predicted, error = ridge(x, y, new)
    np.testing.assert_allclose(predicted, reference.predict(new).reshape(4, -1))
    assert error == pytest.approx(-reference.best_score_)


def test_filled_values_keep_the_variance_and_follow_the_truth():
    rng = np.random.default_rng(0)
    truth = 20 + 2 * rng.standard_normal((60, 1, 12)) + rng.standard_normal((60, 3, 12))
    hidden = rng.random(truth.shape) < 0.25
    filled = impute(read_records(Cohort.from_array(np.where(hidden, np.nan, truth)).to_frame()), rng)
    np.testing.assert_array_equal(filled[~hidden], truth[~hidden])
    assert filled[hidden].std() / truth[hidden].std() == pytest.approx(1, abs=0.1)
    assert np.corrcoef(filled[hidden], truth[hidden])[0, 1] > 0.4  # 0 for a draw that ignores the patient


def test_filled_values_keep_orderings(table):
    table["later"] = table.glucose + 0.1
    table.loc[::4, "glucose"] = table.loc[::3, "later"] = np.nan
    records = read_records(table, {"orderings": [["glucose", "later"]]})
    assert not records.form.breaks_constraints(impute(records, np.random.default_rng(0))).any()
