"""The record of the run, and its one-page report."""


rule provenance:
    """Record the config, the versions and what is stale. Every run also does this as it starts and ends."""
    input:
        records=RECORDS,
    output:
        config="results/provenance/config.yaml",
        run="results/provenance/run.json",
    log:
        "results/logs/provenance.log",
    benchmark:
        "results/benchmarks/provenance.tsv"
    localrule: True
    params:
        config=SETTINGS,
    run:
        Path(log[0]).write_text(STATUS.write(Outcome.RUNNING), encoding="utf-8")


rule report_page:
    """Gather the claims, the scorecard and every figure and table in one offline page."""
    input:
        origin=ORIGIN,
        records=RECORDS,
        scorecard=rules.scorecard.output.csv,
        claim_numbers=rules.scorecard.output.claims,
        leaderboard=CATALOGUE.paths["leaderboard"],
        times=CATALOGUE.paths["timing_generators"],
        figures=expand("results/figures/{name}.png", name=CATALOGUE.figures),
        tables=expand("results/tables/{name}.csv", name=CATALOGUE.tables),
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
        code=code("scripts/report_page.py", "workflow/claims.yaml"),
        settings={},
        config=SETTINGS,
        figures=[entry | {"name": name} for name, entry in CATALOGUE.figures.items()],
        tables=list(CATALOGUE.tables.values()),
        headings=CATALOGUE.headings,
    script:
        "../../scripts/report_page.py"
