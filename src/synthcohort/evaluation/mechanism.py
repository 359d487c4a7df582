"""Whether synthetic patients obey a mechanism as the real ones do. docs/mechanisms.md defines each figure."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, evenly
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing
from synthcohort.evaluation.comparison import Comparison
from synthcohort.evaluation.trajectories import fewest_in_a_band
from synthcohort.mechanism.covariates import arm_of
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.link import interval
from synthcohort.mechanism.predictive_check import PredictiveCheck
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.table import Table

_MOST_PATIENTS = 400  # synthetic ones; their link is then known far better than a small cohort's
_LINK_THAT_MATTERS = 0.15  # a difference; a smaller one does not fail, however clear
_FAILURES_THAT_MATTER = 0.1  # the share of patients, beyond the real one
# Ratios from which a difference matters. The first is the limit of bioequivalence.
_OF_MEDIANS, _OF_SPREADS = 1.25, 1.5
_Z = 2.58  # a 1% test, since there are several
_LEAST_SPREAD = 0.1  # of a log parameter, under which sparse samples cannot tell spreads apart
_MOST_BANDS, _MOST_POINTS = 6, 600


def _ratio(
    quantity: str, real: float, synthetic: float, limit: float, error: float, floor: float = 0.0
) -> dict[str, Any]:
    """Two estimates differ if their ratio is beyond both `limit` and chance. `error` is that of the log ratio."""
    distance = abs(np.log(np.hypot(synthetic, floor) / np.hypot(real, floor)))
    differs = not distance <= max(np.log(limit), _Z * error)
    return {"quantity": quantity, "real": float(real), "synthetic": float(synthetic), "differs": differs}


def _typical_and_spread(fit: MechanismFit) -> tuple[Floats, Floats]:
    """Each parameter's median, and the SD of its logarithm over patients, with the part that covariates explain."""
    assert fit.population and fit.samples is not None
    typical = fit.population.typical(fit.samples.candidates)
    return np.exp(typical.mean(axis=0)), np.sqrt(typical.var(axis=0) + np.diag(fit.population.covariance))


def _parameters(real: MechanismFit, synthetic: MechanismFit) -> Iterator[dict[str, Any]]:
    noise = np.sqrt(1 / len(real.measured) + 1 / len(synthetic.measured))
    medians, spreads = _typical_and_spread(real)
    synthetic_medians, synthetic_spreads = _typical_and_spread(synthetic)
    for at, (name, *_, is_undetermined) in enumerate(real.parameters()):
        if is_undetermined:
            continue
        yield _ratio(f"median of {name}", medians[at], synthetic_medians[at], _OF_MEDIANS, spreads[at] * noise)
        # The log of an SD has half the variance of a mean (Cramér, 1946).
        yield _ratio(
            f"SD of log {name}", spreads[at], synthetic_spreads[at], _OF_SPREADS, noise / np.sqrt(2), _LEAST_SPREAD
        )


def _residual(real: MechanismFit, synthetic: MechanismFit, output: int) -> dict[str, Any]:
    """The SD of the error, each fit's at the real samples' values."""
    assert real.population and synthetic.population
    own = real.population.values[..., output]
    values = own[~np.isnan(real.measured[..., output] + own)]
    real_sd = np.sqrt(real.population.error_models[output].variance(values)).mean()
    synthetic_sd = np.sqrt(synthetic.population.error_models[output].variance(values)).mean()
    noise = np.sqrt(sum(1 / np.sum(~np.isnan(fit.measured[..., output])) for fit in (real, synthetic)))
    return _ratio("residual SD", real_sd, synthetic_sd, _OF_SPREADS, noise)


def _judged(entry: dict[str, Any], links_differ: bool, fails_too_often: bool) -> dict[str, Any]:
    """Whether the mechanism holds for one output, and why. There is no verdict if it fails for real patients."""
    column, real, synthetic = entry["column"], entry["link_real"], entry["link_synthetic"]
    if not entry["link_real_low"] > 0:
        link = "its predictions do not vary" if np.isnan(real) else f"its link is {real:.2f}, which may be chance"
        return {"holds": None, "reason": f"The model does not predict '{column}' in the real patients: {link}."}
    faults = [
        f"the {row['quantity']} is {row['synthetic']:.3g}, against {row['real']:.3g}"
        for row in entry["parameters"]
        if row["differs"]
    ]
    if fails_too_often:
        faults.insert(0, f"the solve failed for {len(entry['failed_synthetic'])} of them")
    if links_differ:
        faults.insert(
            0, "there is no link" if np.isnan(synthetic) else f"the link is {synthetic:.2f}, against {real:.2f}"
        )
    if faults:
        reason = f"In '{column}', synthetic patients do not follow the model as real ones do: {'; '.join(faults)}."
        return {"holds": False, "reason": reason}
    return {
        "holds": True,
        "reason": f"The link of '{column}' to the model is {synthetic:.2f}, against a real {real:.2f}.",
    }


