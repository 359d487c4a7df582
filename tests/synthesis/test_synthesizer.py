import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synthcohort import InputError, Synthesizer, generate
from synthcohort.generators.registry import DEEP, GENERATORS


def per_patient(values):
    return np.repeat(values, 3)


def test_the_output_has_the_inputs_form(table):
    table["platelets"] = table.platelets.astype("Int64").mask(table.index == 4)
    made = generate(table, 300)
    assert list(made) == list(table)
    assert made.visit.tolist() == [1, 2, 10] * 300
    assert made.notna().all().all()
    assert (made.crp > 0).all()
    assert made.platelets.dtype == "Int64"
    assert (made.glucose == made.glucose.round(1)).all()
    assert (made.groupby("id")[["sex", "age"]].nunique() == 1).all().all()


@pytest.mark.slow
@pytest.mark.parametrize("method", [method for method in GENERATORS if method not in DEEP])
def test_every_method_handles_categories(table, method):
    made = generate(table, 300, method=method)
    assert (made.sex == "F").mean() == pytest.approx(0.5, abs=0.1)
    assert (made.groupby("id").sex.nunique() == 1).all()


def test_a_pile_of_zeros_is_named(table, caplog):
    generate(table.assign(crp=table.crp.where(table.crp > 0.3, 0)), 5, method="sa-shaped")
    assert "values of 'crp' lie on a bound" in caplog.text


def test_gaps_keep_the_patient_and_are_logged(table, caplog):
    table.loc[0, "glucose"] = np.nan
    table = table.drop(index=5)
    assert len(Synthesizer().fit(table).records_.table) == 20
    assert "Filled in 6 missing values" in caplog.text
    assert "1 missed visits" in caplog.text
    caplog.clear()
    generate(table, keep_gaps=True)
    assert "Filled in" not in caplog.text
    assert len(Synthesizer(missing="drop").fit(table).records_.table) == 18
    assert "Dropped 2 patients with missing values: 'P00', 'P01'" in caplog.text


def test_gap_patterns_can_be_reproduced(table):
    table.loc[:14:3, "glucose"] = np.nan
    made = generate(table.drop(index=range(32, 60, 3)), 1000, keep_gaps=True)
    assert made[made.visit == 1].glucose.isna().mean() == pytest.approx(0.25, abs=0.05)
    assert (made.visit == 10).sum() == pytest.approx(500, abs=60)
    assert made[made.visit == 2].notna().all().all()


def test_an_assay_is_not_invented_at_a_visit_that_never_had_it(table, caplog):
    table.loc[table.visit == 2, "crp"] = np.nan
    for options in ({}, {"keep_gaps": True}, {"keep_gaps": True, "method": "sa-shaped"}):
        made = generate(table, **options)
        assert (made.crp.isna() == (made.visit == 2)).all()
    assert "crp" not in generate(table, method="sa-shaped")
    assert "'crp': nobody has it at some visit" in caplog.text


def test_five_patients_with_an_empty_and_a_constant_column(table, caplog):
    made = generate(table[:15].assign(blank=np.nan, dose=2.5))
    assert "'blank': it is empty" in caplog.text
    assert (made.dose == 2.5).all()
    assert made.glucose.nunique() > 5


@pytest.mark.slow
@pytest.mark.parametrize("holders", [1, 2, 3])
def test_a_rare_class_keeps_its_rate_and_can_be_amplified(table, holders):
    table["status"] = per_patient(["rare"] * holders + ["usual"] * (20 - holders))
    assert (generate(table, 3000).status == "rare").mean() == pytest.approx(holders / 20, abs=0.025)
    assert (generate(table, 3000, where="status=rare").status == "rare").mean() == pytest.approx(0.8, abs=0.03)
    assert (generate(table, where={"status": "rare"}, share=1).status == "rare").all()


def test_codes_are_not_interpolated(table):
    assert set(generate(table.assign(grade=[1, 2, 5, 5, 1] * 12), 500).grade) == {1, 2, 5}


def test_a_categorys_association_survives(table):
    gap = [frame.groupby("sex").height.mean().diff().iloc[-1] for frame in (table, generate(table, 2000))]
    assert gap[1] / gap[0] > 0.75


def test_where_works_on_numbers(table):
    older = table.age >= 55
    wanted = 0.8 * table.age[older].mean() + 0.2 * table.age[~older].mean()
    assert generate(table, 2000, where="age>=55").age.mean() == pytest.approx(wanted, abs=1)


def test_where_lists_the_values_present(table):
    with pytest.raises(InputError, match="values present are 'F', 'M'"):
        generate(table, where="sex=X")


