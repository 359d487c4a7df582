"""Generation at 1, 10 and 100 times the study's size, on simulated data."""

import tempfile
from pathlib import Path

from timing import isolated, race

# isort: split
import numpy as np

from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.generators.registry import make_generator
from synthcohort.storage import write_csv
from synthcohort.streams import stream
from synthcohort.synthesis.synthesizer import Synthesizer

# Patients, values in a profile, and draws.
SIZES = [(23, 216, 100), (230, 216, 100), (2300, 216, 100), (23, 2160, 100), (23, 21600, 100)]
SIZES += [(23, 216, 1000), (23, 216, 10_000), (230, 21600, 100)]


def cohort_of(patients: int, values: int) -> Cohort:
    rng = stream(42, "scale")
    scores = rng.standard_normal((patients, 5)) @ rng.standard_normal((5, values)) / 2 + rng.standard_normal(
        (patients, values)
    )
    return Cohort.from_array((100 * np.exp(0.2 * scores)).round(2).reshape(patients, 3, -1))


def fit_and_draw(method: str, patients: int, values: int, draws: int) -> float:
    cohort = cohort_of(patients, values)
    return race({"": lambda: make_generator(method).fit(cohort).sample(draws, 0)}, 2)[""]


def stream_to_disk(draws: int) -> float:
    model = Synthesizer().fit(cohort_of(23, 216).to_frame(), quiet=True)
    with tempfile.TemporaryDirectory() as folder:
        return race({"": lambda: write_csv(model.chunks(draws, 0), Path(folder, "patients.csv"))}, 1)[""]


def langevin_against_its_noise() -> None:
    model, rng = StochasticAttention().fit(cohort_of(23, 216)), stream(42, "langevin")
    noise = np.empty((model.steps // 10, 100, model.space_.dimension))
    seconds = race(
        {
            "sampler": lambda: model.directions(100, rng),
            "noise": lambda: [rng.standard_normal(out=noise) for _ in range(10)],
        },
        25,
    )
    ratio = seconds["sampler"] / seconds["noise"]
    print(
        f"\n100 Langevin chains take {1e3 * seconds['sampler']:.0f} ms, {ratio:.2f} times drawing their random numbers."
    )


def main() -> None:
    print("\n| Patients | Values | Draws | sa-shaped (s) | MB | sa (s) | MB |\n|---|---|---|---|---|---|---|")
    for size in SIZES:
        results = (isolated(fit_and_draw, method, *size) for method in ("sa-shaped", "sa"))
        print("| " + " | ".join([*(f"{n:,}" for n in size), *(f"{s:.3f} | {mb:.0f}" for s, mb in results)]) + " |")
    langevin_against_its_noise()
    for draws in (10_000, 1_000_000):
        seconds, memory = isolated(stream_to_disk, draws)
        print(f"{draws:,} patients stream to disk in {seconds:.0f} s and {memory:.0f} MB.")


if __name__ == "__main__":
    main()
