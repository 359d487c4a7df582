"""A rule for each entry of catalogue/analyses.yaml."""

for name, entry in CATALOGUE.analyses.items():

    rule:
        name:
            name
        input:
            cohort=COHORT,
            products=list(CATALOGUE.inputs(entry["needs"]).values()),
        output:
            products=list(CATALOGUE.inputs(entry["cohorts"] + entry["tables"]).values()),
            readable=expand("results/synthetic/{name}.csv", name=entry["cohorts"]),
            numbers=f"results/analysis/numbers/{name}.csv",
        log:
            f"results/logs/{name}.log",
        benchmark:
            f"results/benchmarks/{name}.tsv"
        priority: entry.get("priority", 2)
        conda:
            ENVIRONMENT
        threads: threads_for(entry)
        resources:
            mem_mb=entry.get("mem_mb", 1000),
            runtime=entry.get("minutes", 10),
        params:
            code=code("scripts/analyse.py", entry["run"]),
            function=entry["run"],
            needs=entry["needs"],
            makes=entry["cohorts"] + entry["tables"],
            settings=CATALOGUE.settings([entry]),
        script:
            "../../scripts/analyse.py"
