"""From raw records to the clean cohort."""


rule simulate_records:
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
        code=code("scripts/simulate_records.py"),
        settings=part(SETTINGS, "seed"),
    script:
        "../../scripts/simulate_records.py"


rule export_records:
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
        code=code("scripts/export_records.py"),
        settings=part(SETTINGS, "records"),
        source=GIVEN,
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
        code=code("scripts/retrieve_records.py"),
        settings=part(SETTINGS, "authors"),
    script:
        "../../scripts/retrieve_records.py"


rule clean_records:
    input:
        records=RECORDS,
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
        code=code("scripts/clean_records.py"),
        settings=INTAKE,
    script:
        "../../scripts/clean_records.py"


rule default_patients:
    """What `synthcohort generate` makes of the records."""
    input:
        records=RECORDS,
        cohort=COHORT,
    output:
        patients="results/synthetic/patients.csv",
    log:
        "results/logs/default_patients.log",
    benchmark:
        "results/benchmarks/default_patients.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("scripts/default_patients.py"),
        settings=part(SETTINGS, "seed", "patients", "reading"),
    script:
        "../../scripts/default_patients.py"


rule default_cohort:
    """What `synthcohort evaluate` says of those patients."""
    input:
        records=RECORDS,
        patients=rules.default_patients.output.patients,
    output:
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
        code=code("scripts/default_cohort.py"),
        settings=part(SETTINGS, "reading"),
    script:
        "../../scripts/default_cohort.py"
