"""A rule for each entry of catalogue/figures.yaml and catalogue/tables.yaml."""

from synthcohort.study.workflow.tables import write_table

for name, entry in CATALOGUE.figures.items():

    rule:
        name:
            name
        input:
            origin=ORIGIN,
            tables=list(CATALOGUE.inputs(entry["needs"]).values()),
            code=code("draw_figure.py", entry["draw"]),
        output:
            pdf=f"results/figures/{name}.pdf",
            png=report(
                f"results/figures/{name}.png", caption=CAPTION, category=entry["section"], labels={"output": name}
            ),
        log:
            f"results/logs/{name}.log",
        benchmark:
            f"results/benchmarks/{name}.tsv"
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        params:
            function=entry["draw"],
            options=entry.get("options", {}),
            caption=f"{entry['title']} {entry['caption']}".strip(),
        script:
            "../../scripts/draw_figure.py"


# A table takes a hundredth of the time that a script needs to start, so it is written by Snakemake's own process.
for name, entry in CATALOGUE.tables.items():

    rule:
        name:
            name
        input:
            origin=ORIGIN,
            tables=list(CATALOGUE.inputs(entry["needs"]).values()),
            code=code(None, "study.workflow.tables:write_table"),
        output:
            csv=report(
                f"results/tables/{name}.csv", caption=CAPTION, category=entry["section"], labels={"output": name}
            ),
            tex=f"results/tables/{name}.tex",
        log:
            f"results/logs/{name}.log",
        benchmark:
            f"results/benchmarks/{name}.tsv"
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        params:
            omit=entry.get("omit", []),
            headings=CATALOGUE.headings,
            caption=entry["caption"],
        run:
            write_table(rule, input, output, params, log)
