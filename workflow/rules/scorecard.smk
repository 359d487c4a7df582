"""The scorecard: reruns under other seeds, and the comparison with the published numbers.

A rerun takes the analyses whose rules name its group as their `rerun_group`, and draws their cohorts again.
"""

GROUPS = [group for group in ANALYSES.rerun_groups() if SETTINGS["deep"] or group != "deep"]


rule rerun_validation:
    """Rerun the validation levels and baselines under other seeds, for the scorecard."""
    input:
        **rerun_input("validation"),
    output:
        numbers="results/analysis/reruns/validation.csv",
        controls="results/analysis/controls/validation.csv",
        with_constants="results/analysis/with_published_constants/validation.csv",
    log:
        "results/logs/rerun_validation.log",
    benchmark:
        "results/benchmarks/rerun_validation.tsv"
    priority: 7
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        **rerun_params("validation"),
        controls=True,
    script:
        "../../scripts/rerun.py"


use rule rerun_validation as rerun_subgroups with:
    """Rerun the subgroup tests and the membership attack under other seeds, for the scorecard."""
    input:
        **rerun_input("subgroups"),
    output:
        numbers="results/analysis/reruns/subgroups.csv",
        controls="results/analysis/controls/subgroups.csv",
        with_constants="results/analysis/with_published_constants/subgroups.csv",
    log:
        "results/logs/rerun_subgroups.log",
    benchmark:
        "results/benchmarks/rerun_subgroups.tsv"
    params:
        **rerun_params("subgroups"),


use rule rerun_validation as rerun_robustness with:
    """Rerun the robustness simulations under other seeds, for the scorecard."""
    input:
        **rerun_input("robustness"),
    output:
        numbers="results/analysis/reruns/robustness.csv",
        controls="results/analysis/controls/robustness.csv",
        with_constants="results/analysis/with_published_constants/robustness.csv",
    log:
        "results/logs/rerun_robustness.log",
    benchmark:
        "results/benchmarks/rerun_robustness.tsv"
    params:
        **rerun_params("robustness"),


use rule rerun_validation as rerun_geometry with:
    """Rerun the convex hull analysis under other seeds, for the scorecard."""
    input:
        **rerun_input("geometry"),
    output:
        numbers="results/analysis/reruns/geometry.csv",
        controls="results/analysis/controls/geometry.csv",
        with_constants="results/analysis/with_published_constants/geometry.csv",
    log:
        "results/logs/rerun_geometry.log",
    benchmark:
        "results/benchmarks/rerun_geometry.tsv"
    params:
        **rerun_params("geometry"),


use rule rerun_validation as rerun_samplers with:
    """Rerun the sampler diagnostics under other seeds, for the scorecard."""
    input:
        **rerun_input("samplers"),
    output:
        numbers="results/analysis/reruns/samplers.csv",
        controls="results/analysis/controls/samplers.csv",
        with_constants="results/analysis/with_published_constants/samplers.csv",
    log:
        "results/logs/rerun_samplers.log",
    benchmark:
        "results/benchmarks/rerun_samplers.tsv"
    params:
        **rerun_params("samplers"),


if SETTINGS["coagulation"]:

    use rule rerun_validation as rerun_utility with:
        """Rerun the downstream utility analysis under other seeds, for the scorecard."""
        input:
            **rerun_input("utility"),
        output:
            numbers="results/analysis/reruns/utility.csv",
            controls="results/analysis/controls/utility.csv",
            with_constants="results/analysis/with_published_constants/utility.csv",
        log:
            "results/logs/rerun_utility.log",
        benchmark:
            "results/benchmarks/rerun_utility.tsv"
        params:
            **rerun_params("utility"),


if SETTINGS["deep"]:

    use rule rerun_validation as rerun_deep with:
        """Rerun CTGAN and TVAE under other seeds, for the scorecard."""
        input:
            **rerun_input("deep"),
        output:
            numbers="results/analysis/reruns/deep.csv",
            controls="results/analysis/controls/deep.csv",
            with_constants="results/analysis/with_published_constants/deep.csv",
        log:
            "results/logs/rerun_deep.log",
        benchmark:
            "results/benchmarks/rerun_deep.tsv"
        resources:
            mem_mb=2000,
            runtime=240,
        params:
            **rerun_params("deep"),
            controls=False,  # the negative controls replace SA, which these do not use


