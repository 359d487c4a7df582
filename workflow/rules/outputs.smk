"""A rule for each entry of catalogue/figures.yaml and catalogue/tables.yaml.

They run in Snakemake's own process, since a script would take longer to start than to do the work.
"""

from synthcohort.study.workflow.tables import write_table

for name, entry in CATALOGUE.figures.items():

    rule:
        name:
            name
        input:
            origin=ORIGIN,
            tables=list(CATALOGUE.inputs(entry["needs"]).values()),
        output:
            pdf=f"results/figures/{name}.pdf",
            svg=f"results/figures/{name}.svg",
            png=report(
                f"results/figures/{name}.png", caption=CAPTION, category=entry["section"], labels={"output": name}
            ),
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
            code=code("study.workflow.figures:write_figure", entry["draw"]),
            settings=part(SETTINGS, *entry["labels"].values()),
            labels=entry["labels"],
            function=entry["draw"],
            options=entry.get("options", {}),
            caption=f"{entry['title']} {entry['caption']}".strip(),
        run:
            run_here("study.workflow.figures:write_figure", Job(rule, input, output, params, log))


for name, entry in CATALOGUE.tables.items():

    rule:
        name:
            name
        input:
            origin=ORIGIN,
            tables=list(CATALOGUE.inputs(entry["needs"]).values()),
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
            code=code("study.workflow.tables:write_table"),
            settings=part(SETTINGS, *entry["labels"].values()),
            labels=entry["labels"],
            omit=entry.get("omit", []),
            headings=CATALOGUE.headings,
            caption=entry["caption"],
        run:
            write_table(rule, input, output, params, log)
