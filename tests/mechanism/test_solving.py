"""Mechanism files, and what the solver makes of them."""

import sys

import numpy as np
import pytest
import yaml

from synthcohort import InputError, generate
from synthcohort.mechanism import solver
from synthcohort.mechanism.file import read_mechanism
from synthcohort.mechanism.languages import as_sbml
from synthcohort.mechanism.runs import Dose, Run
from synthcohort.mechanism.solver import solve_all
from synthcohort.paper.coagulation import hockin
from synthcohort.paper.coagulation.model import NOMINAL, simulate

SBML = '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">{}</sbml>'


def thrombin(model, quantity, scale, inputs):
    summaries = {"max": scale, "time_of_max": 1 / 60, "auc": scale / 60}
    outputs = [{"column": key, "quantity": quantity, "summary": key, "times": by} for key, by in summaries.items()]
    inputs = {name: {"column": name} for name in inputs}
    return read_mechanism({"model": model, "inputs": inputs, "until": 1200, "outputs": outputs})


@pytest.fixture
def own_hockin(tmp_path):
    (tmp_path / "hockin.ant").write_text(hockin.antimony())
    return tmp_path / "hockin.ant"


def test_hockins_model_gives_the_reference_values(own_hockin):
    found = solve_all(thrombin(own_hockin, "thrombin", 1, ["TF"]), [np.array([5e-12]), np.array([25e-12])])
    np.testing.assert_allclose(found, [[395.18, 11.65, 1415.68], [574.02, 4.917, 1379.58]], rtol=0.005)
    batched = simulate(np.full((1, len(NOMINAL)), 100.0), hockin.RATES, 0.0, hockin.NETWORK, "scipy")
    np.testing.assert_allclose(batched[0, [1, 2, 4]], found[0], rtol=0.005)


def test_hockins_model_is_the_curated_one(own_hockin, reference, rng):
    curated = reference.parent / "mechanism" / "BIOMD0000000335.xml"
    if not curated.exists():
        pytest.skip("the curated SBML is not beside the authors' data")
    names = ["TF", *hockin.FACTORS]
    jobs = list([5e-12, *map(NOMINAL.get, hockin.FACTORS)] * rng.uniform(0.5, 2, (10, len(names))))
    theirs = thrombin(curated, "IIa_plus_1_2mIIa", 1e9, [name.replace("AT", "ATIII") for name in names])
    np.testing.assert_allclose(
        solve_all(thrombin(own_hockin, "thrombin", 1, names), jobs), solve_all(theirs, jobs), 2e-3
    )


def test_what_the_model_derives_from_an_input_follows_it(experiments):
    [[area]] = solve_all(read_mechanism(experiments[1]), [np.array([3.0, 4.0, 2.0])])
    assert area == pytest.approx(3 * (1 - np.exp(-10)) / 2, rel=1e-4)


def test_doses_add_up_and_come_after_their_rows_sample(drug_model):
    keys = {"time": "t", "doses": {"column": "d", "into": "body"}, "estimate": ["CL", "V"]}
    mechanism = read_mechanism({"model": drug_model, "outputs": [{"column": "c", "quantity": "level"}], **keys})
    doses = {0: [Dose("body", 10.0)], 1: [Dose("body", 6.0)]}
    run = Run(np.array([1.0, 2.0]), [0.0, 2, 4, 1], [[]] * 4, [True, False, False, True], doses)
    expected = [0, 5 * np.exp(-1), 5 * np.exp(-2) + 3 * np.exp(-1), 0]
    np.testing.assert_allclose(solve_all(mechanism, [run])[0][:, 0], expected, rtol=1e-5)


@pytest.mark.slow
def test_workers_give_the_same_digits(experiments, monkeypatch, rng):
    mechanism, jobs = read_mechanism(experiments[1]), list(rng.uniform(1, 3, (40, 3)))
    alone = solve_all(mechanism, jobs[::-1])[::-1]
    monkeypatch.setattr(solver, "_SECONDS_ALONE", 0)
    monkeypatch.setattr(solver, "_SECONDS_A_BATCH", 0)
    np.testing.assert_array_equal(solve_all(mechanism, jobs), alone)


def test_a_solve_has_a_limit_on_its_steps(experiments, tmp_path):
    (tmp_path / "decay.ant").write_text("A' = enzyme * B; B' = -enzyme * A; A = 1; B = 0; enzyme = 1; size = 1")
    slow, fast = solve_all(read_mechanism(experiments[1]), [np.array([1.0, 1, 1]), np.array([1.0, 1e7, 1])])
    assert slow[0] == pytest.approx(np.sin(5), abs=1e-3)
    assert "limit of 5,000 steps" in fast


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": {"enzym": {"column": "enzyme"}}}, "no quantity 'enzym'. The nearest names are 'enzyme'"),
        ({"inputs": {"A": {"column": "substrat"}}}, "column 'substrat', which the table lacks.*'substrate'"),
        ({"inputs": {"A": "substrate"}}, "must be a number"),
        ({"inputs": {"A": 2}}, "No input comes from a column"),
        ({"inputs": {"A": {"column": "area"}}}, "a second time"),
        ({"inputs": {False: 1}}, "in quotes"),
        ({"time": "visit"}, "either 'until'"),
        ({"estimate": ["k"]}, "go with 'time'"),
        ({"untill": 3}, "Did you mean 'until'"),
        ({"model": "absent.xml"}, "Cannot read the model"),
    ],
)
def test_a_mistake_gets_one_message(change, message, experiments):
    table, mechanism = experiments
    with pytest.raises(InputError, match=message):
        generate(table, mechanism=mechanism | change)


def test_a_model_opens_no_other_file(tmp_path):
    (other := tmp_path / "other.ant").write_text("model other\n secret = 1\nend")
    texts = {
        f'import "{other}"\nx = 1': "imports another file",
        f'x = 1; import /* hidden */ "{other}"': "nor valid Antimony",
        str(other): "nor valid Antimony",
        SBML.format(f'<externalModelDefinition source="{other}"/>'): "imports another model",
        f'<!DOCTYPE sbml SYSTEM "{other}">' + SBML.format(""): "document type",
        "<html/>": "not SBML",
        "x := normal(0, 1)": "random numbers",
    }
    for text, message in texts.items():
        with pytest.raises(InputError, match=message):
            as_sbml(text, "model")
    assert "k_import" in as_sbml("k_import = 1 # nuclear import", "model")


def test_a_file_may_spell_numbers_as_people_do(experiments, tmp_path):
    stated = yaml.safe_dump(experiments[1] | {"model": "decay.ant"}).replace("until: 5", "until: 5e-1")
    (tmp_path / "m.yaml").write_text(stated.replace("\n", "\r\n"), encoding="utf-8-sig")
    assert read_mechanism(tmp_path / "m.yaml").until == 0.5


def test_without_the_extra_only_a_mechanism_is_refused(experiments, monkeypatch):
    for name in ("roadrunner", "antimony"):
        monkeypatch.setitem(sys.modules, name, None)
    table, mechanism = experiments
    assert len(generate(table, 5)) == 15
    with pytest.raises(InputError, match=r"pip install .*\[mechanism\]"):
        generate(table, mechanism=mechanism)
