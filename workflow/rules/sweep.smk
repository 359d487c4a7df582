"""The target `sweep`: the main validation measures of SA over the seeds and `sa` settings that `sweep` lists.

A point's path names its seed and every setting of SA, so a point that was made before is never made again.
"""

SWEEP_POINT = "seed={seed}/variance={variance},beta={beta},alpha={alpha},steps={steps},sampler={sampler}"
SWEEP_GRID = sweeps.grid(SETTINGS)


rule sweep_point:
    """Draw one SA cohort with the seed and settings in its path, and compute the main validation measures."""
    input:
        RATES,
        cohort=COHORT,
    output:
        measures=f"results/sweep/{SWEEP_POINT}.csv",
    log:
        f"results/logs/sweep_point/{SWEEP_POINT}.log",
    benchmark:
        f"results/benchmarks/sweep_point/{SWEEP_POINT}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("scripts/sweep_point.py"),
        settings=part(SETTINGS, "patients", *ODE_SETTINGS),
        point=sweep_point_settings,
    script:
        "../../scripts/sweep_point.py"


rule table_sweep:
    """Stack the points of the sweep in one table, with a row for each point and measure."""
    input:
        origin=ORIGIN,
        points=expand(rules.sweep_point.output.measures, **sweeps.wildcard_values(SWEEP_GRID)),
    output:
        csv="results/tables/table_sweep.csv",
    log:
        "results/logs/table_sweep.log",
    benchmark:
        "results/benchmarks/table_sweep.tsv"
    localrule: True
    threads: 1
    resources:
        own_process=1,
        mem_mb=1000,
        runtime=10,
    params:
        code=code("paper.workflow.sweep:write_table"),
        settings={},
        grid=SWEEP_GRID,
    run:
        run_here("paper.workflow.sweep:write_table", Job(rule, input, output, params, log))


rule figure_sweep:
    """Plot each validation measure over the points of the sweep."""
    input:
        origin=ORIGIN,
        tables=[rules.table_sweep.output.csv],
    output:
        pdf="results/figures/sweep.pdf",
        svg="results/figures/sweep.svg",
        png="results/figures/sweep.png",
    log:
        "results/logs/figure_sweep.log",
    benchmark:
        "results/benchmarks/figure_sweep.tsv"
    localrule: True
    threads: 1
    resources:
        own_process=1,
        mem_mb=1000,
        runtime=10,
    params:
        code=code("paper.workflow.figures:write_figure", "paper.figures.sweep:measures"),
        settings={},
        labels={},
        function="paper.figures.sweep:measures",
        options={},
    run:
        run_here("paper.workflow.figures:write_figure", Job(rule, input, output, params, log))


rule sweep:
    """Target: the table and the figure of the sweep over seeds and settings of SA."""
    input:
        rules.table_sweep.output,
        rules.figure_sweep.output,
