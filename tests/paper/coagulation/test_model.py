import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from synthcohort import InputError, thrombin
from synthcohort.paper.coagulation import batched, compiled
from synthcohort.paper.coagulation.constants import LITERATURE, PUBLISHED, resolve_rates
from synthcohort.paper.coagulation.model import (
    FACTOR_COLUMNS,
    NETWORKS,
    failures,
    initial_state,
    load_network,
    simulate,
)
from synthcohort.paper.coagulation.network import read_network
from synthcohort.paper.coagulation.problem import Problem, summarise
from synthcohort.paper.coagulation.reference import MassAction

NOMINAL = np.full((1, 9), 100.0)
# The forms of each protein. Factor V is followed by its light chain, and factor VIII by its A2 domain.
PROTEINS = [
    "TF",
    "VII VIIa",
    "X Xa",
    "IX IXa",
    "II IIa mIIa",
    "VIII VIIIa VIIIa2",
    "V Va Va3 Va5 Va53 LCA1",
    "TFPI",
    "AT",
    "TM",
    "PC APC",
]


def assert_agree(features, truth, rtol):
    np.testing.assert_allclose(features[:, [1, 3, 4]], truth[:, [1, 3, 4]], rtol=rtol)
    np.testing.assert_allclose(features[:, [0, 2]], truth[:, [0, 2]], rtol=0, atol=1.001 / 60)


def whole_system(name):
    network, constants = load_network(name), resolve_rates("published")
    return network, MassAction(network, np.array([constants[step.constant] for step in network.steps]))


@pytest.mark.parametrize("name", NETWORKS)
def test_each_proteins_total_is_conserved_and_pruning_changes_nothing(name):
    network, system = whole_system(name)
    assert (len(network.species), len(network.steps), len(LITERATURE)) == (58, 98, 64)
    path = system.integrate(initial_state(network, NOMINAL, 1)[0], 1200)
    for forms in PROTEINS:
        total = path @ [sum(part in forms.split() for part in species.split(":")) for species in network.species]
        assert total[0] > 0
        np.testing.assert_allclose(total, total[0], rtol=1e-7)
    curve = 1e9 * (path[:, network.species.index("IIa")] + 1.2 * path[:, network.species.index("mIIa")])
    whole = summarise(curve, 10) * [1 / 60, 1, 1 / 60, 60, 1 / 60]
    assert_agree(simulate(NOMINAL, tm=1, network=name, solver="scipy"), whole[None], 1e-6)


def test_the_jacobian_matches_finite_differences():
    rng = np.random.default_rng(0)
    system, state = MassAction(load_network(), rng.random(98)), rng.random(58)
    np.testing.assert_allclose(system.jacobian(state), approx_fprime(state, system.derivative), atol=1e-5)


@pytest.mark.parametrize(("network", "tm"), [(network, tm) for network in NETWORKS for tm in (0, 1)])
@pytest.mark.slow
def test_the_batched_solver_matches_the_reference_across_the_calibration_box(network, tm):
    rng = np.random.default_rng(2026 + tm)
    for _ in range(20):
        rates = {name: LITERATURE[name] * 100 ** rng.uniform(-1, 1) for name in PUBLISHED}
        factors = np.vstack([rng.uniform(1, 400, 9), 400 ** rng.random(9)])
        assert_agree(simulate(factors, rates, tm, network), simulate(factors, rates, tm, network, "scipy"), 2e-3)


@pytest.mark.parametrize(("condition", "tm"), [("TF-only", 0), ("TF+TM", 1)])
@pytest.mark.slow
def test_the_published_simulations(reference, real, condition, tm):
    published = pd.read_csv(reference / "validate_mechanistic_results.csv").query("Condition == @condition")
    synthetic = pd.read_csv(reference / "synthetic_full_longitudinal.csv").sort_values(["SyntheticID", "Visit"])
    factors = np.vstack([real.select(FACTOR_COLUMNS).records, synthetic[list(FACTOR_COLUMNS)]])
    expected = (
        published.sort_values(["Source", "PatientID", "Visit"], kind="stable").Predicted.to_numpy().reshape(369, 5)
    )
    fast, slow = simulate(factors, tm=tm), simulate(factors, tm=tm, solver="scipy", rtol=1e-7, atol=1e-18)
    assert_agree(slow, expected, 1e-4)
    assert_agree(fast, expected, 1e-3)


def test_a_result_does_not_depend_on_the_batch_or_the_threads():
    factors = np.random.default_rng(0).uniform(20, 200, (600, 9))
    together = simulate(factors, tm=1)
    np.testing.assert_array_equal(simulate(factors[::-1], tm=1, threads=2)[::-1], together)
    np.testing.assert_array_equal(simulate(factors[77:78], tm=1), together[77:78])


@pytest.mark.parametrize("solver", ["batched", "scipy"])
def test_bad_records_are_reported_and_stop_no_others(solver):
    factors = np.repeat(NOMINAL, 6, axis=0)
    factors[0, 0], factors[1, 3], factors[2], factors[3, 0] = -1, np.nan, [1e300] * 6 + [0] * 3, 0.1
    features = simulate(factors, solver=solver)
    assert failures(factors, features) == {0: "II is negative", 1: "VIII is missing", 2: "the solve failed"}
    assert np.isnan(features[3]).tolist() == [True, False, False, False, False]
    np.testing.assert_array_equal(features[5:], simulate(NOMINAL, solver=solver))


def test_any_mass_action_network_can_be_solved(tmp_path):
    (tmp_path / "r.tsv").write_text("reaction\tforward\treverse\nA + A -> B\tk\t\n")
    problem = Problem(read_network(tmp_path / "r.tsv"), (0.0, 1.0), 100, 0.2)
    exact = (1 - 1 / (1 + 2 * 0.02 * np.arange(101))) / 2
    np.testing.assert_allclose(
        batched.solve(problem, np.array([[1.0, 0]]), np.array([0.02]))[0], summarise(exact, 0.2), rtol=1e-4
    )


def test_compiling_works_where_no_cache_can_be_written(monkeypatch):
    def no_locator(self):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr("numba.core.dispatcher.Dispatcher.enable_caching", no_locator)
    assert compiled.compile_cached(lambda x: x + 1, "test")(1) == 2


def test_thrombin_keeps_every_row_in_order(tmp_path, caplog):
    table = pd.DataFrame(100.0, range(3), list(FACTOR_COLUMNS)).assign(id=["b", "007", "a"], II=[120, -3, 80])
    (tmp_path / "k.csv").write_text("name,value\n" + "".join(f"{k},{v}\n" for k, v in PUBLISHED.items()))
    result = thrombin(table, rates=tmp_path / "k.csv")
    pd.testing.assert_frame_equal(result, thrombin(table))
    assert list(result) == ["id", "lagtime_min", "peak_nM", "time_to_peak_min", "max_rate_nM_per_min", "etp_nM_min"]
    assert result.peak_nM[0] > result.peak_nM[2]
    assert "id 007 has no result: II is negative" in caplog.text
    with pytest.raises(InputError, match="no column 'VIII'"):
        thrombin(table.drop(columns="VIII"))
    with pytest.raises(InputError, match="'k99'"):
        thrombin(table, rates={"k99": 1})
