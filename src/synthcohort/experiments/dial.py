"""The trade-off that `--privacy` sets."""

import numpy as np
import pandas as pd

from synthcohort.experiments.contest import Maker, Scores, declared, held_out, in_sample, long_form, maker
from synthcohort.experiments.study import Products, Study, mean_interval
from synthcohort.metrics.privacy import membership_auc, span_distance


def _span_attack(study: Study, make: Maker, repeats: int) -> Scores:
    """An attacker who knows the method: on a log scale, members lie in the space that the output spans."""
    real = study.real.profiles
    for repeat in range(repeats):
        (members, others), rng = study.split(repeat), study.rng("held out", repeat)
        rows = np.vstack([real, make(rng).fit(study.real.take(members)).sample(study.size, rng).profiles])
        positive = (rows > 0).all(axis=0)
        rows[:, positive] = np.log(rows[:, positive])
        distances = span_distance(rows[: len(real)], rows[len(real) :], min(len(members), real.shape[1]) - 1)
        yield {"span_auc": membership_auc(distances[members], distances[others])}


def trade_off(study: Study) -> Products:
    settings, frames = study.settings["privacy"], []
    for privacy in settings["dial"]:
        make = maker("sa-shaped", privacy=privacy, **declared(study))
        frames.append(long_form(privacy, held_out(study, make, settings["splits"])))
        frames.append(long_form(privacy, _span_attack(study, make, settings["splits"])))
        frames.append(long_form(privacy, in_sample(study, make, study.settings["leaderboard"]["seeds"])))
    runs = pd.concat(frames).rename(columns={"method": "privacy"}).query("measure != 'seconds'")
    table = runs.groupby(["privacy", "measure"]).value.apply(mean_interval).unstack()
    return {"dial_intervals": table, "dial": table["mean"].unstack().rename_axis(columns=None)}
