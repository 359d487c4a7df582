"""The speed and memory of generation, on simulated data. Each target is a ratio to a peer in the same run."""

import tempfile
from pathlib import Path

from timing import isolated, race

# isort: split
import numpy as np

from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.attention.sa import StochasticAttention
from synthcohort.generators.registry import DEFAULT, make_generator
from synthcohort.streams import stream
from synthcohort.study.benchmark.peers import draw_peer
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


def stream_to_disk(draws: int) -> float:
    model = Synthesizer().fit(cohort_of(23, 216).to_frame(), quiet=True)
    with tempfile.TemporaryDirectory() as folder:
        return race({"": lambda: model.write(Path(folder, "patients.csv"), draws, 0)}, 1)[""]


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
        f"100 Langevin chains take {1e3 * seconds['sampler']:.0f} ms, {ratio:.2f} times drawing their random numbers."
    )


def main() -> None:
    print(f"\n| Patients | Values | Draws | {DEFAULT} (s) | MB | sa-shaped (s) | sa (s) |\n" + "|---" * 7 + "|")
    timed = {size: isolated(whole_table, *size) for size in SIZES}
    for size, (seconds, memory) in timed.items():
        others = (f"{isolated(fit_and_draw, method, *size)[0]:.3f}" for method in ("sa-shaped", "sa"))
        print("| " + " | ".join([*(f"{n:,}" for n in size), f"{seconds:.2f} | {memory:.0f}", *others]) + " |")
    print(f"From 720 to 7,200 assays, time grows {timed[23, 21600, 100][0] / timed[23, 2160, 100][0]:.1f}-fold.")
    for draws in (20_000, 400_000):
        seconds, memory = isolated(stream_to_disk, draws)
        print(f"{draws:,} patients stream to disk in {seconds:.1f} s and {memory:.0f} MB.")
    langevin_against_its_noise()
    against_sdv()


if __name__ == "__main__":
    main()
