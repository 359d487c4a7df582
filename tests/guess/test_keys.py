"""A measurement is not the id, nor a birth date the visit; and where two readings are as good, the user is asked."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError
from synthcohort.guess.study import describe_and_load


def keys_of(table, **options):
    description = describe_and_load(table, own_times=True, **options).records.description
    return description.id, description.visit


def deliveries(rng, n):
    """A row for each woman, sorted by the length of her pregnancy."""
    age = rng.uniform(18, 44, n)
    born = pd.Timestamp("2019-06-01") - pd.to_timedelta((age * 365.25 + rng.uniform(0, 300, n)).round(), "D")
    days = rng.normal(268, 12, n).round().astype(int)
    table = pd.DataFrame(
        {
            "date_of_birth": born.strftime("%Y-%m-%d"),
            "age": age.round(1),
            "gestation": days,
            "weight": (3300 + 25 * (days - 268) + rng.normal(0, 300, n)).round(),
            "preterm": np.where(days < 259, "yes", "no"),
            "systolic": rng.normal(125, 14, n).round(),
        }
    )
    return table.sort_values("gestation", kind="stable")


@pytest.mark.parametrize("n", [60, 150, 500])
@pytest.mark.parametrize(
    "variant", ["as it is", "neutral names", "no age", "date of delivery", "sorted by birth too", "weeks and days"]
)
def test_a_table_sorted_by_a_measurement_has_a_row_a_patient(n, variant):
    rng = np.random.default_rng([n, *variant.encode()])
    table = deliveries(rng, n)
    if variant == "sorted by birth too":
        table = table.sort_values(["gestation", "date_of_birth"])
    if variant == "weeks and days":
        table["gestation"] = [f"{days // 7}+{days % 7}" for days in table.gestation]
    if variant in ("no age", "date of delivery"):
        table = table.drop(columns="age")
    if variant == "date of delivery":
        table = table.rename(columns={"date_of_birth": "date"})
    elif variant != "as it is":
        table.columns = [f"zq{letter}" for letter in "bcfgjk"[: table.shape[1]]]
    assert keys_of(table) == ("none", "none")


def test_the_case_file_and_other_decimal_commas(cases, rng, tmp_path):
    assert keys_of(cases / "no_id.csv") == ("none", "none")
    table = deliveries(rng, 200).eval("gestation = gestation / 7").round(2)
    table.to_csv(tmp_path / "births.csv", sep=";", decimal=",", index=False)
    assert keys_of(tmp_path / "births.csv") == ("none", "none")


def test_an_id_with_no_name_and_visits_at_any_dates_are_still_found(rng):
    rows = []
    for patient in rng.choice(np.arange(230, 900), 40, replace=False):
        level = rng.normal(50, 10)
        for day in np.sort(rng.choice(900, rng.geometric(0.25), replace=False)):
            rows.append((patient, str(np.datetime64("2020-01-01") + day), round(level + rng.normal(0, 3), 1)))
    assert keys_of(pd.DataFrame(rows, columns=["a", "b", "c"])) == ("a", "b")


def two_groupings(rng):
    square = pd.DataFrame([(a, b) for a in "pqrstu" for b in "uvwxyz"], columns=["one", "the other"])
    return square.assign(y=rng.normal(size=36)).sample(frac=1, random_state=0)


def two_orders(rng):
    """Each patient has each level of two columns once, in unrelated orders."""
    levels = {name: np.concatenate([rng.permutation(list(own)) for _ in range(20)]) for name, own in
              (("a", "pqrs"), ("b", "wxyz"))}  # fmt: skip
    return pd.DataFrame({"patient": np.repeat(np.arange(20), 4), **levels, "y": rng.normal(size=80)})


def two_factors(rng):
    """Two crossed columns, of which a third of the combinations are never measured."""
    planned = [(a, b) for at, a in enumerate("pqr") for b in np.delete(list("jkl"), at)]
    rows = [(patient, a, b, rng.normal()) for patient in range(30) for a, b in planned]
    return pd.DataFrame(rows, columns=["patient", "a", "b", "y"])


def sorted_by_two_numbers(rng):
    table = pd.DataFrame({"a": rng.normal(270, 12, 200).round(), "b": rng.normal(70, 9, 200).round(2)})
    return table.assign(c=rng.normal(size=200).round(2)).sort_values(["a", "b"])


@pytest.mark.parametrize(
    ("make", "offered"),
    [
        (two_groupings, {("one", "the other"), ("the other", "one")}),
        (two_orders, {("patient", "a"), ("patient", "b")}),
        (two_factors, {("patient", "a"), ("patient", "b")}),
        (sorted_by_two_numbers, {("a", "b"), ("none", "none")}),
    ],
)
def test_a_close_call_stops_with_flags_that_give_each_reading(make, offered, rng, run, tmp_path):
    make(rng).to_csv(path := tmp_path / "table.csv", index=False)
    status, said = run("generate", path, "-o", tmp_path / "out.csv")
    assert (status, "Traceback" in said, (tmp_path / "out.csv").exists()) == (2, False, False)

    read = set()
    for line in re.findall(r"with (--id [^(]*) \(", said):
        flags = shlex.split(line)
        read.add(keys_of(path, **{flag[2:]: name for flag, name in zip(flags[::2], flags[1::2], strict=True)}))
    assert read == offered


def test_a_close_call_in_one_of_several_tables_is_asked_too(rng):
    patients = pd.DataFrame({"patient": range(30), "age": rng.integers(20, 70, 30)})
    with pytest.raises(InputError, match="--id patient --visit a"):
        describe_and_load({"patients": patients, "scores": two_factors(rng)}, own_times=True)


def test_two_clocks_that_put_the_rows_in_one_order_are_no_question(rng):
    table = pd.DataFrame({"patient": np.repeat(np.arange(20), 5), "y": rng.normal(size=100)})
    for name in ("a", "b"):
        table[name] = pd.Series(rng.uniform(1, 9, 100)).groupby(table.patient).cumsum().round(2)
    assert keys_of(table) in {("patient", "a"), ("patient", "b")}


@pytest.mark.parametrize("name", ["AVISITN", "VISITN"])
@pytest.mark.parametrize("visits", [[0, 12], [0, 4, 8]])
def test_a_visits_number_is_the_visit_of_a_table_with_no_label(name, visits, rng):
    rows = pd.MultiIndex.from_product([[f"S{at}" for at in range(20)], ["SBP", "DBP"], visits])
    table = rows.to_frame(index=False, name=["USUBJID", "PARAMCD", name])
    table["AVAL"] = rng.normal(100, 9, len(table)).round(1)
    assert keys_of(table) == ("USUBJID", name)
