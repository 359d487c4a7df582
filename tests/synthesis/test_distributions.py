"""The default keeps awkward distributions: on a stored case, and on others simulated like it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from synthcohort import PooledCopula, ShapedAttention, Synthesizer, generate

SEEDS = [None, 1, 2, 3]


@pytest.fixture
def pair(cases):
    """The real and a synthetic table: the stored case, or with a seed, one whose columns `simulate` gives."""

    def make(name, seed=None, simulate=None, patients=36, **settings):
        if seed is None:
            real = pd.read_csv(cases / f"{name}.csv")
        else:
            rng, patient = np.random.default_rng(seed), np.repeat(np.arange(patients), 3)
            real = pd.DataFrame({"patient_id": [f"S{at}" for at in patient], "visit": [1, 2, 3] * patients})

            def normal(persistence=0.6):
                level, noise = rng.standard_normal(patients)[patient], rng.standard_normal(len(real))
                return np.sqrt(persistence) * level + np.sqrt(1 - persistence) * noise

            real = real.assign(other=(40 + 3 * normal()).round(1), **simulate(normal, patient, real.visit))
        return real, generate(real, 2000, **settings)

    return make


@pytest.mark.parametrize("seed", SEEDS)
def test_zeros_and_detection_limits(pair, seed):
    def simulate(normal, *_):
        return {
            "il6": np.maximum(np.exp(normal()) - 1.5, 0).round(2),
            "lod": np.maximum(np.exp(normal()), 0.8).round(2),
        }

    real, made = pair("zero_inflated", seed, simulate)
    for name in real.columns[4 if seed is None else 3 :]:
        floor = real[name].min()
        assert made[name].min() == floor
        assert (made[name] == floor).mean() == pytest.approx((real[name] == floor).mean(), abs=0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_ceilings_and_ordinal_items(pair, seed):
    def simulate(normal, *_):
        shared = normal()
        items = {name: np.clip((3 + shared + 0.4 * normal(0)).round(), 1, 5) for name in ("pain", "fatigue")}
        return items | {name: np.minimum((top - 1.5 + 3 * normal()).round(), top) for name, top in tops.items()}

    tops = {"gcs": 15, "mmse": 30, "spo2": 100}
    real, made = pair("ordinal_scores", seed, simulate)
    assert made[list(tops)].max().to_dict() == tops
    assert made.pain.corr(made.fatigue) == pytest.approx(real.pain.corr(real.fatigue), abs=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outlier_moves_nothing_and_is_not_copied(pair, seed):
    def simulate(normal, patient, visit):
        return {"troponin": np.where((patient == 4) & (visit == seed), 7000, 10 * np.exp(0.4 * normal())).round(1)}

    real, made = pair("outlier", seed, simulate)
    np.testing.assert_allclose(
        made.troponin.quantile([0.25, 0.5, 0.75]), real.troponin.quantile([0.25, 0.5, 0.75]), 0.1
    )
    assert made.troponin.max() < real.troponin.max() / 10


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gap_between_two_modes_stays_empty(pair, seed):
    def simulate(normal, patient, _):
        return {"testosterone": np.where(patient % 2, 20 + 2.5 * normal(), 1.5 + 0.3 * normal()).round(2)}

    real, made = pair("two_modes", seed, simulate)
    low, high = real.testosterone[real.testosterone < 6].max(), real.testosterone[real.testosterone > 6].min()
    assert made.testosterone.between(low, high, inclusive="neither").mean() <= 0.06


def difference(table, name, visit):
    means = table[table.visit == visit].groupby("arm")[name].mean()
    return means["active"] - means["placebo"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_clear_effect_is_kept(pair, seed):
    def simulate(normal, patient, visit):
        arm = np.where(patient % 2, "active", "placebo")
        return {"arm": arm, "sbp": (150 + 8 * normal(0.8) - 10 * (visit - 1) * (arm == "active")).round()}

    real, made = pair("arm_effect", seed, simulate)
    assert 0.88 <= difference(made, "sbp", 3) / difference(real, "sbp", 3) <= 1.12
    assert abs(difference(made, "sbp", 1)) <= abs(difference(real, "sbp", 1)) + 1.5


def test_null_effects_are_shrunk(pair):
    def simulate(normal, patient, _):
        return {"arm": np.where(patient % 2, "active", "placebo")} | {f"x{at}": normal().round(2) for at in range(30)}

    real, made = pair("", 1, simulate, patients=20)
    sizes = [np.std([difference(table, f"x{at}", 3) for at in range(30)]) for table in (real, made)]
    assert sizes[1] < 0.4 * sizes[0]


@pytest.mark.parametrize("share", [1, 0.8, 0.05])
def test_a_numeric_condition_is_met_by_exactly_its_share(pair, share):
    real, made = pair("numeric_condition", where="age>=65", share=share)
    older = made.age[made.age >= 65]
    assert len(older) / len(made) == pytest.approx(share)
    assert older.mean() == pytest.approx(real.age[real.age >= 65].mean(), abs=2)
    assert older.max() < real.age.max() + 10


def test_a_condition_carries_to_what_depends_on_it(pair):
    real, made = pair("arm_effect", where=["arm=active"], share=1)
    last = real[(real.visit == 3) & (real.arm == "active")].sbp
    assert made[made.visit == 3].sbp.mean() == pytest.approx(last.mean(), abs=2)


def test_a_value_of_a_very_fine_column_is_drawn(table):
    table["crp"] += np.random.default_rng(0).random(60).round(9)
    wanted = table.crp.round(9).iloc[1]
    made = generate(table, 20, where=f"crp={wanted}", share=1, config={"columns": {"crp": {"decimals": 12}}})
    assert (made.crp == wanted).groupby(made.id).any().all()


def test_a_rare_negative_on_a_log_scale_is_kept(cases):
    records = Synthesizer().fit(cases / "rare_negative.csv").records_
    assert np.nanmin(records.table.values[..., records.position("log2_expression")]) == -0.198


def test_names_of_things_are_kept_and_names_of_people_are_not(pair, caplog):
    real, made = pair("many_levels")
    shares = pd.concat([table.drug_name.value_counts(normalize=True) for table in (real, made)], axis=1)
    assert shares.diff(axis=1).abs().max().max() < 0.04
    for name in ("nurse_name", "name", "last_name"):
        assert name not in generate(real.rename(columns={"drug_name": name}), 3)
    assert "pet_name" not in generate(real.assign(pet_name=real.patient_id + "x"), 3)


def test_a_dataframes_types_come_back(table):
    grade = pd.Categorical(["low", "high", "mid"] * 20, ["low", "mid", "high", "unused"], ordered=True)
    table = table.assign(grade=grade, flag=table.crp > 0.3, code=np.arange(60) % 11).astype(
        {"sex": "category", "platelets": "Int64", "flag": "boolean", "code": "category", "glucose": "float32"}
    )
    table.loc[3, ["platelets", "flag"]] = pd.NA
    for settings in ({}, {"keep_gaps": True}, {"method": "sa-shaped"}):
        assert generate(table, 200, **settings).dtypes.to_dict() == table.dtypes.to_dict()


@pytest.mark.parametrize("kind", [PooledCopula, ShapedAttention])
def test_a_given_generator_is_copied_and_gets_the_configs_bounds(table, kind):
    given, top = kind(bounds={"height": (150, None)}), table.glucose.max() + 0.1
    model = clone(Synthesizer(given, config={"columns": {"glucose": {"max": float(top)}}})).set_params(
        method__privacy=0.5
    )
    made = model.set_params(method=given).fit(table).sample(3000)
    assert not hasattr(given, "cohort_")
    assert given.get_params() == kind(bounds={"height": (150, None)}).get_params()
    assert made.glucose.max() <= top
    assert made.height.min() >= 150


def test_steps_titres_and_shares_keep_their_scale(rng, tmp_path):
    table = pd.DataFrame({"id": np.repeat(np.arange(30), 3), "visit": [1, 2, 3] * 30})
    table["score"], table["titre"] = 5 * rng.integers(4, 21, 90), 10 * 2 ** rng.integers(0, 10, 90)
    table["disability"] = rng.integers(0, 19, 90) / 2
    table["adherence"] = (100 - rng.exponential(6, 90)).round(1).clip(max=99.9)
    table["plain"] = rng.integers(100, 900, 90)
    Synthesizer().fit(table).save(tmp_path / "model.json")
    made = Synthesizer.load(tmp_path / "model.json").sample(2000)
    assert (made.score % 5 == 0).all()
    assert (made.disability % 0.5 == 0).all()
    assert (np.log2(made.titre / 10) % 1 == 0).all()
    assert made.adherence.max() <= 100
    assert made.plain.nunique() > 600
    columns = ["score", "disability", "adherence"]
    np.testing.assert_allclose(made[columns].mean(), table[columns].mean(), rtol=0.03)
