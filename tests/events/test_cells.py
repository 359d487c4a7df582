"""A table of events reads and writes its cells as a table of visits does."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import InputError, Synthesizer, evaluate, generate
from synthcohort.guess.study import describe_and_load
from synthcohort.tables.date_columns import read_date_column, write_date_column
from synthcohort.tables.event_parts import as_parts
from synthcohort.tables.restoring import restore
from synthcohort.tables.rows import as_texts

TERMS = ["Headache", "Nausea", "Rash", "Fatigue", "Dizziness", "Cough"]


def study_with(make_columns, n=40, seed=0):
    """Patients and their adverse events, with the columns that `make_columns(rng, n_events)` gives."""
    rng = np.random.default_rng(seed)
    patients = pd.DataFrame({"subject": [f"S{at:03d}" for at in range(n)], "arm": ["A", "B"] * (n // 2)})
    patients["weight"] = rng.normal(75, 10, n).round(1)
    owners = np.repeat(patients.subject, rng.integers(1, 6, n)).to_numpy()
    start = rng.integers(1, 90, len(owners))
    events = pd.DataFrame({"subject": owners, "term": rng.choice(TERMS, len(owners)), "start_day": start})
    events["end_day"] = start + rng.integers(0, 9, len(owners))
    return {"patients": patients, "events": events.assign(**make_columns(rng, len(owners)))}


def loaded(study, config=None):
    return describe_and_load(study, config, own_times=True)


def field_config(**fields):
    return {"tables": {"events": {"columns": fields}}}


def pressures(rng, n):
    return [f"{rng.integers(101, 180)}/{rng.integers(60, 100)}" for _ in range(n)]


def answers(rng, n):
    options = np.array(["fever", "chills", "pain", "sweats", "thirst", "tremor"])
    return [";".join(options[np.sort(rng.choice(6, rng.integers(1, 5), replace=False))]) for _ in range(n)]


NOTATED = {
    "pair": pressures,
    "weeks and days": lambda rng, n: [f"{rng.integers(20, 41)}w{rng.integers(7)}d" for _ in range(n)],
    "time of day": lambda rng, n: [f"{rng.integers(1, 13)}:{rng.integers(60):02d} PM" for _ in range(n)],
    "censored": lambda rng, n: ["BQL" if value < 1 else f"{value:.2f}" for value in rng.lognormal(0.5, 1, n)],
    "several answers": answers,
}


@pytest.mark.parametrize(("n", "seed"), [(20, 1), (60, 2)])
@pytest.mark.parametrize("notation", NOTATED)
def test_an_events_notation_is_read_and_written_back(notation, n, seed):
    study = study_with(lambda rng, n_events: {"finding": NOTATED[notation](rng, n_events)}, n, seed)
    dataset = loaded(study)
    assert dataset.events["events"].notations["finding"].name == notation
    assert list(restore(dataset)["events"].finding) == list(study["events"].finding)


@pytest.mark.parametrize("spelling", ["{:,.2f}", "{:.2f} kg", "${:,.2f}", "{:.2f}%"])
def test_an_events_numbers_are_read_as_a_visits_are(spelling):
    values = np.random.default_rng(3).uniform(300, 3000, 300).round(2)
    study = study_with(lambda rng, n: {"amount": list(map(spelling.format, values[:n]))})
    rows = loaded(study).events["events"]
    assert rows.plan.fields["amount"].kind == "number"
    np.testing.assert_array_equal(rows.numbers("amount"), values[: len(rows)])


def test_a_result_below_a_limit_is_half_of_it_and_a_stray_cell_is_missing_and_counted():
    def levels(rng, n):
        return {"level": ["<0.4", "<0.4", "3 or 4", *(f"{value:.2f}" for value in rng.uniform(0.4, 9, n - 3))]}

    dataset = loaded(study_with(levels))
    np.testing.assert_array_equal(dataset.events["events"].numbers("level")[:3], [0.2, 0.2, np.nan])
    assert any("no number as missing (1)" in note for note in dataset.linked.sheets["events"].notes)


@pytest.mark.parametrize("config", [None, {"decimal": ","}])
def test_decimal_points_among_semicolons_are_still_read(config, tmp_path):
    study = study_with(lambda rng, n: {"ratio": [f"{value:.3f}" for value in rng.uniform(1, 9, n)]})
    study["events"].loc[0, "ratio"] = "1.234" if config is None else "1.5"
    for name, table in study.items():
        table.to_csv(tmp_path / f"{name}.csv", sep=";", decimal=",", index=False)
    [rows] = loaded(tmp_path, config).events.values()
    np.testing.assert_array_equal(rows.numbers("ratio"), study["events"].ratio.astype(float))


def test_values_in_two_units_are_drawn_on_one_scale():
    def glucose(rng, n):
        values, is_molar = rng.normal(100, 12, n), rng.random(n) < 0.3
        values = np.where(is_molar, values / 18, values).round(1)
        return {"glucose": values, "glucose_unit": np.where(is_molar, "mmol/L", "mg/dL")}

    study = study_with(glucose)
    dataset = loaded(study)
    assert dataset.events["events"].parts["glucose"].min() > 50
    np.testing.assert_allclose(restore(dataset)["events"].glucose.astype(float), study["events"].glucose)


@pytest.mark.parametrize("labels", [["5 mg", "10 mg", "20 mg"], ["5/325", "10/325", "7.5/500"], ["1+", "2+", "3+"]])
def test_a_short_list_of_doses_or_grades_stays_a_category(labels):
    rows = loaded(study_with(lambda rng, n: {"dose": rng.choice(labels, n)})).events["events"]
    assert rows.plan.fields["dose"].kind == "category"
    assert not rows.notations


def test_a_drawn_pair_keeps_its_order_and_is_empty_only_with_its_first_number():
    study, cells = as_parts(loaded(study_with(lambda rng, n: {"bp": pressures(rng, n)})).linked)
    rows = study.tables["events"]
    rows.texts["bp (first)"][:3] = ["90", "120", ""]
    rows.texts["bp (second)"][:3] = ["95", "", "70"]
    cells.write_notations(study.tables)
    assert list(rows.texts["bp"][:3]) == ["95/90", "120/95", ""]


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"kind": "category", "notation": "pair"}, "only if its 'kind' is number"),
        ({"kind": "number", "notation": "triple"}, "no notation 'triple'"),
        ({"kind": "number", "notation": "weeks and days"}, "not written in the notation"),
        ({"kind": "number", "notation": "partial date"}, "set its 'kind' to date"),
        ({"kind": "date", "birth": True}, "table of patients or visits"),
    ],
)
def test_a_notation_that_cannot_take_effect_is_refused(field, message):
    with pytest.raises(InputError, match=message):
        loaded(study_with(lambda rng, n: {"bp": pressures(rng, n)}), field_config(bp=field))


@pytest.mark.parametrize(("n", "seed", "name"), [(20, 1, "term"), (60, 2, "AEDECOD"), (30, 3, "what_happened")])
def test_terms_in_mixed_letter_case_are_read_as_the_clean_ones(n, seed, name):
    clean = study_with(lambda rng, n_events: {}, n, seed)
    clean["events"] = clean["events"].rename(columns={"term": name})
    spellings = np.random.default_rng(seed).choice([str, str, str, str.lower, str.upper], len(clean["events"]))
    typed = [spell(term) for spell, term in zip(spellings, clean["events"][name], strict=True)]
    dataset = loaded(clean | {"events": clean["events"].assign(**{name: typed})})
    assert dataset.events["events"].plan.term == name
    assert list(dataset.events["events"].texts[name]) == list(clean["events"][name])
    assert any("only by case or spacing" in note for note in dataset.linked.sheets["events"].notes)


def test_typed_text_beside_its_coded_term_stays_verbatim():
    study = study_with(lambda rng, n: {})
    spellings = np.random.default_rng(0).choice([str, str.lower, str.upper], len(study["events"]))
    study["events"]["reported"] = [spell(term) for spell, term in zip(spellings, study["events"].term, strict=True)]
    assert loaded(study).events["events"].plan.fields["reported"].kind == "verbatim"


@pytest.mark.parametrize(
    "texts",
    [
        ["2021-03-04", "2021-03", "2021", ""],
        ["04-MAR-2021", "UN-MAR-2021", "UN-UNK-2021"],
        ["2023-01-09 14:02:11", "2023-01-10 23:59:59"],
        ["20230109", "20231231"],
    ],
)
def test_a_column_of_dates_is_written_as_it_was_read(texts):
    dates, spelling = read_date_column(as_texts(texts), None, "dates")
    assert list(write_date_column(dates, spelling)) == texts


def test_serial_numbers_that_start_with_a_date_are_not_refused_as_dates():
    study = study_with(lambda rng, n: {"accession": 20230101 + np.arange(n) % 39})
    assert loaded(study).events["events"].plan.fields["accession"].kind != "date"


def without_prefix(name):
    return name.removeprefix("e_")


def test_the_listed_cells_are_restored_in_events_as_in_visits(cases):
    tables = restore(loaded(cases / "cells_in_events"))
    for table in ("ae.csv", "vs.csv"):
        real = pd.read_csv(cases / "cells_in_events" / table).rename(columns=without_prefix)
        restored = tables[table].rename(columns=without_prefix)
        assert restored[["bp", "ga", "seen"]].to_numpy().tolist() == real[["bp", "ga", "seen"]].to_numpy().tolist()
        numbers = real[["trop", "cost", "mass"]].replace({"<0.4": "0.2", ",| kg": ""}, regex=True).astype(float)
        np.testing.assert_array_equal(restored[list(numbers)].astype(float), numbers)


@pytest.mark.slow
def test_the_listed_cells_are_generated_by_a_saved_model(cases, tmp_path):
    Synthesizer().fit(cases / "cells_in_events").save(tmp_path / "model")
    made = Synthesizer.load(tmp_path / "model").sample(300)
    real, events = pd.read_csv(cases / "cells_in_events" / "ae.csv"), made["ae.csv"]
    assert list(events) == list(real)
    assert events.notna().all().all()
    for name, pattern in {"e_bp": r"\d+/\d+", "e_ga": r"\d\d\+[0-6]", "e_seen": r"\d+:\d\d [ap]m"}.items():
        assert events[name].str.fullmatch(pattern).all()
    for name in ("e_cost", "e_mass"):
        values = real[name].str.replace(",| kg", "", regex=True).astype(float)
        assert events[name].mean() == pytest.approx(values.mean(), abs=2 * values.sem())
    assert (events.e_trop < 0.4).mean() == pytest.approx((real.e_trop == "<0.4").mean(), abs=0.05)
    assert evaluate(cases / "cells_in_events", made)["verdicts"]["valid"]["answer"] == "yes"


@pytest.mark.slow
def test_the_other_notations_and_their_copies_are_generated():
    def columns(rng, n):
        is_pounds = rng.random(n) < 0.4
        mass = (rng.normal(70, 6, n) * np.where(is_pounds, 2.2, 1)).round(1)
        clock = [f"{(22 + rng.integers(4)) % 24:02d}:{rng.integers(60):02d}" for _ in range(n)]
        cells = {"signs": answers(rng, n), "drug": NOTATED["censored"](rng, n), "clock": clock, "same": clock}
        return cells | {"mass": mass, "mass_unit": np.where(is_pounds, "lb", "kg")}

    events = generate(study_with(columns), 200)["events"]
    assert set(events.signs.dropna().str.split(";").explode()) == {
        "fever",
        "chills",
        "pain",
        "sweats",
        "thirst",
        "tremor",
    }
    assert 0.15 < (events.drug == "BQL").mean() < 0.45
    assert events.clock.str[:2].isin(["22", "23", "00", "01"]).mean() > 0.95
    assert events.same.equals(events.clock)
    assert events.groupby("mass_unit").mass.mean().to_dict() == pytest.approx({"kg": 70, "lb": 154}, rel=0.05)


@pytest.mark.slow
def test_the_listed_terms_in_mixed_case_give_the_clean_files_output(cases):
    study = {path.stem: pd.read_csv(path) for path in sorted((cases / "term_case").iterdir())}
    clean = study | {"ae": study["ae"].assign(term=study["ae"].term.str.capitalize())}
    made = generate(study, 60)["ae"]
    assert made.term.notna().all()
    pd.testing.assert_frame_equal(made, generate(clean, 60)["ae"])
