"""What the commands print, and the statement that `evaluate` writes."""

import html
import re
import shlex
from datetime import date

import pytest

import synthcohort
from synthcohort.console import summarised


def test_the_example_trial_takes_ten_lines_and_ends_with_the_next_command(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example", "-o", "my trial.csv")
    _, brief = run("generate", "my trial.csv", "-o", "made.csv", "--id", "patient_id")
    assert len([line for line in brief.splitlines() if not line.endswith("...")]) <= 9
    assert all(name in brief for name in ("'patient_id'", "'week'", "'arm'")) and "Rule:" not in brief
    assert "Rule:" in run("generate", "my trial.csv", "-o", "made.csv", "--verbose")[1]
    [command] = re.findall("Next, check it: synthcohort (.*)", brief)
    assert run(*shlex.split(command))[0] == 0


@pytest.mark.slow
def test_the_cdisc_pilot_takes_25_lines_with_the_gravest_warning_last(run, reference, tmp_path):
    pilot = reference.parent / "cohorts" / "cdisc_pilot"
    if not pilot.exists():
        pytest.skip("the CDISC pilot is not beside the authors' data")
    lines = run("generate", pilot, "-o", tmp_path / "made")[1].splitlines()
    assert len(lines) <= 25
    assert "the output shows that someone does" in [line for line in lines if line.startswith("Warning")][-1]


def test_warnings_are_grouped_and_none_is_lost():
    rare = "'{}': fewer than 3 patients have 'x', and the output shows that someone does. To prevent that, merge it."
    warnings = [rare.format("site"), "Something new.", rare.format("Crohn's"), "ae: written empty, 'A', 'B': typed."]
    warnings += ["cm: written empty, 'C': typed.", *(f"Row {row} of '{row}' is odd." for row in range(5))]
    empty, new, odd, disclosed = summarised(warnings)
    assert (empty, new) == ("Written empty: 'A', 'B', 'C'.", "Something new.")
    assert odd == "Row 0 of '0' is odd. There are 4 more like this."
    assert "some level of 'site', 'Crohn's'," in disclosed


def words_of(path):
    text = re.sub(r"<style>.*?</style>|<[^>]+>", " ", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


@pytest.mark.parametrize("is_a_copy", [False, True])
def test_the_statement_holds_no_real_value_and_agrees_with_the_report_and_the_note(tmp_path, is_a_copy):
    real = synthcohort.example_trial().assign(**{"<b>name</b>": lambda table: "Ms " + table.patient_id})
    real.loc[real.patient_id == real.patient_id[0], "sex"] = "intersex"
    made = real.assign(patient_id="X" + real.patient_id) if is_a_copy else synthcohort.generate(real, 300)
    verdict = synthcohort.evaluate(real, made, tmp_path)["verdicts"]["disclosure"]
    assert verdict["answer"] == ("high" if is_a_copy else "low")

    statement = words_of(tmp_path / "statement.html")
    assert f"Disclosure risk: {verdict['answer']}" in statement
    for name in ("statement.html", "report.html", "note.txt"):
        assert verdict["next"] in words_of(tmp_path / name)
    for fact in (date.today().isoformat(), synthcohort.__version__, "60 simulated patients", "<b>name</b>"):
        assert fact in statement
    assert "she took part" in statement.partition("What was not tested")[2]
    assert "intersex" not in statement and real.patient_id[0] not in statement


@pytest.mark.slow
def test_an_audit_adds_membership_to_the_statement(tmp_path):
    real = synthcohort.example_trial().assign(name=lambda table: "Ms " + table.patient_id)
    synthcohort.audit(real, tmp_path, splits=2)
    tried, _, untested = words_of(tmp_path / "statement.html").partition("What was not tested")
    assert "picks the right one" in tried and "synthcohort audit" not in untested
    assert "the method pooled" in tried and "The rating leaves out" in untested
    assert "replaced: 'name'" in tried
    assert "Find real dates" not in tried and "Real ids, dates" in untested


def test_a_replica_is_called_one(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example", "-o", "trial.csv")
    [command] = re.findall("Next, check it: synthcohort (.*)", run("replica", "trial.csv", "-o", "copy.csv")[1])
    run(*shlex.split(command))
    assert "copy.csv has 60 patients" in (statement := words_of(tmp_path / "evaluation" / "statement.html"))
    assert "replica" in statement
    note = words_of(tmp_path / "evaluation" / "note.txt")
    assert "This table is a replica." in note and "Multiply" not in note
