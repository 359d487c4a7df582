"""Sampler diagnostics: whether the Langevin chains of SA sample what they should."""


use rule brief_analysis as ula_against_mala with:
    """Compare unadjusted and Metropolis-adjusted Langevin chains (Table S8)."""
    input:
        cohort=COHORT,
    output:
        "results/analysis/ula_mala.csv",
        numbers="results/analysis/numbers/ula_against_mala.csv",
    log:
        "results/logs/ula_against_mala.log",
    benchmark:
        "results/benchmarks/ula_against_mala.tsv"
    params:
        **calls(
            "paper.analyses.sampling_diagnostics.chains:ula_against_mala",
            settings=["sa", "samplers.steps"],
        ),
        rerun_group="samplers",


use rule brief_analysis as mixing with:
    """Measure how well the chains mix between the modes (Figure S10)."""
    input:
        cohort=COHORT,
    output:
        "results/analysis/energy_traces.csv",
        "results/analysis/r_hat.csv",
        "results/analysis/anchor_distance.csv",
        "results/analysis/modes.csv",
        numbers="results/analysis/numbers/mixing.csv",
    log:
        "results/logs/mixing.log",
    benchmark:
        "results/benchmarks/mixing.tsv"
    params:
        **calls(
            "paper.analyses.sampling_diagnostics.chains:mixing",
            settings=["sa", "samplers.steps"],
        ),


use rule analysis as sampler_ladder with:
    """Compare four Markov-chain samplers with the exact mixture (Table S16, Figure S9)."""
    input:
        "results/analysis/membership.csv",
        RATES,
        cohort=COHORT,
    output:
        "results/analysis/ladder.csv",
        "results/analysis/exact_replicates.csv",
        "results/analysis/chain_schedule.csv",
        numbers="results/analysis/numbers/sampler_ladder.csv",
    log:
        "results/logs/sampler_ladder.log",
    benchmark:
        "results/benchmarks/sampler_ladder.tsv"
    priority: 5
    params:
        **calls(
            "paper.analyses.sampling_diagnostics.ladder:rungs",
            settings=[*ODE_SETTINGS, "sa", "patients", "samplers", "privacy.splits"],
        ),
        rerun_group="samplers",
        with_constants=True,
