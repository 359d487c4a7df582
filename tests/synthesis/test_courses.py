"""A user's analysis of courses gives the real answer: effects, steps, switches, and trends under dropout."""

import logging

import numpy as np
import pandas as pd
import pytest

from synthcohort import Cohort, InputError, PooledCopula, Synthesizer, generate


def long_table(**grids):
    """Arrays of shape (patients, visits), or (patients, 1) for a trait, as a row a visit."""
    patients, visits = np.broadcast_shapes(*(grid.shape for grid in grids.values()))
    keys = {"id": np.repeat([f"P{at}" for at in range(patients)], visits), "visit": np.tile(range(visits), patients)}
    return pd.DataFrame(
        keys | {name: np.broadcast_to(grid, (patients, visits)).ravel() for name, grid in grids.items()}
    )


def step_size(table, patient, column):
    return table.groupby(patient)[column].diff().std()


def contrast(table, column, trait="arm"):
    return table.groupby(trait)[column].mean().diff().iloc[-1]


def arms(patients):
    return np.where(np.arange(patients) % 2, "treated", "control")[:, None]


def test_weekly_steps_are_as_large_as_real_ones(cases):
    real = pd.read_csv(cases / "smooth_series.csv")
    made = generate(real, 500)
    for column in ("weight", "pulse"):
        assert step_size(made, "patient_id", column) == pytest.approx(step_size(real, "patient_id", column), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("others", [0, 12])
@pytest.mark.parametrize("visits", [3, 10, 100])
def test_steps_keep_their_size_from_3_visits_to_100(rng, visits, others):
    weight = 80 + 15 * rng.standard_normal((20, 1)) + np.cumsum(0.5 * rng.standard_normal((20, visits)), axis=1)
    noisy = {f"x{at}": rng.normal(50, 5, (20, visits)).round(1) for at in range(others)}
    real = long_table(weight=weight.round(2), **noisy)
    assert 0.8 < step_size(generate(real, 300), "id", "weight") / step_size(real, "id", "weight") < 1.3


def test_a_dose_is_on_its_drugs_scale_and_drugs_switch_at_the_real_rate(cases):
    real = pd.read_csv(cases / "switching.csv")
    made = generate(real, 2000)
    ranges = real.groupby("therapy").dose_mg.agg(["min", "max"]).loc[made.therapy].to_numpy()
    assert made.dose_mg.between(0.7 * ranges[:, 0], 1.3 * ranges[:, 1]).mean() > 0.98

    def switches(table):
        before = table.groupby("patient_id").therapy.shift()
        return (table.therapy != before)[before.notna()].mean()

    assert switches(made) == pytest.approx(switches(real), abs=0.015)


def test_a_change_that_is_empty_at_baseline_is_kept_and_exact(cases):
    made = generate(cases / "change_column.csv", 300)
    later = made[made.week > 0]
    assert made.hba1c_chg[made.week == 0].isna().all()
    np.testing.assert_allclose(later.hba1c_chg, later.hba1c - later.hba1c_base, atol=1e-9)


@pytest.mark.parametrize("visits", [1, 4])
def test_with_few_assays_even_a_weak_effect_is_as_observed(rng, visits):
    arm, dose = arms(30), (np.arange(30) % 3)[:, None]
    level = rng.standard_normal((30, 1)) + 0.4 * (arm == "treated") + (dose == 1)
    real = long_table(arm=arm, dose=dose, y=(20 + level + rng.standard_normal((30, visits))).round(2))
    made = generate(real, 20_000)
    assert contrast(made, "y") == pytest.approx(contrast(real, "y"), abs=0.06)
    np.testing.assert_allclose(made.groupby("dose").y.mean(), real.groupby("dose").y.mean(), atol=0.06)


def test_an_effect_on_a_score_that_is_mostly_zero_is_as_observed_in_its_own_unit(rng):
    arm = arms(200)
    severity = np.where(arm == "treated", 1, 4) * rng.exponential(size=(200, 3))
    real = long_table(arm=arm, pain=np.ceil(severity * (rng.random((200, 3)) < 0.35)))
    assert contrast(generate(real, 20_000), "pain") == pytest.approx(contrast(real, "pain"), rel=0.06)


def test_an_effect_on_a_yes_or_no_is_as_observed(rng):
    arm = arms(80)
    latent = rng.standard_normal((80, 1)) + rng.standard_normal((80, 4)) + 0.4 * (arm == "treated") * np.arange(4)
    real = long_table(arm=arm, better=(latent > 0.5) * 1)
    shares = [table.groupby(["arm", "visit"]).better.mean() for table in (real, generate(real, 10_000))]
    np.testing.assert_allclose(*shares, atol=0.04)


@pytest.fixture
def panel(rng):
    """40 assays, of which the arm moves `clear` far, and `weak` a little."""
    arm = arms(24)
    grids = {f"x{at}": 50 + rng.standard_normal((24, 1)) + rng.standard_normal((24, 3)) for at in range(40)}
    grids["clear"] = np.where(arm == "treated", 20, 1.5) * np.exp(0.15 * (grids.pop("x0") - 50))
    grids["weak"] = grids.pop("x1") + 0.7 * (arm == "treated")
    return long_table(arm=arm, **grids).round(2)


def test_among_many_assays_a_clear_effect_is_whole_and_each_group_keeps_to_its_mode(panel):
    made = generate(panel, 3000)
    assert contrast(made, "clear") == pytest.approx(contrast(panel, "clear"), rel=0.05)
    assert ((made.clear > 6) == (made.arm == "treated")).mean() > 0.995
    assert abs(contrast(made, "weak")) < 0.6 * abs(contrast(panel, "weak"))


def share_of_noise_kept(real, made):
    names = [name for name in real if name.startswith("x")]
    observed, kept = (np.array([contrast(table, name) for name in names]) for table in (real, made))
    return kept @ observed / (observed @ observed)


def test_a_named_effect_is_kept_on_one_column_or_on_all(panel):
    one = generate(panel, 5000, keep_effects=["Weak ~ arm"])
    assert contrast(one, "weak") == pytest.approx(contrast(panel, "weak"), abs=0.1)
    assert share_of_noise_kept(panel, one) < 0.4
    assert share_of_noise_kept(panel, generate(panel, 5000, keep_effects=["arm"])) == pytest.approx(1, abs=0.08)


def test_a_named_effect_is_kept_where_rules_compute_the_trait_or_the_column(panel):
    panel.insert(2, "site", (panel.arm == "treated").map({True: "north", False: "south"}))
    panel["double"] = 2 * panel.weak
    for column in ("double", "weak"):
        made = generate(panel, 5000, keep_effects=[f"{column} ~ arm"])
        assert contrast(made, "double") == pytest.approx(contrast(panel, "double"), abs=0.2)


def test_a_small_group_is_warned_of_and_a_tiny_one_refused(panel, caplog):
    panel["rare"] = np.where(panel.id.isin(["P0", "P1", "P2"]), "yes", "no")
    with caplog.at_level(logging.WARNING):
        Synthesizer(keep_effects=["rare"]).fit(panel)
    assert "has 3 patients, and the output discloses their mean" in caplog.text
    panel.loc[panel.id == "P0", "rare"] = "no"
    with pytest.raises(InputError, match="only 2 of the patients"):
        Synthesizer(keep_effects=["rare"]).fit(panel)
    tiny = Cohort.from_array(
        np.dstack([np.arange(72.0).reshape(24, 3), np.repeat(np.arange(24) < 2, 3).reshape(24, 3)])
    )
    with pytest.raises(InputError, match="only 2 of the patients"):
        PooledCopula(keep_effects=["2"]).fit(tiny)


@pytest.mark.parametrize(
    ("effect", "method", "message"),
    [
        ("group", "pooled", "no column 'group'"),
        ("arm ~ weak", "pooled", "changes between a patient's visits"),
        ("weak ~", "pooled", "is written 'TRAIT'"),
        ("arm ~ arm", "pooled", "one column twice"),
        ("arm", "sa", "Only the method pooled"),
    ],
)
def test_a_mistaken_effect_is_named(panel, effect, method, message):
    with pytest.raises(InputError, match=message):
        Synthesizer(method, keep_effects=[effect]).fit(panel)


def test_the_command_line_keeps_an_effect_in_a_saved_model(panel, run, tmp_path):
    panel.to_csv(records := tmp_path / "panel.csv", index=False)
    assert run("fit", records, "-o", tmp_path / "model.json", "--keep-effect", "weak ~ arm")[0] == 0
    made = Synthesizer.load(tmp_path / "model.json").sample(5000)
    assert contrast(made, "weak") == pytest.approx(contrast(panel, "weak"), abs=0.1)


def test_a_trend_is_that_of_all_patients_and_not_of_those_who_stayed(rng):
    whole = 50 + 5 * rng.standard_normal((300, 1)) + np.cumsum(1 + 2 * rng.standard_normal((300, 6)), axis=1)
    leaves = rng.random(whole.shape) < np.where(whole > 54, 0.5, 0.02)
    stayed = np.cumsum(leaves, axis=1) - leaves == 0
    real = long_table(y=whole.round(1))[stayed.ravel()]
    last = [table.y[table.visit == 5].mean() for table in (real, generate(real, 3000))]
    assert last[0] < whole[:, 5].mean() - 3
    assert last[1] == pytest.approx(whole[:, 5].mean(), abs=0.8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_diarys_correlation_holds_with_half_of_the_rows_absent(seed):
    rng = np.random.default_rng(seed)
    daily = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], (30, 40))
    values = 20 + 1.5 * rng.standard_normal((30, 1, 2)) + daily
    real = long_table(stress=values[..., 0].round(1), pain=values[..., 1].round(1))[rng.random(1200) < 0.5]

    def within(table):
        changes = table[["stress", "pain"]] - table.groupby("id")[["stress", "pain"]].transform("mean")
        return changes.stress.corr(changes.pain)

    assert within(generate(real, 500)) == pytest.approx(within(real), abs=0.05)
