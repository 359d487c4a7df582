"""The trade-off that `--privacy` sets."""

import pandas as pd

from synthcohort.experiments.contest import declared, held_out, in_sample, long_form, maker
from synthcohort.experiments.study import Products, Study, mean_interval


def trade_off(study: Study) -> Products:
    settings, frames = study.settings["privacy"], []
    for privacy in settings["dial"]:
        make = maker("sa-shaped", privacy=privacy, **declared(study))
        frames.append(long_form(privacy, held_out(study, make, settings["splits"])))
        frames.append(long_form(privacy, in_sample(study, make, study.settings["leaderboard"]["seeds"])))
    runs = pd.concat(frames).rename(columns={"method": "privacy"}).query("measure != 'seconds'")
    table = runs.groupby(["privacy", "measure"]).value.apply(mean_interval).unstack()
    return {"dial_intervals": table, "dial": table["mean"].unstack().rename_axis(columns=None)}
