"""How the time and memory of a study with events grow with its size, on simulated SDTM tables."""

import tempfile
import time
from pathlib import Path

from timing import isolated

# isort: split
import numpy as np
import pandas as pd

from synthcohort import Synthesizer, example_study
from synthcohort.streams import stream

PILOT_PATIENTS = 45  # as in the extract of the CDISC pilot study in docs/events.md, which has 15,700 rows
LAB_TESTS = 80  # which bring this study, with its fewer visits, to about as many


def with_laboratory(study: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    visits = study["vs"].drop_duplicates(["USUBJID", "VISITNUM"])[["STUDYID", "USUBJID", "VISITNUM", "VISIT", "VSDTC"]]
    tests = pd.DataFrame({"LBTESTCD": [f"LAB{number}" for number in range(LAB_TESTS)]})
    table = visits.rename(columns={"VSDTC": "LBDTC"}).merge(tests, how="cross")
    rng, patient_and_test = stream(42, "laboratory"), table.groupby(["USUBJID", "LBTESTCD"]).ngroup()
    scores = rng.standard_normal(patient_and_test.max() + 1)[patient_and_test] + rng.standard_normal(len(table))
    table["LBSTRESN"] = (50 * np.exp(0.2 * scores)).round(1)
    table["LBSEQ"] = table.groupby("USUBJID").cumcount() + 1
    return study | {"lb": table}


def generate_folder(folder: Path, patients: int) -> float:
    """Read the files, fit, and write as many patients as they hold."""
    started = time.perf_counter()
    Synthesizer().fit(folder / "real", quiet=True).write(folder / "synthetic", patients)
    return time.perf_counter() - started


def main() -> None:
    first = None
    for patients in (PILOT_PATIENTS, 10 * PILOT_PATIENTS, 50 * PILOT_PATIENTS):
        with tempfile.TemporaryDirectory() as temporary:
            study, folder = with_laboratory(example_study(patients)), Path(temporary)
            (folder / "real").mkdir()
            for name, table in study.items():
                table.to_csv(folder / "real" / f"{name}.csv", index=False)
            seconds, megabytes = isolated(generate_folder, folder, patients)
        first = first or seconds
        rows = sum(map(len, study.values()))
        print(f"{patients} patients, {rows} rows: {seconds:.1f} s, {seconds / first:.1f} times, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
