from pathlib import Path
from types import SimpleNamespace

import pytest

from synthcohort import InputError
from synthcohort.study.workflow import lock, receipts
from synthcohort.study.workflow.labels import read_labelled
from synthcohort.study.workflow.staleness import NO_RULE, stale_outputs

CODE = dict.fromkeys("abc", "first")


@pytest.fixture(autouse=True)
def chain(tmp_path, monkeypatch):
    """Three jobs, each of which reads the one before."""
    monkeypatch.chdir(tmp_path)
    job("a", [], sa={"steps": 1}, visit_names={"1": "Early"})
    job("b", ["a"])
    job("c", ["b"])


def job(rule, inputs, text="same", code="first", **settings):
    Path(rule).write_text(text)
    receipts.write(rule, inputs, [rule], SimpleNamespace(settings=settings, code=code), f"results/logs/{rule}.log")


def stale(**code):
    return stale_outputs(receipts.read_all(), CODE | code)


def test_an_input_that_is_remade_alike_leaves_nothing_stale():
    job("a", [], sa={"steps": 1}, visit_names={"1": "Early"})
    assert stale() == {}


def test_a_setting_is_inherited_even_where_the_bytes_stay():
    job("a", [], sa={"steps": 2}, visit_names={})
    assert stale() == dict.fromkeys(
        "bc", """'sa.steps' was 1, and is now 2; 'visit_names' was {"1": "Early"}, and is now {}"""
    )


def test_a_changed_input_makes_all_that_follows_stale():
    Path("a").write_text("edited")
    assert stale() == {"b": "'a' changed since", "c": "it was made from 'b', which is stale"}


def test_changed_code_and_a_rule_that_is_gone():
    assert stale(b="second") == {"b": "its code has changed", "c": "it was made from 'b', which is stale"}
    job("d", [])
    assert stale() == {"d": NO_RULE}


def test_deleted_outputs_and_damaged_receipts_say_nothing():
    job("d", [], sa={"steps": 2})
    Path("d").unlink()
    receipts.path_for("results/logs/c.log").write_text("{")
    assert stale() == {}


def test_a_plan_from_before_another_run_is_refused():
    planned_at = lock.last_activity()
    lock.RUN.parent.mkdir()
    lock.note_activity()
    with pytest.raises(InputError, match="while this one was planned"):
        lock.claim_folder(planned_at)


def test_a_label_may_not_merge_two_visits():
    Path("t.csv").write_text("visit,x\n01,1\n2,2\n")
    labels = {"visit": "visit_names"}
    assert read_labelled("t.csv", labels, {"visit_names": {"01": "Early"}}).visit.tolist() == ["Early", "2"]
    with pytest.raises(InputError, match="one label"):
        read_labelled("t.csv", labels, {"visit_names": {"01": "2"}})
