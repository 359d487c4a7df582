"""The trade-off that `--privacy` sets."""

import numpy as np
import pandas as pd

from synthcohort.evaluation.metrics.privacy import membership_auc, span_distance
from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.analyses.beyond_the_paper.contest import (
    Trial,
    declared,
    held_out_scores,
    in_sample,
    long_form,
    maker,
    trials,
)
from synthcohort.paper.analyses.context import Products, Study, mean_interval


def _span_auc(study: Study, trial: Trial) -> float:
    """An attacker who knows the method: on a log scale, members lie in the space that the output spans."""
    (members, others, cohort), real = trial, study.real.profiles
    rows = np.vstack([real, cohort.profiles])
    positive = (rows > 0).all(axis=0)
    rows[:, positive] = np.log(rows[:, positive])
    distances = span_distance(rows[: len(real)], rows[len(real) :], min(len(members), real.shape[1]) - 1)
    return membership_auc(distances[members], distances[others])


def trade_off(study: Study) -> Products:
    settings, frames = study.settings["privacy"], []
    for privacy in settings["dial"]:
        make = maker(DEFAULT, privacy=privacy, **declared(study))
        scores = (
            held_out_scores(study, trial) | {"span_auc": _span_auc(study, trial)}
            for trial in trials(study, make, settings["splits"])
        )
        frames.append(long_form(privacy, scores))
        frames.append(long_form(privacy, in_sample(study, make, study.settings["leaderboard"]["seeds"], refit=False)))
    runs = pd.concat(frames).rename(columns={"method": "privacy"}).query("measure != 'seconds'")
    table = runs.groupby(["privacy", "measure"]).value.apply(mean_interval).unstack()
    return {"dial_intervals": table, "dial": table["mean"].unstack().rename_axis(columns=None)}
