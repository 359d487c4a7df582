"""A rule for each entry of catalogue/figures.yaml and catalogue/tables.yaml.

They run in Snakemake's own process, since a script would take longer to start than to do the work.
"""

from synthcohort.paper.workflow.catalogue import Catalogue
from synthcohort.paper.workflow.tables import write_table

CATALOGUE = Catalogue(ROOT / "workflow" / "catalogue", SETTINGS, ANALYSES.paths)
FIGURE_FILES = expand("results/figures/{name}.{kind}", name=CATALOGUE.figures, kind=["pdf", "png", "svg"])
TABLE_FILES = expand("results/tables/{name}.{kind}", name=CATALOGUE.tables, kind=["csv", "tex"])
PAPER_FILES = [path for path in FIGURE_FILES + TABLE_FILES if CATALOGUE.outputs[Path(path).stem]["title"]]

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
            code=code("paper.workflow.figures:write_figure", entry["draw"]),
            settings=part(SETTINGS, *entry["labels"].values()),
            labels=entry["labels"],
            function=entry["draw"],
            options=entry.get("options", {}),
            caption=f"{entry['title']} {entry['caption']}".strip(),
        run:
            run_here("paper.workflow.figures:write_figure", Job(rule, input, output, params, log))


for name, entry in CATALOGUE.tables.items():
    manuscript = entry.get("manuscript", {})
    layouts = [manuscript["layout"]] if manuscript else []

    rule:
        name:
            name
        input:
            origin=ORIGIN,
            tables=list(CATALOGUE.inputs(entry["needs"]).values()),
            also=list(CATALOGUE.inputs(manuscript.get("also", [])).values()),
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
            code=code("paper.workflow.tables:write_table", *layouts),
            settings=part(SETTINGS, *entry["labels"].values(), *manuscript.get("settings", [])),
            manuscript=manuscript,
            labels=entry["labels"],
            omit=entry.get("omit", []),
            headings=CATALOGUE.headings,
            caption=entry["caption"],
        run:
            write_table(rule, input, output, params, log)


# A docstring inside a rule must be a literal, so these are set afterwards.
for name in CATALOGUE.outputs:
    workflow.get_rule(name).docstring = CATALOGUE.description(name)
