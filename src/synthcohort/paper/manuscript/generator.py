"""Tables S1, S2, S3 and S7: the generator's settings, and its sensitivity to them."""

import math

import pandas as pd

from synthcohort.paper.manuscript.cells import NOVELTY, Column, Settings, count, headings, in_bold, numbers, setting
from synthcohort.presentation.latex import Row, Table, Tex, fixed, join

_BETA = Tex(r"$\beta$")
_BETA_STAR = Tex(r"$\beta^*$")
_DIMENSION = Tex(r"$d_{\mathrm{PCA}}$")


def tableS1_beta_sweep(table: pd.DataFrame, settings: Settings) -> Table:
    columns = [
        Column("beta", _BETA, 2),
        Column("noise_scale", "Noise scale", 3),
        Column("pc1_sd_ratio", "PC1 std ratio", 3),
        Column("novelty", "Novelty", 3),
        Column("mre_percent", "Med MRE (%)", 1),
    ]
    transition = table.beta.iloc[0] / table.beta_ratio.iloc[0]
    used = settings["sa"]["beta"] or transition
    rows: list[Row] = []
    for _, row in table.iterrows():
        cells = [setting(row.beta_ratio, 1), *numbers(row, columns)]
        rows.append(in_bold(cells) if math.isclose(row.beta, used) else [*cells])
    return Table(
        title="Sensitivity to the inverse temperature.",
        caption=join(
            "The attention entropy has its transition at ",
            Tex(rf"$\beta^*={transition:.2f}$"),
            ". Every row uses the same random numbers. A row in bold has the study's own setting. ",
            "Med MRE is the median over features of the relative error in the mean, and novelty is the mean of ",
            NOVELTY,
            ".",
        ),
        align="rrcccc",
        headings=[Tex(r"$\beta/\beta^*$"), *headings(columns)],
        rows=rows,
    )


def tableS2_multiplicity(table: pd.DataFrame) -> Table:
    columns = [
        Column("patients", Tex(r"$K_{\mathrm{sub}}$"), 0),
        Column("background", Tex(r"$K_{\mathrm{bg}}$"), 0),
        Column("rho", Tex(r"$\rho$"), 2),
        Column("share", Tex(r"$f_{\mathrm{eff}}$"), 2),
        Column("k_eff", Tex(r"$K_{\mathrm{eff}}$"), 1),
    ]
    return Table(
        title="Weights that condition the generator on a subgroup.",
        caption=Tex(
            r"Each of the subgroup's $K_{\mathrm{sub}}$ patients weighs $\rho$ times as much as each of the "
            r"$K_{\mathrm{bg}}$ others, which gives the subgroup the share $f_{\mathrm{eff}}$ of the mixture. "
            r"$K_{\mathrm{eff}}$ is the effective number of patients under those weights."
        ),
        align="lccccc",
        headings=["Condition", *headings(columns)],
        rows=[[str(row.subgroup), *numbers(row, columns)] for _, row in table.iterrows()],
    )


def tableS3_hyperparameters(table: pd.DataFrame, settings: Settings) -> Table:
    value = table.set_index("parameter").value
    rows: list[Row] = [
        [Tex(r"$\alpha$"), setting(value["alpha"], 2), "Langevin step size"],
        [Tex("$T$"), count(value["steps"]), "Langevin iterations per sample"],
        [_BETA_STAR, fixed(value["beta*"], 2), "Entropy-transition point (unconditioned)"],
    ]
    if "beta" in value:
        rows.append([_BETA, setting(value["beta"], 2), join("Inverse temperature used in place of ", _BETA_STAR)])
        caption: str = "Conditioned cohorts share these settings."
    else:
        caption = join("Conditioned cohorts share these settings, but each has its own ", _BETA_STAR, ".")
    if settings["sa"]["sampler"] == "exact":
        caption = join(caption, " The cohorts were drawn from the exact mixture, which takes no Langevin steps.")
    rows += [
        ["PCA threshold", _threshold(value["PCA threshold"]), "Variance retained"],
        [_DIMENSION, count(value["d"]), "PCA dimensionality"],
        [Tex("$N$"), count(value["N"]), "Synthetic patients per cohort"],
        ["Random seed", str(settings["seed"]), "Root of every random stream"],
        [Tex(r"$f_{\mathrm{target}}$"), setting(value["share"], 2), "Subgroup's share of the mixture (conditioned)"],
    ]
    return Table(
        title="Settings of the SA generator.",
        caption=caption,
        align="lll",
        headings=["Parameter", "Value", "Description"],
        rows=rows,
    )


def tableS7_pca_threshold(table: pd.DataFrame, settings: Settings) -> Table:
    columns = [
        Column("d", _DIMENSION, 0),
        Column("patients_per_d", Tex("$K/d$"), 2),
        Column("beta", _BETA if settings["sa"]["beta"] else _BETA_STAR, 2),
        Column("novelty", "Novelty", 3),
        Column("mre", "Med MRE", 4),
        Column("correlation_mae", "Corr MAE", 3),
    ]
    rows: list[Row] = []
    for _, row in table.assign(mre=table.mre_percent / 100).iterrows():
        cells = [_threshold(row.threshold), *numbers(row, columns)]
        rows.append(in_bold(cells) if math.isclose(row.threshold, settings["sa"]["variance"]) else [*cells])
    return Table(
        title="Sensitivity to the share of variance that PCA keeps.",
        caption="A row in bold has the study's own setting. Med MRE is the median relative error of the feature means, "
        "as a fraction. Corr MAE is the mean absolute error of the correlations.",
        align="rrccccc",
        headings=["Threshold", *headings(columns)],
        rows=rows,
    )


def _threshold(share: float) -> Tex:
    return join(setting(100 * share, 0), "%")
