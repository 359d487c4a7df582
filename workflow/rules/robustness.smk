"""Robustness: simulated populations, fewer real patients, and other settings of SA."""


use rule analysis as simulate_low_rank with:
    """Compare SA with a Gaussian on simulated low-rank populations (Figure 4)."""
    input:
        cohort=COHORT,
    output:
        "results/analysis/low_rank_cells.csv",
        "results/analysis/low_rank.csv",
        "results/analysis/low_rank_totals.csv",
        numbers="results/analysis/numbers/simulate_low_rank.csv",
    log:
        "results/logs/simulate_low_rank.log",
    benchmark:
        "results/benchmarks/simulate_low_rank.tsv"
    priority: 4
    params:
        **calls(
            "paper.analyses.robustness.simulations:low_rank",
            settings=["sa", "patients", "robustness.low_rank"],
        ),
        rerun_group="robustness",


use rule analysis as simulate_s_curve with:
    """Compare SA with a Gaussian on a simulated S-shaped population."""
    input:
        cohort=COHORT,
    output:
        "results/analysis/s_curve.csv",
        "results/analysis/s_curve_totals.csv",
        numbers="results/analysis/numbers/simulate_s_curve.csv",
    log:
        "results/logs/simulate_s_curve.log",
    benchmark:
        "results/benchmarks/simulate_s_curve.tsv"
    params:
        **calls(
            "paper.analyses.robustness.simulations:s_curve",
            settings=["sa", "patients", "robustness.s_curve"],
        ),
        rerun_group="robustness",


use rule analysis as subsampling with:
    """Fit SA to ever smaller subsets of the real patients (Figure 4)."""
    input:
        "results/synthetic/sa.json",
        RATES,
        cohort=COHORT,
    output:
        "results/analysis/subsampling.csv",
        numbers="results/analysis/numbers/subsampling.csv",
    log:
        "results/logs/subsampling.log",
    benchmark:
        "results/benchmarks/subsampling.tsv"
    priority: 4
    params:
        **calls(
            "paper.analyses.robustness.subsampling:subsets",
            settings=[*ODE_SETTINGS, "sa", "patients", "robustness.subsample"],
        ),
        rerun_group="robustness",
        with_constants=True,


use rule analysis as sensitivity with:
    """Vary the inverse temperature and the PCA threshold of SA (Tables S1 and S7)."""
    input:
        "results/synthetic/sa.json",
        cohort=COHORT,
    output:
        "results/analysis/beta_sweep.csv",
        "results/analysis/threshold_sweep.csv",
        "results/analysis/threshold_range.csv",
        numbers="results/analysis/numbers/sensitivity.csv",
    log:
        "results/logs/sensitivity.log",
    benchmark:
        "results/benchmarks/sensitivity.tsv"
    params:
        **calls(
            "paper.analyses.robustness.sensitivity:sweeps",
            settings=["sa", "patients", "sensitivity"],
        ),
        rerun_group="validation",


use rule analysis as chain_length with:
    """Vary the number of Langevin steps."""
    input:
        cohort=COHORT,
    output:
        "results/analysis/chain_lengths.csv",
        "results/analysis/chain_length_range.csv",
        numbers="results/analysis/numbers/chain_length.csv",
    log:
        "results/logs/chain_length.log",
    benchmark:
        "results/benchmarks/chain_length.tsv"
    params:
        **calls(
            "paper.analyses.robustness.sensitivity:chain_length",
            settings=["sa", "patients", "sensitivity.chain_lengths"],
        ),
        rerun_group="samplers",