def test_identifying_columns_never_reach_the_output(table, caplog):
    private = {
        "who": per_patient([f"Person {letter}" for letter in "abcdefghijklmnopqrst"]),
        "MRN": per_patient(range(500, 520)),
        "hosp": per_patient(range(7_000_013, 7_020_013, 1000)),
        "seen": [f"2024-01-{day % 28 + 1:02d}" for day in range(60)],
        "story": ["fine"] * 56 + [f"fell off ladder {number}" for number in range(4)],
    }
    assert list(generate(table.assign(**private))) == list(table)
    assert all(f"'{name}'" in caplog.text for name in private)


def test_new_ids_avoid_the_real_ones(table):
    table["id"] = per_patient([f"SYN-{number + 1:04d}" for number in range(20)])
    assert not set(generate(table).id) & set(table.id)


def test_orderings_survive_rounding(table):
    table["top"] = np.ceil(table.glucose)
    made = generate(table, 2000, config={"orderings": [["glucose", "top"]], "columns": {"top": {"kind": "integer"}}})
    assert (made.glucose <= made.top).all()


def test_a_wide_table_comes_back_wide_or_long(table):
    wide = table.pivot(index=["id", "sex"], columns="visit", values=["glucose", "crp"])
    wide.columns = [f"{name}_v{visit}" for name, visit in wide.columns]
    wide = wide.reset_index()
    assert list(generate(wide, 7)) == list(wide)
    long = generate(wide, 7, long=True)
    assert list(long) == ["id", "visit", "sex", "glucose", "crp"]
    np.testing.assert_array_equal(long.crp[long.visit == "v10"], generate(wide, 7).crp_v10)


def test_chunks_do_not_repeat(table, monkeypatch):
    monkeypatch.setattr("synthcohort.synthesis.routes._CHUNK_VALUES", 2000)
    made = generate(table, 500)
    assert made.id.nunique() == 500
    assert not made.drop(columns="id").duplicated().any()


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.integers(3, 60),
    st.integers(1, 5),
    st.integers(4, 12),
    st.sampled_from([0, 0.15]),
    st.sampled_from([0, 0.6]),
    st.integers(0, 999),
)
@pytest.mark.slow
def test_any_shape(patients, visits, assays, gaps, privacy, seed):
    rng, rows = np.random.default_rng(seed), patients * visits
    table = pd.DataFrame({"id": np.repeat(np.arange(patients), visits).astype(str), "visit": np.arange(rows) % visits})
    table["group"] = np.repeat(np.arange(patients) % 2, visits).astype(bool)
    table["count"] = rng.poisson(40, rows)
    numbers = [f"assay{chr(97 + at)}" for at in range(assays)]
    for name in numbers:
        values = 10.0 ** rng.integers(-6, 6) * rng.choice([rng.lognormal, rng.normal])(size=rows)
        table[name] = np.where((rng.random(rows) < gaps) & (np.arange(rows) >= 3 * visits), np.nan, values)
    made = generate(table, 20, seed=seed, privacy=privacy)
    assert list(made) == list(table)
    assert [dtype.kind for dtype in made.dtypes] == [dtype.kind for dtype in table.dtypes]
    assert len(made) == 20 * visits
    assert np.isfinite(made[numbers]).all().all()
    assert not set(made.id) & set(table.id)
    assert made[numbers].merge(table[numbers]).empty


@pytest.mark.slow
@pytest.mark.parametrize(("name", "patients"), [("raw_records.xlsx", 54), ("cleaned_full_data.csv", 35)])
def test_the_papers_files_need_no_options(reference, name, patients):
    model = Synthesizer().fit(reference / name)
    made = model.sample()
    assert len(model.records_.table) == patients
    tested = made.filter(like="Y/N").eq("Y").all(axis=1)  # the workbook flags the records that had no ROTEM run
    unmeasured = np.array(model.records_.table.assays)[np.isnan(model.records_.table.values).all(axis=0).any(axis=0)]
    assert made[tested].drop(columns=unmeasured).notna().all().all()
    assert not (made.select_dtypes("number") < 0).any().any()


@pytest.mark.slow
def test_the_cirrhosis_cohort(root):
    from synthcohort.paper.workflow.intake import packaged_records
    from synthcohort.schema import read_yaml

    real = packaged_records("survival/pbcseq")
    made = generate(real, 500, config=read_yaml(root / "config" / "cirrhosis.yaml")["reading"])
    assert made.notna().all().all()
    for name in ("status", "trt", "sex", "ascites", "hepato", "spiders", "edema", "stage"):
        assert set(made[name]) <= set(real[name])
    assert (
        (made[["futime", "age", "bili", "chol", "albumin", "alk.phos", "ast", "platelet", "protime"]] > 0).all().all()
    )
    assert (made.groupby("id")[["sex", "trt"]].nunique() == 1).all().all()


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({}, False),
        ({"method": "sa-shaped"}, True),
        ({"method": "sa"}, True),
        ({"method": "sa-shaped", "privacy": 1}, False),
    ],
)
def test_a_method_that_memorises_says_so(table, caplog, settings, warned):
    generate(table, 2, **settings)
    assert ("can recover the others from the output" in caplog.text) == warned
