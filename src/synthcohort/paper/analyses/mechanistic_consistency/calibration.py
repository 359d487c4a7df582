"""Calibration on the first visit, and what the data determine."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.paper.analyses.context import Products, Study, quantities, summary
from synthcohort.paper.analyses.mechanistic_consistency.thrombin import Assay, rates_in
from synthcohort.paper.coagulation import calibration
from synthcohort.paper.coagulation.calibration import BOUND, CONSTANTS, Loss, RateConstantFit, best, log_scales_of
from synthcohort.paper.coagulation.constants import LITERATURE, PUBLISHED, ROLES

progress = logging.getLogger("synthcohort.progress")

# A constant counts as not identified if the loss stays within 5% of its least over a tenfold range.
_NEARLY_BEST, _WIDE = 1.05, 10.0
_ROUNDING = 0.999  # two steps of the default grid are tenfold only to rounding


def fit_all(study: Study, name: str, loss: Loss) -> list[RateConstantFit]:
    settings = study.settings["calibration"]

    def report(number: int, fit: RateConstantFit) -> None:
        if not study.repeat:
            progress.info("%s: start %d of %d, loss %.5f", name, number, settings["starts"], fit.loss)

    rng = study.rng("calibration", name)
    return calibration.calibrate(loss, rng, settings["starts"], settings["iterations"], study.threads, report)


def flags(loss: Loss, fit: RateConstantFit) -> list[str]:
    """The constants that cannot act, and those within 5% of a bound."""
    return [
        f"{name} has no effect" if at not in loss.acting() else f"{name} on its {'upper' if x > 0 else 'lower'} bound"
        for at, (name, x) in enumerate(zip(CONSTANTS, fit.log_scales, strict=True))
        if at not in loss.acting() or abs(x) > BOUND - 0.05
    ]


def fit_rows(name: str, loss: Loss, fits: Sequence[RateConstantFit]) -> list[dict[str, object]]:
    """The best fit, then each start."""
    labelled = [("best", best(fits))] + [(f"start {at + 1}", fit) for at, fit in enumerate(fits)]
    return [
        {
            "fit": name,
            "run": run,
            **fit.rates,
            "loss": fit.loss,
            "converged": "yes" if fit.converged else "no",
            "flags": "; ".join(flags(loss, fit)) if run == "best" else "",
        }
        for run, fit in labelled
    ]


def rate_table(rates: Mapping[str, float]) -> pd.DataFrame:
    """Constants in the form that `synthcohort thrombin --rates` reads."""
    return pd.DataFrame({"name": CONSTANTS, "value": [rates[name] for name in CONSTANTS]})


def real_loss(study: Study, network: str | None = None) -> Loss:
    assay = Assay(study, "literature", network or study.settings["calibration"]["network"])
    return assay.loss(study.real, assay.conditions)


def refit(study: Study) -> Products:
    """The fit under every condition, beside the literature and the published constants."""
    loss = real_loss(study)
    fits = fit_all(study, "Refitted", loss)
    rows: list[dict[str, object]] = [
        {"fit": name, "run": "given", **{k: rates[k] for k in CONSTANTS}, "loss": loss(log_scales_of(rates))}
        for name, rates in (("Literature", LITERATURE), ("Published", PUBLISHED))
    ]
    return {
        "fits": summary(rows + fit_rows("Refitted", loss, fits), "fit", "run"),
        "refitted_rates": rate_table(best(fits).rates),
        "refitted_scales": quantities(dict(zip(CONSTANTS, np.exp(best(fits).log_scales), strict=True))),
    }


def choose(study: Study) -> Products:
    """The constants that the mechanistic checks use."""
    published = study.settings["calibration"]["rates"] == "published"
    return {"rates": rate_table(PUBLISHED) if published else study.products["refitted_rates"]}


def _optimum(study: Study, loss: Loss) -> RateConstantFit:
    scales = log_scales_of(rates_in(study.products["refitted_rates"])).clip(-BOUND, BOUND)
    return RateConstantFit(scales, loss(scales), True, 0)


def _grid(study: Study) -> Floats:
    return np.linspace(-BOUND, BOUND, study.settings["calibration"]["profile_points"])


def identify(study: Study) -> Products:
    """The table of all fits, with the constants that the data leave loose."""
    loss, iterations = real_loss(study), study.settings["calibration"]["iterations"]
    optimum = _optimum(study, loss)
    limit, width = _NEARLY_BEST * optimum.loss, np.log(_WIDE * _ROUNDING)
    loose = [
        f"{name} not identified"
        for at, name in enumerate(CONSTANTS)
        if calibration.is_flat(loss, optimum, at, _grid(study), limit, width, iterations)
    ]
    table = pd.concat([study.products["fits"], study.products["utility_fits"]]).fillna({"flags": "", "converged": ""})
    table = table.set_index(["fit", "run"])
    row = table.index.to_list().index(("Refitted", "best"))
    table.iloc[row, -1] = "; ".join(filter(None, [table["flags"].iloc[row], *loose]))
    return {"calibration": table}


def profiles(study: Study) -> Products:
    """Each constant's profile loss, over the whole box."""
    loss, settings, grid = real_loss(study), study.settings["calibration"], _grid(study)
    optimum = _optimum(study, loss)
    scales = optimum.log_scales

    def one(at: int) -> pd.DataFrame:
        name = CONSTANTS[at]
        losses = calibration.profile(loss, optimum, at, grid, settings["iterations"])
        progress.info("Profile of %s done", name)
        frame = pd.DataFrame({"scale": np.exp([*grid, scales[at]]), "loss": [*losses, optimum.loss]})
        marks = {"fitted": np.exp(scales[at]), "published_scale": PUBLISHED[name] / LITERATURE[name]}
        return frame.sort_values("scale").assign(constant=name, role=ROLES[name], **marks)

    with ThreadPoolExecutor(study.threads) as pool:
        curves = pd.concat(pool.map(one, range(len(CONSTANTS))))
    return {"profile_loss": curves.assign(nearly_best=_NEARLY_BEST * optimum.loss)}
