"""A role that the data decide depends on no name, and on no order of rows or columns."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import describe, generate


def random_study(rng):
    """Patients with traits, on a schedule or at times of their own, and perhaps with a survival time."""
    n = int(rng.integers(40, 70))
    ids = [np.arange(n) + rng.integers(1, 5000), np.array([f"K{at:03d}x" for at in range(n)])][rng.integers(2)]
    patients = pd.DataFrame(
        {
            "patient": ids,
            "sex": rng.choice(["F", "M"], n),
            "arm": rng.choice([0, 1, 2], n),
            "age": rng.integers(30, 80, n),
            "own": rng.standard_normal(n),
        }
    )
    design = rng.choice(["complete", "dropout", "survival", "own times"])
    months = np.cumsum([0, *rng.choice([1, 2, 3, 6], rng.integers(4, 8))])
    rows = patients.merge(pd.DataFrame({"month": months}), how="cross")
    if design == "dropout":
        rows = rows[rows.month <= rows.patient.map(dict(zip(ids, rng.choice([*months[1:], 99, 99], n), strict=True)))]
    if design == "own times":
        gaps = pd.Series(rng.exponential(40, len(rows)) + 0.1).round(1) * (rows.month > 0)
        rows["month"] = gaps.groupby(rows.patient).cumsum().round(1)
    if design == "survival":
        death = rng.exponential(months[-1], n).round(2) + 0.01
        ending = {"patient": ids, "time": np.minimum(death, months[-1] + 1), "dead": death < months[-1] + 1}
        rows = rows.merge(pd.DataFrame(ending)).query("month <= time")
    for at in range(rng.choice([2, 5, 90])):
        level = rng.uniform(20, 200) * np.exp(0.2 * rows.own + 0.2 * rng.standard_normal(len(rows)))
        rows = pd.concat([rows, level.round(rng.choice([0, 1, 2])).rename(f"assay {at}x")], axis=1)
    return design, rows.drop(columns="own").reset_index(drop=True)


def roles(table, names):
    study = describe(table)
    return {
        "id": names[study["id"]],
        "visit": names[study["visit"]],
        "schedule": study["time"]["schedule"],
        "traits": {names[name] for name, own in study["columns"].items() if own.get("level") == "patient"},
        "left out": {names[name] for name, own in study["columns"].items() if own["kind"] == "ignore"},
        "endpoints": [(names[own["time"]], names[own["status"]]) for own in study["endpoints"]],
    }


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_names_and_order_change_no_role(seed):
    rng = np.random.default_rng(seed)
    design, table = random_study(rng)
    expected = {
        "id": "patient",
        "visit": "month",
        "schedule": "own" if design == "own times" else "visits",
        "traits": {"sex", "arm", "age", "time", "dead"} & set(table),
        "left out": set(),
        "endpoints": [("time", "dead")] * (design == "survival"),
    }
    assert roles(table, dict(zip(table, table, strict=True))) == expected

    neutral = {"zq" + "".join(rng.choice(list("bcfgjklpq"), 6)): name for name in table}
    renamed = table.set_axis(list(neutral), axis=1)
    by_rows, by_columns = (renamed.sample(frac=1, axis=axis, random_state=seed) for axis in (0, 1))
    for changed in (renamed, by_rows, by_columns, by_rows[list(by_columns)]):
        assert roles(changed, neutral) == expected


@pytest.mark.parametrize("status", ["alive", "vital"])
@pytest.mark.parametrize("backwards", [False, True])
def test_sex_is_no_status(cases, status, backwards):
    real = pd.read_csv(cases / "role_sex_as_status.csv").rename(columns={"alive": status})
    real = pd.concat(real.assign(subject=real.subject + 100 * copy) for copy in range(1 if status == "alive" else 3))
    [endpoint] = describe(real.iloc[:, ::-1] if backwards else real)["endpoints"]
    assert endpoint == {"time": "survival", "status": status, "censored": "1" if status == "alive" else "0"}


def test_an_assay_with_gaps_is_no_id(cases):
    made = generate(cases / "role_assay_as_id.csv", 50)
    assert list(made) == ["xa", "xn"]
    assert made.xa.str.startswith("SYN-").all()


@pytest.mark.parametrize("n", [8, 30, 200])
@pytest.mark.parametrize("series", ["consecutive", "with gaps", "by site"])
@pytest.mark.parametrize("told", [{}, {"id": "none"}])
def test_a_column_like_an_id_is_never_a_number(rng, n, series, told):
    numbers = {
        "consecutive": 1002 + np.arange(n),
        "with gaps": 300 + np.sort(rng.choice(n + n // 8, n, replace=False)),
        "by site": 1000 * (1 + np.arange(n) % 2) + np.arange(n) // 2,
    }[series]
    real = pd.DataFrame({"a": rng.permutation(numbers), "b": rng.normal(50, 9, n).round(1)})
    real.loc[1::3, "b"] = np.nan
    if n == 8 and series != "consecutive":
        real = pd.concat([real] * 3).assign(b=rng.normal(50, 9, 3 * n).round(1), c=np.repeat([0, 4, 9], n))
    made = generate(real, 100, **told)
    assert "a" not in made or made.a.astype(str).str.startswith("SYN-").all()


@pytest.mark.slow
def test_measurements_are_seldom_taken_for_ids(rng):
    """Whole numbers with few ties, as in a small cohort."""
    n_left_out = 0
    for n in (8, 12, 20, 40):
        values = rng.normal(500, rng.uniform(3, 150, 250), (n, 250)).round()
        columns = describe(
            pd.DataFrame(values).add_suffix("x").assign(id=range(n)), config={"rules": {"discover": False}}
        )["columns"]
        n_left_out += sum(own["kind"] == "ignore" for own in columns.values())
    assert n_left_out <= 2
