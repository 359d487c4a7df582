"""Tests of the whole path from raw records: gaps, categories and all."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.records import Records
from synthcohort.evaluation.metrics.joint import correlation_with_gaps, energy_score_with_gaps, matrix_error
from synthcohort.evaluation.metrics.marginal import median_relative_error
from synthcohort.generators.registry import DEEP, DEFAULT
from synthcohort.paper.analyses.beyond_the_paper.contest import QUICK, entrant, long_form
from synthcohort.paper.analyses.beyond_the_paper.leaderboard import standings
from synthcohort.paper.analyses.context import Products, Study, mean_interval
from synthcohort.synthesis.imputation import impute
from synthcohort.synthesis.synthesizer import Synthesizer

_MASKED = 0.15


def _scores(
    study: Study, records: Records, method: str, training: Ints, test: Ints, rng: np.random.Generator
) -> dict[str, float]:
    """Fit to the training patients as `generate` would, and score on the values that the test patients have."""
    settings = {"epochs": min(study.settings["deep_baselines"]["epochs"])} if method in DEEP else {}
    model = Synthesizer(entrant(method, random_state=rng, **settings), keep_gaps=True, random_state=rng)
    made = model.fit(records.take(training), quiet=True).draw(study.size, rng)
    real = records.table.values[test]
    assays = [records.position(name) for name in study.real.assays]
    raw = [values[..., assays].reshape(len(values), -1) for values in (real, made)]
    held, drawn = map(study.scaling.apply, raw)
    scores = {
        "held_out_energy": energy_score_with_gaps(held, drawn),
        "held_out_correlation": matrix_error(correlation_with_gaps(held), correlation_with_gaps(drawn)),
        "mre_percent": 100 * median_relative_error(*raw),
        "possible": 1 - records.form.breaks_constraints(made).any(axis=(1, 2)).mean(),
    }
    differences = [
        np.abs(_rates(real[..., at], len(column.levels)) - _rates(made[..., at], len(column.levels))).sum() / 2
        for at, column in enumerate(records.columns)
        if column.levels
    ]
    return scores | ({"category_error": float(np.mean(differences))} if differences else {})


def _rates(codes: Floats, levels: int) -> Floats:
    present = codes[~np.isnan(codes)].astype(int)
    return np.bincount(present, minlength=levels) / max(len(present), 1)


def small_training_sets(study: Study) -> Products:
    """Every generator, trained on a few random patients and scored on all the others."""
    records, settings, frames = study.products["records"], study.settings["held_out"], []
    size = settings["train_size"]
    for method in [*QUICK, *(DEEP if study.settings["deep"] else ())]:
        repeats = study.settings["deep_baselines"]["leaderboard_repeats"] if method in DEEP else settings["repeats"]
        orders = [study.rng("training set", repeat).permutation(len(records.table)) for repeat in range(repeats)]
        scores = (
            _scores(study, records, method, order[:size], order[size:], study.rng("small set", repeat))
            for repeat, order in enumerate(orders)
        )
        frames.append(long_form(method, scores))
    return {"small_training_sets": standings(pd.concat(frames)).assign(scored_on="unseen patients")}


def clean_assays(study: Study) -> tuple[Records, Ints]:
    """The records on the assays that cleaning kept, and the rows of the complete patients."""
    records = study.products["records"]
    records = records.without(set(records.table.assays) - set(study.real.assays), "cleaning dropped it")
    return records, np.array([records.table.ids.index(patient) for patient in study.real.ids])


def keeping_incomplete(study: Study) -> Products:
    """Whether adding the incomplete patients to the training set helps on held-out complete ones."""
    (records, complete), rows = clean_assays(study), []
    incomplete = np.setdiff1d(np.arange(len(records.table)), complete)
    for repeat in range(study.settings["held_out"]["repeats"]):
        members, others = (complete[part] for part in study.split(repeat))
        dropped, kept = (
            _scores(study, records, DEFAULT, training, others, study.rng("incomplete", repeat))
            for training in (members, np.union1d(members, incomplete))
        )
        for measure, name in (
            ("held_out_energy", "Energy score"),
            ("held_out_correlation", "Correlation error"),
            ("mre_percent", "Median MRE (%)"),
        ):
            rows.append({"measure": name, "dropped": dropped[measure], "kept": kept[measure]})
    runs = pd.DataFrame(rows).eval("change = kept - dropped").groupby("measure", sort=False)
    change = runs.change.apply(mean_interval).unstack().add_prefix("change_")
    return {"incomplete_patients": runs[["dropped", "kept"]].mean().join(change)}


def masking(study: Study) -> Products:
    """Imputation against known values, hidden singly or a whole visit at a time."""
    (records, complete), rows = clean_assays(study), []
    records = records.take(complete)
    truth = study.z(study.real)
    patients, visits, _ = shape = study.real.values.shape
    for repeat in range(study.settings["held_out"]["masking_repeats"]):
        rng = study.rng("masking", repeat)
        masks = {"Single values": rng.random(shape) < _MASKED}
        if visits > 1:
            masks["Whole visits"] = np.zeros(shape, dtype=bool)
            losers = rng.permutation(patients)[: max(round(_MASKED * visits * patients), 1)]
            masks["Whole visits"][losers, rng.integers(visits, size=len(losers))] = True
        for hidden, mask in masks.items():
            values = np.where(mask, np.nan, records.table.values)
            fills = {
                "Chained regressions": impute(replace(records, table=replace(records.table, values=values)), rng),
                "Column mean": np.where(mask, np.nanmean(values, axis=0), values),
            }
            for method, filled in fills.items():
                guess, known = (
                    z[mask.reshape(patients, -1)] for z in (study.scaling.apply(filled.reshape(patients, -1)), truth)
                )
                scores = {
                    "rmse": np.sqrt(np.mean((guess - known) ** 2)),
                    "sd_ratio": guess.std() / known.std(),
                }
                rows.append(
                    {
                        "hidden": hidden,
                        "method": method,
                        **scores,
                        "correlation": np.corrcoef(guess, known)[0, 1],
                    }
                )
    return {"imputation": pd.DataFrame(rows).groupby(["hidden", "method"], sort=False).mean()}
