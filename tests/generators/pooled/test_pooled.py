import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from sklearn.base import clone

from synthcohort import Cohort, InputError, PooledCopula, ShapedAttention, subgroup_weights
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.evaluation.metrics.unseen import combine, score_parts
from synthcohort.generators.pooled import blocks
from synthcohort.paper.workflow.intake import packaged_records


def population(rng, patients, assays=40, visits=3):
    """Log-normal assays in correlated groups of five, which persist over visits."""

    def layer(*shape):
        return np.repeat(rng.standard_normal((*shape, assays // 5)), 5, axis=-1) + rng.standard_normal((*shape, assays))

    return np.exp(0.3 * (layer(patients, 1) + layer(patients, visits)))


def drawn(values, n=4000, **settings):
    return PooledCopula(**settings).fit(Cohort.from_array(values)).sample(n, 0).values


def test_it_describes_the_population_and_not_its_patients(rng):
    cohorts = [(population(rng, 20), population(rng, 200)) for _ in range(3)]
    pooled, shaped = (
        combine([score_parts(a, b, kind().fit(Cohort.from_array(a)).sample(1000).values) for a, b in cohorts])
        for kind in (PooledCopula, ShapedAttention)
    )
    assert pooled.skill > 0.7 > 0.1 > shaped.skill
    assert pooled.exposure < 0.1 < 0.8 < shaped.exposure
    assert pooled.forecast > 0.15
    assert pooled.margins < 1.1


def test_a_handful_of_assays_does_not_keep_its_chance_correlations(rng):
    cohorts = [[rng.standard_normal((n, 1, 7)) + rng.standard_normal((n, 4, 7)) for n in (20, 200)] for _ in range(6)]
    assert combine([score_parts(members, unseen, drawn(members, 1000)) for members, unseen in cohorts]).exposure < 0.1


def test_with_many_patients_nothing_is_lost_even_a_lagged_effect(rng):
    values = rng.standard_normal((1500, 3, 3))
    values[:, 1, 1] += values[:, 0, 0]
    values[:, 2, 2] -= 2 * values[:, 2, 0]
    real, made = (np.corrcoef(cube.reshape(len(cube), -1).T) for cube in (values, drawn(values, 20_000)))
    assert np.abs(real - made).max() < 0.06


@pytest.mark.parametrize("patients", [20, None])
@pytest.mark.parametrize(
    ("name", "keys", "assay"),
    [("datasets/ChickWeight", ["Chick", "Time"], "weight"), ("geepack/dietox", ["Pig", "Time"], "Weight")],
)
def test_growth_curves_keep_their_order(name, keys, assay, patients):
    real = packaged_records(name).pivot(index=keys[0], columns=keys[1], values=assay)[:patients].to_numpy(float)
    adjacent = [np.median(np.diag(pd.DataFrame(curves).corr(), 1)) for curves in (real, drawn(real[..., None])[..., 0])]
    assert adjacent[1] == pytest.approx(adjacent[0], abs=0.02)


def test_ties_and_gaps_do_not_weaken_a_correlation(rng):
    latent = 0.9 * rng.standard_normal((150, 3, 1)) + 0.45 * rng.standard_normal((150, 3, 60))
    latent[..., 2:] = rng.standard_normal((150, 3, 58))
    values = np.concatenate([latent[..., :1] > 0.3, np.maximum(latent[..., 1:], 0)], axis=2)
    made = drawn(np.where(rng.random(values.shape) < 0.25, np.nan, values))
    real, kept = (spearmanr(cube[..., 0].ravel(), cube[..., 1].ravel())[0] for cube in (values, made))
    assert kept == pytest.approx(real, abs=0.09)


def test_tails_pass_the_data_modestly_and_copy_no_extreme(rng):
    values = population(rng, 20)
    made = drawn(values, bounds={"1": (None, values[..., 0].max() * 1.01)})
    assert np.mean(made.max(axis=0) > values.max(axis=0)) > 0.9
    assert np.mean(made.min(axis=0) < values.min(axis=0)) > 0.9
    assert np.mean(made > values.max(axis=0)) < 0.04
    assert (made.max(axis=(0, 1)) < 2.3 * values.max(axis=(0, 1))).all()  # 1.25 SDs on the log scale
    assert made.min() > 0
    assert made[..., 0].max() <= values[..., 0].max() * 1.01
    assert not np.isin(made, values).any()


def test_privacy_removes_what_ties_assays_together_and_keeps_their_courses(rng):
    made = np.log(drawn(population(rng, 40), privacy=1))
    assert abs(np.corrcoef(made[:, 0, :2].T)[0, 1]) < 0.05
    assert np.corrcoef(made[:, :2, 0].T)[0, 1] > 0.25


def test_weights_favour_a_subgroup(rng):
    values, members = population(rng, 24), np.arange(24) < 4
    values[members, :, :5] *= 8
    made = PooledCopula().fit(Cohort.from_array(values), subgroup_weights(members, 0.8)).sample(2000).values
    assert np.mean(made[..., :5].mean(axis=(1, 2)) > 3) == pytest.approx(0.8, abs=0.12)


def arrays(state):
    if isinstance(state, np.ndarray):
        yield state
    elif isinstance(state, tuple | list):
        for part in state:
            yield from arrays(part)
    elif dataclasses.is_dataclass(state) or hasattr(state, "lower") != isinstance(state, str):
        yield from arrays(list(vars(state).values()))


def test_the_fitted_state_is_the_same_whoever_is_who(rng):
    """So nothing in it is indexed by patient; and no profile is there in sorted order either."""
    values = population(rng, 15)
    first, second = (
        list(arrays(list(vars(PooledCopula().fit(Cohort.from_array(cube))).values())))
        for cube in (values, values[::-1])
    )
    assert len(first) > 10
    for one, other in zip(first, second, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6)
        assert np.isin(one, values).mean() < 0.01 if one.size else True


def test_a_wide_table_is_held_in_blocks_and_keeps_its_factors(rng, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 32)
    values = np.log(population(rng, 30, 200)) + 0.5 * rng.standard_normal((30, 3, 1))
    model = PooledCopula().fit(Cohort.from_array(values))
    assert max(array.size for array in arrays(model.state_)) < 200 * 200 / 2
    real, made = (np.corrcoef(cube.reshape(-1, 200).T).mean() for cube in (values, model.sample(2000).values))
    assert made == pytest.approx(real, abs=0.06)


def test_mistakes_are_named(rng):
    values = population(rng, 10)
    with pytest.raises(InputError, match="no assay 'x'"):
        drawn(values, nominal=["x"])
    with pytest.raises(InputError, match="break their bounds"):
        drawn(values, bounds={"1": (None, 0.1)})
    values[..., 2] = np.nan
    with pytest.raises(InputError, match="No patient has a value for '3'"):
        drawn(values)


def test_no_mixture_of_assays_is_nearly_constant_by_chance(rng):
    """Each assay has a fifth of its variance to itself, though in 60 rows many mixtures of 120 are exactly constant."""
    loadings = rng.standard_normal((4, 120))
    common = rng.standard_normal((20, 3, 4)) @ (loadings / np.linalg.norm(loadings, axis=0))
    generator = PooledCopula().fit(Cohort.from_array(2 * common + rng.standard_normal((20, 3, 120))))
    root = generator.state_.model.courses[0].association.blocks[0].level
    assert np.linalg.eigvalsh(root @ root)[0] > 0.15


def test_the_disclosure_policy_is_a_setting_that_a_clone_keeps(rng):
    values = rng.normal(50, 5, (60, 1, 2))
    values[:4, 0, 0] = 70  # a ceiling, which four patients share
    cohort = Cohort.from_array(values)
    strict = clone(PooledCopula(policy=DisclosurePolicy.asked_for(5)))
    assert strict.get_params()["policy"] == DisclosurePolicy(5, is_strict=True)
    assert (PooledCopula().fit(cohort).sample(2000).values[..., 0] == 70).mean() > 0.03
    assert not (strict.fit(cohort).sample(2000).values[..., 0] == 70).any()