def _entry(
    real: MechanismFit, synthetic: MechanismFit, output: int, rng: np.random.Generator
) -> tuple[dict[str, Any], bool]:
    """One output's figures, and whether the tables differ in its link: how well the model predicts it."""
    real_link, synthetic_link = real.link(output, rng), synthetic.link(output, rng)
    low, high = interval(synthetic_link.resampled - real_link.resampled)
    links_agree = low <= 0 <= high or abs(synthetic_link.value - real_link.value) <= _LINK_THAT_MATTERS
    entry: dict[str, Any] = {"column": real.mechanism.outputs[output].name}
    for source, link in (("real", real_link), ("synthetic", synthetic_link)):
        entry |= {
            f"link_{source}": link.value,
            f"link_{source}_low": link.interval[0],
            f"link_{source}_high": link.interval[1],
        }
    has_samples = synthetic.population and not np.isnan(synthetic.measured[..., output]).all()
    entry["parameters"] = [*_parameters(real, synthetic), _residual(real, synthetic, output)] if has_samples else []
    return entry, not links_agree


def _pairs(fit: MechanismFit, output: int) -> pd.DataFrame:
    patients = np.repeat(np.arange(len(fit.measured)), fit.measured.shape[1])
    predicted, measured = (own[..., output].ravel() for own in (fit.predicted.values, fit.measured))
    return pd.DataFrame({"patient": patients, "predicted": predicted, "value": measured}).dropna()


def _picture(
    real: MechanismFit, synthetic: MechanismFit, output: int, show_patients: bool, policy: DisclosurePolicy
) -> pd.DataFrame:
    """The quartiles of the measurements, in bands of the predictions. Only synthetic patients are points."""
    parts = []
    for source, pairs in (("Real", _pairs(real, output)), ("Synthetic", _pairs(synthetic, output))):
        n_bands = int(np.clip(pairs.patient.nunique() // fewest_in_a_band(policy), 1, _MOST_BANDS))
        bands = pairs.groupby(np.ceil(pairs.predicted.rank(pct=True) * n_bands))
        quartiles = {name: bands.value.quantile(q) for name, q in (("low", 0.25), ("value", 0.5), ("high", 0.75))}
        band = pd.DataFrame(quartiles).assign(predicted=bands.predicted.median(), part="band", source=source)
        parts.append(band[bands.patient.nunique() >= fewest_in_a_band(policy)])
        if source == "Synthetic" or show_patients:
            parts.append(pairs.iloc[evenly(len(pairs), _MOST_POINTS)].assign(part="point", source=source))
    return pd.concat(parts).assign(variable=real.mechanism.outputs[output].name)


def _of_the_fit(real: MechanismFit) -> dict[str, Any]:
    """The metric `mechanism_fit`, which only runs have."""
    if real.population is None:
        return {}
    errors = zip(real.mechanism.outputs, real.population.error_models, strict=True)
    fit = {
        "converged": real.population.has_converged,
        "residual_sd": {output.name: error_model.text for output, error_model in errors},
        "parameters": [own._asdict() for own in real.parameters()],
    }
    return {"mechanism_fit": fit}


def _predictive_check(
    mechanism: Mechanism, real: Records, arms: Sequence[str], synthetic: Floats
) -> dict[str, pd.DataFrame]:
    """The picture's bands, if enough real patients share a time."""
    check = PredictiveCheck.of(mechanism, real, arms, fewest_in_a_band(real.policy))
    tables = {"Real": check.real, "Synthetic": Table.of(real.columns, synthetic)}
    bands = pd.concat(check.bands(table).assign(source=source) for source, table in tables.items())
    return {} if bands.empty else {"predictive_check": bands.assign(axis=mechanism.time or "Visit")}


def compare_under(
    mechanism: Mechanism,
    real: Records,
    arms: Sequence[str],
    synthetic: Floats,
    ids: tuple[str, ...],
    show_patients: bool,
    rng: np.random.Generator,
) -> Comparison:
    """`synthetic` is laid out like the real table."""
    lacking = [name for name in (*mechanism.measured, *mechanism.given, mechanism.time) if name in real.left_out]
    if lacking:
        raise InputError(f"The mechanism needs {listing(lacking)}, which the synthetic table lacks. Leave it out.")
    chosen = evenly(len(synthetic), _MOST_PATIENTS)
    table = Table.of_records(real)
    arm = arm_of(table, arms)
    real_fit = MechanismFit.of(mechanism, real, table, arm)
    real_fit.require_pairs()
    synthetic_fit = MechanismFit.of(mechanism, real, Table.of(real.columns, synthetic[chosen]), arm, like=real_fit)
    failures = {
        "failed_real_rows": real_fit.failed_rows(real),
        "failed_synthetic": [ids[chosen[patient]] for patient in synthetic_fit.predicted.failures],
        "failures": "; ".join(
            dict.fromkeys([*real_fit.predicted.failures.values(), *synthetic_fit.predicted.failures.values()])
        ),
    }
    fails_too_often = synthetic_fit.predicted.failed.mean() > real_fit.predicted.failed.mean() + _FAILURES_THAT_MATTER
    entries, pictures = [], []
    for output in range(len(mechanism.outputs)):
        entry, links_differ = _entry(real_fit, synthetic_fit, output, rng)
        entries.append(entry | failures | _judged(entry | failures, links_differ, fails_too_often))
        pictures.append(_picture(real_fit, synthetic_fit, output, show_patients, real.policy))
    metrics = {"mechanism": entries, **_of_the_fit(real_fit)}
    return Comparison(
        metrics, {"mechanism": pd.concat(pictures), **_predictive_check(mechanism, real, arms, synthetic)}
    )
