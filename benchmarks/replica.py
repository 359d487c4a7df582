"""The speed and memory of `generate` and `replica` on the example trial. benchmarks/README.md has the outcome."""

import tempfile
import time
from pathlib import Path

from timing import isolated, race

# isort: split
import pandas as pd
from release import RELEASE, ROOT, command, unpack_release

from synthcohort import example_trial, generate, replica

MODEL = "hba1c ~ arm * week"
REPEATS = 5


def seconds_for_a_replica(real: pd.DataFrame) -> float:
    started = time.perf_counter()
    replica(real, models=[MODEL])
    return time.perf_counter() - started


def against_the_release(folder: Path) -> None:
    unpack_release(folder)
    example_trial().to_csv(folder / "trial.csv", index=False)
    seconds = race(
        {
            "then": command(folder, folder, "generate", "trial.csv", "-o", "then.csv"),
            "generate": command(ROOT, folder, "generate", "trial.csv", "-o", "now.csv"),
            "replica": command(ROOT, folder, "replica", "trial.csv", "-o", "replica.csv", "--model", MODEL),
        },
        REPEATS,
    )
    then = seconds.pop("then")
    for name, now in seconds.items():
        print(f"{name}: {now:.2f} s, which is {now / then:.2f} of `generate` at {RELEASE}.")


def by_size() -> None:
    """The larger trials are synthetic ones of the example."""
    trial, previous = example_trial(), None
    for n in (60, 600, 6000):
        real = trial if n == 60 else generate(trial, n, keep_gaps=True)
        seconds, megabytes = isolated(seconds_for_a_replica, real)
        growth = f", which is {seconds / previous:.1f} times as long" if previous else ""
        print(f"A replica of {n:,} patients takes {seconds:.1f} s{growth}, in {megabytes:.0f} MB.", flush=True)
        previous = seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        against_the_release(Path(name))
    by_size()
