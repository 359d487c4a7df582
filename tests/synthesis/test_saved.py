import json
import re

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer

CASES = "category_pairs death derived_columns monotone not_applicable many_levels "
CASES += "transposed redcap_repeats sdtm_lb visit_dates"


@pytest.mark.parametrize("name", CASES.split())
@pytest.mark.slow
def test_fit_then_sample_writes_what_generate_does(cases, run, tmp_path, name):
    real, options = cases / f"{name}.csv", ["--keep-gaps"] * (len(name) % 2)
    assert run("generate", real, "-o", tmp_path / "direct.csv", *options)[0] == 0
    assert run("fit", real, "-o", tmp_path / "model", *options)[0] == 0
    assert run("sample", tmp_path / "model", "-o", tmp_path / "drawn.csv")[0] == 0
    assert (tmp_path / "drawn.csv").read_bytes() == (tmp_path / "direct.csv").read_bytes()


@pytest.mark.parametrize("name", CASES.split())
def test_a_model_holds_no_id(cases, tmp_path, name):
    text = (cases / f"{name}.csv").read_text(encoding="utf-8")
    (tmp_path / "in.csv").write_text(re.sub(r"(?m)^(\d+),", r"P0\1,", text), encoding="utf-8")  # REDCap's are 1, 2, 3
    model = Synthesizer().fit(tmp_path / "in.csv")
    model.save(tmp_path / "model")
    ids = model.records_.table.ids
    assert all(re.search(r"P\d\d", patient) for patient in ids)
    assert not [patient for patient in ids if patient in (tmp_path / "model").read_text(encoding="utf-8")]


def test_a_loaded_model_draws_the_same_and_takes_a_condition(table, run, tmp_path):
    model = Synthesizer(where="age>=50", share=0.7).fit(table.astype({"sex": "category", "id": "category"}))
    model.save(tmp_path / "model")
    pd.testing.assert_frame_equal(Synthesizer.load(tmp_path / "model").sample(50, 3), model.sample(50, 3))
    assert "P07" not in (tmp_path / "model").read_text(encoding="utf-8")
    assert run("sample", tmp_path / "model", "-o", tmp_path / "out.csv", "--where", "sex=F", "--share", 1)[0] == 0
    assert set(pd.read_csv(tmp_path / "out.csv").sex) == {"F"}
    assert (
        "values present are 'F', 'M'"
        in run("sample", tmp_path / "model", "-o", tmp_path / "out.csv", "--where", "sex=X")[1]
    )


def test_the_file_is_the_same_whoever_is_who(table, tmp_path):
    """So nothing in it is ordered by patient."""
    for name, ids in (("a", table.id), ("b", table.id[::-1].to_numpy())):
        Synthesizer().fit(table.assign(id=ids)).save(tmp_path / name)
    numbers = [re.findall(r"-?\d+\.\d+(?:e-?\d+)?", (tmp_path / name).read_text().partition("\n")[2]) for name in "ab"]
    np.testing.assert_allclose(*np.array(numbers, dtype=float), atol=1e-6)


@pytest.mark.parametrize("method", ["sa", "sa-shaped", "mvn"])
def test_a_method_that_holds_its_patients_refuses(table, tmp_path, method):
    with pytest.raises(InputError, match="cannot be saved: it draws from its patients' own profiles"):
        Synthesizer(method).fit(table).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"decimals": 1', '"decimals": 2', 1), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"format_version": 99}), "Upgrade synthcohort"),
        (lambda text: "id,visit\n1,2\n", "not a saved model"),
        (lambda text: "[]", "not a saved model"),
    ],
)
def test_a_damaged_model_gets_one_message(table, run, tmp_path, damage, message):
    Synthesizer().fit(table).save(tmp_path / "model")
    (tmp_path / "model").write_text(damage((tmp_path / "model").read_text(encoding="utf-8")), encoding="utf-8")
    status, said = run("sample", tmp_path / "model", "-o", tmp_path / "out.csv")
    assert (status, said.count("\n"), message in said) == (2, 1, True)
