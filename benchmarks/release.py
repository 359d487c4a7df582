"""The commands against those of an earlier release, which this takes from the git history."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from timing import race

# isort: split
import numpy as np
from scale import cohort_of

from synthcohort import Synthesizer

RELEASE = "5fd3bcc"
ROOT = Path(__file__).resolve().parents[1]
REPEATS = 3
JOBS = {
    "evaluate": ("evaluate", "real.csv", "made.csv", "-o", "report"),
    "evaluate, with an arm and so a model": ("evaluate", "trial.csv", "made trial.csv", "-o", "report"),
    "evaluate, 60 real and 1,000 synthetic": ("evaluate", "example.csv", "1000.csv", "-o", "report"),
    "audit": ("audit", "real.csv", "-o", "audit"),
    "generate": ("generate", "real.csv", "-o", "few.csv"),
    "100,000 patients to a CSV": ("generate", "real.csv", "-o", "many.csv", "-n", "100000"),
}


def command(root: Path, folder: Path, *arguments: str) -> Callable[[], object]:
    words = [sys.executable, "-m", "synthcohort", *arguments]
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    return lambda: subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)


def unpack_release(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    for root in (folder, ROOT):  # as pip does; or a Python that may not write bytecode would compile each run anew
        compileall.compile_dir(root / "src", quiet=1)


def write_inputs(folder: Path) -> None:
    real = cohort_of(23, 216).to_frame().rename(columns=lambda name: f"assay {name}x" if name.isdigit() else name)
    real.to_csv(folder / "real.csv", index=False)
    is_treated = real.groupby("patient").ngroup() % 2 == 1
    real.assign(arm=np.where(is_treated, "treated", "placebo")).to_csv(folder / "trial.csv", index=False)
    command(ROOT, folder, "generate", "real.csv", "-o", "made.csv")()
    command(ROOT, folder, "generate", "trial.csv", "-o", "made trial.csv")()
    command(ROOT, folder, "example", "-o", "example.csv")()
    for n in ("1000", "10000"):
        command(ROOT, folder, "generate", "example.csv", "-o", f"{n}.csv", "-n", n)()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack_release(folder)
        write_inputs(folder)
        print(f"\nAs commands, on 23 x 216 unless another size is named, against {RELEASE}:")
        for job, arguments in JOBS.items():
            seconds = race(
                {"then": command(folder, folder, *arguments), "now": command(ROOT, folder, *arguments)}, REPEATS
            )
            then, now = seconds["then"], seconds["now"]
            print(f"{job}: {now:.1f} s against {then:.1f} s, which is {now / then:.2f} of the time.", flush=True)

        sizes = {
            n: command(ROOT, folder, "evaluate", "example.csv", f"{n}.csv", "-o", "report") for n in ("1000", "10000")
        }
        seconds = race(sizes, REPEATS)
        print(f"evaluate takes {seconds['10000'] / seconds['1000']:.1f} times as long on 10,000 patients as on 1,000.")

        trial = folder / "trial.csv"
        fits = {"checked": lambda: Synthesizer().fit(trial), "quiet": lambda: Synthesizer().fit(trial, quiet=True)}
        seconds = race(fits, REPEATS)
        print(
            f"The self-check adds {seconds['checked'] - seconds['quiet']:.2f} s to a fit of {seconds['quiet']:.2f} s."
        )


if __name__ == "__main__":
    main()
