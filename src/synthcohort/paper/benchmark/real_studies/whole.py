"""What a published analysis reports beyond group and time: variance components, responders, transitions and covariates.

Each is a moment or a marginal regression. All get their standard errors from a jackknife over groups of patients.
"""

import numpy as np
import pandas as pd

from synthcohort.paper.benchmark.real_studies.analyses import MOST_TIMES, Estimates, on_scale
from synthcohort.paper.benchmark.real_studies.listing import ListedStudy

KINDS = VARIANCE, RESPONDERS, TRANSITIONS, WITHIN, COVARIATES = (
    "variance",
    "responders",
    "transitions",
    "within",
    "covariates",
)
_JACKKNIFE_GROUPS = 20  # which give a standard error within about 16%
_MOST_STATES = 8  # of an outcome whose steps are transitions
_VISITS_FOR_A_SLOPE = 4


def _variances(outcome: pd.Series, rows: pd.DataFrame, real: pd.DataFrame) -> dict[str, float]:
    """The one-way analysis of variance (Searle, Casella and McCulloch, 1992) of what the visits' means leave."""
    times = np.unique(real.time)
    edges = (times[1:] + times[:-1]) / 2 if len(times) <= MOST_TIMES else real.time.quantile(np.arange(1, 10) / 10)
    residuals = outcome - outcome.groupby([np.searchsorted(edges, rows.time), rows.group]).transform("mean")
    own = residuals.groupby(rows.series)
    sizes, departures = own.size(), residuals - own.transform("mean")
    within = (departures**2).sum() / (sizes - 1).sum()
    usual_size = (sizes.sum() - (sizes**2).sum() / sizes.sum()) / (len(sizes) - 1)
    between = max((sizes * own.mean() ** 2).sum() / (len(sizes) - 1) - within, 0) / usual_size
    found = {"SD within": within**0.5, "SD between": between**0.5, "ICC": between / (between + within)}
    if real.groupby("series").size().median() >= _VISITS_FOR_A_SLOPE:
        elapsed = rows.time - rows.time.groupby(rows.series).transform("mean")
        products, squares = ((elapsed * other).groupby(rows.series).sum() for other in (departures, elapsed))
        found["SD of slopes"] = np.sqrt((products**2 / squares).sum() / squares.sum())
    return {f"{VARIANCE}: {name}": value for name, value in found.items()}


def _changes(rows: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    """From a patient's first value to her last, if that is in the study's second half."""
    own = rows.groupby("series").agg(
        first=("outcome", "first"), last=("outcome", "last"), end=("time", "max"), group=("group", "first")
    )
    own = own[(rows.groupby("series").size() > 1) & (own.end >= real.time.median())]
    return own.assign(change=own["last"] - own["first"])


def _responders(rows: pd.DataFrame, real: pd.DataFrame) -> dict[str, float]:
    """Each group's share whose change is above the real median."""
    own = _changes(rows, real)
    responds = own.change > _changes(real, real).change.median() + 1e-9
    return {f"{RESPONDERS}: {group}": share for group, share in responds.groupby(own.group).mean().items()}


def _transitions(rows: pd.DataFrame) -> dict[str, float]:
    steps = rows.groupby("series").outcome.diff().dropna()
    return {f"{TRANSITIONS}: up": (steps > 0).mean(), f"{TRANSITIONS}: down": (steps < 0).mean()}


def _covariates(study: ListedStudy, rows: pd.DataFrame, real: pd.DataFrame) -> dict[str, float]:
    """The coefficients of the study's `terms`, beside group and time. Its covariates are centred on the real means."""
    import patsy
    import statsmodels.api as sm

    rows = rows.dropna(subset=study.covariates)
    centred = {name: rows[name] - real[name].mean() for name in ["time", *study.covariates]}
    names = {
        "between": lambda values: values.groupby(rows.series).transform("mean"),
        "within": lambda values: values - values.groupby(rows.series).transform("mean"),
        "group": pd.Categorical(rows.group, sorted(real.group.unique())),
    }
    design = patsy.dmatrix(f"group * time + {study.terms}", centred | names, return_type="dataframe")
    family = {"binary": sm.families.Binomial, "count": sm.families.Poisson}.get(study.model, sm.families.Gaussian)
    fitted = sm.GLM(on_scale(study.model, rows, real), design, family()).fit().params
    usual = patsy.dmatrix("group * time", centred | names).design_info.column_names
    return {
        f"{WITHIN if 'within' in term else COVARIATES}: {term}": value for term, value in fitted.drop(usual).items()
    }


def values(study: ListedStudy, rows: pd.DataFrame, real: pd.DataFrame) -> dict[str, float]:
    found = _covariates(study, rows, real) if study.terms else {}
    if study.model == "pk" or real.time.nunique() == 1:
        return found
    outcome = np.log1p(rows.outcome) if study.model == "count" else on_scale(study.model, rows, real)
    found |= _variances(outcome, rows, real)
    if real.outcome.nunique() <= _MOST_STATES:
        found |= _transitions(rows)
    return found if study.model == "binary" else found | _responders(rows, real)


def estimates(study: ListedStudy, real: pd.DataFrame, rng: np.random.Generator) -> Estimates:
    """The groups are random, since a table that is sorted by outcome would make every n-th patient alike."""
    series = rng.permutation(real.series.nunique())[pd.factorize(real.series)[0]]
    n_groups = min(_JACKKNIFE_GROUPS, series.max() + 1)
    without = pd.DataFrame([values(study, real[series % n_groups != group], real) for group in range(n_groups)])
    errors = without.std(ddof=0) * np.sqrt(n_groups - 1)
    return {term: (value, errors[term]) for term, value in values(study, real, real).items()}
