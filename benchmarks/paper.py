"""The target `paper` against that of the last release, each in a new folder and on two cores.

python benchmarks/paper.py [RECORDS]
"""

import sys
import tempfile
from pathlib import Path

from timing import race

# isort: split
from release import RELEASE, ROOT, command, unpack_release

REPEATS = 2


def main() -> None:
    records = ["--records", str(Path(sys.argv[1]).resolve())] if sys.argv[1:] else []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack_release(folder)

        def study(root: Path, target: str) -> None:
            command(root, Path(tempfile.mkdtemp(dir=folder)), "study", target, "--cores", "2", *records)()

        for root in (folder, ROOT):  # so that both have compiled their solver
            study(root, "simulate_records")
        seconds = race({"then": lambda: study(folder, "paper"), "now": lambda: study(ROOT, "paper")}, REPEATS)
    then, now = seconds["then"], seconds["now"]
    print(f"paper: {now:.0f} s against {then:.0f} s at {RELEASE}, which is {now / then:.2f} of the time.")


if __name__ == "__main__":
    main()
