"""From raw records to the clean cohort."""


rule simulate_records:
    input:
        code=code("simulate_records.py"),
    output:
        records=SIMULATED,
    log:
        "results/logs/simulate_records.log",
    benchmark:
        "results/benchmarks/simulate_records.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        seed=SETTINGS["seed"],
    script:
        "../../scripts/simulate_records.py"


rule export_records:
    input:
        code=code("export_records.py"),
    output:
        records=EXPORTED,
    log:
        "results/logs/export_records.log",
    benchmark:
        "results/benchmarks/export_records.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        name=(GIVEN or "").removeprefix(PACKAGED),
    script:
        "../../scripts/export_records.py"


rule retrieve_records:
    """The authors' workbook, for records=authors. It runs where Snakemake does, as a cluster's nodes may be offline."""
    output:
        records=RETRIEVED,
    log:
        "results/logs/retrieve_records.log",
    benchmark:
        "results/benchmarks/retrieve_records.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        source=SETTINGS["authors"],
    script:
        "../../scripts/retrieve_records.py"


rule clean_records:
    input:
        records=RECORDS,
        code=code("clean_records.py"),
    output:
        cohort=COHORT,
        origin=ORIGIN,
        table="results/cohort/clean_records.csv",
        flow=CATALOGUE.paths["cohort_flow"],
        counts=CATALOGUE.paths["cohort_counts"],
    log:
        "results/logs/clean_records.log",
    benchmark:
        "results/benchmarks/clean_records.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=INTAKE,
    script:
        "../../scripts/clean_records.py"


rule default_cohort:
    """What `synthcohort generate` and `synthcohort evaluate` make of the records."""
    input:
        records=RECORDS,
        cohort=COHORT,
        code=code("default_cohort.py"),
    output:
        patients="results/synthetic/patients.csv",
        metrics="results/synthetic/evaluation/metrics.json",
        page="results/synthetic/evaluation/report.html",
    log:
        "results/logs/default_cohort.log",
    benchmark:
        "results/benchmarks/default_cohort.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        seed=SETTINGS["seed"],
        patients=SETTINGS["patients"],
        reading=SETTINGS["reading"],
    script:
        "../../scripts/default_cohort.py"
