"""`evaluate` passes a sound study with events, and names each fault that is put into it."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import evaluate, example_study, generate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def real():
    return example_study(60, 31)


@pytest.fixture(scope="module")
def made(real):
    return generate(real, 150)


def with_events(change):
    return lambda study: study | {"ae": change(study["ae"].copy())}


FAULTS = {
    "has no table 'cm'": lambda study: {name: table for name, table in study.items() if name != "cm"},
    "no values for 'AESEV'": with_events(lambda ae: ae.drop(columns="AESEV")),
    "no values for 'AEOUT'": with_events(lambda ae: ae.assign(AEOUT=None)),
    "under a wrong 'AEBODSYS'": with_events(lambda ae: ae.assign(AEBODSYS=np.roll(ae.AEBODSYS, 1))),
    "who is not in 'dm'": with_events(lambda ae: ae.replace({"USUBJID": {ae.USUBJID[0]: "nobody"}})),
    "'AESTDY' that is not": with_events(lambda ae: ae.assign(AESTDY=ae.AESTDY - 1)),
    "but not by both": with_events(lambda ae: ae.replace({"AEOUT": {"FATAL": "RECOVERED"}})),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_is_not_valid_and_is_named(real, made, reason):
    metrics = evaluate(real, FAULTS[reason](made))
    assert metrics["verdicts"]["valid"]["answer"] != "yes"
    assert reason in " ".join(metrics["events"]["lost"] + metrics["events"]["faults"])


def test_events_that_are_lost_in_one_arm_are_not_useful(real, made):
    treated = made["dm"].query("ARM == 'Drug'").USUBJID
    metrics = evaluate(real, made | {"ae": made["ae"][~made["ae"].USUBJID.isin(treated)]})
    differing = {(rate["table"], rate["arm"]) for rate in metrics["events"]["rates"] if rate["differs"]}
    assert ("ae", "Drug") in differing
    assert ("ae", "Placebo") not in differing
    assert metrics["verdicts"]["useful"]["answer"] != "yes"


def test_real_events_under_new_ids_are_a_high_risk(real, made):
    enrolled = [study["dm"].dropna(subset="RFSTDTC").USUBJID for study in (real, made)]
    copied = real["ae"].assign(USUBJID=real["ae"].USUBJID.map(dict(zip(*enrolled, strict=False))))
    metrics = evaluate(real, made | {"ae": copied})
    assert metrics["disclosure"]["risk"] == "high"
    assert {copy["column"] for copy in metrics["disclosure"]["copied_text"]} == {"AETERM", "AEDECOD"}


def test_the_commands_take_a_folder_to_a_report(run, tmp_path):
    assert run("example", "--sdtm", "-o", tmp_path / "real")[0] == 0
    assert run("generate", tmp_path / "real", "-o", tmp_path / "made")[0] == 0
    status, printed = run("evaluate", tmp_path / "real", tmp_path / "made", "-o", tmp_path / "report")
    assert (status, "Valid: yes" in printed) == (0, True)
    assert len(pd.read_csv(tmp_path / "made" / "dm.csv")) == 100
    assert "DIZZINESS" in (tmp_path / "report" / "report.html").read_text()
