"""Baselines: a rule and a saved cohort for each generator that SA is compared with.

To add one to Table S13, copy generate_kde, and give it another name and your class.
"""


use rule brief_analysis as generate_mvn with:
    """Draw the multivariate normal (MVN) cohorts, with and without Ledoit-Wolf shrinkage."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/mvn.json",
        "results/synthetic/mvn.csv",
        "results/synthetic/mvn_ledoit_wolf.json",
        "results/synthetic/mvn_ledoit_wolf.csv",
        numbers="results/analysis/numbers/generate_mvn.csv",
    log:
        "results/logs/generate_mvn.log",
    benchmark:
        "results/benchmarks/generate_mvn.tsv"
    params:
        **calls(
            "paper.analyses.generation.normals:baselines",
            settings=["patients"],
        ),


use rule brief_analysis as generate_gmm with:
    """Draw a cohort from a Gaussian mixture (GMM) in the PCA space."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/gmm.json",
        "results/synthetic/gmm.csv",
    log:
        "results/logs/generate_gmm.log",
    benchmark:
        "results/benchmarks/generate_gmm.tsv"
    params:
        **latent_baseline("gmm", "generators.baselines.gmm:LatentMixture"),


use rule brief_analysis as generate_kde with:
    """Draw a cohort from a kernel density estimate (KDE) in the PCA space."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/kde.json",
        "results/synthetic/kde.csv",
    log:
        "results/logs/generate_kde.log",
    benchmark:
        "results/benchmarks/generate_kde.tsv"
    params:
        **latent_baseline("kde", "generators.baselines.kde:LatentKernelDensity"),


use rule brief_analysis as generate_knn with:
    """Draw a cohort by interpolating between nearest neighbours (kNN) in the PCA space."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/knn.json",
        "results/synthetic/knn.csv",
    log:
        "results/logs/generate_knn.log",
    benchmark:
        "results/benchmarks/generate_knn.tsv"
    params:
        **latent_baseline("knn", "generators.baselines.knn:LatentInterpolation"),


use rule brief_analysis as generate_copula with:
    """Draw a cohort from a Gaussian copula in the PCA space."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/copula.json",
        "results/synthetic/copula.csv",
    log:
        "results/logs/generate_copula.log",
    benchmark:
        "results/benchmarks/generate_copula.tsv"
    params:
        **latent_baseline("copula", "generators.baselines.copula:LatentCopula"),


use rule analysis as generate_ctgan with:
    """Train CTGAN on single records for each number of epochs, and draw records. It needs the extra `deep`."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/ctgan.csv",
    log:
        "results/logs/generate_ctgan.log",
    benchmark:
        "results/benchmarks/generate_ctgan.tsv"
    conda:
        DEEP_ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        **calls(
            "paper.analyses.baselines.deep:train",
            settings=["deep_baselines.epochs", "reference", "patients"],
            options={"method": "ctgan"},
        ),


use rule analysis as generate_tvae with:
    """Train TVAE on single records for each number of epochs, and draw records. It needs the extra `deep`."""
    input:
        cohort=COHORT,
    output:
        "results/synthetic/tvae.csv",
    log:
        "results/logs/generate_tvae.log",
    benchmark:
        "results/benchmarks/generate_tvae.tsv"
    conda:
        DEEP_ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        **calls(
            "paper.analyses.baselines.deep:train",
            settings=["deep_baselines.epochs", "reference", "patients"],
            options={"method": "tvae"},
        ),
