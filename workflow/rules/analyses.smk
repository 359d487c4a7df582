"""A rule for each entry of catalogue/analyses.yaml. A brief one runs in Snakemake's own process."""


def analysis_input(entry):
    return {"cohort": COHORT, "products": list(CATALOGUE.inputs(entry["needs"]).values())}


def analysis_output(name, entry):
    return {
        "products": list(CATALOGUE.inputs(entry["cohorts"] + entry["tables"]).values()),
        "readable": expand("results/synthetic/{name}.csv", name=entry["cohorts"]),
        "numbers": f"results/analysis/numbers/{name}.csv",
    }


def analysis_params(entry):
    return {
        "code": code("scripts/analyse.py", entry["run"]),
        "function": entry["run"],
        "needs": entry["needs"],
        "makes": entry["cohorts"] + entry["tables"],
        "settings": CATALOGUE.settings([entry]),
    }


for name, entry in CATALOGUE.analyses.items():
    if entry.get("brief"):

        rule:
            name:
                name
            input:
                **analysis_input(entry),
            output:
                **analysis_output(name, entry),
            log:
                f"results/logs/{name}.log",
            benchmark:
                f"results/benchmarks/{name}.tsv"
            priority: OWN_PROCESS_FIRST
            localrule: True
            threads: 1
            resources:
                own_process=1,
                mem_mb=1000,
                runtime=10,
            params:
                **analysis_params(entry),
            run:
                run_here("study.workflow.products:analyse", Job(rule, input, output, params, log))

    else:

        rule:
            name:
                name
            input:
                **analysis_input(entry),
            output:
                **analysis_output(name, entry),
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
                **analysis_params(entry),
            script:
                "../../scripts/analyse.py"
