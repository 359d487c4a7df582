"""A subgroup that cannot be drawn is refused after a small pilot sample, and one that is only rare is drawn."""

import numpy as np
import pytest

from synthcohort import InputError, Synthesizer
from synthcohort.cohort.columns import Column
from synthcohort.cohort.subgroups import Condition
from synthcohort.rules.ruleset import Rules
from synthcohort.synthesis.routes import DirectRoute


@pytest.fixture
def sizes(monkeypatch):
    """How many patients each draw asked for."""
    asked, draw = [], DirectRoute.draw
    monkeypatch.setattr(DirectRoute, "draw", lambda route, n, rng: asked.append(n) or draw(route, n, rng))
    return asked


@pytest.mark.parametrize(
    "where", ["age>=300", "crp<0", "glucose>40", "age=50.5", ["age>60", "age<40"], ["sex=F", "sex=M"], "age>0"]
)
def test_a_condition_that_cannot_be_met_or_failed_is_refused_early(table, sizes, where):
    model = Synthesizer().fit(table, quiet=True).set_params(where=where)
    with pytest.raises(InputError, match="Under 1 in"):
        model.sample(100)
    assert sum(sizes) < 4000


def test_conditions_that_a_rule_forbids_are_refused_early(cases, sizes):
    model = Synthesizer().fit(cases / "category_pairs.csv", quiet=True).set_params(where=["sex=M", "pregnant=yes"])
    with pytest.raises(InputError, match="Under 1 in"):
        model.sample(100)
    assert sum(sizes) < 4000


def test_a_subgroup_that_the_pilot_sample_lacks_is_still_drawn(table):
    model = Synthesizer(privacy=0.01).fit(table, quiet=True)  # with any privacy, no calibration slows the draws
    highest = model.sample(20_000, 0).groupby("id").glucose.max()
    limit = highest.nlargest(5).min()
    model.set_params(where=f"glucose>={limit}", share=1)
    for seed in range(5):
        assert (model.sample(3, seed).groupby("id").glucose.max() >= limit).all()


@pytest.mark.parametrize("shape", ["normal", "lognormal", "exponential", "poisson", "mostly zero", "t"])
def test_one_in_ten_thousand_is_within_reach(shape):
    from synthcohort.synthesis.reach import is_out_of_reach

    rng = np.random.default_rng(0)
    size = 400_000
    values = {
        "normal": rng.normal(50, 10, size),
        "lognormal": rng.lognormal(0, 1.5, size),
        "exponential": rng.exponential(5, size),
        "poisson": rng.poisson(0.3, size),
        "mostly zero": rng.lognormal(2, 1, size) * (rng.random(size) < 0.05),
        "t": rng.standard_t(5, size),
    }[shape].round(2)
    columns = [Column("x", "number", decimals=2)]
    for test, share in ((">=", 0.9999), ("<=", 0.0001)):
        conditions = [Condition("", 0, test, np.quantile(values, share, method="nearest"))]
        pilots = values.reshape(200, 2000, 1, 1)
        assert sum(is_out_of_reach(conditions, pilot, True, columns, Rules()) for pilot in pilots) == 0
