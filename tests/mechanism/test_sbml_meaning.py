"""A run agrees with a freshly loaded model, in which the values and the doses are written out."""

import antimony
import numpy as np
import pytest
import roadrunner

from synthcohort.mechanism.file import read_mechanism
from synthcohort.mechanism.runs import Dose, Run
from synthcohort.mechanism.solver import solve_all

# Each has the inputs p and q, and takes doses into S. `size` turns a dose into S's own unit.
MODELS = {
    "a size that is set": ("compartment p; species S in p; S = 10; S => ; q * S; y := S", "p"),
    "a size that is computed": ("compartment C; C = 2 * p; species S in C; S = 10; S => ; q * S; y := S", "C"),
    "an initial amount": ("compartment p; species S in p; S = 7 / p; S => ; q * S; y := S", "p"),
    "rate rules": ("S' = -q * S; S = 3 * p; y' = S - y; y = 0", "1"),
    "an event of the state": ("S' = -q * S; S = 1; n = 0; at (S > 4): n = n + p; y := n + S", "1"),
    "an event of an input": ("S' = -q * S; S = 1; n = 0; at (q > 0.3): n = n + p; y := n + S", "1"),
    "an event at time 0": ("S' = -q * S; S = 1; at (time >= 0), t0 = false: S = S + p; y := S", "1"),
    "a delayed event": ("S' = -q * S; S = 1; n = 0; at 1.37 after (S > 4): n = n + p; y := n + S", "1"),
}


def mechanism_of(text, tmp_path, **dose):
    (tmp_path / "model.ant").write_text(f"{text}; p = 1; q = 1")
    keys = {"inputs": {"p": {"column": "p"}, "q": {"column": "q"}}, "doses": {"column": "d", "into": "S", **dose}}
    return read_mechanism(
        {"model": tmp_path / "model.ant", "time": "t", "outputs": [{"column": "y", "quantity": "y"}], **keys}
    )


def random_run(rng):
    times = np.concatenate([[-1.0] * rng.integers(2), np.sort(rng.uniform(0.1, 12, 7))]).tolist()
    p, first, later = rng.uniform(0.5, 5), *rng.uniform(0.05, 0.6, 2)
    change = rng.integers(2, len(times))
    inputs = [[p, first if row < change else later] for row in range(len(times))]
    dosed = [row for row in range(1, len(times)) if rng.random() < 0.4]
    doses = {row: [Dose("S", rng.uniform(1, 8))] for row in dosed}
    return Run(np.empty(0), times, inputs, [True] + [False] * (len(times) - 1), doses)


def freshly_loaded(text, size, run):
    """An input changes just before its row's sample, and a dose comes just after it."""
    lines = [text, f"p = {run.inputs[0][0]}; q = {run.inputs[0][1]}"]
    for row, time in enumerate(run.times):
        if row and run.inputs[row] != run.inputs[row - 1]:
            lines.append(f"at (time >= {time - 1e-6}): q = {run.inputs[row][1]}")
        for dose in run.doses.get(row, ()):
            lines.append(f"at (time >= {time + 1e-6}): S = S + {dose.amount} / {size}")
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString("\n".join(lines)) >= 0, antimony.getLastError()
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.integrator.relative_tolerance = 1e-9
    later = [time for time in run.times if time > 0]
    solved = np.asarray(runner.simulate(times=[0, *later], selections=["y"]))[:, 0]
    return solved[-len(run.times) :]


@pytest.mark.parametrize("name", MODELS)
def test_runs_agree_with_a_fresh_model_in_any_order(name, tmp_path, rng):
    text, size = MODELS[name]
    mechanism, runs = mechanism_of(text, tmp_path), [random_run(rng) for _ in range(8)]
    expected = [freshly_loaded(text, size, run) for run in runs]
    for order in (range(8), rng.permutation(8)):
        for at, found in zip(order, solve_all(mechanism, [runs[at] for at in order]), strict=True):
            np.testing.assert_allclose(found[:, 0], expected[at], rtol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "S' = -q * S; S = 0; y := S / p",
        "compartment p; species S in p; S = 0; S => ; q * S * p; y := S",
        "compartment p; species S in p; S = 0; S' = -q * S; y := S",
        "S' = -q * S; S = 0; y := S / p; n = 0; at (S > 1): n = n + 1",
    ],
)
@pytest.mark.parametrize("duration", [0.0, 2.0, 9.0])
@pytest.mark.parametrize("is_steady", [False, True])
def test_infusions_and_repeated_doses_add_up(text, duration, is_steady, tmp_path):
    volume, rate, times = 4.0, 0.2, np.array([0, 1, 3, 6, 7, 13, 30.0])
    dose = Dose("S", 10.0, duration, n_additional=2, interval=6.0, is_steady=is_steady)
    run = Run(np.empty(0), times.tolist(), [[volume, rate]] * 7, [True] + [False] * 6, {0: [dose]})
    [found] = solve_all(mechanism_of(text, tmp_path, duration=1), [run])

    since = np.maximum(times[1:, None] - 6.0 * np.arange(-50 * is_steady, 3), 0)
    infused = np.minimum(since, duration)
    given = -np.expm1(-rate * infused) / (rate * duration) if duration else since > 0
    expected = 10 / volume * np.sum(given * np.exp(-rate * (since - infused)), axis=1)
    np.testing.assert_allclose(found[1:, 0], expected, rtol=1e-3)


@pytest.mark.parametrize("duration", [0.0, 0.1, 0.7])
def test_times_that_differ_only_by_rounding_are_one_time(duration, tmp_path):
    times = [0.0, 0.3, 0.8, 2.1, 2.8]  # 0.1 + 0.1 + 0.1 is over 0.3, and 0.7 + 0.7 + 0.7 under 2.1
    dose = Dose("S", 1.0, duration, n_additional=40, interval=duration or 0.7)
    run = Run(np.empty(0), times, [[1.0, 0.0]] * 5, [True] + [False] * 4, {0: [dose]})
    [found] = solve_all(mechanism_of("S' = -q * S; S = 0; y := S", tmp_path, duration=1), [run])
    np.testing.assert_allclose(found[:, 0], np.divide(times, duration) if duration else [0, 1, 2, 3, 4], rtol=1e-4)
