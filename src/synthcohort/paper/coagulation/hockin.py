"""The model of Hockin, Jones, Everse and Mann (2002), from which BZ2012 descends. It was not fitted to this cohort."""

from collections.abc import Mapping

from synthcohort.mechanism.languages import as_sbml
from synthcohort.mechanism.specification import Input, Mechanism, Output
from synthcohort.paper.coagulation.constants import LITERATURE
from synthcohort.paper.coagulation.model import DURATION_S, NOMINAL, THROMBIN_NM, TRIGGERS, load_network
from synthcohort.paper.coagulation.network import Network

NETWORK = "hockin"
_N_CONSTANTS = 42  # BZ2012's later reactions have the constants after these
_REVISED_SINCE = {"k27": 0.2, "k28": 4e8, "k32": 1.5e7, "k38": 1500.0}
RATES = {name: value * (int(name[1:]) <= _N_CONSTANTS) for name, value in LITERATURE.items()} | _REVISED_SINCE
# It has no protein C. And the cohort's TFPI is in ng/mL, which is no percentage, so everyone gets the usual level.
FACTORS = tuple(name for name in NOMINAL if name not in ("PC", "TFPI"))


def antimony() -> str:
    """Concentrations are molar, time is in seconds, and `thrombin` is in nM."""
    whole = load_network(NETWORK)
    levels = TRIGGERS | {name: NOMINAL[name] for name in (*FACTORS, "TFPI")}
    network = Network(whole.species, tuple(step for step in whole.steps if RATES[step.constant]))
    network = network.reduced(levels, THROMBIN_NM)
    lines = [
        f"{' + '.join(step.reactants)} => {' + '.join(step.products)}; {' * '.join([step.constant, *step.reactants])}"
        for step in network.steps
    ]
    species = dict.fromkeys(name for step in network.steps for name in (*step.reactants, *step.products))
    lines += [f"{name} = {levels.get(name, 0)}" for name in species]
    lines += [f"{name} = {RATES[name]}" for name in dict.fromkeys(step.constant for step in network.steps)]
    signal = " + ".join(f"{weight} * {name}" for name, weight in THROMBIN_NM.items())
    return "\n".join([*(line.replace(":", "_") for line in lines), f"thrombin := {signal}"])


def mechanism(factors: Mapping[str, str], etp: str, peak: str) -> Mechanism:
    """Given the columns that hold each factor as a percentage, the ETP in nM·min and the peak in nM."""
    name = "Hockin's model"
    inputs = tuple(Input(factor, factors[factor], NOMINAL[factor] / 100) for factor in FACTORS)
    outputs = Output(etp, "thrombin", 1 / 60, "auc"), Output(peak, "thrombin", 1.0, "max")
    return Mechanism(name, as_sbml(antimony(), name), inputs, outputs, until=float(DURATION_S))
