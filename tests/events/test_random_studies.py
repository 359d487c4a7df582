"""Whatever the shape of a small study, its keys hold, its terms keep their classes, and events end after they start."""

import numpy as np
import pandas as pd
import pytest

from synthcohort import generate

CLASSES = {
    "Headache": "Nervous",
    "Dizziness": "Nervous",
    "Nausea": "Gastro",
    "Diarrhoea": "Gastro",
    "Cough": "Respiratory",
    "Fatigue": "General",
    "Rash": "Skin",
    "Itching": "Skin",
}
NAMES = [
    ("USUBJID", "AEDECOD", "AEBODSYS", "AESTDTC", "AEENDTC", "%Y-%m-%d"),
    ("Study No", "ae_term", "body_system", "onset", "resolved", "%Y/%m/%d"),
    ("patient_id", "event", "organ class", "start_date", "end_date", "%d %b %Y"),
]


def random_study(rng):
    n = int(np.exp(rng.uniform(np.log(8), np.log(121))))
    id_name, term, body_system, start, end, spelling = names = NAMES[rng.integers(len(NAMES))]
    ids = np.arange(n) + 1001 if rng.random() < 0.3 else np.array([f"P{number:03d}" for number in range(n)])
    entries = pd.Timestamp("2021-01-04") + pd.to_timedelta(rng.integers(0, 500, n), "D")

    def dated(patients, days):
        return (entries[patients] + pd.to_timedelta(days, "D")).strftime(spelling)

    patients = {id_name: ids, "arm": np.resize(["A", "B"], n), "age": rng.integers(20, 85, n)}
    study = {"patients": pd.DataFrame(patients | {"enrolment date": entries.strftime(spelling)})}

    n_visits = rng.integers(2, 6)
    n_attended = np.where(rng.random(n) < rng.uniform(0, 0.4), rng.integers(1, n_visits + 1, n), n_visits)
    patient, visit = np.nonzero(np.arange(n_visits) < n_attended[:, None])
    visits = {id_name: ids[patient], "visit": [f"Week {4 * number}" for number in visit]}
    visits |= {"visit_date": dated(patient, 28 * visit), "sbp": rng.normal(130, 12, len(visit)).round()}
    study["vitals"] = pd.DataFrame(visits)

    counts = rng.poisson(rng.uniform(0.7, 3), n)
    counts[:3] += 2
    patient = np.repeat(np.arange(n), counts)
    terms = rng.choice(list(CLASSES)[: rng.integers(3, len(CLASSES) + 1)], len(patient))
    onsets = rng.integers(0, 28 * n_attended[patient])
    events = {"event_id": 5001 + np.arange(len(patient)), id_name: ids[patient], term: terms}
    events |= {body_system: [CLASSES[text] for text in terms], start: dated(patient, onsets)}
    events[end] = dated(patient, onsets + rng.integers(0, 30, len(patient))).where(rng.random(len(patient)) < 0.85)
    study["events"] = pd.DataFrame(events | {"severity": rng.choice(["mild", "moderate", "severe"], len(patient))})

    if rng.random() < 0.4:
        treated = np.flatnonzero(rng.random(len(patient)) < 0.7)
        actions = {id_name: ids[patient[treated]], "event_id": events["event_id"][treated]}
        actions = pd.DataFrame(actions | {"action": rng.choice(["none", "dose reduced", "drug given"], len(treated))})
        study["actions"] = pd.concat([actions, actions.iloc[::4].assign(action="referred")]).sort_values("event_id")
    return study, names


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(10))
def test_random_studies(batch, monkeypatch):
    monkeypatch.setattr("synthcohort.synthesis.fitting._calibrate", lambda route, *_: (route, {}))  # for speed
    for seed in range(20 * batch, 20 * batch + 20):
        real, (id_name, term, body_system, start, end, spelling) = random_study(np.random.default_rng(seed))
        made = generate(real, 60, seed=seed)
        events = made["events"]
        assert [list(table) for table in made.values()] == [list(table) for table in real.values()], seed
        assert made["patients"][id_name].is_unique and events.event_id.is_unique, seed
        assert all(table[id_name].isin(made["patients"][id_name]).all() for table in made.values()), seed
        if "actions" in made:
            linked = made["actions"].dropna(subset="event_id").merge(events, on=[id_name, "event_id"], how="left")
            assert linked[term].notna().all(), seed
        named = events[events[term].isin(list(CLASSES))]
        assert (named[term].map(CLASSES) == named[body_system]).all(), seed
        starts, ends = (pd.to_datetime(events[name], format=spelling) for name in (start, end))
        assert not (ends < starts).any(), seed
