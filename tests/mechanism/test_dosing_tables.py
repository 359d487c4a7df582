"""The tables that pharmacometricians have. Their truth is in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from synthcohort import InputError, Synthesizer, evaluate, generate

PARENT_AND_METABOLITE = """
gut' = -ka * gut; body' = ka * gut - CL * parent; formed' = CL * parent - CLm * metabolite
parent := body / V; metabolite := formed / 30
gut = 0; body = 0; formed = 0; ka = 1; CL = 1; V = 10; CLm = 1
"""
MEDIANS = {"CL": 4, "V": 40, "ka": 1.2, "CLm": 6}


def amounts(since, is_oral, clearance, volume, absorption, of_metabolite):
    """In the gut, the body and as metabolite, after 200 mg by mouth or infused over two hours."""
    flows = np.zeros((4, 4))
    flows[:3, :3] = [[-absorption, 0, 0], [absorption, -clearance / volume, 0], [0, clearance / volume, 0]]
    flows[2, 2] = -of_metabolite / 30
    if since <= 0:
        return np.zeros(4)
    if is_oral:
        return expm(flows * since) @ [200, 0, 0, 0]
    infusing = flows.copy()
    infusing[1, 3] = 1
    return expm(flows * max(since - 2, 0)) @ expm(infusing * min(since, 2)) @ [0, 0, 0, 100]


@pytest.fixture(scope="module")
def study():
    rng, rows = np.random.default_rng(0), []
    for patient in range(1, 41):
        own, is_oral = list(MEDIANS.values()) * np.exp(rng.normal(0, 0.22, 4)), patient % 2
        rows.append((patient, 0, 200, 1, 0, 2 - is_oral, 0 if is_oral else 100, 2, 12, np.nan))
        for time in (0.5, 1, 2, 4, 8, 11.5, 25, 28, 36, 48):
            total = sum(amounts(time - given, is_oral, *own) for given in (0, 12, 24))
            for kind, level in ((1, total[1] / own[1]), (2, total[2] / 30)):
                rows.append((patient, time, 0, 0, kind, kind + 1, 0, 0, 0, round(level * rng.normal(1, 0.1), 3)))
    return pd.DataFrame(rows, columns=["ID", "TIME", "AMT", "EVID", "DVID", "CMT", "RATE", "ADDL", "II", "DV"])


@pytest.fixture
def mechanism(tmp_path):
    (tmp_path / "model.ant").write_text(PARENT_AND_METABOLITE)
    return {
        "model": tmp_path / "model.ant",
        "time": "TIME",
        "estimate": list(MEDIANS),
        "doses": [
            {"column": "AMT", "into": "gut", "rows": {"CMT": 1}},
            {"column": "AMT", "into": "body", "rows": {"CMT": 2}, "rate": "RATE"},
        ],
        "outputs": [
            {"column": "DV", "quantity": "parent", "rows": {"DVID": 1}},
            {"column": "DV", "quantity": "metabolite", "rows": {"DVID": 2}},
        ],
    }


@pytest.mark.slow
def test_two_outputs_two_routes_and_repeated_doses(study, mechanism, tmp_path):
    Synthesizer(mechanism=mechanism).fit(study).save(tmp_path / "saved.json")
    made = Synthesizer.load(tmp_path / "saved.json").sample(150, 1)
    metrics = evaluate(study, made, tmp_path / "report", mechanism=mechanism)
    assert metrics["mechanism_fit"]["converged"]
    found = {row["quantity"]: row for row in metrics["mechanism"][0]["parameters"]}
    for name, truth in MEDIANS.items():
        assert [found[f"median of {name}"][key] for key in ("real", "synthetic")] == pytest.approx([truth] * 2, 0.15)
    page = (tmp_path / "report" / "report.html").read_text()
    assert page.count("median of CLm") == 1 and "visual predictive check" in page


def test_doses_stay_on_their_own_rows_without_a_mechanism(study):
    made = generate(study, 30)
    assert made.groupby("ID").EVID.sum().eq(1).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda keys: keys["doses"][1].pop("rate"), "ignore the dosing column 'RATE'"),
        (lambda keys: keys["doses"].pop(0), "no entry under 'doses' takes this dose"),
        (lambda keys: keys.update(doses={"column": "AMT", "into": "gut", "rate": "RATE"}), "differ in 'CMT'"),
        (lambda keys: keys["outputs"].pop(), "no entry under 'outputs' takes"),
        (lambda keys: keys.update(outputs=[{"column": "DV", "quantity": "parent"}]), "differ in 'DVID'"),
        (lambda keys: keys["outputs"][0].update(rows={"DVID": 7}), "level '7' of 'DVID'"),
        (lambda keys: keys["doses"][1].update(duration=2), "either a 'rate' or a 'duration'"),
        (lambda keys: keys.update(ignore=["II"]), "need a positive interval"),
    ],
)
def test_what_would_be_ignored_is_refused(study, mechanism, change, cause):
    change(mechanism)
    with pytest.raises(InputError, match=cause):
        generate(study, mechanism=mechanism)


def one_compartment(rows, rng):
    """Adds DV after intravenous doses, with a clearance that is twice as high in the arm 'induced'."""
    table = pd.DataFrame(rows)
    clearance = 4 * np.exp(rng.normal(0, 0.2, table.ID.max() + 1))[table.ID] * np.where(table.arm == "induced", 2, 1)
    level = table.pop("dose") / 40 * np.exp(-clearance / 40 * table.pop("hours")) * rng.normal(1, 0.05, len(table))
    return table.assign(DV=level.round(3).where(table.EVID == 0))


@pytest.mark.parametrize("clock", ["restarts", "goes on"])
def test_occasions_a_category_and_a_unit_of_time(clock, rng, tmp_path, caplog):
    caplog.set_level("INFO")
    rows = [
        {
            "ID": patient,
            "OCC": occasion,
            "TIME": 60 * hours + (600 * (occasion - 1) if clock == "goes on" else 0),
            "AMT": np.nan if hours else 100 * occasion,
            "EVID": 0 if hours else 1 if occasion == 1 else 4,
            "arm": ["control", "induced"][patient % 2],
            "dose": 100 * occasion,
            "hours": hours,
        }
        for patient in range(1, 25)
        for occasion in (1, 2)
        for hours in (0, 1, 2, 4, 8)
    ]
    real = one_compartment(rows, rng)
    (tmp_path / "m.ant").write_text("A' = -CL * factor * C; C := A / V; A = 0; CL = 1; V = 10; factor = 1")
    mechanism = {
        "model": tmp_path / "m.ant",
        "time": {"column": "TIME", "times": 1 / 60},
        "inputs": {"factor": {"column": "arm", "levels": {"control": 1, "induced": 2}}},
        "doses": {"column": "AMT", "into": "A"},
        "estimate": ["CL", "V"],
        "outputs": [{"column": "DV", "quantity": "C"}],
    }
    made = generate(real, 200, mechanism=mechanism)
    [typical] = [line.split()[3] for line in caplog.messages if line.startswith("'CL' is typically")]
    assert float(typical.rstrip(".")) == pytest.approx(4, rel=0.12)
    ours, theirs = (table.groupby(["arm", "OCC"]).DV.mean() for table in (real, made))
    np.testing.assert_allclose(theirs, ours, rtol=0.12)

    del mechanism["inputs"]["factor"]["levels"]["control"]
    with pytest.raises(InputError, match="a number for each level"):
        generate(real, mechanism=mechanism)
