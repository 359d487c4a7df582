"""The two ways to run an analysis. A stage's rule uses one, and adds its own files, function and settings.

The function gets each input, and returns each output, under the file's name without its extension.
"""


rule analysis:
    """Template, not a target: an analysis in a process of its own."""
    input:
        refuse_template,
    log:
        "results/logs/analysis.log",
    priority: 2
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    script:
        "../../scripts/analyse.py"


rule brief_analysis:
    """Template, not a target: an analysis of about a second, in Snakemake's own process, which saves a start-up."""
    input:
        refuse_template,
    log:
        "results/logs/brief_analysis.log",
    priority: OWN_PROCESS_FIRST
    threads: 1
    resources:
        own_process=1,
        mem_mb=1000,
        runtime=10,
    run:
        run_here("paper.workflow.products:analyse", Job(rule, input, output, params, log))
