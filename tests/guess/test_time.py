"""One parser gives the visits' order and times, to the generator and to the rules alike."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import Synthesizer, describe, generate
from synthcohort.cohort.time import in_time_order, visit_times


@pytest.mark.parametrize(
    ("labels", "times", "unit"),
    [
        (["Week 0", "Week 2", "Week 4", "Week 52"], [0, 2, 4, 52], "week"),
        (["15min", "30min", "1h", "2h", "1d"], [15, 30, 60, 120, 1440], "minute"),
        (["pre-dose", "0,5 h", "1h30min", "12 hrs"], [0, 30, 90, 720], "minute"),
        (["Screening", "Baseline", "Month 6", "1 year", "End of study"], [-6, 0, 6, 12, 18], "month"),
        (["Baseline", "Week 4", "Week 8", "EOT"], [0, 4, 8, 12], "week"),
        (["Day -7", "Day 1", "Week-4"], [-7, 1, 28], "day"),
        (["Visit 1 (Day 1)", "Visit 2 (Week 2)", "Visit 3 (Week 6)"], [1, 14, 42], "day"),
        (["V1", "V2", "V10"], [1, 2, 10], None),
        (["Visit IV", "Visit V", "Visit IX"], [4, 5, 9], None),
        (["C1D1", "C1D8", "C2D1", "C10D1"], [0, 1, 2, 3], "visit"),
        (["pre", "post", "follow-up"], [0, 1, 2], "visit"),
    ],
)
def test_labels_give_the_order_and_the_times(rng, labels, times, unit):
    assert in_time_order(rng.permutation(labels).tolist()).visits == labels
    assert visit_times(labels) == (times, unit)


@pytest.mark.parametrize(
    "labels", [["ward", "theatre", "home"], ["Day 1 pre", "Day 1 post", "Day 2 pre"], ["9pm", "2am", "6am"]]
)
def test_the_rows_give_an_order_that_the_labels_do_not(table, labels):
    assert list(describe(table.assign(visit=labels * 20))["time"]["visits"]) == labels


def test_an_order_that_nothing_tells_is_a_close_call(table, caplog):
    shuffled = table.assign(visit=["ward", "theatre", "home"] * 20).sample(frac=1, random_state=0)
    assert "CLOSE CALL: nothing tells their order" in str(describe(shuffled))
    assert "Nothing tells the order of the visits" in caplog.text


def test_the_generator_and_the_rules_have_the_same_times(cases):
    real = pd.read_csv(cases / "survival_with_visits.csv")
    months = sorted(real.month.unique())
    model = Synthesizer().fit(real.assign(month="Month " + real.month.astype(str)))
    [ends] = (rule for rule in model.encoding_.rules.rules if hasattr(rule, "visit_times"))
    assert list(ends.visit_times) == model.generator_.state_.model.timeline.knots.tolist() == months


@pytest.mark.parametrize("shuffled", [False, True])
def test_mixed_units_come_out_in_the_order_of_time(cases, shuffled):
    real = pd.read_csv(cases / "order_units.csv")
    made = generate(real.sample(frac=1, random_state=0) if shuffled else real, 200)
    assert set(made.groupby("id").timepoint.agg(tuple)) == {("15min", "30min", "1h", "2h", "1d")}
    assert (np.diff(made.groupby("timepoint", sort=False).conc.mean()) < 0).all()


@pytest.mark.parametrize("closing", ["EOT", "End of treatment", "Final visit", "Abschluss"])
def test_a_closing_visit_is_last_and_none_follows_a_death(cases, closing):
    made = generate(pd.read_csv(cases / "order_eot_death.csv").replace("EOT", closing), 500)
    last = made.groupby("id").tail(1)
    assert (made.drop(last.index).died == 0).all()
    assert (last.visit[last.died == 0] == closing).all()
