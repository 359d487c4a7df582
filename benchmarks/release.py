"""The commands against those of the first release, which this takes from the git history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from timing import race

# isort: split
from scale import cohort_of

RELEASE = "0b8cf2e"
ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        cohort_of(23, 216).to_frame().rename(columns=lambda name: f"assay {name}x" if name.isdigit() else name).to_csv(
            Path(folder, "real.csv"), index=False
        )

        def command(root: Path, *arguments: str) -> Callable[[], object]:
            words, environment = [sys.executable, "-m", "synthcohort", *arguments], {"PYTHONPATH": str(root / "src")}
            return lambda: subprocess.run(
                words, cwd=folder, env=os.environ | environment, check=True, capture_output=True
            )

        command(ROOT, "generate", "real.csv", "-o", "made.csv")()
        jobs = {
            "evaluate": ("evaluate", "real.csv", "made.csv", "-o", "report"),
            "100,000 patients to a CSV": ("generate", "real.csv", "-o", "many.csv", "-n", "100000"),
        }
        entrants = {
            f"{name} {when}": command(root, *job)
            for name, job in jobs.items()
            for when, root in (("then", Path(folder)), ("now", ROOT))
        }
        seconds = race(entrants | {"audit": command(ROOT, "audit", "real.csv", "-o", "audit")}, 3)
    print(f"\nOn 23 x 216, as commands, against {RELEASE}:")
    for name in jobs:
        then, now = seconds[f"{name} then"], seconds[f"{name} now"]
        print(f"{name}: {now:.1f} s against {then:.1f} s, which is {now / then:.2f} of the time.")
    print(
        f"audit: {seconds['audit']:.1f} s, which is {seconds['audit'] / seconds['evaluate then']:.1f} times the first."
    )


if __name__ == "__main__":
    main()
