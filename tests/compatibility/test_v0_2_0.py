"""The saved models of release 0.2.0. These tests and their files change only by addition.

That release fitted each model in v0_2_0/ to simulated data, and drew the CSV beside it. Between them they hold
every kind of rule and layout.
"""

from pathlib import Path

import pandas as pd
import pytest

import synthcohort as sc
from synthcohort.synthesis import saved

HERE = Path(__file__).with_name("v0_2_0")
MODELS = (
    "bands category_pairs clinic death derived_columns designs monotone ranges redcap_arms sdtm_lb stata transposed "
    "visit_dates"
)


@pytest.mark.parametrize("name", MODELS.split())
def test_a_saved_model_draws_what_it_drew(run, tmp_path, name):
    assert run("sample", HERE / f"{name}.json", "-o", tmp_path / "drawn.csv", "-n", 5, "--seed", 1)[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "drawn.csv"), pd.read_csv(HERE / f"{name}.csv"))


def test_a_saved_model_keeps_its_settings_and_dtypes():
    model = sc.Synthesizer.load(HERE / "clinic.json")
    patients = model.sample(n=50, random_state=0).groupby("patient_id").first()
    assert (patients.arm == "treated").sum() == 30
    assert patients.sex.dtype == "category"
    assert (model.privacy, model.keep_gaps) == (0.1, True)


def test_every_class_that_a_model_can_hold_is_in_a_pinned_one():
    pinned = "".join(path.read_text(encoding="utf-8") for path in HERE.parent.glob("*/*.json"))
    assert not [kind.__name__ for kind in saved._CLASSES if f'"{kind.__name__}"' not in pinned]
