"""What a mechanism keeps, what it exposes and how fast it draws. docs/mechanisms.md has the outcome.

python benchmarks/mechanism.py [COAGULATION_RECORDS]
"""

import logging
import sys
from pathlib import Path

from timing import race

# isort: split
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from synthcohort import Synthesizer, audit, evaluate, generate
from synthcohort.arrays import Floats
from synthcohort.mechanism.simulator import INTERVALS
from synthcohort.mechanism.solver import simulator_for
from synthcohort.paper.coagulation import hockin
from synthcohort.paper.workflow.intake import packaged_records

MODEL = Path(__file__).resolve().parents[1] / "workflow" / "mechanisms" / "one_compartment.ant"
ETP, PEAK = "TF Initiator ETP (nM·min)", "TF Initiator Peak (nM)"
SEEDS, PATIENTS = (1, 2, 3), 1000


def concentrations(log_parameters: Floats, times: Floats, dose_times: Floats, doses: Floats) -> Floats:
    """In closed form, so that the check owes nothing to the product's solver or its estimator."""
    clearance, volume, *absorption = np.exp(log_parameters)
    since, rate = np.maximum(times[:, None] - dose_times, 0), clearance / volume
    curves = np.exp(-rate * since) * (since > 0)
    for ka in absorption:
        curves = ka / (ka - rate) * (np.exp(-rate * since) - np.exp(-ka * since))
    return np.asarray(curves @ doses / volume)


def oral_study(rng: np.random.Generator) -> pd.DataFrame:
    """30 patients in NONMEM's layout, with an error of 12%."""
    times, rows = np.array([0.25, 0.5, 1, 2, 4, 6, 8, 12, 24]), list[tuple[float, ...]]()
    for patient in range(1, 31):
        weight, dose = round(rng.normal(72, 12), 1), (100, 300)[patient % 2]
        own = np.log([4 * (weight / 70) ** 0.75, 40 * weight / 70, 1.2]) + rng.normal(0, [0.3, 0.2, 0.4])
        levels = concentrations(own, times, np.zeros(1), np.array([dose])) * np.exp(rng.normal(0, 0.12, len(times)))
        rows.append((patient, 0, dose, np.nan, 1, weight))
        rows += [(patient, time, np.nan, round(level, 3), 0, weight) for time, level in zip(times, levels, strict=True)]
    return pd.DataFrame(rows, columns=["ID", "TIME", "AMT", "DV", "EVID", "WT"])


def log_errors(log_parameters: Floats, levels: Floats, *design: Floats) -> Floats:
    return np.log(np.maximum(concentrations(log_parameters, *design), 1e-9) / levels)


def fits_to_each(table: pd.DataFrame, start: list[float]) -> pd.Series:
    """Least squares on the log scale, with no shrinkage. The columns are id, time, dose and level."""
    clearances, squares, freedom = [], 0.0, 0
    for _, rows in table.set_axis(["id", "time", "dose", "level"], axis=1).astype(float).groupby("id"):
        samples, doses = rows[rows.level > 0], rows[rows.dose > 0]
        if len(samples) < len(start) or not (samples.time > doses.time.min()).all():
            continue
        given = [column.to_numpy() for column in (samples.level, samples.time, doses.time, doses.dose)]
        fit = least_squares(log_errors, np.log(start), bounds=(np.log(start) - 4, np.log(start) + 4), args=given)
        clearances.append(fit.x[0])
        squares, freedom = squares + 2 * fit.cost, freedom + len(samples) - len(start)
    low, median, high = np.quantile(clearances, [0.25, 0.5, 0.75])
    return pd.Series({"clearance": np.exp(median), "spread": high - low, "residual": np.sqrt(squares / freedom)})


def pharmacokinetics() -> None:
    studies = {
        "Phenobarb": (packaged_records("nlme/Phenobarb"), ["Subject", "time", "dose", "conc"], "body", [0.006, 1.3]),
        "Simulated oral": (oral_study(np.random.default_rng(0)), ["ID", "TIME", "AMT", "DV"], "gut", [4, 40, 1.2]),
    }
    for name, (real, columns, into, start) in studies.items():
        _, time, dose, level = columns
        mechanism = {"model": MODEL, "time": time, "doses": {"column": dose, "into": into}}
        mechanism |= {"estimate": ["CL", "V", "ka"][: len(start)], "outputs": [{"column": level, "quantity": "level"}]}
        truth = fits_to_each(real[columns], start)
        for guide in (mechanism, None):
            for seed in SEEDS:
                ratios = fits_to_each(generate(real, PATIENTS, seed=seed, mechanism=guide)[columns], start) / truth
                print(name, "guided" if guide else "unguided", "over real:", ratios.round(2).to_dict(), flush=True)


def coagulation(records: str) -> None:
    mechanism = hockin.mechanism({name: name for name in hockin.FACTORS}, ETP, PEAK)
    real_spreads = pd.read_csv(records).groupby("Visit")[ETP].std().to_numpy()
    for guide in (mechanism, None):
        for seed in SEEDS:
            made = generate(records, 400, seed=seed, mechanism=guide)
            entry = evaluate(records, made, mechanism=mechanism)["mechanism"][0]
            spread = np.mean(made.groupby("Visit")[ETP].std().to_numpy() / real_spreads)
            links = f"link {entry['link_synthetic']:.2f} against {entry['link_real']:.2f}"
            print("Guided" if guide else "Unguided", f"ETP: {links}, spread {spread:.2f}, holds {entry['holds']}")
        print("Exposure:", audit(records, mechanism=guide)["unseen"]["exposure"], flush=True)

    guided, unguided = (Synthesizer(mechanism=guide).fit(records, quiet=True) for guide in (mechanism, None))
    rows = guided.sample(PATIENTS)[list(mechanism.given)].to_numpy() * [own.times for own in mechanism.inputs]
    runner = simulator_for(mechanism).runner  # with the product's tolerances

    def plain_loop() -> None:
        for row in rows:
            runner.resetAll()
            for own, value in zip(mechanism.inputs, row, strict=True):
                runner[f"[{own.quantity}]"] = value
            runner.simulate(0, mechanism.until, INTERVALS + 1, ["time", "thrombin"])

    entrants = {"guided": lambda: guided.sample(PATIENTS), "unguided": lambda: unguided.sample(PATIENTS)}
    seconds = race(entrants | {"loop": plain_loop}, 2)
    ratio = seconds["guided"] / (seconds["loop"] + seconds["unguided"])
    print({name: round(own, 2) for name, own in seconds.items()}, f"The guided draw takes {ratio:.2f} of the others.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    pharmacokinetics()
    for path in sys.argv[1:]:
        coagulation(path)
