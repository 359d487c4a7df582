"""The target `benchmark`: every generator, and optionally its peers, on unseen patients and on real studies."""

from synthcohort.paper.benchmark import entries
from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.benchmark.real_studies import listing as real_studies

BENCHMARK = SETTINGS["benchmark"]
with plain_errors():
    FIRST_ASSAYS = entries.folder_cohorts(BENCHMARK["cohorts"])
    real_studies.studies(BENCHMARK["studies"])
SCORED = {
    entries.STUDY: COHORT,
    **{name: str(Path(BENCHMARK["cohorts"], f"{name}.csv")) for name in FIRST_ASSAYS},
    **{name: [] for name in entries.packaged_cohorts()},
}


wildcard_constraints:
    cohort="[^/]+",


rule benchmark_cube:
    """Prepare one cohort of the benchmark as an array of patients, visits and assays."""
    input:
        records=lambda wildcards: SCORED[wildcards.cohort],
    output:
        cube="results/unseen/{cohort}/cube.json",
    log:
        "results/logs/benchmark_cube/{cohort}.log",
    benchmark:
        "results/benchmarks/benchmark_cube/{cohort}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        code=code("scripts/benchmark_cube.py"),
        settings={},
        first_assay=lambda wildcards: FIRST_ASSAYS.get(wildcards.cohort),
    script:
        "../../scripts/benchmark_cube.py"


rule benchmark_peer:
    """Draw synthetic patients from another tool, for each split of one cohort."""
    input:
        cube=rules.benchmark_cube.output.cube,
    output:
        draws="results/unseen/{cohort}/{peer}.npz",
    log:
        "results/logs/benchmark_peer/{cohort}/{peer}.log",
    benchmark:
        "results/benchmarks/benchmark_peer/{cohort}/{peer}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        code=code("scripts/benchmark_peer.py"),
        settings=part(SETTINGS, "seed", "benchmark.splits"),
    script:
        "../../scripts/benchmark_peer.py"


rule benchmark_scores:
    """Score every generator on the unseen patients of one cohort."""
    input:
        cube=rules.benchmark_cube.output.cube,
        peers=expand("results/unseen/{{cohort}}/{peer}.npz", peer=entries.PEERS if BENCHMARK["peers"] else []),
    output:
        scores="results/unseen/{cohort}/scores.csv",
    log:
        "results/logs/benchmark_scores/{cohort}.log",
    benchmark:
        "results/benchmarks/benchmark_scores/{cohort}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        code=code("scripts/benchmark_scores.py"),
        settings=part(SETTINGS, "seed", "benchmark.splits", "deep"),
    script:
        "../../scripts/benchmark_scores.py"


rule benchmark_summary:
    """Tabulate and plot the scores on unseen patients, over all cohorts."""
    input:
        origin=ORIGIN,
        scores=expand("results/unseen/{cohort}/scores.csv", cohort=SCORED),
    output:
        table="results/unseen/scores.csv",
        pdf="results/unseen/scores.pdf",
        png="results/unseen/scores.png",
    log:
        "results/logs/benchmark_summary.log",
    benchmark:
        "results/benchmarks/benchmark_summary.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        code=code("scripts/benchmark_summary.py"),
        settings={},
    script:
        "../../scripts/benchmark_summary.py"


rule real_study_estimates:
    """Repeat each real study's analysis on one method's synthetic patients."""
    output:
        estimates="results/real_studies/methods/{method}.csv",
    log:
        "results/logs/real_study_estimates/{method}.log",
    benchmark:
        "results/benchmarks/real_study_estimates/{method}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        code=code("scripts/real_study_estimates.py"),
        settings=part(SETTINGS, "seed", "benchmark.studies"),
        at_real_size=False,
    script:
        "../../scripts/real_study_estimates.py"


use rule real_study_estimates as real_size_estimates with:
    """Repeat each real study's analysis on one method's table of the real size."""
    output:
        estimates="results/real_studies/real_size/methods/{method}.csv",
    log:
        "results/logs/real_size_estimates/{method}.log",
    benchmark:
        "results/benchmarks/real_size_estimates/{method}.tsv"
    params:
        code=code("scripts/real_study_estimates.py"),
        settings=part(SETTINGS, "seed", "benchmark.studies"),
        at_real_size=True,


rule real_study_summary:
    """Tabulate and plot how well each method keeps the real studies' estimates."""
    input:
        estimates=expand(
            rules.real_study_estimates.output.estimates,
            method=[DEFAULT, *(real_studies.PEERS if BENCHMARK["peers"] else ())],
        ),
    output:
        estimates="results/real_studies/estimates.csv",
        table="results/real_studies/scores.csv",
        pdf="results/real_studies/effects.pdf",
        png="results/real_studies/effects.png",
    log:
        "results/logs/real_study_summary.log",
    benchmark:
        "results/benchmarks/real_study_summary.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        code=code("scripts/real_study_summary.py"),
        settings={},
    script:
        "../../scripts/real_study_summary.py"


use rule real_study_summary as real_size_summary with:
    """Tabulate and plot how well replicas, and other tables of the real size, keep the estimates."""
    input:
        estimates=expand(
            rules.real_size_estimates.output.estimates,
            method=[real_studies.REPLICA, DEFAULT, *(real_studies.PEERS if BENCHMARK["peers"] else ())],
        ),
    output:
        estimates="results/real_studies/real_size/estimates.csv",
        table="results/real_studies/real_size/scores.csv",
        pdf="results/real_studies/real_size/effects.pdf",
        png="results/real_studies/real_size/effects.png",
    log:
        "results/logs/real_size_summary.log",
    benchmark:
        "results/benchmarks/real_size_summary.tsv"


rule benchmark:
    """Target: every generator on unseen patients, and on real studies."""
    input:
        rules.benchmark_summary.output,
        rules.real_study_summary.output if entries.packaged_cohorts() else [],
        rules.real_size_summary.output if entries.packaged_cohorts() else [],
