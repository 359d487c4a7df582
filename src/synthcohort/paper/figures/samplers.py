"""The sampler ladder and the mixing diagnostic."""

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style


def ladder(rungs: pd.DataFrame, sweep: pd.DataFrame) -> Figure:
    figure, [[first, second, third]] = style.grid(1, 3, 2.7)
    keys = {
        "Distance to the closest record (DCR)": first.plot(rungs.rung, rungs.dcr, "o-", color=style.BLUE)[0],
        "Real to real DCR": first.axhline(rungs.real_dcr.iloc[0], **style.GUIDE),
    }
    first.set(xlabel="Sampler", ylabel="Median DCR (z units)")
    auc, error = first.twinx(), third.twinx()
    keys["Membership AUC, mean ± SD"] = auc.errorbar(
        rungs.rung, rungs.auc, rungs.auc_sd, fmt="s", color=style.RED, capsize=2
    )
    auc.set(ylabel="Membership AUC", ylim=(0.4, 1.03))
    second.bar(rungs.rung, rungs.mre_percent, color=style.SKY)
    second.set(xlabel="Sampler", ylabel="Median MRE (%)")
    third.semilogx(sweep.beta_ratio, sweep.dcr, "o-", color=style.BLUE)
    keys["β*"] = third.axvline(1, color="black", linestyle=":", linewidth=0.8)
    third.set(xlabel="β / β*", ylabel="Median DCR (z units)")
    [keys["Correlation error"]] = error.plot(sweep.beta_ratio, sweep.correlation_error, "^-", color=style.GREEN)
    error.set(ylabel="Correlation error")
    third.axhline(sweep.real_dcr.iloc[0], **style.GUIDE)
    third.margins(y=0.2)  # or else the line lies along the top, under the other axis's highest point
    style.plain_log(third.xaxis)
    first.set_ylim(0.8 * rungs.dcr.min(), 1.12 * max(rungs.real_dcr.max(), rungs.dcr.max()))
    for twin in (auc, error):
        twin.spines.right.set_visible(True)
    for panel, title in ((first, "A  Privacy"), (second, "B  Fidelity"), (third, "C  Inverse temperature")):
        panel.set_title(title, loc="left")
    style.legend(figure, keys, 3)
    return figure


def mixing(traces: pd.DataFrame, r_hat: pd.DataFrame, distances: pd.DataFrame) -> Figure:
    figure, [[energy, agreement, path]] = style.grid(1, 3, 3.0)
    colours = {"Sphere": style.BLUE, "Memory": style.ORANGE}
    for (start, _), trace in traces.groupby(["start", "chain"]):
        energy.plot(trace.step, trace.energy, color=colours[start], linewidth=0.35, alpha=0.6)
    keys = {f"{start} start": style.swatch(colour, "none", "-") for start, colour in colours.items()}
    agreement.plot(r_hat.burn_in, r_hat.r_hat, color=style.BLUE)
    keys["R-hat of 1.05"] = agreement.axhline(1.05, **style.GUIDE)
    if len(settled := r_hat.burn_in[r_hat.r_hat < 1.05]):
        keys["First cut below it"] = agreement.axvline(settled.iloc[0], color=style.RED, linestyle=":")
    [keys["To its first memory"]] = path.plot(distances.step, distances.anchor, color=style.PURPLE, linewidth=0.8)
    [keys["To the nearest memory"]] = path.plot(distances.step, distances.nearest, color="black", linewidth=0.6)
    for panel, title, x, y in (
        (energy, "A  Energy traces", "Step", "Energy"),
        (agreement, "B  Sphere-started chains", "Steps discarded", "Split R-hat of the energy"),
        (path, "C  A memory-started chain", "Step", "Distance (memories have length 1)"),
    ):
        panel.set(xlabel=x, ylabel=y)
        panel.set_title(title, loc="left")
    style.legend(figure, keys, 3)
    return figure
