"""SA generation: the cohorts of the paper's generator, Stochastic Attention."""


use rule brief_analysis as generate_sa with:
    """Fit Stochastic Attention (SA) to the complete patients, and draw the synthetic cohort."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/sa.json",
        "results/synthetic/sa.csv",
        numbers="results/analysis/numbers/generate_sa.csv",
    log:
        "results/logs/generate_sa.log",
    benchmark:
        "results/benchmarks/generate_sa.tsv"
    params:
        **calls(
            "paper.analyses.generation.cohorts:unconditioned",
            settings=["sa", "patients"],
        ),


if SETTINGS["subgroups"]:

    use rule brief_analysis as generate_subgroups with:
        """Draw an SA cohort conditioned on each subgroup (Table S2)."""
        input:
            cohort=COHORT,
        output:
            "results/synthetic/sa_subgroups.json",
            "results/synthetic/sa_subgroups.csv",
            "results/analysis/multiplicity.csv",
            numbers="results/analysis/numbers/generate_subgroups.csv",
        log:
            "results/logs/generate_subgroups.log",
        benchmark:
            "results/benchmarks/generate_subgroups.tsv"
        params:
            **calls(
                "paper.analyses.generation.cohorts:conditioned",
                settings=["sa", "patients", "share", "subgroups"],
            ),


use rule brief_analysis as describe_generator with:
    """List the settings of SA, and what its fit chose (Table S3)."""
    input:
        cohort=COHORT,
    output:
        "results/analysis/hyperparameters.csv",
        numbers="results/analysis/numbers/describe_generator.csv",
    log:
        "results/logs/describe_generator.log",
    benchmark:
        "results/benchmarks/describe_generator.tsv"
    params:
        **calls(
            "paper.analyses.dataset.description:hyperparameters",
            settings=["sa", "patients", "share"],
        ),
