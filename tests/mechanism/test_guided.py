"""`generate` and `evaluate` with a mechanism."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from synthcohort import InputError, Synthesizer, audit, evaluate, generate
from synthcohort.guess.study import read_records
from synthcohort.mechanism.file import read_mechanism
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.matching import matched
from synthcohort.rules.table import Table


def link(table):
    rate = table.enzyme / table["size"]
    predicted = table.substrate * -np.expm1(-5 * rate) / rate
    return np.mean([predicted[own.index].corr(own.area, "spearman") for _, own in table.groupby("visit")])


def resampled(table, rng, n=150):
    ids = rng.choice(table.iloc[:, 0].unique(), n)
    return pd.concat(
        [table[table.iloc[:, 0] == own].assign(**{table.columns[0]: f"N{at}"}) for at, own in enumerate(ids)],
        ignore_index=True,
    )


@pytest.mark.slow
def test_guided_patients_keep_the_link_and_the_spread(experiments):
    real, mechanism = experiments
    made = generate(real, 300, mechanism=mechanism)
    assert list(made) == list(real)
    assert link(made) == pytest.approx(link(real), abs=0.06)
    assert link(generate(real, 300)) < link(real) - 0.12
    assert made.area.std() == pytest.approx(real.area.std(), rel=0.15)
    assert made.area.equals(made.area.round(2))


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["area / otherb3x", "area + otherb3x"])
@pytest.mark.parametrize("place", [2, 42])
def test_what_is_derived_from_an_output_is_rebuilt(experiments, formula, place):
    real, mechanism = experiments
    real.insert(place, "derived", real.eval(formula).round(4))
    made = generate(real, 150, mechanism=mechanism)
    np.testing.assert_allclose(made.derived, made.eval(formula), atol=0.051)
    assert link(made) == pytest.approx(link(real), abs=0.08)


def test_an_ordering_on_an_output_is_kept(experiments):
    real, mechanism = experiments
    real["cap"] = (real.area * np.random.default_rng(0).uniform(1.01, 2, len(real))).round(2)
    made = generate(real, 60, mechanism=mechanism, config={"orderings": [["area", "cap"]]})
    assert (made.area <= made.cap).all()


@pytest.mark.slow
def test_evaluate_passes_real_patients_and_fails_shuffled_ones(experiments, rng, tmp_path):
    real, mechanism = experiments
    made = resampled(real, rng)
    [entry] = evaluate(real, made, mechanism=mechanism)["mechanism"]
    assert entry["holds"] is True
    assert entry["link_real"] == pytest.approx(link(real), abs=1e-3)
    assert entry["link_real_low"] < entry["link_real"] < entry["link_real_high"]

    made["area"] = made.groupby("visit").area.transform(rng.permutation)
    metrics = evaluate(real, made, tmp_path, mechanism=mechanism)
    assert metrics["mechanism"][0]["holds"] is False
    assert "do not follow the model" in metrics["verdicts"]["useful"]["reason"]
    assert "Measured against predicted" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_model_that_does_not_predict_gives_no_verdict(experiments, rng, caplog):
    real, mechanism = experiments
    mechanism["outputs"][0]["column"] = "otherb3x"
    real["otherb3x"] = (1e4 / real.area * rng.uniform(0.8, 1.2, len(real))).round(1)
    metrics = evaluate(real, generate(real, mechanism=mechanism), mechanism=mechanism)
    assert "does not clearly predict" in caplog.text
    assert metrics["mechanism"][0]["holds"] is None
    assert any("does not predict 'otherb3x'" in line for line in metrics["warnings"])


@pytest.mark.slow
def test_failed_solves_are_counted_and_named(experiments, tmp_path, caplog):
    real, mechanism = experiments
    (tmp_path / "decay.ant").write_text("A' = piecewise(A^2, size > 170, -A); A = 1; enzyme = 1; size = 1")
    rows = (real.index[real["size"] > 170] + 2).tolist()
    real.to_csv(path := tmp_path / "real.csv", index=False)
    made = generate(path, 200, mechanism=mechanism)
    assert rows and f"rows {', '.join(map(str, rows))}: the solve failed" in caplog.text
    assert "drawn patients" in caplog.text and made["size"].max() <= 170
    made.loc[0, "size"] = 200
    [entry] = evaluate(path, made, mechanism=mechanism)["mechanism"]
    assert (entry["failed_real_rows"], entry["failed_synthetic"]) == (rows, [made.id[0]])


@pytest.mark.slow
def test_a_saved_model_needs_no_other_file(experiments, oral, run, tmp_path):
    for real, mechanism, *_ in (experiments, oral(n=12)):
        real.to_csv(tmp_path / "real.csv", index=False)
        (tmp_path / "m.yaml").write_text(yaml.safe_dump(mechanism | {"model": str(mechanism["model"])}))
        given = tmp_path / "real.csv", "--mechanism", tmp_path / "m.yaml"
        assert run("generate", *given, "-o", tmp_path / "a.csv", "-n", 20)[0] == 0
        assert run("fit", *given, "-o", tmp_path / "model.json")[0] == 0
        (tmp_path / "m.yaml").unlink()
        (tmp_path / "decay.ant").unlink(missing_ok=True)
        assert run("sample", tmp_path / "model.json", "-o", tmp_path / "b.csv", "-n", 20)[0] == 0
        assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_a_saved_model_cannot_point_to_another_file(experiments, tmp_path):
    from synthcohort.synthesis.saved.file import checksum

    Synthesizer(mechanism=experiments[1]).fit(experiments[0], quiet=True).save(path := tmp_path / "model.json")
    stored = json.loads(path.read_text())
    [rule] = stored["model"]["encoding"]["rules"]["rules"]
    (tmp_path / "other.xml").write_text(rule["mechanism"]["sbml"])
    rule["mechanism"]["sbml"] = str(tmp_path / "other.xml")
    path.write_text(json.dumps(stored | {"sha256": checksum(stored["model"])}))
    with pytest.raises(InputError, match="damaged"):
        Synthesizer.load(path)


def fitted(table, mechanism):
    records = read_records(table, own_times=True)
    return MechanismFit.of(matched(read_mechanism(mechanism), records), records, Table.of_records(records), None)


def test_the_population_model_finds_the_truth_from_far_off(oral):
    real, mechanism, truth = oral()
    fit = fitted(real, mechanism)
    np.testing.assert_allclose(fit.population.modes.mean(axis=0), np.log(truth).mean(axis=0), atol=0.06)
    assert np.corrcoef(fit.population.modes[:, 0], np.log(truth[:, 0]))[0, 1] > 0.95
    assert np.sqrt(fit.population.error_models[0].variance(np.array(3.0))) == pytest.approx(0.12 * 3, rel=0.2)
    assert len(fit.population.covariates) == 1


def test_two_samples_a_patient_still_give_the_real_spread(oral, rng):
    real, mechanism, truth = oral(n=120, times=(2, 16))
    mechanism |= {"estimate": ["CL", "V"], "inputs": {"ka": 1.2}}
    fit = fitted(real, mechanism)
    drawn = fit.population.plausible_departures(fit.samples, rng)
    assert drawn[:, 0].std() == pytest.approx(np.log(truth[:, 0]).std(), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("doses", [(100, 300), (250,)])
def test_guided_runs_pass_and_unlinked_ones_fail(oral, doses, rng):
    real, mechanism, _ = oral(doses=doses)
    made = generate(real, 150, mechanism=mechanism)
    assert made.DV.isna().equals(made.EVID == 1)
    [entry] = evaluate(real, made, mechanism=mechanism)["mechanism"]
    assert entry["holds"] is True
    for row in entry["parameters"]:
        assert row["synthetic"] == pytest.approx(row["real"], rel=0.13 if "median" in row["quantity"] else 0.3)
    made["DV"] = made.groupby(["TIME", made.AMT.ffill()]).DV.transform(rng.permutation)
    [entry] = evaluate(real, made, mechanism=mechanism)["mechanism"]
    assert entry["holds"] is False and "residual SD" in entry["reason"]


@pytest.mark.slow
@pytest.mark.parametrize("text", ["BQL", "<0.5", 0])
def test_the_limit_of_quantification_is_kept(oral, text):
    real, mechanism, _ = oral(n=24, times=(0.5, 1, 2, 4, 8, 16, 24, 36))
    is_low = real.DV < 0.5
    real["DV"] = real.DV.astype(object).mask(is_low, text)
    made = pd.to_numeric(generate(real, 200, mechanism=mechanism).DV.replace("BQL", "0"))
    assert not made.between(0.26, 0.49).any()
    assert np.mean(made < 0.5) == pytest.approx(is_low.mean(), abs=0.05)


def test_a_schedule_with_the_dose_as_a_trait(oral, caplog):
    real, mechanism, _ = oral(n=20)
    real = real.assign(AMT=real.AMT.ffill(), DV=real.DV.fillna(0)).drop(columns="EVID")
    made = generate(real, 200, mechanism=mechanism)
    assert (made.DV[made.TIME == 0] == 0).all()
    ours, theirs = (table[table.TIME > 0].groupby(["AMT", "TIME"]).DV.mean() for table in (real, made))
    assert np.median(np.abs(np.log(ours / theirs))) < 0.1


@pytest.mark.slow
def test_an_audit_takes_a_mechanism_and_other_methods_do_not(experiments):
    real, mechanism = experiments
    assert audit(real, splits=2, mechanism=mechanism)["mechanism"][0]["holds"] is True
    with pytest.raises(InputError, match="Only the method pooled"):
        generate(real, method="sa", mechanism=mechanism)
