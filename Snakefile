"""The synthcohort study: records -> cohort -> generators -> metrics -> tables -> figures -> report."""

import os
import sys
from pathlib import Path

from snakemake.utils import min_version

from synthcohort.study.workflow.config import plain_errors
from synthcohort.study.workflow.config import resolve
from synthcohort.study.workflow.launch import refuse_repeats
from synthcohort.study.workflow.recovery import clear_after_kill

min_version("9.27")

ROOT = Path(workflow.basedir)

# The defaults are merged here and not by `configfile:`, because 'cohort' chooses which of them apply.
with plain_errors():
    SETTINGS = resolve(config, ROOT, workflow.config_settings.config_args, local=Path("config/local.yaml"))
    if workflow.is_main_process:
        refuse_repeats(sys.argv)
        clear_after_kill(Path.cwd())


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/cohort.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/scorecard.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/benchmark.smk"


onstart:
    start_run()


onsuccess:
    print(f"Open {write_index(Path('results'), CATALOGUE.outputs).resolve()}")


rule all:
    default_target: True
    input:
        "results/report.html",
        "results/synthetic/evaluation/report.html",
        FIGURE_FILES,
        TABLE_FILES,


rule paper:
    """The paper's own figures and tables."""
    input:
        PAPER_FILES,
