import json

import numpy as np
import pandas as pd
import pytest

from synthcohort import Cohort, InputError
from synthcohort.paper.cohort.cleaning import cleaned_table
from synthcohort.paper.workflow.intake import admit
from synthcohort.paper.workflow.origin import Origin


def test_the_workbook_cleans_to_the_published_table(reference, settings):
    records, cleaned = admit(reference / "raw_records.xlsx", settings)
    ours = cleaned_table(records, cleaned.cohort, settings["labels"])
    theirs = pd.read_csv(
        reference / "cleaned_full_data.csv", float_precision="round_trip", dtype={"SubjectID": str, "Visit": str}
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True, check_dtype=False)
    assert cleaned.flow.dropped.value_counts()[["record", "patient"]].tolist() == [60, 31]
    assert Origin.of(cleaned.cohort).is_paper


def test_the_stand_in_has_the_papers_shape(standin_workbook, settings):
    _, cleaned = admit(standin_workbook, settings)
    cohort = cleaned.cohort.complete()
    assert cohort.values.shape == (23, 3, 72)
    assert (cohort.values > 0).all()
    assert [(cohort.traits[name] == "Yes").sum() for name in ("PCOS", "DevelopedPE")] == [3, 5]
    assert len(cleaned.cohort) > 23
    assert (Origin.of(cohort).mark, Origin.of(cohort).is_paper) == ("simulated cohort", False)


def test_the_stand_in_has_the_real_columns(standin, real):
    assert standin.assays == real.assays


def test_a_saved_cohort_opens_whole(standin_workbook, settings, tmp_path):
    cohort = admit(standin_workbook, settings)[1].cohort
    cohort.save(tmp_path / "c.json")
    pd.testing.assert_frame_equal(Cohort.load(tmp_path / "c.json").to_frame(), cohort.to_frame(), check_exact=True)


def test_format_1_opens_and_a_later_one_is_refused(tmp_path):
    stored = {"format_version": 1, "ids": ["007"], "visits": ["1"], "assays": ["a", "b"], "id_name": "id"}
    stored |= {"visit_name": "visit", "traits": {"sex": ["F"]}, "values": [[[1.5, None]]]}
    (tmp_path / "c.json").write_text(json.dumps(stored))
    cohort = Cohort.load(tmp_path / "c.json")
    np.testing.assert_array_equal(cohort.profiles, [[1.5, np.nan]])
    assert (cohort.ids, cohort.traits.sex[0]) == (("007",), "F")
    (tmp_path / "c.json").write_text(json.dumps(stored | {"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        Cohort.load(tmp_path / "c.json")
