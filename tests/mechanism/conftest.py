"""Cohorts that were simulated from a closed form, so that their truth owes nothing to the solver."""

import numpy as np
import pandas as pd
import pytest

DECAY = "A => ; k * A; k = enzyme / size; A = 1; enzyme = 1; size = 1"


@pytest.fixture
def drug_model(root):
    return root / "workflow" / "mechanisms" / "one_compartment.ant"


@pytest.fixture
def experiments(tmp_path):
    """24 patients whose `area` follows three of their 40 assays, and the mechanism that says how."""
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"id": np.repeat([f"P{at:02}" for at in range(24)], 3), "visit": [1, 2, 3] * 24})
    for name in ("substrate", "enzyme", "size", *(f"other{letter}{at}x" for letter in "ab" for at in range(18))):
        table[name] = (100 * np.exp(rng.normal(0, 0.2, 24).repeat(3) + rng.normal(0, 0.15, 72))).round(1)
    rate = table.enzyme / table["size"]
    table["area"] = (table.substrate * -np.expm1(-5 * rate) / rate * np.exp(rng.normal(0, 0.15, 72))).round(2)
    (tmp_path / "decay.ant").write_text(DECAY)
    inputs = {"A": {"column": "substrate"}, "enzyme": {"column": "enzyme"}, "size": {"column": "size"}}
    outputs = [{"column": "area", "quantity": "A", "summary": "auc"}]
    return table, {"model": str(tmp_path / "decay.ant"), "inputs": inputs, "until": 5, "outputs": outputs}


def oral_level(dose, time, clearance, volume, absorption):
    rate = clearance / volume
    return dose / volume * absorption / (absorption - rate) * (np.exp(-rate * time) - np.exp(-absorption * time))


@pytest.fixture
def oral(drug_model):
    """A study in NONMEM's layout. Clearance has a median of 4 and a log SD of 0.3, and the error is 12%."""

    def make(n=40, times=(0.25, 0.5, 1, 2, 4, 8, 12, 24), doses=(100, 300), seed=0):
        rng, rows, truth = np.random.default_rng(seed), [], []
        for patient in range(1, n + 1):
            weight, dose = round(rng.normal(70, 12), 1), doses[patient % len(doses)]
            truth.append(own := [4, 40 * weight / 70, 1.2] * np.exp(rng.normal(0, [0.3, 0.1, 0.3])))
            rows.append((patient, 0, dose, np.nan, 1, weight))
            for time in times:
                level = oral_level(dose, time, *own) * (1 + rng.normal(0, 0.12))
                rows.append((patient, time, np.nan, round(level, 3), 0, weight))
        mechanism = {"model": drug_model, "time": "TIME", "doses": {"column": "AMT", "into": "gut"}}
        mechanism |= {"estimate": ["CL", "V", "ka"], "outputs": [{"column": "DV", "quantity": "level"}]}
        return pd.DataFrame(rows, columns=["ID", "TIME", "AMT", "DV", "EVID", "WT"]), mechanism, np.array(truth)

    return make
