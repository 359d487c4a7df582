"""Reruns under other seeds, and the comparison with the published numbers."""

from synthcohort.study.workflow.config import resolve

GROUPS = [group for group in CATALOGUE.rerun_groups() if SETTINGS["deep"] or group != "deep"]

for group in GROUPS:
    plan, fixed = CATALOGUE.rerun_plan(group)

    rule:
        name:
            f"rerun_{group}"
        input:
            cohort=COHORT,
            origin=ORIGIN,
            products=list(CATALOGUE.inputs(fixed).values()),
        output:
            numbers=f"results/analysis/reruns/{group}.csv",
            controls=f"results/analysis/controls/{group}.csv",
            with_constants=f"results/analysis/with_published_constants/{group}.csv",
        log:
            f"results/logs/rerun_{group}.log",
        benchmark:
            f"results/benchmarks/rerun_{group}.tsv"
        priority: 7
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=2000 if group == "deep" else 1000,
            runtime=240 if group == "deep" else 20,
        params:
            code=code("scripts/rerun.py", *(entry["run"] for entry in plan.values())),
            functions=[entry["run"] for entry in plan.values()],
            needs=fixed,
            settings=CATALOGUE.settings(plan.values()) | part(SETTINGS, f"scorecard.reruns.{group}"),
            reruns=SETTINGS["scorecard"]["reruns"][group],
            controls=group != "deep",
            with_constants=[entry["run"] for entry in CATALOGUE.with_constants(group)],
        script:
            "../../scripts/rerun.py"

    rule:
        name:
            f"compare_samplers_{group}"
        input:
            cohort=COHORT,
            origin=ORIGIN,
            products=list(CATALOGUE.inputs(fixed).values()),
        output:
            table=f"results/analysis/sampler_agreement/{group}.csv",
        log:
            f"results/logs/compare_samplers_{group}.log",
        benchmark:
            f"results/benchmarks/compare_samplers_{group}.tsv"
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1000,
            runtime=60,
        params:
            code=code("scripts/compare_samplers.py", *(entry["run"] for entry in plan.values())),
            functions=[entry["run"] for entry in plan.values()],
            needs=fixed,
            settings=CATALOGUE.settings(plan.values())
            | part(SETTINGS, f"scorecard.reruns.{group}", "scorecard.sampler_reruns"),
            reruns=min(SETTINGS["scorecard"]["reruns"][group], SETTINGS["scorecard"]["sampler_reruns"]),
            analysis_of={table: name for name, entry in plan.items() for table in entry["tables"]},
        script:
            "../../scripts/compare_samplers.py"


rule sampler_agreement:
    """Whether the exact mixture, which the reruns draw from, gives each analysis what the study's sampler does."""
    input:
        expand("results/analysis/sampler_agreement/{group}.csv", group=[group for group in GROUPS if group != "deep"]),


rule scorecard:
    input:
        origin=ORIGIN,
        numbers=expand("results/analysis/numbers/{name}.csv", name=[*CATALOGUE.analyses]),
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
        turned_off=CATALOGUE.turned_off(resolve({"deep": True}, ROOT)),
    script:
        "../../scripts/scorecard.py"
