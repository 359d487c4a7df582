"""A study made synthetic by one method, and its estimates beside the real ones."""

import warnings
from collections.abc import Callable
from functools import cache
from io import StringIO

import numpy as np
import pandas as pd

from synthcohort.arrays import evenly
from synthcohort.errors import InputError
from synthcohort.paper.benchmark.peers import draw_peer
from synthcohort.paper.benchmark.real_studies import analyses, whole
from synthcohort.paper.benchmark.real_studies.extracts import Extract, extract
from synthcohort.paper.benchmark.real_studies.listing import MOST_PATIENTS, PEERS, REPLICA, ListedStudy
from synthcohort.replicas.making import make_replica
from synthcohort.streams import child_seed, stream
from synthcohort.synthesis.synthesizer import Synthesizer

COLUMNS = ["method", "study", "part", "term", "real", "se", "synthetic", "note"]
# A draw's own noise adds 1 / sqrt(DRAWS_A_PATIENT) real standard errors at most to an estimate.
FEWEST_DRAWS, DRAWS_A_PATIENT = 2000, 15


def _cut(study: ListedStudy, table: pd.DataFrame) -> pd.DataFrame:
    """A held-out study is cut to evenly spaced patients."""
    if study.part != "held out" or not study.id:
        return table
    ids = table[study.id].unique()
    return table[table[study.id].isin(ids[evenly(len(ids), MOST_PATIENTS)])].reset_index(drop=True)


def _own_draw(
    study: ListedStudy, real: pd.DataFrame, n: int, rng: np.random.Generator, method: str, keep_gaps: bool
) -> Extract:
    """What a user would get, once she has named the id and the visit."""
    keys = {"id": study.id or None, "visit": study.visit or None}
    if method == REPLICA:
        table = make_replica(real, None, (), child_seed(rng), **keys).tables
    else:
        model = Synthesizer(method, random_state=rng).set_params(**keys, keep_gaps=keep_gaps)
        table = model.fit(real, quiet=True).sample(n, rng)
    assert isinstance(table, pd.DataFrame)
    made = pd.read_csv(StringIO(table.to_csv(index=False)))
    needed = (study.within, study.group, *study.outcome.split(), *study.covariates)
    if lost := [name for name in needed if name and (name not in made or made[name].isna().all())]:
        raise InputError(f"The output lacks {lost}.")
    return extract(study, made, real)


def _peer_table(peer: str, table: pd.DataFrame, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """A peer's draw of a table with one row a patient. A column of few values, such as a group, takes only those."""
    groups, labels = pd.factorize(table.group, sort=True)
    numbers = table.assign(group=groups).astype(float)
    made = pd.DataFrame(draw_peer(peer, numbers.to_numpy()[:, None], n, rng)[:, 0], columns=table.columns)
    for name, values in numbers.items():
        if (values.dropna() % 1 == 0).all():
            made[name] = made[name].round().clip(values.min(), values.max())
    return made.assign(group=labels[made.group.astype(int)])


def _peer_longitudinal(peer: str, rows: pd.DataFrame, n: int, rng: np.random.Generator, gaps: bool) -> pd.DataFrame:
    """A patient's row has her outcome at each visit; or where there are no visits, each time and its outcome."""
    on_grid = rows.time.nunique() <= analyses.MOST_TIMES
    place = rows.time.rank(method="dense").astype(int) - 1 if on_grid else rows.groupby("series").cumcount()
    covariates = rows.columns.difference(["series", "time", "outcome", "group"])
    traits = [name for name in covariates if rows.groupby("series")[name].nunique().max() == 1]
    varying = ["time", "outcome", *covariates.difference(traits)]
    wide = rows.assign(place=place).pivot_table(varying, "series", "place")
    about = rows.groupby("series")[["group", *traits]].first().assign(last=place.groupby(rows.series).max())
    made = _peer_table(peer, about.join(wide.set_axis([f"{kind} {at}" for kind, at in wide.columns], axis=1)), n, rng)
    long = pd.wide_to_long(made.assign(series=range(n)), varying, "series", "place", " ").reset_index()
    long = long[long.place <= long["last"]] if gaps or not on_grid else long
    return long.sort_values(["series", "time"]).reset_index(drop=True)


def _peer_draw(peer: str, real: Extract, n: int, rng: np.random.Generator, gaps: bool) -> Extract:
    """A peer is given only the analysed columns, which is an easier task than the whole table."""
    return Extract(
        None if real.longitudinal is None else _peer_longitudinal(peer, real.longitudinal, n, rng, gaps),
        None if real.survival is None else _peer_table(peer, real.survival, n, rng),
    )


def _both(study: ListedStudy, real: Extract, draw: Callable[[bool], Extract]) -> tuple[analyses.Estimates, ...]:
    """The real estimates and the synthetic ones. Dropout is judged on a second draw, which is asked to keep gaps."""
    ours = analyses.estimates(study, real, real)
    made = draw(False)
    theirs = analyses.estimates(study, made, real)
    if real.longitudinal is not None:
        ours |= whole.estimates(study, real.longitudinal, stream(0, "jackknife", study.name))
        theirs |= {
            term: (value, np.nan) for term, value in whole.values(study, made.longitudinal, real.longitudinal).items()
        }
    if analyses.has_dropout(real):
        ours |= analyses.dropout(real.longitudinal, real.longitudinal)
        theirs |= analyses.dropout(draw(True).longitudinal, real.longitudinal)
    return ours, theirs


def run_study(
    study: ListedStudy, table: pd.DataFrame, method: str, seed: int, at_real_size: bool = False
) -> pd.DataFrame:
    """A row for each estimate; or one row whose note says why there is none.

    A large draw shows the method's bias. One `at_real_size` has missing values, and shows what a reader would get.
    """
    table = _cut(study, table)
    real = extract(study, table, table)
    rng = stream(seed, "real study", study.name)
    n_real = table[study.id].nunique() if study.id else len(table)
    n = n_real if at_real_size else max(FEWEST_DRAWS, DRAWS_A_PATIENT * n_real)

    @cache
    def drawn(gaps: bool) -> Extract:
        if method in PEERS:
            return _peer_draw(method, real, n, rng, gaps)
        return _own_draw(study, table, n, rng, method, keep_gaps=gaps)

    def draw(gaps: bool) -> Extract:
        return drawn(gaps or at_real_size)

    about = {"method": method, "study": study.name, "part": study.part}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a mixed model often ends on the edge of its range
            ours, theirs = _both(study, real, draw)
    except (InputError, np.linalg.LinAlgError) as error:  # the second, as when a small draw lacks a group
        return pd.DataFrame([about | {"note": str(error)}], columns=COLUMNS)
    rows = [
        about | {"term": term, "real": value, "se": error, "synthetic": theirs.get(term, (np.nan,))[0]}
        for term, (value, error) in ours.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
