"""The record of the run, and its one-page report."""


rule provenance:
    input:
        records=RECORDS,
        code=code("provenance.py"),
    output:
        config="results/provenance/config.yaml",
        run="results/provenance/run.json",
    log:
        "results/logs/provenance.log",
    benchmark:
        "results/benchmarks/provenance.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=SETTINGS,
    script:
        "../../scripts/provenance.py"


rule report_page:
    input:
        origin=ORIGIN,
        config=rules.provenance.output.config,
        run=rules.provenance.output.run,
        scorecard=rules.scorecard.output.csv,
        claims=CLAIMS,
        claim_numbers=rules.scorecard.output.claims,
        leaderboard=CATALOGUE.paths["leaderboard"],
        times=CATALOGUE.paths["timing_generators"],
        figures=expand("results/figures/{name}.png", name=CATALOGUE.figures),
        tables=expand("results/tables/{name}.csv", name=CATALOGUE.tables),
        code=code("report_page.py"),
    output:
        page="results/report.html",
    log:
        "results/logs/report_page.log",
    benchmark:
        "results/benchmarks/report_page.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        figures=[entry | {"name": name} for name, entry in CATALOGUE.figures.items()],
        tables=list(CATALOGUE.tables.values()),
        headings=CATALOGUE.headings,
    script:
        "../../scripts/report_page.py"
