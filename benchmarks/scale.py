"""The speed and memory of generation, on simulated data. Each target is a ratio to a peer in the same run."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from timing import isolated, race

# isort: split
import numpy as np
import pandas as pd

from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.generators.registry import DEFAULT, make_generator
from synthcohort.paper.benchmark.peers import draw_peer
from synthcohort.streams import stream
from synthcohort.synthesis.synthesizer import Synthesizer

# Patients, values in a profile, and draws.
SIZES = [(23, 216, 100), (230, 216, 100), (2300, 216, 100), (23, 2160, 100), (23, 21600, 100), (23, 216, 10_000)]


def cohort_of(patients: int, values: int) -> Cohort:
    rng = stream(42, "scale")
    scores = rng.standard_normal((patients, 5)) @ rng.standard_normal((5, values)) / 2 + rng.standard_normal(
        (patients, values)
    )
    return Cohort.from_array((100 * np.exp(0.2 * scores)).round(2).reshape(patients, 3, -1))


def fit_and_draw(method: str, patients: int, values: int, draws: int) -> float:
    cohort = cohort_of(patients, values)
    return race({"": lambda: make_generator(method).fit(cohort).sample(draws, 0)}, 2)[""]


def whole_table(patients: int, values: int, draws: int) -> float:
    """What `generate` does with a DataFrame: reading, the search for rules, the fit and the draw."""
    table = cohort_of(patients, values).to_frame()
    return race({"": lambda: Synthesizer().fit(table, quiet=True).sample(draws, 0)}, 2)[""]


def against_sdv() -> None:
    cohort = cohort_of(23, 216)
    table = cohort.to_frame()
    seconds = race(
        {
            "the generator": lambda: make_generator(DEFAULT).fit(cohort).sample(100, 0),
            "a whole table": lambda: Synthesizer().fit(table, quiet=True).sample(100, 0),
            "sdv": lambda: draw_peer("sdv-copula", cohort.values, 100, stream(42, "sdv")),
        },
        3,
    )
    print(f"\nFitting 23 x 216 and drawing 100 takes SDV's copula {(peer := seconds.pop('sdv')):.1f} s.")
    for name, ours in seconds.items():
        print(f"For {name}, {DEFAULT} takes {1e3 * ours:.0f} ms: {peer / ours:.0f} times as fast.")


def long_courses(visits: int) -> float:
    """30 patients with 5 assays that wander, and a tenth of their rows absent."""
    rng = stream(42, "visits")
    courses = 100 + 10 * rng.standard_normal((30, 1, 5)) + rng.standard_normal((30, visits, 5)).cumsum(axis=1)
    table = Cohort.from_array(courses.round(2)).to_frame()
    table = table[rng.random(len(table)) < 0.9]
    return race({"": lambda: Synthesizer().fit(table, quiet=True).sample(100, 0)}, 2)[""]


def irregular_times(patients: int, most_rows: int) -> float:
    """Three assays, at times of which no two are alike."""
    rng = stream(42, "irregular")
    patient = np.repeat(np.arange(patients), rng.integers(most_rows // 2, most_rows + 1, patients))
    day = pd.Series(rng.exponential(30, len(patient)) + 0.01).groupby(patient).cumsum().round(3)
    values = 100 + 10 * rng.standard_normal((patients, 3))[patient] + rng.standard_normal((len(patient), 3))
    table = pd.DataFrame(values.round(2), columns=["a", "b", "c"]).assign(id=patient + 10_000, day=day)
    return race({"": lambda: Synthesizer().fit(table, quiet=True).sample(100, 0)}, 2)[""]


def growth(what: str, job: Callable[..., float], small: tuple[int, ...], large: tuple[int, ...]) -> None:
    (before, _), (after, memory) = isolated(job, *small), isolated(job, *large)
    print(f"{what}: {after / before:.1f} times as long ({after:.2f} s), in {memory:.0f} MB.")


def stream_to_disk(draws: int) -> float:
    model = Synthesizer().fit(cohort_of(23, 216).to_frame(), quiet=True)
    with tempfile.TemporaryDirectory() as folder:
        return race({"": lambda: model.write(Path(folder, "patients.csv"), draws, 0)}, 1)[""]


def langevin_against_its_noise() -> None:
    model = StochasticAttention().fit(cohort_of(23, 216))
    rng = stream(42, "langevin")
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
        f"100 Langevin chains take {1e3 * seconds['sampler']:.0f} ms, {ratio:.2f} times drawing their random numbers."
    )


def main() -> None:
    print(f"\n| Patients | Values | Draws | {DEFAULT} (s) | MB | sa-shaped (s) | sa (s) |\n" + "|---" * 7 + "|")
    timed = {size: isolated(whole_table, *size) for size in SIZES}
    for size, (seconds, memory) in timed.items():
        others = (f"{isolated(fit_and_draw, method, *size)[0]:.3f}" for method in ("sa-shaped", "sa"))
        print("| " + " | ".join([*(f"{n:,}" for n in size), f"{seconds:.2f} | {memory:.0f}", *others]) + " |")
    print(f"From 720 to 7,200 assays, time grows {timed[23, 21600, 100][0] / timed[23, 2160, 100][0]:.1f}-fold.")
    growth("From 10 visits to 100", long_courses, (10,), (100,))
    growth("At irregular times, from 100 patients to 1,000", irregular_times, (100, 10), (1000, 10))
    growth("At irregular times, from up to 10 rows a patient to 100", irregular_times, (100, 10), (100, 100))
    for draws in (20_000, 400_000):
        seconds, memory = isolated(stream_to_disk, draws)
        print(f"{draws:,} patients stream to disk in {seconds:.1f} s and {memory:.0f} MB.")
    langevin_against_its_noise()
    against_sdv()


if __name__ == "__main__":
    main()
