"""Simulated studies with the faults of real exports in view: supplements, relations, births and wide ADaM tables."""

from itertools import pairwise

import numpy as np
import pandas as pd

from synthcohort import example_study


def as_dates(days):
    return (pd.Timestamp("1970-01-01") + pd.to_timedelta(np.asarray(days), "D")).strftime("%Y-%m-%d")


def with_supplements(n, seed):
    """SDTM, with two qualifiers of each adverse event, and some events related to a medication."""
    study, rng = example_study(n, seed), np.random.default_rng(seed)
    ae, cm = study["ae"], study["cm"]
    keys = pd.DataFrame(
        {"STUDYID": "SIM", "RDOMAIN": "AE", "USUBJID": ae.USUBJID, "IDVAR": "AESEQ", "IDVARVAL": ae.AESEQ}
    )
    qualifiers = {"AETRTEM": ("Treatment Emergent Flag", ["Y", "Y", "N"]), "AESI": ("Special Interest", ["Y", "N"])}
    parts = [
        keys.assign(QNAM=name, QLABEL=text, QVAL=rng.choice(levels, len(ae)), QORIG="DERIVED")
        for name, (text, levels) in qualifiers.items()
    ]
    study["suppae"] = pd.concat(parts).sort_values(["USUBJID", "IDVARVAL"], kind="stable").reset_index(drop=True)

    pairs = ae.groupby("USUBJID").AESEQ.last().to_frame().join(cm.groupby("USUBJID").CMSEQ.last(), how="inner")
    rows = [
        {
            "STUDYID": "SIM",
            "RDOMAIN": domain,
            "USUBJID": patient,
            "IDVAR": f"{domain}SEQ",
            "IDVARVAL": own[f"{domain}SEQ"],
        }
        | {"RELTYPE": None, "RELID": f"R{number:02d}"}
        for number, (patient, own) in enumerate(pairs.iterrows())
        for domain in ("AE", "CM")
    ]
    return study | {"relrec": pd.DataFrame(rows)}


def lifelong_omop(n, seed):
    """Records from birth on, with no index date, as a health system's are."""
    rng = np.random.default_rng(seed)
    births = rng.integers(-7000, 16000, n)
    born = pd.to_datetime(as_dates(births))
    person = pd.DataFrame({"person_id": np.arange(n) + 1, "gender_concept_id": rng.choice([8507, 8532], n)})
    person = person.assign(year_of_birth=born.year, month_of_birth=born.month, day_of_birth=born.day)
    person["birth_datetime"] = as_dates(births) + " 00:00:00"

    patient = np.repeat(np.arange(n), rng.integers(3, 12, n))
    starts = rng.integers(births[patient] + 1, 19000)
    order = np.lexsort((starts, patient))
    patient, starts = patient[order], starts[order]
    lengths = rng.choice([0, 0, 0, 1, 4], len(starts))
    keys = 5000 + np.arange(len(starts))

    def timed(prefix, days):
        return {f"{prefix}_date": as_dates(days), f"{prefix}_datetime": as_dates(days) + " 09:00:00"}

    visit = {"visit_occurrence_id": keys, "person_id": patient + 1, "visit_concept_id": np.where(lengths, 9201, 9202)}
    visit |= timed("visit_start", starts) | timed("visit_end", starts + lengths)

    at = np.flatnonzero(rng.random(len(keys)) < 0.6)
    condition = {"condition_occurrence_id": 100 + np.arange(len(at)), "person_id": patient[at] + 1}
    condition["condition_concept_id"] = 400000 + 17 * rng.integers(0, 9, len(at))
    condition |= timed("condition_start", starts[at]) | {
        "condition_end_date": as_dates(starts[at] + rng.integers(5, 60, len(at)))
    }
    condition["visit_occurrence_id"] = keys[at]

    at = np.repeat(np.flatnonzero(rng.random(len(keys)) < 0.7), 3)
    test = np.resize([0, 1, 2], len(at))
    measurement = {"measurement_id": 100 + np.arange(len(at)), "person_id": patient[at] + 1}
    measurement |= {"measurement_concept_id": 3004249 + 100 * test} | timed("measurement", starts[at])
    measurement |= {
        "value_as_number": rng.normal(np.array([125, 80, 70])[test], 9).round(),
        "visit_occurrence_id": keys[at],
    }
    tables = {"visit_occurrence": visit, "condition_occurrence": condition, "measurement": measurement}
    return {"person": person} | {name: pd.DataFrame(columns) for name, columns in tables.items()}


def survival_with_intervals(n, seed):
    """A row for each interval between visits, with the patient's own survival time repeated in each."""
    rng, rows = np.random.default_rng(seed), []
    for patient in range(n):
        death, end = int(rng.exponential(900)) + 20, int(rng.uniform(600, 1500))
        time, has_died = min(death, end), death < end
        visits = np.cumsum(rng.integers(120, 260, 12))
        edges = [0, *visits[visits < time], time]
        level, arm, age = rng.normal(1, 0.5), patient % 2, int(rng.integers(40, 80))
        for start, stop in pairwise(edges):
            own = {"id": patient + 1, "trt": arm, "age": age, "futime": time, "died": int(has_died), "tstart": start}
            rows.append(
                own
                | {
                    "tstop": stop,
                    "event": int(has_died and stop == time),
                    "bili": round(np.exp(level + rng.normal(0, 0.3)), 1),
                }
            )
    return pd.DataFrame(rows)
