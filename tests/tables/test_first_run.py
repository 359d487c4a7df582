"""A first run with no options: keys from structure, second factors, wide names, pairs of patients and of numbers."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, generate
from synthcohort.cohort.description import Description
from synthcohort.guess.keys import guess_keys
from synthcohort.guess.study import read_records
from synthcohort.paper.benchmark.real_studies.listing import studies
from synthcohort.paper.workflow.intake import packaged_records
from synthcohort.tables.headers import read_sheet
from synthcohort.tables.reading import Reading


def keys_of(table):
    """The places of the id and the visit."""
    reading = Reading(read_sheet(table, Description()), Description())
    try:
        guess_keys(reading, rows_may_be_unordered=True)
    except InputError:
        return "asked"
    return tuple(list(table).index(name) if name else None for name in map(reading.key, ("id", "visit")))


def neutral(table):
    return table.set_axis([f"c{chr(97 + at // 26)}{chr(97 + at % 26)}" for at in range(table.shape[1])], axis=1)


def test_the_real_studies_ids_are_found_and_seldom_depend_on_names():
    n_long, changed = 0, []
    for study in studies():
        table = packaged_records(study.source)
        if study.part == "held out" or not study.id or table[study.id].is_unique:
            continue
        n_long += 1
        named = keys_of(table)
        assert (table.groupby(table.columns[named[0]])[study.id].nunique() == 1).all(), study.name
        assert table.iloc[:, named[0]].nunique() == table[study.id].nunique(), study.name
        changed += [study.name] if keys_of(neutral(table)) != named else []
    assert n_long > 40
    assert len(changed) <= n_long / 10, changed


@pytest.mark.parametrize("order", ["by patient", "by visit", "shuffled"])
def test_keys_are_found_in_any_order_of_rows_and_said_in_a_line(table, order, caplog):
    table = neutral(table[["glucose", "visit", "sex", "id", "age"]])
    table = {
        "by patient": table,
        "by visit": table.sort_values("cab"),
        "shuffled": table.sample(frac=1, random_state=1),
    }[order]
    made = generate(table, 10)
    assert set(made.groupby("cad").cab.agg(tuple)) == {(1, 2, 10)}
    assert "Took 'cad' as the id and 'cab' as the visit" in caplog.text


@pytest.mark.parametrize("source", ["survival/veteran", "MASS/birthwt", "KMsurv/larynx", "medicaldata/laryngoscope"])
def test_a_row_is_a_patient_where_no_column_groups_them(source):
    assert keys_of(packaged_records(source)) == (None, None)


def test_one_text_among_times_is_pointed_out(table, caplog):
    generate(table.assign(visit=["about 1", *table.visit[1:]]))
    assert "row 1: 'visit' is no number there" in caplog.text


def test_two_close_readings_are_put_to_the_user(rng):
    square = pd.DataFrame([(a, b) for a in "pqrstu" for b in "uvwxyz"], columns=["one", "other"])
    with pytest.raises(InputError, match=r"(?=.*--id one --visit other)(?=.*--id other --visit one)"):
        generate(square.assign(y=rng.normal(size=36)).sample(frac=1, random_state=0))


@pytest.mark.parametrize("levels", [{"OD": "OD", "OS": "OS"}, {"OD": 1, "OS": 2}])
def test_each_eye_comes_once_a_visit_and_as_correlated_as_the_real_ones(cases, levels):
    real = pd.read_csv(cases / "two_eyes.csv")
    real["eye"] = real.eye.map(levels)
    made = generate(real, 2000)
    assert list(made) == list(real)
    assert set(made.groupby(["patient_id", "month"]).eye.agg(tuple)) == {tuple(levels.values())}
    for column in ("iop", "bcva"):
        between = [
            t.pivot(index=["patient_id", "month"], columns="eye", values=column).corr().iloc[0, 1] for t in (real, made)
        ]
        assert between[1] == pytest.approx(between[0], abs=0.06)


def test_replicates_at_one_time_come_out_as_replicates(table, rng):
    real = pd.concat([table, table.assign(glucose=(table.glucose + rng.normal(0, 0.1, 60)).round(1))])
    made = generate(real[["id", "visit", "glucose"]].sort_values(["id", "visit"]), 500)
    pairs = made.groupby(["id", "visit"]).glucose
    assert (pairs.size() == 2).all()
    assert pairs.first().corr(pairs.last()) > 0.9


@pytest.mark.parametrize("keep", ["first", "last"])
def test_a_true_duplicate_is_an_error_unless_the_config_says_which_to_keep(table, keep):
    twice = pd.concat([table, table[:1].assign(glucose=9.9)])
    with pytest.raises(InputError, match=r"are both patient 'P00' at visit '1'.*'duplicates'"):
        generate(twice)
    records = read_records(twice, {"duplicates": keep})
    assert records.table.values[0, 0, records.position("glucose")] == {"first": table.glucose[0], "last": 9.9}[keep]


@pytest.mark.parametrize(
    "names",
    [
        ["y1", "y2", "y3", "y4"],
        ["bdi.pre", "bdi.2m", "bdi.4m", "bdi.12m"],
        ["t0", "t0.5", "t1", "t1.5"],
        ["BL.PD", "V3.PD", "V5.PD"],
        ["Prewt", "Postwt"],
        ["sbp", "sbp_3m", "sbp_12m"],
        ["sbp", "sbp_week4", "sbp_week8"],
        ["baseline", "number3m", "number12m"],
    ],
)
def test_wide_names_as_people_write_them(rng, names):
    values = 50 + 5 * rng.standard_normal((30, 1)) + 2 * rng.standard_normal((30, len(names))) + np.arange(len(names))
    real = pd.DataFrame(values.round(1), columns=names).assign(age=rng.integers(30, 70, 30))
    model = Synthesizer().fit(real)
    assert model.records_.table.values.shape == (30, len(names), 2)
    np.testing.assert_array_equal(model.records_.table.values[..., 0], real[names])
    assert list(model.sample(5))[1:] == list(real)


def test_a_column_that_the_user_names_stays_a_column(rng):
    real = pd.DataFrame(
        (50 + 5 * rng.standard_normal((30, 1)) + rng.standard_normal((30, 3))).round(1), columns=["y1", "y2", "y3"]
    )
    assert (generate(real, where="y2>50", share=1).y2 > 50).all()
    assert generate(real, 2000, config={"columns": {"y3": {"max": 65}}}).y3.max() <= 65


@pytest.mark.parametrize(("stem", "scales"), [("IgG", [6, 3.5, 0.6, 0.4]), ("q", [1, 1, 1, 1])])
def test_subclasses_and_items_are_not_visits(rng, stem, scales):
    values = scales * np.exp(0.3 * rng.standard_normal((30, 1)) + 0.2 * rng.standard_normal((30, 4)))
    assert (
        len(read_records(pd.DataFrame(values.round(2), columns=[f"{stem}{at}" for at in (1, 2, 3, 4)])).table.visits)
        == 1
    )


@pytest.mark.parametrize("name", ["pair", "k"])
def test_a_matched_pair_has_a_case_and_a_control_of_one_sex(cases, name):
    real = pd.read_csv(cases / "matched_pairs.csv").rename(columns={"pair": name})
    made = generate(real, 40)
    assert list(made) == list(real)
    assert made.groupby(name)[["patient_id", "group", "sex"]].nunique().values.tolist() == [[2, 2, 1]] * 20


@pytest.mark.parametrize("form", ["long", "wide", "with a unit"])
def test_a_blood_pressure_is_two_numbers_in_one_cell(cases, form):
    real = pd.read_csv(cases / "pressure_text.csv")
    given = real.assign(bp=real.bp.str.replace("/", " / ") + " mmHg") if form == "with a unit" else real
    if form == "wide":
        given = real.pivot(index="patient_id", columns="visit", values="bp").add_prefix("bp_v").reset_index()
    made = generate(given, 2000)
    assert list(made) == list(given)
    cells = made.bp_v2 if form == "wide" else made.bp[made.visit == 2]
    ours, theirs = (
        c.str.extract(r"^(\d+) ?/ ?(\d+)(?: mmHg)?$").astype(float) for c in (real.bp[real.visit == 2], cells)
    )
    assert (theirs[0] >= theirs[1]).all()
    np.testing.assert_allclose(theirs.mean(), ours.mean(), atol=1.5)
    assert cells.str.endswith("mmHg").all() == (form == "with a unit")
