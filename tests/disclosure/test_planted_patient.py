"""One patient's label, value and visit are planted in each kind of table, and sought in all that is written or said."""

import re

import numpy as np
import pandas as pd
import pytest

LABEL, PROSE, VALUE, VISIT, DAY = "Zygomycosis", "fell at her sister's house", 7319.37, "Relapse", 613
PLANTED_ID = "PT-4417"
KINDS = ("patients", "visits", "events", "side")


def simulated_study(rng, kind):
    n = int(rng.integers(18, 30))
    ids = [PLANTED_ID, *(f"PT-{5000 + number}" for number in range(1, n))]
    start = pd.Series(pd.Timestamp("2031-02-03") + pd.to_timedelta(rng.integers(0, 300, n), "D"), ids)

    def dates(patients, days):
        return (start[patients] + pd.to_timedelta(days, "D")).dt.strftime("%Y-%m-%d").to_numpy()

    def with_marks(table):
        """A category, a dose with few values, a measurement and a remark."""
        size = len(table)
        table["finding"] = rng.choice(["Asthma", "Gout", "Eczema", "Migraine", "Anaemia"][: rng.integers(2, 6)], size)
        table["dose"] = rng.choice([10.0, 20.0], size)
        table["level"] = rng.normal(50, 8, size).round(2)
        table["history"] = rng.choice(["none", "smoker"], size).astype(object)
        return table

    patients = pd.DataFrame({"patient": ids, "arm": rng.permutation(np.resize(["A", "B"], n))})
    patients["enrolled"] = dates(ids, np.zeros(n))
    days = np.tile([0, 28, 84], n) + np.tile([0, 1, 1], n) * rng.integers(-3, 4, 3 * n)
    visits = pd.DataFrame({"patient": np.repeat(ids, 3), "visit": ["Baseline", "Week 4", "Week 12"] * n})
    visits["date"] = dates(visits.patient, days)
    visits["sbp"] = rng.normal(130, 12, 3 * n).round()
    owners = np.sort(np.append(PLANTED_ID, rng.choice(ids, 3 * n)))
    onsets = rng.integers(1, 70, len(owners))
    events = pd.DataFrame({"patient": owners, "start": dates(owners, onsets), "end": dates(owners, onsets + 3)})
    side = pd.DataFrame({"patient": ids[: rng.choice([1, 2, 4, 9])]})
    tables = {"patients": patients, "visits": visits, "events": events, "side": side}

    planted = with_marks(tables[kind])
    hers = planted.index[planted.patient == PLANTED_ID]
    planted.loc[hers, ["finding", "dose", "level", "history"]] = LABEL, VALUE, VALUE, PROSE
    extra_visit = visits.head(1).assign(visit=VISIT, date=dates([PLANTED_ID], [DAY]))
    tables["visits"] = pd.concat([visits.head(3), extra_visit, visits[3:]])
    unused = {"side", "events"} if rng.random() < 0.3 else {"side"}
    return {name: table for name, table in tables.items() if name == kind or name not in unused}


def everything_released(run, folder, tables, flags):
    """What each command wrote, and what the commands printed, also when they were given mistakes."""
    real, out = folder / "real", folder / "out"
    real.mkdir()
    out.mkdir()
    for name, table in tables.items():
        table.to_csv(real / f"{name}.csv", index=False)
    printed = ""
    for command in (
        ("describe", real, "-o", out / "study.yaml", *flags),
        ("fit", real, "-o", out / "model.json", *flags),
        ("sample", out / "model.json", "-o", out / "made", "-n", 300),
        ("evaluate", real, out / "made", "-o", out / "report", *flags),
    ):
        status, text = run(*command)
        assert status == 0, text
        printed += text
    (folder / "bounds.yaml").write_text("columns: {level: {max: 100}}")
    for mistake in (("--where", "level>=9000"), ("--where", "finding=Piles"), ("--config", folder / "bounds.yaml")):
        status, text = run("generate", real, "-o", folder / "never", *mistake, *flags)
        assert status == 2 or "Left out 'dose', 'level'" in text, text
        printed += text
    written = {path.name: path.read_text() for path in out.rglob("*") if path.is_file()}
    written["report.html"] = re.sub(r'base64,[^"]+|<svg.*?</svg>', "", written["report.html"], flags=re.DOTALL)
    return written, printed


def holding(pattern, files):
    return [name for name, text in files.items() if re.search(pattern, text)]


HER_VALUE = rf"(?<![\d.]){int(VALUE)}(\.37|\.4)?(?![\d.])"
HER_DAY = rf"{VISIT}'?: {DAY}\b"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_under_a_threshold_nothing_of_hers_is_released(run, tmp_path, kind, seed):
    tables = simulated_study(np.random.default_rng([seed, KINDS.index(kind)]), kind)
    written, printed = everything_released(run, tmp_path, tables, ["--min-patients", 5])
    for secret in (LABEL, "sister", HER_VALUE, VISIT, PLANTED_ID):
        assert holding(secret, written | {"log": printed}) == [], secret


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 4))
@pytest.mark.parametrize("kind", KINDS)
def test_with_no_threshold_the_manuals_promises_hold(run, tmp_path, kind, seed):
    tables = simulated_study(np.random.default_rng([seed, KINDS.index(kind)]), kind)
    written, printed = everything_released(run, tmp_path, tables, [])
    made = pd.read_csv(tmp_path / "out" / "made" / f"{kind}.csv")
    assert holding("sister", written | {"log": printed}) == []
    assert holding(PLANTED_ID, written) == holding(HER_DAY, written) == []
    assert VALUE not in {*made.get("dose", ()), *made.get("level", ())}
    assert holding(re.escape(str(VALUE)), written) == []
    if kind == "events" or len(tables[kind]) < 3:
        assert holding(LABEL, written) == []
    for rare_level in (LABEL, VISIT):
        if holding(rare_level, written):
            assert re.search(f"Warning: .*fewer than 3 patients have .*'{rare_level}'", printed)
