"""Reruns under other seeds, and the comparison with the published numbers."""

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
            code=code("rerun.py", *(entry["run"] for entry in plan.values())),
        output:
            numbers=f"results/analysis/reruns/{group}.csv",
        log:
            f"results/logs/rerun_{group}.log",
        benchmark:
            f"results/benchmarks/rerun_{group}.tsv"
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=2000 if group == "deep" else 1000,
            runtime=240 if group == "deep" else 20,
        params:
            functions=[entry["run"] for entry in plan.values()],
            needs=fixed,
            settings=CATALOGUE.settings(plan.values()),
            reruns=SETTINGS["scorecard"]["reruns"][group],
        script:
            "../../scripts/rerun.py"


rule scorecard:
    input:
        origin=ORIGIN,
        published=ROOT / "workflow" / "published.yaml",
        numbers=expand("results/analysis/numbers/{name}.csv", name=[*CATALOGUE.analyses]),
        counts=CATALOGUE.paths["cohort_counts"],
        reruns=expand("results/analysis/reruns/{group}.csv", group=GROUPS),
        code=code("scorecard.py"),
    output:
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
        caption="Each number of the paper beside the one reproduced here.",
    script:
        "../../scripts/scorecard.py"
