"""The link of each generator's patients to two models of coagulation. The paper's overlap hardly sees it."""

import logging
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.cohort import Cohort
from synthcohort.generators.registry import DEEP, DEFAULT
from synthcohort.mechanism.link import link_of, links
from synthcohort.paper.analyses.beyond_the_paper.contest import QUICK, declared, entrant
from synthcohort.paper.analyses.beyond_the_paper.whole_records import clean_assays
from synthcohort.paper.analyses.context import Products, Study, mean_interval
from synthcohort.paper.analyses.mechanistic_consistency.thrombin import Assay
from synthcohort.paper.coagulation import hockin
from synthcohort.paper.coagulation.model import FEATURE_LABELS, FEATURES, NOMINAL, simulate
from synthcohort.synthesis.synthesizer import Synthesizer

log = logging.getLogger(__name__)

REAL, GUIDED = "real patients", f"{DEFAULT}, guided by Hockin's model"
_LINKED = [FEATURES.index("etp_nM_min"), FEATURES.index("peak_nM")]
_MOST_SEEDS = 10  # which hold a mean link to about 0.02, far within the real one's interval
Draw = Callable[[np.random.Generator], Cohort]


def _predictions(assay: Assay, cohort: Cohort) -> dict[str, Floats]:
    """Under each model, shape (patients, visits, features). A record with a negative factor has none."""
    factors = assay.factors(cohort).reshape(-1, len(NOMINAL))
    usual = np.where(np.isin(list(NOMINAL), hockin.FACTORS), factors, 100.0)
    solver = assay.study.settings["calibration"]["solver"]
    solved = {
        "BZ2012": simulate(factors, assay.rates, assay.conditions[0]["tm"], assay.network, solver),
        "Hockin": simulate(usual, hockin.RATES, 0.0, hockin.NETWORK, solver),
    }
    return {model: features.reshape(len(cohort), -1, len(FEATURES)) for model, features in solved.items()}


def _pairs(assay: Assay, cohort: Cohort) -> Iterator[tuple[dict[str, str], Floats, Floats]]:
    measured = cohort.select(assay.conditions[0]["features"]).values
    for model, predicted in _predictions(assay, cohort).items():
        for at in _LINKED:
            yield {"model": model, "feature": FEATURE_LABELS[at]}, predicted[..., at], measured[..., at]


def _guided(study: Study, assay: Assay) -> Draw:
    records, complete = clean_assays(study)
    etp, peak = (assay.conditions[0]["features"][at] for at in _LINKED)
    mechanism = hockin.mechanism(study.settings["coagulation"]["factors"], etp, peak)
    model = Synthesizer(mechanism=mechanism, random_state=study.rng("guided")).fit(records.take(complete), quiet=True)
    order = list(map(model.records_.position, study.real.assays))
    return lambda rng: study.real.like(model.draw(study.size, rng)[..., order].reshape(study.size, -1))


def _generators(study: Study, assay: Assay) -> Iterator[tuple[str, Draw]]:
    if find_spec("roadrunner") and find_spec("antimony"):
        yield GUIDED, _guided(study, assay)
    else:
        log.warning("The row '%s' is left out, since the extra 'mechanism' is not installed.", GUIDED)
    given = declared(study) | study.settings["sa"] | {"epochs": min(study.settings["deep_baselines"]["epochs"])}
    for method in [*QUICK, *(DEEP if study.settings["deep"] else ())]:
        model = entrant(method, random_state=study.rng("link", method), **given).fit(study.real)
        yield method, lambda rng, model=model: model.sample(study.size, rng)  # type: ignore[misc]


def by_generator(study: Study) -> Products:
    assay = Assay.of(study)
    assert assay is not None
    real = []
    for keys, predicted, measured in _pairs(assay, study.real):
        link = link_of(predicted, measured, study.rng("real link"))
        real.append(
            keys | {"source": REAL, "link": link.value} | dict(zip(("low", "high"), link.interval, strict=True))
        )
    drawn = [
        keys | {"source": method, "link": links(predicted, measured, np.arange(study.size)[None])[0]}
        for method, draw in _generators(study, assay)
        for seed in range(min(study.settings["leaderboard"]["seeds"], _MOST_SEEDS))
        for keys, predicted, measured in _pairs(assay, draw(study.rng("link", seed)))
    ]
    index = ["model", "feature", "source"]
    means = pd.DataFrame(drawn).groupby(index, sort=False).link.apply(mean_interval).unstack()
    table = pd.concat([pd.DataFrame(real).set_index(index), means.rename(columns={"mean": "link"})])
    return {"links": table.rename_axis(columns=None).sort_index(level=index[:2], sort_remaining=False, kind="stable")}
