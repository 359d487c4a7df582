"""Tables S8 and S16: the samplers compared."""

import pandas as pd

from synthcohort.paper.manuscript.cells import (
    Column,
    Settings,
    count,
    headings,
    interval,
    mean_and_sd,
    numbers,
    present,
    separated,
    setting,
)
from synthcohort.presentation.latex import Row, Table, Tex, fixed, join

# The manuscript's names for the rungs of the ladder.
_SAMPLERS = {
    "V0": "anchor, endpoint",
    "V1": "sphere init",
    "V2": "pooled ULA",
    "V3": "pooled MALA",
    "Exact": "analytic ancestral",
}


def tableS8_ula_mala(table: pd.DataFrame, settings: Settings) -> Table:
    table = table.set_index(["sampler", "measure"])

    def cell(sampler: str, measure: str, mean_decimals: int, sd_decimals: int) -> Tex:
        key = (sampler, measure)
        return mean_and_sd(table["mean"][key], table["sd"][key], mean_decimals, sd_decimals)

    rows: list[Row] = [["Acceptance rate (%)", Tex("-- (no rejection)"), cell("MALA", "Acceptance (%)", 1, 2)]]
    for label, measure, decimals in (
        ("Mean energy (post-burn-in)", "Energy", 3),
        (Tex(r"$\tau_{\mathrm{int}}$"), "Autocorrelation time", 1),
        ("Effective sample size", "Effective sample size", 1),
    ):
        rows.append([label, cell("ULA", measure, decimals, decimals), cell("MALA", measure, decimals, decimals)])
    return Table(
        title="The unadjusted (ULA) and Metropolis-adjusted (MALA) Langevin algorithms.",
        caption=join(
            f"Mean ± SD over ten chains of {count(settings['samplers']['steps'])} iterations, with a step size of ",
            setting(settings["sa"]["alpha"], 2),
            ". Both algorithms start from the same points.",
        ),
        align="lcc",
        headings=["Metric", "ULA", "MALA"],
        rows=rows,
        note=Tex(
            r"The first fifth of each chain is discarded. $\tau_{\mathrm{int}}$ is the integrated autocorrelation "
            r"time of the energy, and the effective sample size is the number of iterations kept, divided by it."
        ),
    )


def tableS16_sampler_ladder(table: pd.DataFrame, exact_replicates: pd.DataFrame) -> Table:
    every_column = [
        Column("mre_percent", "MRE (%)", 2),
        Column("correlation_error", "Cross-visit Frob.", 2),
        Column("overlap", "Mech. overlap", 2),
        Column("novelty", "Novelty", 2),
        Column("dcr", "DCR", 2),
    ]
    columns = present(every_column, table)
    chains: list[Row] = []
    direct: list[Row] = []
    for _, row in table.iterrows():
        auc = "n/a" if pd.isna(row.auc) else fixed(row.auc, 2)
        block = direct if row.rung == "Exact" else chains
        block.append([row.rung, _SAMPLERS.get(row.rung, row.sampler), *numbers(row, columns), auc])

    spread = exact_replicates.set_index("measure")

    def over_cohorts(measure: str) -> Tex:
        return join(
            fixed(spread["median"][measure], 2), " (", interval(spread.p5[measure], spread.p95[measure], 2), ")"
        )

    return Table(
        title="Five samplers of one distribution.",
        caption=join(
            "V0 to V3 are Markov chains, and Exact draws from the mixture itself. All share one decoder. ",
            "MRE is the median relative error of the means, and MIA the membership-inference attack. ",
            "DCR is the median distance to the closest real profile, which among the real patients is ",
            fixed(table.real_dcr.iloc[0], 1),
            ".",
        ),
        align="ll" + "c" * (len(columns) + 1),
        headings=["Rung", "Sampler", *headings(columns), "MIA AUC"],
        rows=separated([chains, direct]),
        note=join(
            "Over repeated exact cohorts, the median (5th to 95th percentile) is ",
            over_cohorts("Median MRE (%)"),
            " for MRE (%), and ",
            over_cohorts("Median DCR"),
            " for DCR.",
        ),
        size="small",
    )