rule compare_samplers_validation:
    """Rerun the validation levels and baselines with the study's sampler and with the exact mixture."""
    input:
        **rerun_input("validation"),
    output:
        table="results/analysis/sampler_agreement/validation.csv",
    log:
        "results/logs/compare_samplers_validation.log",
    benchmark:
        "results/benchmarks/compare_samplers_validation.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        **compare_samplers_params("validation"),
    script:
        "../../scripts/compare_samplers.py"


use rule compare_samplers_validation as compare_samplers_subgroups with:
    """Rerun the subgroup tests and the membership attack with the study's sampler and with the exact mixture."""
    input:
        **rerun_input("subgroups"),
    output:
        table="results/analysis/sampler_agreement/subgroups.csv",
    log:
        "results/logs/compare_samplers_subgroups.log",
    benchmark:
        "results/benchmarks/compare_samplers_subgroups.tsv"
    params:
        **compare_samplers_params("subgroups"),


use rule compare_samplers_validation as compare_samplers_robustness with:
    """Rerun the robustness simulations with the study's sampler and with the exact mixture."""
    input:
        **rerun_input("robustness"),
    output:
        table="results/analysis/sampler_agreement/robustness.csv",
    log:
        "results/logs/compare_samplers_robustness.log",
    benchmark:
        "results/benchmarks/compare_samplers_robustness.tsv"
    params:
        **compare_samplers_params("robustness"),


use rule compare_samplers_validation as compare_samplers_geometry with:
    """Rerun the convex hull analysis with the study's sampler and with the exact mixture."""
    input:
        **rerun_input("geometry"),
    output:
        table="results/analysis/sampler_agreement/geometry.csv",
    log:
        "results/logs/compare_samplers_geometry.log",
    benchmark:
        "results/benchmarks/compare_samplers_geometry.tsv"
    params:
        **compare_samplers_params("geometry"),


use rule compare_samplers_validation as compare_samplers_samplers with:
    """Rerun the sampler diagnostics with the study's sampler and with the exact mixture."""
    input:
        **rerun_input("samplers"),
    output:
        table="results/analysis/sampler_agreement/samplers.csv",
    log:
        "results/logs/compare_samplers_samplers.log",
    benchmark:
        "results/benchmarks/compare_samplers_samplers.tsv"
    params:
        **compare_samplers_params("samplers"),


if SETTINGS["coagulation"]:

    use rule compare_samplers_validation as compare_samplers_utility with:
        """Rerun the downstream utility analysis with the study's sampler and with the exact mixture."""
        input:
            **rerun_input("utility"),
        output:
            table="results/analysis/sampler_agreement/utility.csv",
        log:
            "results/logs/compare_samplers_utility.log",
        benchmark:
            "results/benchmarks/compare_samplers_utility.tsv"
        params:
            **compare_samplers_params("utility"),


if SETTINGS["deep"]:

    use rule compare_samplers_validation as compare_samplers_deep with:
        """Rerun CTGAN and TVAE with the study's sampler and with the exact mixture."""
        input:
            **rerun_input("deep"),
        output:
            table="results/analysis/sampler_agreement/deep.csv",
        log:
            "results/logs/compare_samplers_deep.log",
        benchmark:
            "results/benchmarks/compare_samplers_deep.tsv"
        params:
            **compare_samplers_params("deep"),


rule sampler_agreement:
    """Whether the exact mixture, which the reruns draw from, gives each analysis what the study's sampler does."""
    input:
        expand("results/analysis/sampler_agreement/{group}.csv", group=[group for group in GROUPS if group != "deep"]),


rule scorecard:
    """Set each number of the paper beside the one reproduced here, with a verdict."""
    input:
        origin=ORIGIN,
        numbers=ANALYSES.numbers,
        counts=CATALOGUE.paths["cohort_counts"],
        reruns=expand("results/analysis/reruns/{group}.csv", group=GROUPS),
        controls=expand("results/analysis/controls/{group}.csv", group=GROUPS),
        with_constants=expand("results/analysis/with_published_constants/{group}.csv", group=GROUPS),
    output:
        claims="results/analysis/claims.csv",
        csv=report(
            "results/tables/reproduction.csv", caption=CAPTION, category="Scorecard", labels={"output": "reproduction"}
        ),
    log:
        "results/logs/scorecard.log",
    benchmark:
        "results/benchmarks/scorecard.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("scripts/scorecard.py", "workflow/published.yaml", "workflow/claims.yaml"),
        settings={},
        caption="Each number of the paper beside the one reproduced here.",
        turned_off=lambda wildcards: turned_off_tables("workflow/published.yaml"),
    script:
        "../../scripts/scorecard.py"
