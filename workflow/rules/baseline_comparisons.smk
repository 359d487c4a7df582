"""Baseline comparisons: scores of the cohorts that sa_generation.smk and baselines.smk saved."""

LATENT_BASELINES = latent_baseline_names()


use rule analysis as latent_baselines with:
    """Score the saved cohorts of SA and of each latent-space baseline (Table S13)."""
    input:
        "results/synthetic/sa.json",
        expand("results/synthetic/{method}.json", method=LATENT_BASELINES),
        RATES,
        cohort=COHORT,
    output:
        "results/analysis/ablation.csv",
        numbers="results/analysis/numbers/latent_baselines.csv",
    log:
        "results/logs/latent_baselines.log",
    benchmark:
        "results/benchmarks/latent_baselines.tsv"
    params:
        **calls(
            "paper.analyses.baselines.ablation:latent_baselines",
            settings=[*ODE_SETTINGS, "sa"],
            options={"methods": ["sa", *LATENT_BASELINES]},
        ),
        rerun_group="validation",
        with_constants=True,


use rule brief_analysis as record_scores with:
    """Score the saved SA and MVN cohorts as single records (Table S6)."""
    input:
        "results/synthetic/sa.json",
        "results/synthetic/mvn.json",
        cohort=COHORT,
    output:
        "results/analysis/baseline_scores.csv",
        numbers="results/analysis/numbers/record_scores.csv",
    log:
        "results/logs/record_scores.log",
    benchmark:
        "results/benchmarks/record_scores.tsv"
    params:
        **calls(
            "paper.analyses.baselines.deep:compare",
            settings=["reference"],
        ),
        rerun_group="validation",


use rule brief_analysis as deep_baselines with:
    """Score the saved records of CTGAN and TVAE, or note that they were not trained (Table S6)."""
    input:
        ["results/synthetic/ctgan.csv", "results/synthetic/tvae.csv"] if SETTINGS["deep"] else [],
        cohort=COHORT,
    output:
        "results/analysis/deep_scores.csv",
        numbers="results/analysis/numbers/deep_baselines.csv",
    log:
        "results/logs/deep_baselines.log",
    benchmark:
        "results/benchmarks/deep_baselines.tsv"
    params:
        **calls(
            "paper.analyses.baselines.deep:score",
            settings=["deep", "deep_baselines.epochs", "reference"],
        ),
        rerun_group="deep",
